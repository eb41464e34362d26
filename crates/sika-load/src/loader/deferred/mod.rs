//! Compiles the functions of Buck2's prelude only when one of them is called.
//!
//! Most of that prelude is rule implementations, which loading never runs, and files that only those load. So each of
//! its files is evaluated in two parts. The *top level* is the file with a *stand-in* for each function that can wait.
//! The first call of a stand-in evaluates the *deferred part*: those functions, and the loads that only they need.
//!
//! A file that loads without error means the same in two parts as in one, for these reasons:
//!
//! - The deferred functions see the final values of the top level's variables, as any function of a frozen module does.
//! - Only a stand-in ever becomes a value in the program, never the function behind it. So a function is equal to
//!   itself wherever it is named.
//! - A function waits only if its `def` runs no code and reads no name that changes later (see [`split`]).
//! - If the top level calls one of its own stand-ins, fails, or leaves any doubt, the file is evaluated again, whole.

mod scan;
mod split;
mod statement;

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use sika_core::{CellPath, Diagnostic, Name, Prelude, Result};
use sika_values::error::{fail, raise};
use sika_values::evaluation::Evaluation;
use starlark::any::ProvidesStaticType;
use starlark::collections::StarlarkHasher;
use starlark::environment::{FrozenModule, GlobalsBuilder, Module};
use starlark::eval::{Arguments, Evaluator};
use starlark::values::list::{AllocList, ListRef};
use starlark::values::structs::StructRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{
    NoSerialize, OwnedFrozenValue, StarlarkValue, Value, ValueLike, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

pub(super) use self::split::{Function, Split};
use crate::Loader;
use crate::api::context::Context;
use crate::api::modules::{ModuleId, Part, variable};

/// A file that every version of Buck2's prelude has.
const MARK_OF_BUCK2_PRELUDE: &str = "rules_impl.bzl";

/// Takes the place of a function that has not been compiled.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct StandIn {
    file: CellPath,
    name: Name,
    /// Among the file's deferred functions.
    position: usize,
}
starlark_simple_value!(StandIn);

impl StandIn {
    fn deferred_part(&self) -> ModuleId {
        ModuleId { file: self.file, cell: self.file.cell(), format: None, part: Part::Deferred }
    }

    fn function_in(&self, deferred_part: &FrozenModule) -> Result<OwnedFrozenValue> {
        let missing =
            || Diagnostic::error(format_args!("`{self}` changed while it was being read"));
        deferred_part.owned_extra_value().ok_or_else(missing)?.try_map(|functions| {
            let functions = ListRef::from_frozen_value(functions).ok_or_else(missing)?;
            functions.get(self.position).and_then(|found| found.unpack_frozen()).ok_or_else(missing)
        })
    }
}

impl fmt::Display for StandIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.file, self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for StandIn {
    fn invoke(
        &self,
        _: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let Some(part) = Context::of(eval)?.deferred_part(self.deferred_part()) else {
            // Nobody sees this: the evaluation starts again once the part is there.
            return Err(fail(format_args!("`{self}` is not ready")));
        };
        let function = self.function_in(&part.map_err(raise)?).map_err(raise)?;
        ValueLike::invoke(eval.heap().access_owned_frozen_value(&function), arguments, eval)
    }

    fn name_for_call_stack(&self, _: Value<'v>) -> String {
        self.name.to_string()
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.name.as_str().hash(hasher);
        Ok(())
    }
}

#[starlark_module]
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    fn __deferred__(
        #[starlark(require = pos)] name: &str,
        #[starlark(require = pos)] position: usize,
        eval: &mut Evaluator,
    ) -> starlark::Result<StandIn> {
        let file = Context::of(eval)?.module("__deferred__")?;
        Ok(StandIn { file, name: Name::new(name), position })
    }
}

impl Loader {
    /// Any other prelude, like the project's own files, is compiled whole. It is small enough, and its authors should
    /// hear at once of a mistake in any function.
    pub(super) fn may_defer(&self, file: CellPath) -> bool {
        let Some(prelude) = self.project.prelude() else { return false };
        let mark = prelude.cell().root().join(MARK_OF_BUCK2_PRELUDE);
        self.options.shortcuts
            && self.project.shortcuts().deferred_compilation
            && self.dialect.prelude == Prelude::Project
            && file.cell() == prelude.cell()
            && file != prelude
            && matches!(self.project.file_kind(mark), Ok(Some(_)))
    }

    /// The function behind a stand-in, for its documentation. Any other value is given back as it is.
    pub fn undefer(&self, value: OwnedFrozenValue) -> Result<OwnedFrozenValue> {
        match StandIn::from_value(value.value()) {
            Some(stand_in) => stand_in.function_in(&self.module(stand_in.deferred_part())?),
            None => Ok(value),
        }
    }
}

/// Keeps the names of all a top level's variables with it, since a frozen module lists only the public ones.
pub(super) fn list_variables(top_level: &Module) {
    let names = top_level.names_and_visibilities().map(|(name, _)| name.to_frozen_value());
    top_level.set_extra_value(top_level.heap().alloc(AllocList(names)));
}

fn variable_names(top_level: &FrozenModule) -> impl Iterator<Item = &str> {
    let names = top_level.extra_value().and_then(ListRef::from_frozen_value);
    names.into_iter().flat_map(ListRef::iter).filter_map(Value::unpack_str)
}

/// Whether the deferred part can be built on this top level. `own_types` are those of [`Split::own_types`].
pub(super) fn can_be_shared(top_level: &FrozenModule, own_types: &[Box<str>]) -> bool {
    // A variable that only a branch not taken assigns has no value to share, and yet hides a global of its name.
    if variable_names(top_level).any(|name| variable(top_level, name).is_err()) {
        return false;
    }
    // A list of types is a type too, and may have grown since the `def` that names it.
    let may_hold_list = |value: Value| {
        ListRef::from_value(value).is_some()
            || TupleRef::from_value(value).is_some()
            || StructRef::from_value(value).is_some()
    };
    let mut types = own_types.iter().filter_map(|name| variable(top_level, name).ok());
    !types.any(|found| may_hold_list(found.value()))
}

/// Before a deferred part runs, gives it every variable of the top level but those that it defines itself.
pub(super) fn share_variables(
    module: &Module,
    top_level: &FrozenModule,
    functions: &[Function],
) -> Result<()> {
    for name in variable_names(top_level) {
        if functions.iter().all(|function| *function.name != *name) {
            module.set(name, module.heap().access_owned_frozen_value(&variable(top_level, name)?));
        }
    }
    Ok(())
}

/// After it has run, puts its `compiled` functions where their stand-ins look, and gives their names back to the
/// stand-ins. A name that is only ever called keeps the function itself, which nobody can tell and which is faster.
pub(super) fn hide_functions<'v>(
    module: &Module<'v>,
    compiled: Value<'v>,
    top_level: &FrozenModule,
    functions: &[Function],
) -> Result<()> {
    module.set_extra_value(compiled);
    for function in functions.iter().filter(|function| !function.is_only_called) {
        let stand_in = variable(top_level, &function.name)?;
        module.set(&function.name, module.heap().access_owned_frozen_value(&stand_in));
    }
    Ok(())
}
