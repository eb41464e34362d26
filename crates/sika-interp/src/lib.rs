//! Evaluates `BUCK`, `PACKAGE` and `.bzl` files, configuration rules, transitions and rule implementations.
//!
//! The [`Interpreter`] reads only through its project, and hands out only plain data.

#![allow(unsafe_code, reason = "the derives that Starlark values need implement unsafe traits")]

mod actions;
mod analysis;
mod configuration;
mod context;
mod error;
mod export;
mod globals;
mod interpreter;
mod limits;
mod memo;
mod plugins;
mod providers;

pub use analysis::AnalysedGraph;
pub use interpreter::{Interpreter, Options};
