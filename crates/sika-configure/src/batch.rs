//! Plans new nodes in batches on all threads, and adds the plans to the graph on one thread, in a fixed order.

use dupe::Dupe;
use rayon::prelude::*;
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, TargetLabel};
use sika_graph::{AttrId, Target};

use crate::compatibility::IncompatibleCause;
use crate::plan::{Edges, Plan, Planned, Planner};
use crate::storage::{NotReady, State};
use crate::{ConfigureError, ConfigureErrorKind, Engine, Link, LinkKind, Matcher, NodeId};

/// How many nodes are planned at once. It bounds the memory that plans in flight take.
const BATCH: usize = 4096;

/// How many configurations transitions may give one target. Beyond that, they are assumed to go on for ever.
const MAX_CONFIGURATIONS: u32 = 2000;

impl Engine {
    /// Works through batches of jobs until `next_batch` has none. While `plan` runs on one batch in parallel, `add`
    /// gets the results of the batch before, in order.
    pub(crate) fn in_batches<J: Send, P: Send>(
        &mut self,
        mut next_batch: impl FnMut(&mut Engine) -> Vec<J>,
        plan: impl Fn(&mut Planner, J) -> P + Sync,
        mut add: impl FnMut(&mut Engine, P) + Send,
    ) {
        let semantics = self.semantics.dupe();
        let new_planner = || Planner::new(Matcher::new(&semantics));
        let mut own_planner = new_planner();
        let mut plans = Vec::new();
        loop {
            let jobs = next_batch(self);
            if jobs.is_empty() && plans.is_empty() {
                return;
            }
            let add_previous = || {
                for planned in plans {
                    add(self, planned);
                }
            };
            plans = if jobs.len() <= 1 {
                // A long chain of deps comes one node at a time, and should not wake the pool for each.
                add_previous();
                jobs.into_iter().map(|job| plan(&mut own_planner, job)).collect()
            } else {
                let plan_batch = || jobs.into_par_iter().map_init(new_planner, &plan).collect();
                let ((), planned) = rayon::join(add_previous, plan_batch);
                planned
            };
        }
    }

    /// Plans every node that has no plan yet, and all that their dependencies reach.
    pub(crate) fn plan_new_nodes(&mut self) {
        if self.queue < self.nodes.len() {
            let plan = |planner: &mut Planner, (id, label)| (id, planner.plan(label));
            self.in_batches(Engine::dequeue, plan, |engine, (id, plan)| engine.add_plan(id, plan));
        }
    }

    fn dequeue(&mut self) -> Vec<(NodeId, ConfiguredLabel)> {
        let mut batch = Vec::new();
        while self.queue < self.nodes.len() && batch.len() < BATCH {
            let id = NodeId::from_index(self.queue);
            if self.flags(id).state == State::New {
                batch.push((id, self.data(id).label));
            }
            self.queue += 1;
        }
        batch
    }

    /// Gives a node its plan, unless it has one: two requests may name the same top-level target.
    pub(crate) fn add_plan(&mut self, id: NodeId, planned: Planned) {
        if self.flags(id).state != State::New {
            return;
        }
        let Planned { target, flags, mut plan } = planned;
        let label = self.data(id).label;
        self.node_flags[id.index()] = flags;
        if let Some(target) = &target
            && self.has_too_many_configurations(label.target)
        {
            plan = Plan::Failed(vec![too_many_configurations(target, label.configuration)]);
        }

        let first_link = self.links.len() as u32;
        match plan {
            Plan::Missing(error) => self.conclude(id, Some(NotReady::Missing(error))),
            Plan::Failed(errors) => self.conclude(id, Some(NotReady::failed(errors))),
            Plan::Incompatible(reason) => {
                self.conclude(id, Some(NotReady::Incompatible(IncompatibleCause::Own(reason))));
            }
            Plan::Forward(configuration) => {
                let actual = ConfiguredLabel::new(label.target, configuration);
                let link = self.link_to(actual, None, LinkKind::Forward);
                self.links.push(link);
                self.node_flags[id.index()].forwards = true;
            }
            Plan::Edges(edges) => self.add_edges(id, edges),
        }
        self.node_edges[id.index()].deps = first_link..self.links.len() as u32;
        self.data_mut(id).target = target;
    }

    fn has_too_many_configurations(&self, target: TargetLabel) -> bool {
        // Most graphs have no transition, and need not pay for a lookup on every node.
        !self.transition_counts.is_empty()
            && self.transition_counts.get(&target).is_some_and(|&count| count > MAX_CONFIGURATIONS)
    }

    fn add_edges(&mut self, id: NodeId, Edges { deps, groups, plugins }: Edges) {
        for ((label, configuration), (attr, kind)) in deps {
            let dep = ConfiguredLabel::new(label.target(), configuration);
            let link = self.link_to(dep, Some(attr), kind);
            self.links.push(link);
        }
        self.set_groups(id, groups);
        self.node_flags[id.index()].has_plugins = plugins.is_some();
        self.data_mut(id).plugins = plugins;
    }

    /// An edge to the node with this label, which is made if it is new.
    pub(crate) fn link_to(
        &mut self,
        label: ConfiguredLabel,
        attr: Option<AttrId>,
        kind: LinkKind,
    ) -> Link {
        let count_before = self.nodes.len();
        let node = self.id(label);
        let is_new = node.index() >= count_before;
        if is_new && matches!(kind, LinkKind::Transition | LinkKind::Forward) {
            *self.transition_counts.entry(label.target).or_default() += 1;
        }
        Link { node, attr, kind }
    }
}

fn too_many_configurations(target: &Target, configuration: Configuration) -> ConfigureError {
    let error = format!(
        "transitions give `{}` more than {MAX_CONFIGURATIONS} configurations",
        target.label
    );
    let error = Diagnostic::error(error)
        .hint("look for a transition that makes a new one each time it is applied");
    ConfigureError::new(target, Some(configuration), None, ConfigureErrorKind::Transition(error))
}
