//! What is kept of a plan.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use sika_action::{Actions, Owner, TargetOutputs, Validation};
use sika_core::Name;
use sika_project::{Digest, Project};

use crate::NodeKeys;
use crate::rule_code::RuleCode;

pub(super) type Map<K, V> = IndexMap<K, V, FxBuildHasher>;

/// The answers that a planner gave. Write it with [`sika_action::stored::store`].
#[derive(Default, Serialize, Deserialize)]
pub struct StoredPlan {
    pub(super) rules: RuleCode,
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

impl StoredPlan {
    /// Fits the plan to a graph that has been configured anew, and keeps of it what still holds there.
    pub fn update(&mut self, project: &Project, keys: &NodeKeys) {
        if !self.rules.holds_in(project) {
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
