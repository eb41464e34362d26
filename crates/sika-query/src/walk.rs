//! Walks over a graph. Each visits nodes in the order that Buck2's does, since that is the order of the output.

use std::ops::Range;

use sika_core::{Diagnostic, Result};

use crate::set::Bits;
use crate::{Id, NodeSet};

/// A graph, with the edges that one walk follows.
pub(crate) trait Successors {
    fn load(&mut self, nodes: &[Id]) -> Vec<(Id, Diagnostic)>;

    fn prefetch(&self, nodes: &[Id]);

    fn successors(&mut self, node: Id, found: &mut Vec<Id>) -> Result<()>;

    /// Whether to pass over what fails.
    fn is_partial(&self) -> bool;

    fn label(&self, node: Id) -> String;
}

/// How many nodes to fetch from memory together.
pub(crate) const BATCH: usize = 64;

const ABSENT: u32 = u32::MAX;

/// How many of the targets that led to an error are named.
const MAX_TRAIL: usize = 12;

/// The part of a graph that a walk has met.
#[derive(Default)]
struct Region {
    /// In breadth-first order.
    nodes: Vec<Id>,
    /// For each of those, the position of the one that first led to it.
    parents: Vec<u32>,
    met: Bits,
    /// The nodes that failed.
    dropped: Bits,
    /// Kept only by a walk that has no limit on its depth.
    edges: Adjacency,
}

#[derive(Default)]
struct Adjacency {
    /// For each node, the part of `heads` that it leads to.
    spans: Vec<Range<u32>>,
    heads: Vec<Id>,
}

impl Adjacency {
    fn from(&self, node: Id) -> &[Id] {
        let span = self.spans.get(node as usize);
        span.map_or(&[], |span| &self.heads[span.start as usize..span.end as usize])
    }

    fn span_mut(&mut self, node: Id) -> &mut Range<u32> {
        if node as usize >= self.spans.len() {
            self.spans.resize(node as usize + 1, 0..0);
        }
        &mut self.spans[node as usize]
    }

    fn add(&mut self, tail: Id, heads: &[Id]) {
        let start = self.heads.len() as u32;
        self.heads.extend(heads);
        *self.span_mut(tail) = start..self.heads.len() as u32;
    }

    /// Turns each edge round. A node's new edges are in the order that their old tails have in `tails`.
    fn reversed(&self, tails: &[Id]) -> Adjacency {
        let mut reversed = Adjacency::default();
        let heads = tails.iter().flat_map(|&tail| self.from(tail));
        heads.for_each(|&head| reversed.span_mut(head).end += 1);
        // Each span starts empty, with room after it for all that was counted.
        let mut total = 0;
        for span in &mut reversed.spans {
            total += std::mem::replace(span, total..total).end;
        }
        reversed.heads = vec![0; total as usize];
        for &tail in tails {
            for &head in self.from(tail) {
                let span = &mut reversed.spans[head as usize];
                reversed.heads[span.end as usize] = tail;
                span.end += 1;
            }
        }
        reversed
    }

    /// Each node before those below it, taking the first root and the first edge first.
    fn preorder(&self, roots: &[Id], mut seen: Bits) -> Vec<Id> {
        let mut order = Vec::new();
        let mut stack: Vec<Id> = roots.iter().rev().copied().collect();
        while let Some(node) = stack.pop() {
            if seen.insert(node) {
                order.push(node);
                stack.extend(self.from(node).iter().rev().filter(|&&head| !seen.contains(head)));
            }
        }
        order
    }

    /// Each node after those below it, taking the last root and the last edge first.
    fn postorder(&self, roots: &[Id], mut seen: Bits) -> Vec<Id> {
        let mut order = Vec::new();
        let mut stack = vec![(ABSENT, roots.iter())];
        while let Some((node, rest)) = stack.last_mut() {
            match rest.rfind(|&&head| seen.insert(head)) {
                Some(&head) => stack.push((head, self.from(head).iter())),
                None => {
                    order.push(*node);
                    stack.pop();
                }
            }
        }
        order.pop();
        order
    }

    /// Those of `nodes` that are more than `depth` edges from every root.
    fn beyond(&self, roots: &[Id], depth: u32, nodes: &[Id]) -> Bits {
        let mut near = Bits::default();
        let mut layer: Vec<Id> = roots.iter().copied().filter(|&root| near.insert(root)).collect();
        for _ in 0..depth {
            let next = layer.iter().flat_map(|&node| self.from(node));
            layer = next.copied().filter(|&head| near.insert(head)).collect();
            if layer.is_empty() {
                break;
            }
        }
        let mut far = Bits::default();
        nodes.iter().filter(|&&node| !near.contains(node)).for_each(|&node| _ = far.insert(node));
        far
    }
}

