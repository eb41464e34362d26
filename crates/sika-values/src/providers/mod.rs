//! Providers, which are what one rule tells another, and the labels and dependencies that lead to them.

mod builtin;
mod collection;
mod definition;
mod dependency;
mod fields;
mod instance;
pub mod label;
mod named;
mod path;
mod testing;
mod validation;
mod workers;

use starlark::environment::GlobalsBuilder;

pub use builtin::{DEFAULT_INFO, RUN_INFO, TEMPLATE_PLACEHOLDER_INFO};
pub use collection::Collection;
pub use definition::provider_key;
pub(crate) use definition::{provider_type, register_constructors};
pub use dependency::Dependency;
pub use instance::Builtin;
pub(crate) use instance::{builtin_symbol, fields_of};
pub use testing::EXTERNAL_RUNNER_TEST_INFO;
pub use validation::{VALIDATION_INFO, VALIDATION_SPEC};
pub use workers::WORKER_RUN_INFO;

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    register_constructors(globals, builtin::constructors);
    register_constructors(globals, testing::constructors);
    register_constructors(globals, validation::constructors);
    register_constructors(globals, workers::constructors);
    collection::register(globals);
    definition::register(globals);
    dependency::register(globals);
    label::register(globals);
    path::register(globals);
}
