//! `ctx`, the one argument of a rule's implementation.

use std::fmt;

use allocative::Allocative;
use sika_core::Diagnostic;
use sika_graph::PluginKind;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::starlark_module;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueTyped, starlark_value,
};

use crate::anonymous::Promise;
use sika_values::error::raise;
use sika_values::plugins::kind_of;

#[derive(Debug, Trace, NoSerialize, ProvidesStaticType, Allocative)]
pub(crate) struct AnalysisContext<'v> {
    pub(crate) attrs: Value<'v>,
    pub(crate) actions: Value<'v>,
    pub(crate) label: Value<'v>,
    pub(crate) plugins: Value<'v>,
}

impl fmt::Display for AnalysisContext<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<ctx label=\"{}\">", self.label)
    }
}

#[starlark_value(type = "AnalysisContext")]
impl<'v> StarlarkValue<'v> for AnalysisContext<'v> {
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(METHODS = methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    /// The target's attributes, with selects resolved, dependencies as their providers and sources as artifacts.
    #[starlark(attribute)]
    fn attrs<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        Ok(this.attrs)
    }

    /// Declares outputs, and the actions that make them.
    #[starlark(attribute)]
    fn actions<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        Ok(this.actions)
    }

    /// The target's label, with its configuration.
    #[starlark(attribute)]
    fn label<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        Ok(this.label)
    }

    /// For each kind in the rule's `uses_plugins`, a list of dependencies.
    #[starlark(attribute)]
    fn plugins<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        Ok(this.plugins)
    }
}

/// `ctx.plugins`
#[derive(Debug, Trace, NoSerialize, ProvidesStaticType, Allocative)]
pub(crate) struct Plugins<'v> {
    #[trace(static)]
    pub(crate) kinds: Vec<PluginKind>,
    pub(crate) lists: Vec<Value<'v>>,
}

impl fmt::Display for Plugins<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.plugins>")
    }
}

#[starlark_value(type = "AnalysisPlugins")]
impl<'v> StarlarkValue<'v> for Plugins<'v> {
    fn at(&self, index: Value<'v>, _: Heap<'v>) -> starlark::Result<Value<'v>> {
        let kind = kind_of(index).map_err(raise)?;
        let position = self.kinds.iter().position(|&used| used == kind).ok_or_else(|| {
            let error = format_args!("the rule does not use plugins of the kind `{}`", kind.name);
            raise(Diagnostic::error(error).hint("add it to the rule's `uses_plugins`"))
        })?;
        Ok(self.lists[position])
    }

    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.kinds.contains(&kind_of(other).map_err(raise)?))
    }
}

#[starlark_module]
#[starlark_types(AnalysisContext<'static> as AnalysisContext, Promise<'static> as Promise)]
pub(crate) fn register(globals: &mut GlobalsBuilder) {}
