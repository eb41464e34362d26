//! What is kept of a plan.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};
use sika_action::{Actions, Owner, TargetOutputs, Validation};
use sika_core::Name;
use sika_project::trace::{Reading, Trace};
use sika_project::{Digest, Input, Project};

use crate::NodeKeys;

pub(super) type Map<K, V> = IndexMap<K, V, FxBuildHasher>;

/// The answers that a planner gave. Write it with [`sika_action::stored::store`].
#[derive(Default, Serialize, Deserialize)]
pub struct StoredPlan {
    pub(super) rules: Rules,
    /// Every node at or below the goals.
    pub(super) targets: Map<Owner, TargetPlan>,
    /// Anonymous targets and dynamic actions.
    pub(super) others: Map<Owner, Keyed>,
    /// By the list of targets that they were asked for.
    pub(super) validations: Vec<(Vec<Owner>, Vec<Validation>)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TargetPlan {
    pub key: Digest,
    /// Those that were asked for, by subtarget.
    pub outputs: Vec<(Vec<Name>, TargetOutputs)>,
    pub actions: Option<Arc<Actions>>,
    /// Whether it is known that there is no validation at or below it.
    pub has_no_validations: bool,
}

/// Actions, under a key of all that they came from.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Keyed {
    pub key: Digest,
    pub actions: Arc<Actions>,
}

/// All that running the rules read: their files, and the buckconfig keys that those asked for.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Rules {
    reads: Map<Input, Reading>,
    /// Set if a rule printed, or read one input twice with different results. Then every rule runs again after an
    /// edit, which is how it comes to print again.
    must_run_again: bool,
}

impl Rules {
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

    fn hold_in(&self, project: &Project) -> bool {
        !self.must_run_again
            && self.reads.iter().all(|(&input, &reading)| project.still_reads(input, reading))
    }
}

impl StoredPlan {
    /// Fits the plan to a graph that has been configured anew, and keeps of it what still holds there.
    pub fn update(&mut self, project: &Project, keys: &NodeKeys) {
        if !self.rules.hold_in(project) {
            *self = StoredPlan::default();
        }
        self.validations.clear();

        let mut earlier = std::mem::take(&mut self.targets);
        for (label, key) in keys.iter() {
            let owner = Owner::target(label);
            let plan = match earlier.swap_remove(&owner) {
                Some(plan) if plan.key == key => plan,
                _ => TargetPlan {
                    key,
                    outputs: Vec::new(),
                    actions: None,
                    has_no_validations: false,
                },
            };
            self.targets.insert(owner, plan);
        }
    }
}
