//! What one session hands on to the next, in a process that goes on after an edit.

use std::sync::Arc;

use dupe::Dupe;
use sika_analysis::Interpreter;

/// What a session evaluated. A later one takes from it whatever the same files would give again.
#[derive(Clone, Default, Dupe)]
pub struct Evaluated {
    pub(crate) interpreter: Option<Arc<Interpreter>>,
}
