//! The `plugins` namespace: the kinds by which plugins find the rules that use them.

use std::fmt;

use allocative::Allocative;
use sika_core::{Diagnostic, Result};
use sika_graph::PluginKind;
use starlark::any::ProvidesStaticType;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::{NoSerialize, StarlarkValue, Value, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

use crate::evaluation;
use crate::export::Export;

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct Kind(Export);
starlark_simple_value!(Kind);

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name().as_deref().unwrap_or("<plugin kind>"))
    }
}

#[starlark_value(type = "PluginKind")]
impl<'v> StarlarkValue<'v> for Kind {
    fn export_as(&self, name: &str, _: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.0.bind(name);
        Ok(())
    }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub struct AllPlugins;
starlark_simple_value!(AllPlugins);

impl fmt::Display for AllPlugins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<all_plugins>")
    }
}

#[starlark_value(type = "AllPlugins")]
impl<'v> StarlarkValue<'v> for AllPlugins {}

pub fn kind_of(value: Value<'_>) -> Result<PluginKind> {
    let kind = Kind::from_value(value).ok_or_else(|| {
        Diagnostic::error(format_args!("`{value}` is not a plugin kind"))
            .hint("make one with `plugins.kind()`")
    })?;
    kind.0.symbol("plugin kind")
}

#[starlark_module]
#[starlark_types(Kind as PluginKind)]
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    /// A new kind of plugin. Assign it to a variable at the top level of a `.bzl` file.
    fn kind(eval: &mut Evaluator) -> starlark::Result<Kind> {
        Ok(Kind(Export::new(evaluation::current(eval)?.module("plugins.kind")?)))
    }

    /// Every kind, for `pulls_and_pushes_plugins`.
    const All: AllPlugins = AllPlugins;
}
