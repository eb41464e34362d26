//! What `BUCK`, `PACKAGE` and `.bzl` files call, and the state of a file that those calls change.

pub mod attrs;
pub(crate) mod build_file;
mod builtins;
pub(crate) mod context;
pub(crate) mod modules;
pub mod package_file;
pub mod rule;
mod select;

pub use builtins::register_internal;
pub use context::Running;
use sika_core::Dialect;
use starlark::environment::GlobalsBuilder;

/// Adds the functions that declare rules and targets, and those that read the project.
pub fn register(globals: &mut GlobalsBuilder, dialect: &'static Dialect) {
    builtins::register(globals, dialect);
    select::register(globals);
    attrs::register(globals, dialect);
    rule::register(globals);
    if dialect.exec_groups {
        rule::register_exec_groups(globals);
    }
}
