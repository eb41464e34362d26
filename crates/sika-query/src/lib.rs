//! The query language, over unconfigured and configured graphs.
//!
//! [`evaluate`] runs a query over any [`Graph`], and a [`Printer`] prints its answer. Answers come in Buck2's order.

mod batch;
mod build_files;
mod call;
mod configured;
mod eval;
mod filter;
mod function;
mod graph;
mod output;
mod owners;
mod parse;
mod set;
mod sources;
#[cfg(test)]
mod tests;
mod unconfigured;
mod universe;
mod walk;

pub use batch::{Answers, evaluate_batch};
pub use build_files::in_load_order;
pub use configured::{Configured, OverEngine};
pub use eval::{Answer, evaluate};
pub use function::{Edges, Scope};
pub use graph::{Attrs, FileSet, Graph, Lookup, Nodes};
pub use output::{Format, PrintError, Printer};
pub use parse::{Word, attribute_literals};
pub use set::{Id, NodeSet};
pub use sources::Sources;
pub use unconfigured::Unconfigured;
