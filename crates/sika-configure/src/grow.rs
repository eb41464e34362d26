//! Grows the graph: plans new nodes on all threads, and takes the plans in on one, in a fixed order.

use std::sync::Arc;

use rayon::prelude::*;
use sika_core::{Configuration, ConfiguredLabel, Diagnostic};
use sika_graph::{AttrId, Target};

use crate::compatibility::Cause;
use crate::plan::{Edges, Plan, Planned, Planner};
use crate::slot::{State, Trouble};
use crate::{Engine, Fault, Link, LinkKind, Matcher, NodeId, Problem};

/// How many nodes are planned at once. It bounds the memory that plans in flight take.
const BATCH: usize = 4096;

/// How many configurations transitions may give one target, before they are taken never to settle.
const MOST_CONFIGURATIONS: u32 = 2000;

impl Engine {
    /// Does batches of jobs until `next` has none. While `plan` runs on one batch in parallel, `take` gets the results
    /// of the one before, in order.
    pub(crate) fn in_batches<J: Send, P: Send>(
        &mut self,
        mut next: impl FnMut(&mut Engine) -> Vec<J>,
        plan: impl Fn(&mut Planner, J) -> P + Sync,
        mut take: impl FnMut(&mut Engine, P) + Send,
    ) {
        let semantics = Arc::clone(&self.semantics);
        let planner = || Planner::new(Matcher::new(&semantics));
        let (mut own_planner, mut plans) = (planner(), Vec::new());
        loop {
            let jobs = next(self);
            if jobs.is_empty() && plans.is_empty() {
                return;
            }
            let take_all = || plans.into_iter().for_each(|planned| take(self, planned));
            // A long chain comes one node at a time, and should not wake the pool for each.
            plans = if jobs.len() <= 1 {
                take_all();
                jobs.into_iter().map(|job| plan(&mut own_planner, job)).collect()
            } else {
                rayon::join(take_all, || jobs.into_par_iter().map_init(planner, &plan).collect()).1
            };
        }
    }

    /// Plans every node that has no plan yet, and all that their dependencies reach.
    pub(crate) fn plan_new_nodes(&mut self) {
        if self.queue < self.slots.len() {
            let plan = |planner: &mut Planner, (id, label)| (id, planner.plan(label));
            self.in_batches(Engine::dequeue, plan, |engine, (id, plan)| engine.adopt(id, plan));
        }
    }

    fn dequeue(&mut self) -> Vec<(NodeId, ConfiguredLabel)> {
        let mut batch = Vec::new();
        while self.queue < self.slots.len() && batch.len() < BATCH {
            let id = NodeId::from_index(self.queue);
            if self.standing(id).state == State::New {
                batch.push((id, self.slot(id).label));
            }
            self.queue += 1;
        }
        batch
    }

    /// Gives a node its plan, unless it has one.
    pub(crate) fn adopt(&mut self, id: NodeId, planned: Planned) {
        if self.standing(id).state != State::New {
            return;
        }
        let (Planned { target, standing, plan }, label) = (planned, self.slot(id).label);
        self.standings[id.index()] = standing;
        let first_link = self.links.len() as u32;
        let restless =
            !self.moved.is_empty() && self.moved.get(&label.target) > Some(&MOST_CONFIGURATIONS);
        match (plan, &target) {
            (_, Some(target)) if restless => {
                self.conclude(id, Some(Trouble::of([never_settles(target, label.configuration)])))
            }
            (Plan::Missing(error), _) => self.conclude(id, Some(Trouble::Missing(error))),
            (Plan::Failed(faults), _) => self.conclude(id, Some(Trouble::of(faults))),
            (Plan::Incompatible(reason), _) => {
                self.conclude(id, Some(Trouble::Incompatible(Cause::Own(reason))))
            }
            (Plan::Moved(configuration), _) => {
                let moved = ConfiguredLabel::new(label.target, configuration);
                let link = self.link_to(moved, None, LinkKind::Forward);
                self.links.push(link);
                self.standings[id.index()].forwards = true;
            }
            (Plan::Edges(edges), _) => self.adopt_edges(id, edges),
        }
        self.wirings[id.index()].deps = first_link..self.links.len() as u32;
        self.slot_mut(id).target = target;
    }

    fn adopt_edges(&mut self, id: NodeId, Edges { deps, groups, plugins }: Edges) {
        for ((label, configuration), (attr, kind)) in deps {
            let dep = ConfiguredLabel::new(label.target(), configuration);
            let link = self.link_to(dep, Some(attr), kind);
            self.links.push(link);
        }
        self.set_groups(id, groups);
        self.standings[id.index()].has_plugins = plugins.is_some();
        self.slot_mut(id).plugins = plugins;
    }

    pub(crate) fn link_to(
        &mut self,
        label: ConfiguredLabel,
        attr: Option<AttrId>,
        kind: LinkKind,
    ) -> Link {
        let known = self.slots.len();
        let node = self.id(label);
        if node.index() >= known && matches!(kind, LinkKind::Transition | LinkKind::Forward) {
            *self.moved.entry(label.target).or_default() += 1;
        }
        Link { node, attr, kind }
    }
}

fn never_settles(target: &Target, configuration: Configuration) -> Fault {
    let error = format!(
        "transitions give `{}` more than {MOST_CONFIGURATIONS} configurations",
        target.label
    );
    let error = Diagnostic::error(error)
        .hint("look for a transition that makes a new one each time it is applied");
    Fault::new(target, Some(configuration), None, Problem::Transition(error))
}