impl Region {
    /// Goes layer by layer, so that each layer's packages load together. It stops at the first node of `goal`, and
    /// gives its position.
    fn explore(
        graph: &mut impl Successors,
        roots: &NodeSet,
        depth: Option<u32>,
        goal: Option<&NodeSet>,
    ) -> Result<(Region, Option<u32>)> {
        let mut region = Region::default();
        if let Some(end) = region.meet(roots.ids(), ABSENT, goal) {
            return Ok((region, Some(end)));
        }
        let (mut done, mut distance, mut found) = (0, 0, Vec::new());
        while done < region.nodes.len() {
            let layer = done..region.nodes.len();
            let mut failures = graph.load(&region.nodes[done..]).into_iter().peekable();
            done = layer.end;
            for position in layer {
                if position.is_multiple_of(BATCH) {
                    graph.prefetch(&region.nodes[position..done.min(position + BATCH)]);
                }
                let (node, position) = (region.nodes[position], position as u32);
                found.clear();
                let result = match failures.next_if(|(failed, _)| *failed == node) {
                    Some((_, error)) => {
                        region.dropped.insert(node);
                        Err(error)
                    }
                    None if depth == Some(distance) => Ok(()),
                    None => graph.successors(node, &mut found),
                };
                match result {
                    Err(error) if !graph.is_partial() => {
                        return Err(region.explain(graph, position, error));
                    }
                    _ => {}
                }
                if let Some(end) = region.meet(&found, position, goal) {
                    return Ok((region, Some(end)));
                }
                if depth.is_none() {
                    region.edges.add(node, &found);
                }
            }
            distance += 1;
        }
        Ok((region, None))
    }

    /// Adds those that are new, up to the first that is in `goal`, and gives the position of that one.
    fn meet(&mut self, nodes: &[Id], parent: u32, goal: Option<&NodeSet>) -> Option<u32> {
        for &node in nodes.iter().filter(|&&node| self.met.insert(node)) {
            self.nodes.push(node);
            self.parents.push(parent);
            if goal.is_some_and(|goal| goal.contains(node)) {
                return Some(self.nodes.len() as u32 - 1);
            }
        }
        None
    }

    /// From a position back to the root that led to it.
    fn trail(&self, position: u32) -> impl Iterator<Item = Id> {
        let parent = |&at: &u32| Some(self.parents[at as usize]).filter(|&up| up != ABSENT);
        std::iter::successors(Some(position), parent).map(|at| self.nodes[at as usize])
    }

    fn explain(&self, graph: &impl Successors, position: u32, error: Diagnostic) -> Diagnostic {
        let mut trail = self.trail(position).map(|node| graph.label(node));
        let mut names: Vec<String> = trail.by_ref().take(MAX_TRAIL).collect();
        if let Some(root) = trail.last() {
            names.extend(["…".to_owned(), root]);
        }
        names.reverse();
        error.note(format_args!("the query got there by {}", names.join(" -> ")))
    }
}

/// What `roots` reach: nearest first if there is a `depth`, and otherwise each node after its dependencies.
pub(crate) fn deps(
    graph: &mut impl Successors,
    roots: &NodeSet,
    depth: Option<u32>,
) -> Result<NodeSet> {
    let (region, _) = Region::explore(graph, roots, depth, None)?;
    let Region { mut nodes, dropped, edges, .. } = region;
    Ok(NodeSet::from_distinct(if depth.is_some() {
        nodes.retain(|&node| !dropped.contains(node));
        nodes
    } else {
        edges.postorder(roots.ids(), dropped)
    }))
}

/// Of what `universe` reaches, the nodes that reach `targets`, each after its dependents.
pub(crate) fn rdeps(
    graph: &mut impl Successors,
    universe: &NodeSet,
    targets: &NodeSet,
    depth: Option<u32>,
) -> Result<NodeSet> {
    let (region, _) = Region::explore(graph, universe, None, None)?;
    let reversed = region.edges.reversed(&region.edges.preorder(universe.ids(), region.dropped));
    let roots: Vec<Id> = targets.iter().filter(|&node| region.met.contains(node)).collect();
    let far = depth.map(|depth| reversed.beyond(&roots, depth, &region.nodes)).unwrap_or_default();
    Ok(NodeSet::from_distinct(reversed.postorder(&roots, far)))
}

/// A shortest path, or nothing if there is none.
pub(crate) fn path(graph: &mut impl Successors, from: &NodeSet, to: &NodeSet) -> Result<NodeSet> {
    let (region, end) = Region::explore(graph, from, None, Some(to))?;
    let mut path: Vec<Id> = end.into_iter().flat_map(|end| region.trail(end)).collect();
    path.reverse();
    Ok(NodeSet::from_distinct(path))
}
