//! Decides every vertex at every point, and carries sets of points down the graph.

use biodivine_lib_bdd::BddValuation;

use super::TooLarge;
use super::graph::{Graph, Plan, VertexId};
use crate::sets::Set;

/// A bound on how often vertices are linked again because the graph has cycles.
const MOST_RELINKS: usize = 5_000_000;

impl<'s> Graph<'s> {
    /// Links all vertices, and gives them in an order in which each comes after those that it needs, cycles apart.
    pub fn solve(&mut self, plans: &[Plan<'s>]) -> Result<Vec<VertexId>, TooLarge> {
        let order = bottom_up(plans);
        let mut undecided = order.clone();
        let mut links = 0;
        while !undecided.is_empty() {
            links += undecided.len();
            if self.sets.overflowed() || links > order.len() + MOST_RELINKS {
                return Err(TooLarge);
            }
            let mut progressed = false;
            undecided.retain(|&id| {
                let linked = self.link(id, &plans[id]);
                progressed |= linked.verdict != self.vertices[id].linked.verdict;
                self.vertices[id].linked = linked;
                !self.undecided(id).is_empty()
            });
            // What is still waiting when nothing moves any more is waiting for itself.
            if let (false, Some(&stuck)) = (progressed, undecided.last()) {
                self.fail_a_cycle(plans, stuck);
            }
        }
        Ok(order)
    }

    fn undecided(&self, id: VertexId) -> Set<'s> {
        self.worlds.get(self.vertices[id].world).domain - self.vertices[id].linked.verdict.decided()
    }

    /// Follows the waits at one point from a vertex until they close, and fails that cycle wherever it holds.
    fn fail_a_cycle(&mut self, plans: &[Plan<'s>], start: VertexId) {
        let Some(at) = self.undecided(start).any() else { return };
        let mut path: indexmap::IndexMap<VertexId, Set<'s>> = Default::default();
        let mut next = start;
        while !path.contains_key(&next) {
            let mut waits = plans[next]
                .needs()
                .map(|(points, needed)| (points & self.undecided(needed), needed));
            let Some((points, needed)) = waits.find(|(points, _)| points.contains(&at)) else {
                return;
            };
            path.insert(next, points);
            next = needed;
        }
        let cycle = &path[path.get_index_of(&next).unwrap_or(0)..];
        let points = cycle.values().fold(self.sets.all(), |all, &points| all & points);
        cycle.keys().for_each(|&member| self.vertices[member].cycles.push(points));
    }
}

fn bottom_up(plans: &[Plan]) -> Vec<VertexId> {
    let mut seen = vec![false; plans.len()];
    let mut order = Vec::with_capacity(plans.len());
    for root in 0..plans.len() {
        if seen[root] {
            continue;
        }
        seen[root] = true;
        let mut stack = vec![(root, plans[root].needs())];
        while let Some((id, needs)) = stack.last_mut() {
            match needs.find(|&(_, needed)| !seen[needed]) {
                Some((_, needed)) => {
                    seen[needed] = true;
                    stack.push((needed, plans[needed].needs()));
                }
                None => {
                    order.push(*id);
                    stack.pop();
                }
            }
        }
    }
    order
}

#[derive(Clone, Copy)]
enum Source {
    /// The checked target at this position.
    Top(usize),
    Vertex(VertexId),
}

/// The points that come down to each vertex from the checked targets, and the way that each first came.
pub(super) struct Flow<'s> {
    pub points: Vec<Set<'s>>,
    sources: Vec<Vec<(Set<'s>, Source)>>,
}

impl<'s> Flow<'s> {
    /// `tops` are the checked targets' vertices, with the points that start there.
    pub fn down<Edges: Iterator<Item = (VertexId, Set<'s>)>>(
        graph: &Graph<'s>,
        order: &[VertexId],
        tops: impl Iterator<Item = (VertexId, Set<'s>)>,
        edges: impl Fn(VertexId) -> Edges,
    ) -> Flow<'s> {
        let mut flow = Flow {
            points: vec![graph.sets.empty(); order.len()],
            sources: vec![Vec::new(); order.len()],
        };
        for (position, (id, points)) in tops.enumerate() {
            flow.arrive(id, points, Source::Top(position));
        }
        let mut passed_on = vec![graph.sets.empty(); order.len()];
        while passed_on != flow.points && !graph.sets.overflowed() {
            for &id in order.iter().rev() {
                if std::mem::replace(&mut passed_on[id], flow.points[id]) != flow.points[id] {
                    edges(id).for_each(|(below, points)| {
                        flow.arrive(below, points & passed_on[id], Source::Vertex(id))
                    });
                }
            }
        }
        flow
    }

    fn arrive(&mut self, id: VertexId, points: Set<'s>, source: Source) {
        let new = points - self.points[id];
        if !new.is_empty() {
            self.points[id] |= new;
            self.sources[id].push((new, source));
        }
    }

    /// The position of a checked target from which a point comes to a vertex.
    pub fn top(&self, mut id: VertexId, at: &BddValuation) -> Option<usize> {
        loop {
            match self.sources[id].iter().find(|(points, _)| points.contains(at))?.1 {
                Source::Top(position) => return Some(position),
                Source::Vertex(above) => id = above,
            }
        }
    }
}
