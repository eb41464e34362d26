//! Runs rules' implementations: with no configuration bound, for the engine, and on configured nodes, for a build.

mod anonymous;
mod attrs;
mod configured;
mod context;
mod heaps;
mod query;
mod rule;
mod unbound;

pub(crate) use anonymous::action_methods;
pub(crate) use attrs::inert_value;
pub use configured::AnalysedGraph;
pub(crate) use context::register;
pub(crate) use unbound::Unbound;
