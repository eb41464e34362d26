//! `rule()`, and the value that it returns.

#![allow(clippy::too_many_arguments, reason = "`rule` has one for each argument in Starlark")]

mod declare;
mod details;
mod signature;
mod supplied;

use std::cell::Cell;
use std::fmt;

use allocative::Allocative;
use itertools::Itertools;
use sika_core::{CellPath, Diagnostic, Label, Name};
use sika_graph::{ExecGroup, Incoming, RuleKind, Symbol, TransitionId};
use starlark::any::ProvidesStaticType;
use starlark::docs::DocItem;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::typing::{ParamSpec, Ty};
use starlark::values::dict::UnpackDictEntries;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    AllocValue, Freeze, FreezeError, FreezeResult, Freezer, FrozenValue, Heap, NoSerialize,
    StarlarkValue, Trace, UnpackValue, Value, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use crate::api::attrs::Attr;
use crate::api::context::Context;
pub use details::RuleDetails;
pub(crate) use signature::Definition;
pub use signature::{Signature, check_group};
use sika_values::configuration::transition::transition_id;
use sika_values::error::{fail, raise};
use sika_values::evaluation::Evaluation;
use sika_values::plugins;
pub use supplied::with_supplied_rules;

/// A rule while its file is loading.
#[derive(Debug, Trace, ProvidesStaticType, NoSerialize, Allocative)]
pub struct NewRule<'v> {
    implementation: Value<'v>,
    #[allocative(skip)]
    promise_mappings: Vec<(String, Value<'v>)>,
    #[trace(static)]
    #[allocative(skip)]
    definition: Box<Definition>,
    #[trace(static)]
    file: CellPath,
    /// The latest variable that it was assigned to.
    #[trace(static)]
    #[allocative(skip)]
    name: Cell<Option<Name>>,
}

/// A rule that build files can call.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub struct RuleValue {
    pub implementation: FrozenValue,
    /// The `artifact_promise_mappings` of an `anon_rule`.
    pub promise_mappings: Vec<(Name, FrozenValue)>,
    #[allocative(skip)]
    pub signature: Box<Signature>,
}

impl<'v> AllocValue<'v> for NewRule<'v> {
    fn alloc_value(self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc_complex(self)
    }
}

impl Freeze for NewRule<'_> {
    type Frozen = RuleValue;

    fn freeze(self, freezer: &Freezer) -> FreezeResult<RuleValue> {
        let name = self.name.get().ok_or_else(|| {
            let file = self.file;
            FreezeError::new(format!(
                "a rule in {file} has no name: write `my_rule = rule(…)` at the top level"
            ))
        })?;
        let signature = Signature::new(Symbol { file: Some(self.file), name }, *self.definition);
        let mut promise_mappings = Vec::new();
        for (name, function) in self.promise_mappings {
            promise_mappings.push((Name::new(&name), function.freeze(freezer)?));
        }
        Ok(RuleValue {
            promise_mappings,
            implementation: self.implementation.freeze(freezer)?,
            signature: Box::new(signature),
        })
    }
}

impl fmt::Display for NewRule<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name.get() {
            Some(name) => write!(f, "{name}()"),
            None => f.write_str("<unbound rule>"),
        }
    }
}

impl fmt::Display for RuleValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}()", self.signature.symbol.name)
    }
}

#[starlark_value(type = "Rule")]
impl<'v> StarlarkValue<'v> for NewRule<'v> {
    fn export_as(&self, name: &str, _: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.name.set(Some(Name::new(name)));
        Ok(())
    }

    fn invoke(
        &self,
        _: Value<'v>,
        _: &Arguments<'v, '_>,
        _: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Err(fail("a rule cannot be called while the file that defines it is loading"))
    }

    fn get_type_starlark_repr() -> Ty {
        Ty::function(ParamSpec::kwargs(Ty::any()), Ty::none())
    }
}

#[starlark_value(type = "Rule")]
impl<'v> StarlarkValue<'v> for RuleValue {
    type Canonical = NewRule<'v>;

    fn invoke(
        &self,
        _: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        declare::target(&self.signature, arguments, eval).map(|()| Value::new_none())
    }

    fn documentation(&self) -> DocItem {
        self.signature.documentation()
    }

    fn get_type_starlark_repr() -> Ty {
        NewRule::get_type_starlark_repr()
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct ExecGroupValue(Vec<Label>);
starlark_simple_value!(ExecGroupValue);

impl fmt::Display for ExecGroupValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let labels = self.0.iter().format_with(", ", |label, f| f(&format_args!("\"{label}\"")));
        write!(f, "exec_group(exec_compatible_with = [{labels}])")
    }
}

#[starlark_value(type = "ExecGroup")]
impl<'v> StarlarkValue<'v> for ExecGroupValue {}

pub(crate) fn transition_of(cfg: Value<'_>) -> starlark::Result<TransitionId> {
    let id = transition_id(cfg)
        .ok_or_else(|| fail(format_args!("`cfg` takes a `transition()`, not `{cfg}`")))?;
    id.map_err(raise)
}

fn unselected(entries: Value<'_>) -> starlark::Result<UnpackListOrTuple<&str>> {
    UnpackListOrTuple::unpack_value(entries)?.ok_or_else(|| {
        let error =
            format_args!("a rule's `target_compatible_with` is a list of labels, not `{entries}`");
        raise(
            Diagnostic::error(error)
                .hint("a select belongs in a target's `target_compatible_with`"),
        )
    })
}

