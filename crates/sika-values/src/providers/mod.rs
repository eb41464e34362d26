//! Providers, which are what one rule tells another, and the labels and dependencies that lead to them.

mod builtin;
mod collection;
mod definition;
mod dependency;
mod instance;
pub mod label;
mod named;
mod path;

use starlark::environment::GlobalsBuilder;

pub use builtin::{DEFAULT_INFO, RUN_INFO, TEMPLATE_PLACEHOLDER_INFO};
pub use collection::Collection;
pub use definition::provider_key;
pub(crate) use definition::{provider_type, register_constructors};
pub use dependency::Dependency;
pub use instance::Builtin;
pub(crate) use instance::{builtin_symbol, fields_of};

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    builtin::register(globals);
    collection::register(globals);
    definition::register(globals);
    dependency::register(globals);
    label::register(globals);
    path::register(globals);
}
