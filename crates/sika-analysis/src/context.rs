//! `ctx`, the one argument of a rule's implementation.

use std::fmt;

use allocative::Allocative;
use sika_core::Diagnostic;
use sika_graph::PluginKind;
use sika_values::error::{fail, raise};
use sika_values::plugins::kind_of;
use sika_values::providers::label::LabelValue;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::{
    AllocValue, Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, ValueTyped, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use crate::actions::AnalysisActions;

#[derive(Debug, Trace, NoSerialize, ProvidesStaticType, Allocative)]
pub(crate) struct AnalysisContext<'v> {
    pub(crate) actions: ValueTyped<'v, AnalysisActions<'v>>,
    label: Value<'v>,
}

impl<'v> AnalysisContext<'v> {
    pub(crate) fn alloc(
        heap: Heap<'v>,
        actions: ValueTyped<'v, AnalysisActions<'v>>,
        attrs: Value<'v>,
        plugins: Value<'v>,
    ) -> ValueTyped<'v, AnalysisContext<'v>> {
        actions.attrs.set(attrs);
        actions.plugins.set(plugins);
        let label = heap.alloc(LabelValue(actions.site.owner.label().into()));
        heap.alloc_typed(AnalysisContext { actions, label })
    }
}

impl<'v> AllocValue<'v> for AnalysisContext<'v> {
    fn alloc_value(self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc_complex_no_freeze(self)
    }
}

/// Gives `ctx.attrs` or `ctx.plugins`, if there is such a thing here.
fn available<'v>(name: &str, value: Value<'v>) -> starlark::Result<Value<'v>> {
    if value.is_none() {
        return Err(fail(format_args!("there is no `ctx.{name}` below a `dynamic_output_new`")));
    }
    Ok(value)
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
        available("attrs", this.actions.attrs.get())
    }

    /// Declares outputs, and the actions that make them.
    #[starlark(attribute)]
    fn actions<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        Ok(this.actions.to_value())
    }

    /// The target's label, with its configuration.
    #[starlark(attribute)]
    fn label<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        Ok(this.label)
    }

    /// For each kind in the rule's `uses_plugins`, a list of dependencies.
    #[starlark(attribute)]
    fn plugins<'v>(this: ValueTyped<'v, AnalysisContext<'v>>) -> starlark::Result<Value<'v>> {
        available("plugins", this.actions.plugins.get())
    }
}

/// `ctx.plugins`
#[derive(Debug, Default, Trace, Freeze, Coerce, NoSerialize, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(crate) struct PluginsGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub(crate) kinds: Vec<PluginKind>,
    pub(crate) lists: Vec<V>,
}
starlark_complex_value!(pub(crate) Plugins);

impl<V: ValueLifetimeless> fmt::Display for PluginsGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.plugins>")
    }
}

#[starlark_value(type = "AnalysisPlugins")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for PluginsGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn at(&self, index: Value<'v>, _: Heap<'v>) -> starlark::Result<Value<'v>> {
        let kind = kind_of(index).map_err(raise)?;
        let position = self.kinds.iter().position(|&used| used == kind).ok_or_else(|| {
            let error = format_args!("the rule does not use plugins of the kind `{}`", kind.name);
            raise(Diagnostic::error(error).hint("add it to the rule's `uses_plugins`"))
        })?;
        Ok(self.lists[position].to_value())
    }

    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.kinds.contains(&kind_of(other).map_err(raise)?))
    }
}

#[starlark_module]
#[starlark_types(AnalysisContext<'static> as AnalysisContext)]
pub(crate) fn register(globals: &mut GlobalsBuilder) {}
