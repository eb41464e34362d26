//! The one place where sika's parts are wired together.
//!
//! A [`Session`] is one project as its files were when they were first read. It owns the interpreter and the cache,
//! and hands out engines, query graphs and checks that share them. The command line, the language server and the
//! library each open one, so they cannot come to differ. A session never prints: it calls what its [`Options`] name.

mod answers;
mod check;
mod evaluated;
mod node_keys;
mod options;
mod plan;
mod rule_code;
mod session;

pub use answers::StoredAnswers;
pub use check::{CheckRequest, Checked};
pub use evaluated::Evaluated;
pub use node_keys::NodeKeys;
pub use options::Options;
pub use plan::{CachedPlanner, StoredPlan};
pub use session::Session;
pub use sika_analysis::{Interpreter, STACK_BYTES};
