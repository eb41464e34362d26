//! The query language, over unconfigured and configured graphs.

mod function;
mod parse;

pub use function::{Edges, Function, Scope};
pub use parse::{Query, Word, attribute_literals};
