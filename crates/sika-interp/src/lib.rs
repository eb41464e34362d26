//! Evaluates `BUCK`, `PACKAGE` and `.bzl` files, configuration rules, transitions and rule implementations.
//!
//! The [`Interpreter`] reads only through its project, and hands out only plain data.

#![allow(
    unsafe_code,
    reason = "for the derives that Starlark values need, and for `limits::guard`"
)]
#![allow(unexpected_cfgs, reason = "Starlark's macros test for systems that Rust does not know")]

mod actions;
mod analysis;
mod attrs;
mod blame;
mod builtins;
mod configuration;
mod context;
mod error;
mod export;
mod globals;
mod interpreter;
mod limits;
mod loading;
mod memo;
mod plugins;
mod providers;
mod rule;
mod select;

pub use analysis::AnalysedGraph;
pub use globals::warm_up;
pub use interpreter::{Interpreter, Options};
pub use limits::{Metered, STACK_BYTES, guard_process};
pub use loading::PackageSettings;
