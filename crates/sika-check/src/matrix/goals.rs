//! What the lines of a matrix have to cover: each target, and each branch of each select that a build resolves.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_configure::select::Choice;
use sika_configure::{Engine, Matcher, NodeId, Status};
use sika_core::TargetLabel;
use sika_graph::{AttrId, Select, Value};

use crate::branches::{Site, for_each_select, nodes_below};
use crate::sets::{Set, Sets};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Goal {
    /// The target at this position among those that were asked for.
    Target(usize),
    /// The branch at this position, where `DEFAULT` comes last.
    Branch(Site, usize),
}

/// Where a goal is met.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Met<'s> {
    /// By a node that configures.
    ready: Set<'s>,
    /// By a node that fails.
    failed: Set<'s>,
}

/// A branch counts only where its target is part of a build: not where that is skipped as incompatible.
pub(crate) struct Goals<'s> {
    pub sets: &'s Sets,
    goals: IndexMap<Goal, Met<'s>, FxBuildHasher>,
    /// Where any target that was asked for fails.
    pub failing: Set<'s>,
    /// Where any of them is compatible.
    building: Set<'s>,
}

impl<'s> Goals<'s> {
    pub fn new(sets: &'s Sets) -> Goals<'s> {
        Goals { sets, goals: IndexMap::default(), failing: sets.empty(), building: sets.empty() }
    }

    fn add(&mut self, goal: Goal, ready: Set<'s>, failed: Set<'s>) {
        if !ready.is_empty() || !failed.is_empty() {
            let met = self.goals.entry(goal).or_insert(Met { ready, failed });
            met.ready |= ready;
            met.failed |= failed;
        }
    }

    pub fn add_target(&mut self, position: usize, ready: Set<'s>, failed: Set<'s>) {
        self.failing |= failed;
        self.building |= ready | failed;
        self.add(Goal::Target(position), ready, failed);
    }

    /// `branch` is the position of a key, or the number of keys for `DEFAULT`.
    pub fn add_branch(
        &mut self,
        (target, attr, select): (TargetLabel, AttrId, &Arc<Select>),
        branch: usize,
        ready: Set<'s>,
        failed: Set<'s>,
    ) {
        let value = select.branches.get(branch).map(|(_, value)| value).or(select.default.as_ref());
        // A `select_fail()` says that nobody should build this.
        if !matches!(value, Some(Value::Fail(_))) {
            self.add(Goal::Branch((target, attr, Arc::as_ptr(select)), branch), ready, failed);
        }
    }

    /// Adds the branches of `roots` and of all below them, which a build has at `points`.
    pub fn add_nodes(&mut self, engine: &Engine, roots: Vec<NodeId>, points: Set<'s>) {
        let mut matcher = Matcher::new(engine.semantics());
        for node in nodes_below(engine, roots, &mut FxHashSet::default()) {
            let (ready, failed) = match node.status() {
                Status::Ready => (points, self.sets.empty()),
                Status::Failed => (self.sets.empty(), points),
                Status::Incompatible => continue,
            };
            for_each_select(node, &mut matcher, &mut |resolved| {
                let site = (node.label().target, resolved.attr, resolved.select);
                match resolved.choice {
                    Choice::Branch(_) => {
                        for &branch in resolved.contenders {
                            self.add_branch(site, branch, ready, failed);
                        }
                    }
                    Choice::Default => {
                        self.add_branch(site, resolved.select.branches.len(), ready, failed)
                    }
                    Choice::NoMatch | Choice::Ambiguous(_) => {}
                }
            });
        }
    }

    pub fn target_count(&self) -> usize {
        self.goals.keys().filter(|goal| matches!(goal, Goal::Target(_))).count()
    }

    pub fn branch_count(&self) -> usize {
        self.goals.len() - self.target_count()
    }

    /// The points that would do for each goal. Thousands of goals mostly come to a few dozen sets.
    pub fn distinct_sets(&self) -> IndexSet<Set<'s>, FxBuildHasher> {
        let mut sets = IndexSet::default();
        for met in self.goals.values() {
            let possible = if met.ready.is_empty() { met.failed } else { met.ready };
            sets.extend(self.best_part_of(possible));
        }
        sets
    }

    /// Those of some points at which everything configures, or else all at which anything is built.
    pub fn best_part_of(&self, points: Set<'s>) -> Option<Set<'s>> {
        let built = points & self.building;
        [built - self.failing, built].into_iter().find(|part| !part.is_empty())
    }
}
