//! Evaluates `BUCK`, `PACKAGE` and `.bzl` files into packages.
//!
//! [`api`] is what those files call: `attrs`, `rule`, `select` and the other builtins. The [`Loader`] runs them. It
//! reads only through its project, and is handed the globals that files see, since some of those belong to analysis.

#![allow(unsafe_code, reason = "for the derives that Starlark values need")]
#![allow(unexpected_cfgs, reason = "Starlark's macros test for systems that Rust does not know")]

pub mod api;
mod loader;
pub mod memo;

pub use api::package_file::PackageSettings;
pub use api::rule::RuleDetails;
pub use loader::{
    Loader, Options, check_nesting, drop_loose_annotations, grammar, register_rewrites,
};
