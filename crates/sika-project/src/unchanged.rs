//! Tells whether what an earlier session computed still holds, for a process that goes on after an edit.

use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashMap;

use crate::trace::{Reading, Trace};
use crate::{Input, Project};

/// Judges traces that another [`Project`] recorded against this one. The two must have the same
/// [identity](Project::identity).
pub struct Unchanged<'a> {
    project: &'a Project,
    /// By address. The trace is held so that no other can get the same one.
    verdicts: FxHashMap<*const Trace, (Arc<Trace>, bool)>,
}

impl<'a> Unchanged<'a> {
    pub fn new(project: &'a Project) -> Unchanged<'a> {
        Unchanged { project, verdicts: FxHashMap::default() }
    }

    /// Whether the computation would read the same again, and prints nothing. One that prints is done again, so that
    /// each session says what a new process would.
    pub fn holds(&mut self, root: &Arc<Trace>) -> bool {
        // Traces nest as deeply as loads do, so this keeps a stack of its own.
        let mut stack = vec![root];
        while let Some(&trace) = stack.last() {
            let depth = stack.len();
            if self.verdict(trace).is_none() {
                stack.extend(trace.uses.iter().filter(|used| self.verdict(used).is_none()));
                if stack.len() > depth {
                    continue;
                }
                let holds = trace.messages.is_empty()
                    && trace.uses.iter().all(|used| self.verdict(used) == Some(true))
                    && trace
                        .reads
                        .iter()
                        .all(|&(input, then)| self.project.still_reads(input, then));
                self.verdicts.insert(Arc::as_ptr(trace), (trace.dupe(), holds));
            }
            stack.pop();
        }
        self.verdict(root) == Some(true)
    }

    fn verdict(&self, trace: &Arc<Trace>) -> Option<bool> {
        self.verdicts.get(&Arc::as_ptr(trace)).map(|(_, holds)| *holds)
    }
}

impl Project {
    /// Whether `input` is still what it was `then`. A file whose stamp is the same is not read.
    pub fn still_reads(&self, input: Input, then: Reading) -> bool {
        if let Input::File(file) = input
            && then.stamp.is_some()
            && self.stamp(file) == then.stamp
        {
            return true;
        }
        self.reread(input).is_some_and(|now| now.digest == then.digest)
    }
}
