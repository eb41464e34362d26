//! The Starlark values that rules handle: labels, providers, artifacts, `cmd_args`, transitive sets and
//! configurations. It also carries errors through Starlark, and holds the limits on an evaluation.
//!
//! Nothing here loads a file or runs a rule. What a value needs to know of the evaluation that it is part of, it asks
//! through [`evaluation::Evaluation`].

#![allow(
    unsafe_code,
    reason = "for the derives that Starlark values need, and for the allocator, clocks and signals of `limits`"
)]
#![allow(unexpected_cfgs, reason = "Starlark's macros test for systems that Rust does not know")]

pub mod actions;
pub mod configuration;
pub mod error;
pub mod evaluation;
pub mod export;
pub mod limits;
pub mod plugins;
pub mod providers;
mod string_types;
pub mod text;

use sika_core::Dialect;
use starlark::environment::GlobalsBuilder;

/// Adds the functions that make these values, and the names of their types.
pub fn register(globals: &mut GlobalsBuilder, dialect: &Dialect) {
    string_types::register(globals);
    text::register(globals);
    globals.namespace("plugins", plugins::register);
    providers::register(globals);
    configuration::register(globals, dialect);
    actions::register(globals);
}