fn labels(texts: UnpackListOrTuple<&str>, context: &Context) -> starlark::Result<Vec<Label>> {
    texts.into_iter().map(|text| context.label(text).map_err(raise)).collect()
}

fn finish<'v>(
    implementation: StarlarkCallable<'v>,
    definition: Definition,
    context: &Context,
) -> starlark::Result<NewRule<'v>> {
    definition.check().map_err(raise)?;
    let (definition, file) = (Box::new(definition), context.module("rule")?);
    Ok(NewRule {
        implementation: implementation.0,
        promise_mappings: Vec::new(),
        definition,
        file,
        name: Cell::new(None),
    })
}

#[starlark_module]
#[starlark_types(NewRule<'_> as Rule)]
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    /// Defines a kind of target. `impl` takes a `ctx` and returns providers, and `attrs` maps each attribute's name
    /// to its type. Assign the result to a variable at the top level of a `.bzl` file.
    fn rule<'v>(
        #[starlark(require = named)] r#impl: StarlarkCallable<'v>,
        #[starlark(require = named)] attrs: UnpackDictEntries<&'v str, &'v Attr>,
        #[starlark(require = named)] cfg: Option<Value<'v>>,
        #[starlark(require = named)] supports_incoming_transition: Option<bool>,
        #[starlark(require = named, default = "")] doc: &str,
        #[starlark(require = named, default = false)] is_configuration_rule: bool,
        #[starlark(require = named, default = false)] is_toolchain_rule: bool,
        #[starlark(require = named)] uses_plugins: Option<UnpackListOrTuple<Value<'v>>>,
        #[starlark(require = named)] target_compatible_with: Option<Value<'v>>,
        #[starlark(require = named)] exec_groups: Option<
            UnpackDictEntries<&'v str, &'v ExecGroupValue>,
        >,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NewRule<'v>> {
        let context = Context::of(eval)?;
        let dialect = context.dialect();
        for (name, refused) in [
            (
                "target_compatible_with",
                target_compatible_with.is_some() && !dialect.layered_compatibility,
            ),
            ("exec_groups", exec_groups.is_some() && !dialect.exec_groups),
        ] {
            if refused {
                return Err(fail(format_args!(
                    "`rule({name} = …)` needs `[sika] configuration = native`"
                )));
            }
        }
        let mut definition = Definition::new(attrs.entries, doc, context)?;
        definition.kind = match (is_configuration_rule, is_toolchain_rule) {
            (false, false) => RuleKind::Normal,
            (true, false) => RuleKind::Configuration,
            (false, true) => RuleKind::Toolchain,
            (true, true) => {
                return Err(fail(
                    "a rule cannot be both a configuration rule and a toolchain rule",
                ));
            }
        };
        definition.incoming = match (cfg, supports_incoming_transition) {
            (None, Some(true)) => Incoming::FromAttribute,
            (None, _) => Incoming::None,
            (Some(cfg), None) => Incoming::Fixed(transition_of(cfg)?),
            (Some(_), Some(_)) => {
                let error = Diagnostic::error(
                    "a rule cannot have both `cfg` and `supports_incoming_transition`",
                );
                return Err(raise(error));
            }
        };
        let plugins = uses_plugins.into_iter().flatten().map(plugins::kind_of);
        definition.uses_plugins = plugins.try_collect().map_err(raise)?;
        definition.target_compatible_with = labels(
            target_compatible_with.map(unselected).transpose()?.unwrap_or_default(),
            context,
        )?;
        definition.exec_groups = (exec_groups.into_iter().flat_map(|groups| groups.entries))
            .map(|(name, group)| ExecGroup {
                name: name.into(),
                exec_compatible_with: group.0.clone(),
            })
            .collect();
        finish(r#impl, definition, context)
    }

    /// Defines a rule for `ctx.actions.anon_target()`. Each of the `artifact_promise_mappings` takes the target's
    /// providers and returns one artifact, which callers can then use by name without waiting for a promise.
    fn anon_rule<'v>(
        #[starlark(require = named)] r#impl: StarlarkCallable<'v>,
        #[starlark(require = named)] attrs: UnpackDictEntries<&'v str, &'v Attr>,
        #[starlark(require = named, default = "")] doc: &str,
        #[starlark(require = named)] artifact_promise_mappings: UnpackDictEntries<
            &'v str,
            StarlarkCallable<'v>,
        >,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NewRule<'v>> {
        let context = Context::of(eval)?;
        let mut rule = finish(r#impl, Definition::new(attrs.entries, doc, context)?, context)?;
        for (name, function) in artifact_promise_mappings.entries {
            rule.promise_mappings.push((name.to_owned(), function.0));
        }
        Ok(rule)
    }
}

#[starlark_module]
pub(crate) fn register_exec_groups(globals: &mut GlobalsBuilder) {
    /// An entry of a rule's `exec_groups`: actions that get an execution platform of their own.
    fn exec_group<'v>(
        #[starlark(require = named, default = UnpackListOrTuple::default())]
        exec_compatible_with: UnpackListOrTuple<&'v str>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ExecGroupValue> {
        labels(exec_compatible_with, Context::of(eval)?).map(ExecGroupValue)
    }
}
