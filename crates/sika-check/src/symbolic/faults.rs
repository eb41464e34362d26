//! From a walk to findings: proposes a point for each fault, and has the engine confirm it.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::VertexId;
use super::solve::Flow;
use super::{TooLarge, Walk};
use crate::search::{Results, Search};
use crate::sets::Set;
use crate::space::Point;

/// A naming function is far cheaper to run than a configuration is to try, so it gets this many times the budget.
const NAMES_PER_CONFIGURATION: usize = 20;

impl<'s> Walk<'s> {
    pub fn find_faults(&self, search: &mut Search) -> Result<(), TooLarge> {
        let sets = self.graph.sets;
        let trials = self.trials();
        self.note_branches(&mut search.results);
        for (position, &id) in self.tops.iter().enumerate() {
            let incompatible = self.graph.vertices[id].linked.verdict.incompatible;
            search.results.compatible[position] = incompatible != sets.all();
        }
        if sets.overflowed() {
            return Err(TooLarge);
        }
        confirm(search, &trials);
        if search.pass.semantics.hooks().is_ok_and(|hooks| hooks.naming) && !self.try_naming(search)
        {
            let gap = "the function given to `set_cfg_naming` was not run on all of them (see `--budget`)";
            search.results.gaps.push(gap.to_owned());
        }
        Ok(())
    }

    /// For each fault, its cheapest point and a checked target that fails by it there; cheapest first.
    fn trials(&self) -> Vec<(Point, usize)> {
        let graph = &self.graph;
        let failed = self.tops.iter().map(|&id| (id, graph.vertices[id].linked.verdict.failed));
        let blames = |id: VertexId| {
            graph.vertices[id].linked.blames.iter().map(|(&below, &points)| (below, points))
        };
        let exposed = Flow::down(graph, &self.order, failed, blames);
        let mut known = FxHashMap::default();
        let mut cheapest =
            |points: Set<'s>| known.entry(points).or_insert_with(|| points.cheapest()).clone();

        let mut trials = Vec::new();
        for (position, &points) in self.unstarted.iter().enumerate() {
            if let Some((point, _)) = cheapest(points) {
                trials.push((point, position));
            }
        }
        for &id in &self.order {
            let vertex = &graph.vertices[id];
            for &points in
                self.plans[id].faults.iter().chain(&vertex.linked.faults).chain(&vertex.cycles)
            {
                if let Some((point, at)) = cheapest(points & exposed.points[id])
                    && let Some(top) = exposed.top(id, &at)
                {
                    trials.push((point, top));
                }
            }
        }
        trials.into_iter().unique().sorted_by_key(|(point, _)| point.cost()).collect()
    }

    fn note_branches(&self, results: &mut Results) {
        let reached = self.reach(|_| self.graph.sets.all());
        for ((vertex, plan), &points) in self.graph.vertices.iter().zip(&self.plans).zip(&reached) {
            if !results.compatible.contains_key(&vertex.target.label) {
                continue;
            }
            let is_reached = |set: Set<'s>| !(set & points).is_empty();
            for resolved in plan.selects.iter().filter(|resolved| is_reached(resolved.points)) {
                let live = resolved.contends.iter().copied().positions(is_reached);
                results.branches.note(vertex.target.label, resolved.attr, &resolved.select, live);
            }
        }
        let nodes = self.nodes_reached(&reached).into_keys().collect();
        results.branches.observe(
            &self.graph.engine,
            nodes,
            &mut FxHashSet::default(),
            &results.compatible,
        );
    }

    /// Runs the project's naming function on each distinct configuration, and says whether it got through them.
    ///
    /// That function sees all values at once, so no run of it stands for another.
    fn try_naming(&self, search: &mut Search) -> bool {
        let semantics = &search.pass.semantics;
        let mut runs_left = search.pass.options.budget * NAMES_PER_CONFIGURATION;
        for world in self.graph.worlds.iter() {
            let mut rest = world.domain;
            while let Some(probe) = rest.probe() {
                if runs_left == 0 || self.graph.sets.overflowed() {
                    return false;
                }
                runs_left -= 1;
                world.depend_on_all(&probe);
                rest -= probe.region();
                if semantics.configuration_of_values(world.peek(&probe)).is_ok() {
                    continue;
                }
                let Some((point, _)) = probe.region().cheapest() else { continue };
                runs_left = runs_left.saturating_sub(NAMES_PER_CONFIGURATION);
                search.try_all(&point);
            }
        }
        !self.graph.sets.overflowed()
    }
}

fn confirm(search: &mut Search, trials: &[(Point, usize)]) {
    let mut confirmed = 0;
    for (tried, (point, target)) in trials.iter().enumerate() {
        if search.is_out_of_work() {
            break;
        }
        (search.pass.options.progress)(tried, trials.len());
        if search.try_target(point, *target) {
            confirmed += 1;
        }
    }
    if confirmed < trials.len() {
        let unconfirmed = trials.len() - confirmed;
        search
            .results
            .gaps
            .push(format!("{unconfirmed} suspected faults have no witness, and are left out"));
    }
}
