//! Keeps what the interpreter answered on disk, under everything that it read.
//!
//! [`Cache`] is a `Frontend` that stands before another. It answers from disk when every input of a stored answer is
//! still what it was, and otherwise asks on and stores the result. Nothing that befalls its files can change an
//! answer: whatever is missing, damaged or unwritable is a miss.

mod cache;
mod codec;
mod folder;
mod freshness;
mod printer;
mod record;
mod results;
mod store;

pub use cache::Cache;
pub use printer::Printer;
pub use results::{ResultFile, ResultWriter, StoredResult};
