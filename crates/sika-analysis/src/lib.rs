//! Runs rule implementations, configuration rules, transitions and overrides.
//!
//! Rules run twice over: with no configuration bound, which gives the engine its settings, platforms and select keys,
//! and on configured nodes, which gives a build its actions. The [`Interpreter`] hands out only plain data.

#![allow(unsafe_code, reason = "for the derives that Starlark values need")]
#![allow(unexpected_cfgs, reason = "Starlark's macros test for systems that Rust does not know")]

mod actions;
mod anonymous;
mod attempt;
mod attrs;
mod configuration;
mod configured;
mod context;
mod declared;
mod dynamic;
mod globals;
mod heaps;
mod interpreter;
mod provider_data;
mod providers;
mod query;
mod rule;
mod schedule;
mod unbound;

pub use configured::{Analysis, AnalysisResults};
pub use globals::warm_up;
pub use interpreter::Interpreter;
pub use provider_data::ProviderData;
pub use providers::Providers;
pub use sika_load::{Loader, Options, PackageSettings};
pub use sika_values::limits::{Metered, STACK_BYTES, guard_process};
