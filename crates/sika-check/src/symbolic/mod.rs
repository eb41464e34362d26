//! Walks the graph once, with sets of configurations in place of single ones.
//!
//! It follows the engine step by step: `plan` and `link` mirror the modules of those names, and call the engine's
//! rules for all that is not a set operation. What comes out is, for each fault, the set of points where a checked
//! target fails by it. The engine then runs on the cheapest point of each.

mod faults;
mod graph;
mod link;
mod modifiers;
mod plan;
mod solve;
mod transitions;
mod world;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use sika_configure::{NodeId, Semantics};
use sika_core::Setting;

use self::graph::{End, Graph, Plan, SetMap, VertexId, add};
use self::modifiers::{Recipe, Start};
use self::solve::Flow;
use crate::matrix::Goals;
use crate::pass::Pass;
use crate::sets::{Set, Sets};

const MOST_WORLDS: usize = 20_000;
const MOST_VERTICES: usize = 3_000_000;

/// The sets or the graph grew past what a walk can hold, and nothing was learnt.
pub(crate) struct TooLarge;

/// The graph of a pass's targets, with each vertex decided at each point.
pub(crate) struct Walk<'s> {
    graph: Graph<'s>,
    /// One for each vertex.
    plans: Vec<Plan<'s>>,
    /// The vertices, each after those that it needs.
    order: Vec<VertexId>,
    /// The vertex of each of the pass's targets.
    tops: Vec<VertexId>,
    /// For each of those targets, where its modifiers fail.
    unstarted: Vec<Set<'s>>,
}

impl<'s> Walk<'s> {
    pub fn new(
        sets: &'s Sets,
        semantics: &'s Arc<Semantics>,
        pass: &Pass,
    ) -> Result<Walk<'s>, TooLarge> {
        let mut graph = Graph::new(sets, semantics);
        let mut starts = FxHashMap::default();
        let (mut tops, mut unstarted) = (Vec::new(), Vec::new());
        for target in &pass.targets {
            let recipe = starts.entry(Recipe::of(semantics, target));
            let start = recipe.or_insert_with_key(|recipe| match recipe {
                Some(recipe) => recipe.start(&mut graph.worlds, &pass.space),
                None => Start::failing_everywhere(&mut graph.worlds),
            });
            tops.push(graph.arrive(target, start.world));
            unstarted.push(start.failed);
        }

        let mut plans = Vec::new();
        while plans.len() < graph.vertices.len() {
            if sets.overflowed() || graph.worlds.len() > MOST_WORLDS || plans.len() > MOST_VERTICES
            {
                return Err(TooLarge);
            }
            (pass.options.progress)(plans.len(), graph.vertices.len());
            plans.push(graph.plan(plans.len()));
        }
        // Without execution platforms, a plugin takes the configuration of each target that uses it, and so does an
        // exec dep before its own modifiers apply. Neither has a vertex.
        if graph.lacks_execution_platforms() {
            let has_plugins = plans.iter().any(|plan| !plan.plugins.is_empty());
            if has_plugins || semantics.hooks().is_ok_and(|hooks| hooks.constructor_key.is_some()) {
                return Err(TooLarge);
            }
        }
        let order = graph.solve(&plans)?;
        Ok(Walk { graph, plans, order, tops, unstarted })
    }

    /// The settings that any override or transition read, at any point.
    pub fn settings_read(&self) -> Vec<Setting> {
        self.graph.worlds.settings_read()
    }

    /// For each vertex, the points at which a checked target leads to it. `start` gives those of each target's own.
    fn reach(&self, start: impl Fn(VertexId) -> Set<'s>) -> Vec<Set<'s>> {
        let tops = self.tops.iter().map(|&id| (id, start(id)));
        let flow = Flow::down(&self.graph, &self.order, tops, |id| {
            self.graph.vertices[id].linked.uses.iter().filter_map(|(end, &points)| match end {
                End::Vertex(below) => Some((*below, points)),
                End::Node(_) | End::Broken(_) => None,
            })
        });
        flow.points
    }

    /// The tools and pinned dependencies, which the engine configured, with the points at which each is reached.
    fn nodes_reached(&self, reached: &[Set<'s>]) -> SetMap<'s, NodeId> {
        let mut nodes = SetMap::default();
        for (vertex, &points) in self.graph.vertices.iter().zip(reached) {
            for (end, &used) in &vertex.linked.uses {
                if let End::Node(id) = *end {
                    add(&mut nodes, id, used & points);
                }
            }
        }
        nodes
    }

    /// Where a build of the checked targets has each of them, and takes each branch.
    pub fn goals(&self) -> Goals<'s> {
        let verdict = |id: VertexId| self.graph.vertices[id].linked.verdict;
        let mut goals = Goals::new(self.graph.sets);
        for (position, &id) in self.tops.iter().enumerate() {
            goals.add_target(
                position,
                verdict(id).ready,
                verdict(id).failed | self.unstarted[position],
            );
        }

        let reached = self.reach(|id| verdict(id).ready | verdict(id).failed);
        for (id, plan) in self.plans.iter().enumerate() {
            let label = self.graph.vertices[id].target.label;
            let (ready, failed) =
                (reached[id] & verdict(id).ready, reached[id] & verdict(id).failed);
            for resolved in &plan.selects {
                let site = (label, resolved.attr, &resolved.select);
                for (branch, taken) in resolved.taken().enumerate() {
                    goals.add_branch(site, branch, taken & ready, taken & failed);
                }
            }
        }

        // Most tools are reached at the same points, and share much of what lies below them.
        let mut by_points: indexmap::IndexMap<Set<'s>, Vec<NodeId>> = indexmap::IndexMap::new();
        for (id, points) in self.nodes_reached(&reached) {
            by_points.entry(points).or_default().push(id);
        }
        for (points, roots) in by_points {
            goals.add_nodes(&self.graph.engine, roots, points);
        }
        goals
    }
}
