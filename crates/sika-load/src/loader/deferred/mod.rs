//! Compiles a prelude's functions only when one of them is called.
//!
//! Most of a large prelude is rule implementations, which loading never runs, and files that only those load. So a
//! file of the prelude is evaluated as an *outline*, with a stand-in for each function that its top level does not
//! call, and without the loads that only those need. The first call of a stand-in evaluates the file's *bodies*, as
//! a second module that shares the outline's variables.

mod split;

use std::fmt;

use allocative::Allocative;
use sika_core::{CellPath, Name, Prelude, Result};
use starlark::any::ProvidesStaticType;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::values::{
    NoSerialize, OwnedFrozenValue, StarlarkValue, Value, ValueLike, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

pub(super) use self::split::Split;
use crate::Loader;
use crate::api::context::{Activity, Context};
use crate::api::modules::{ModuleId, Part, variable};
use sika_values::error::{fail, raise};
use sika_values::evaluation::Evaluation;

/// A shorter file is not worth a second pass.
const SHORTEST_BYTES: usize = 1500;

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct Deferred {
    file: CellPath,
    name: Name,
}
starlark_simple_value!(Deferred);

impl Deferred {
    fn bodies(&self) -> ModuleId {
        ModuleId { file: self.file, cell: self.file.cell(), format: None, part: Part::Bodies }
    }
}

impl fmt::Display for Deferred {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.file, self.name)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for Deferred {
    fn invoke(
        &self,
        _: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let context = Context::of(eval)?;
        let bodies = match context.activity {
            // A module's job must not wait, so it ends here, and starts again once the bodies are there.
            Activity::Module(_) => {
                context.modules.module_if_done(self.bodies()).ok_or_else(|| {
                    context.missing.set(Some(self.bodies()));
                    fail(format_args!("`{self}` is not ready"))
                })?
            }
            _ => context.modules.module(self.bodies()),
        };
        let function = bodies.and_then(|bodies| variable(&bodies, &self.name)).map_err(raise)?;
        ValueLike::invoke(eval.heap().access_owned_frozen_value(&function), arguments, eval)
    }

    fn name_for_call_stack(&self, _: Value<'v>) -> String {
        self.name.to_string()
    }
}

#[starlark_module]
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    fn __deferred__(
        #[starlark(require = pos)] name: &str,
        eval: &mut Evaluator,
    ) -> starlark::Result<Deferred> {
        Ok(Deferred { file: Context::of(eval)?.module("__deferred__")?, name: Name::new(name) })
    }
}

impl Loader {
    /// The project's own files are always compiled whole, so that a mistake in any function shows at once.
    pub(super) fn defers(&self, file: CellPath, text: &str) -> bool {
        self.options.shortcuts
            && self.dialect.prelude == Prelude::Project
            && self
                .project
                .prelude()
                .is_some_and(|prelude| prelude.cell() == file.cell() && prelude != file)
            && text.len() >= SHORTEST_BYTES
    }

    /// The function behind a stand-in, or any other value as it is.
    pub(super) fn undefer(&self, value: OwnedFrozenValue) -> Result<OwnedFrozenValue> {
        match Deferred::from_value(value.value()) {
            Some(deferred) => variable(&self.module(deferred.bodies())?, &deferred.name),
            None => Ok(value),
        }
    }
}
