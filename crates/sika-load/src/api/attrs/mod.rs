//! Attributes: their types, the `attrs` namespace, and the check that turns a Starlark value into a graph's.

mod arg;
mod coerce;
mod constructors;
mod data;
mod macros;
mod site;
mod types;
pub(crate) mod visibility;

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use sika_core::Name;
use sika_graph::Value;
use starlark::any::ProvidesStaticType;
use starlark::environment::GlobalsBuilder;
use starlark::values::{NoSerialize, StarlarkValue, starlark_value};
use starlark::{starlark_module, starlark_simple_value};

pub(crate) use coerce::{CoerceState, Coercer, Selects};
pub(crate) use data::{check_key, to_json};
pub(crate) use site::Site;
pub use types::AttrType;
pub(crate) use types::show;

/// What an `attrs.*()` call returns. Many rules share one.
#[derive(Clone, Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub struct Attr(#[allocative(skip)] pub Arc<AttrSpec>);
starlark_simple_value!(Attr);

#[derive(Debug)]
pub struct AttrSpec {
    pub ty: AttrType,
    pub default: Option<Value>,
    /// No target may give it a value.
    pub(crate) default_only: bool,
    pub(crate) doc: Name,
}

impl Attr {
    pub(crate) fn new(ty: AttrType, default: Option<Value>, doc: &str) -> Attr {
        Attr(Arc::new(AttrSpec { ty, default, default_only: false, doc: Name::new(doc) }))
    }
}

impl fmt::Display for Attr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.ty.write(f, self.0.default.as_ref())
    }
}

#[starlark_value(type = "Attr")]
impl<'v> StarlarkValue<'v> for Attr {}

#[starlark_module]
#[starlark_types(Attr as Attr)]
fn register_type(globals: &mut GlobalsBuilder) {}

pub(crate) fn register(globals: &mut GlobalsBuilder, dialect: &sika_core::Dialect) {
    register_type(globals);
    visibility::register(globals);
    globals.namespace("attrs", |attrs| constructors::register(attrs, dialect));
}
