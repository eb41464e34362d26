//! The half of an analysis that [node keys](crate::NodeKeys) leave out: the code of the rules.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};
use sika_project::trace::{Reading, Trace};
use sika_project::{Input, Project};

/// All that running the rules read: their files, and the buckconfig keys that those asked for.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RuleCode {
    reads: IndexMap<Input, Reading, FxBuildHasher>,
    /// Set if a rule printed, or read one input twice with different results. Then every rule runs again after an
    /// edit, which is how it comes to print again.
    must_run_again: bool,
}

impl RuleCode {
    pub fn add(&mut self, traces: &[Arc<Trace>]) {
        let mut seen = FxHashSet::default();
        let mut stack: Vec<&Arc<Trace>> = traces.iter().collect();
        while let Some(trace) = stack.pop() {
            if !seen.insert(Arc::as_ptr(trace)) {
                continue;
            }
            self.must_run_again |= !trace.messages.is_empty();
            for &(input, reading) in &trace.reads {
                let before = self.reads.insert(input, reading);
                self.must_run_again |= before.is_some_and(|before| before.digest != reading.digest);
            }
            stack.extend(&trace.uses);
        }
    }

    pub fn holds_in(&self, project: &Project) -> bool {
        !self.must_run_again
            && self.reads.iter().all(|(&input, &reading)| project.still_reads(input, reading))
    }
}
