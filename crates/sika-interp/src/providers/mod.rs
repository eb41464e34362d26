//! Providers, which are what one rule tells another, and the labels and dependencies that lead to them.

mod builtin;
mod collection;
mod definition;
mod dependency;
mod instance;
pub(crate) mod label;
mod named;
mod path;

use starlark::environment::GlobalsBuilder;

pub(crate) use builtin::{DEFAULT_INFO, RUN_INFO, TEMPLATE_PLACEHOLDER_INFO};
pub(crate) use collection::Collection;
pub(crate) use definition::{provider_key, provider_type, register_constructors};
pub(crate) use dependency::Dependency;
pub(crate) use instance::{Builtin, builtin_symbol, fields_of};

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    builtin::register(globals);
    collection::register(globals);
    definition::register(globals);
    dependency::register(globals);
    label::register(globals);
    path::register(globals);
}
