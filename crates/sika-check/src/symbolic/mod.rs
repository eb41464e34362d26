//! Walks the graph once, with sets of configurations in place of single ones.
//!
//! It follows the engine step by step: `plan` and `link` mirror the modules of those names, and call the engine's
//! rules for all that is not a set operation. What comes out is, for each fault, the set of points where a checked
//! target fails by it. The engine then runs on the cheapest point of each.

#![expect(
    clippy::mutable_key_type,
    reason = "a set hashes by its id, not by the store that it points to"
)]

mod graph;
mod link;
mod modifiers;
mod plan;
mod sets;
mod solve;
mod transitions;
mod world;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use self::graph::{End, Graph, Plan, VertexId};
use self::modifiers::Recipe;
use self::sets::{Set, Sets};
use self::solve::Flow;
use crate::search::{Search, observe};
use crate::space::Point;

const MOST_WORLDS: usize = 20_000;
const MOST_VERTICES: usize = 3_000_000;

/// The sets or the graph grew past their bounds, and nothing was learnt.
pub(crate) struct TooLarge;

pub(crate) fn search(search: &mut Search) -> Result<(), TooLarge> {
    let sets = Sets::new(search.space).ok_or(TooLarge)?;
    let mut graph = Graph::new(&sets, search.semantics);
    let mut starts = FxHashMap::default();
    let (mut tops, mut unstarted) = (Vec::new(), Vec::new());
    for target in search.targets {
        let recipe = starts.entry(Recipe::of(search.semantics, target));
        let start =
            recipe.or_insert_with_key(|recipe| recipe.start(&mut graph.worlds, search.space));
        tops.push(graph.arrive(target, start.world));
        unstarted.push(start.failed);
    }

    let mut plans = Vec::new();
    while plans.len() < graph.vertices.len() {
        if sets.overflowed() || graph.worlds.len() > MOST_WORLDS || plans.len() > MOST_VERTICES {
            return Err(TooLarge);
        }
        (search.options.progress)(plans.len(), graph.vertices.len());
        plans.push(graph.plan(plans.len()));
    }
    let order = graph.solve(&plans)?;

    let trials = trials(&graph, &plans, &order, &tops, &unstarted);
    let reached = tops.iter().map(|&id| (id, sets.all()));
    let reached = Flow::down(&graph, &order, reached, |id| {
        graph.vertices[id].linked.uses.iter().filter_map(|(end, &points)| match end {
            End::Vertex(below) => Some((*below, points)),
            End::Node(_) | End::Broken(_) => None,
        })
    });
    note_branches(search, &graph, &plans, &reached);
    for (position, &id) in tops.iter().enumerate() {
        search.compatible[position] = graph.vertices[id].linked.verdict.incompatible != sets.all();
    }
    if sets.overflowed() {
        search.forget();
        return Err(TooLarge);
    }
    confirm(search, &trials);
    Ok(())
}

/// For each fault, its cheapest point and a checked target that fails by it there; cheapest first.
fn trials<'s>(
    graph: &Graph<'s>,
    plans: &[Plan<'s>],
    order: &[VertexId],
    tops: &[VertexId],
    unstarted: &[Set<'s>],
) -> Vec<(Point, usize)> {
    let failed = |id: VertexId| graph.vertices[id].linked.verdict.failed;
    let blames = |id: VertexId| {
        graph.vertices[id].linked.blames.iter().map(|(&below, &points)| (below, points))
    };
    let exposed = Flow::down(graph, order, tops.iter().map(|&id| (id, failed(id))), blames);
    let mut known = FxHashMap::default();
    let mut cheapest =
        |points: Set<'s>| known.entry(points).or_insert_with(|| points.cheapest()).clone();

    let mut trials = Vec::new();
    for (position, &points) in unstarted.iter().enumerate() {
        trials.extend(cheapest(points).map(|(point, _)| (point, position)));
    }
    for &id in order {
        let vertex = &graph.vertices[id];
        for &points in plans[id].faults.iter().chain(&vertex.linked.faults).chain(&vertex.cycles) {
            let found = cheapest(points & exposed.points[id]);
            trials.extend(found.and_then(|(point, at)| Some((point, exposed.top(id, &at)?))));
        }
    }
    trials.into_iter().unique().sorted_by_key(|(point, _)| point.cost()).collect()
}

fn note_branches<'s>(
    search: &mut Search,
    graph: &Graph<'s>,
    plans: &[Plan<'s>],
    reached: &Flow<'s>,
) {
    let mut nodes = Vec::new();
    for ((vertex, plan), &points) in graph.vertices.iter().zip(plans).zip(&reached.points) {
        let is_reached = |set: Set<'s>| !(set & points).is_empty();
        for (end, &used) in &vertex.linked.uses {
            if let End::Node(id) = *end
                && is_reached(used)
            {
                nodes.push(id);
            }
        }
        if search.compatible.contains_key(&vertex.target.label) {
            for (attr, select, _, contends) in
                plan.selects.iter().filter(|(_, _, resolved, _)| is_reached(*resolved))
            {
                search.branches.note(
                    vertex.target.label,
                    *attr,
                    select,
                    contends.iter().copied().positions(is_reached),
                );
            }
        }
    }
    observe(
        &graph.engine,
        nodes,
        &mut FxHashSet::default(),
        &search.compatible,
        &mut search.branches,
    );
}

fn confirm(search: &mut Search, trials: &[(Point, usize)]) {
    let mut confirmed = 0;
    for (tried, (point, target)) in trials.iter().enumerate() {
        if search.is_out_of_work() {
            break;
        }
        (search.options.progress)(tried, trials.len());
        confirmed += usize::from(search.try_target(point, *target));
    }
    if confirmed < trials.len() {
        search.gaps.push(format!(
            "{} suspected faults have no witness, and are left out",
            trials.len() - confirmed
        ));
    }
}
