//! Walks over a graph. Each visits nodes in the order that Buck2's does, since that is the order of the output.

use std::ops::Range;

use sika_core::{Diagnostic, Result};

use crate::set::Bits;
use crate::{Id, NodeSet};

/// A graph, with the edges that one walk follows.
pub(crate) trait Successors {
    fn load(&mut self, nodes: &[Id]) -> Vec<(Id, Diagnostic)>;

    fn successors(&mut self, node: Id, found: &mut Vec<Id>) -> Result<()>;

    /// Whether to pass over what fails.
    fn is_partial(&self) -> bool;

    fn label(&self, node: Id) -> String;
}

const ABSENT: u32 = u32::MAX;

/// How many of the targets that led to an error are named.
const MAX_TRAIL: usize = 12;

/// The part of a graph that a walk has met. Its nodes are known by their position, in breadth-first order.
#[derive(Default)]
struct Region {
    nodes: Vec<Id>,
    /// For each [`Id`], its position or [`ABSENT`].
    positions: Vec<u32>,
    /// For each position, that of the node that first led to it.
    parents: Vec<u32>,
    /// The positions of the nodes that failed.
    dropped: Bits,
    edges: Adjacency,
}

/// For each position in turn, those that it leads to.
#[derive(Default)]
struct Adjacency {
    ends: Vec<u32>,
    heads: Vec<u32>,
}

impl Adjacency {
    fn from(&self, position: u32) -> &[u32] {
        let position = position as usize;
        let Some(&end) = self.ends.get(position) else { return &[] };
        let start = position.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.heads[start as usize..end as usize]
    }

    /// Turns each edge round. A node's new edges are in the order that their old tails have in `tails`.
    fn reversed(&self, tails: &[u32], count: usize) -> Adjacency {
        let mut ends = vec![0; count];
        tails.iter().flat_map(|&tail| self.from(tail)).for_each(|&head| ends[head as usize] += 1);
        // Each entry starts at its node's first slot, and filling the slots moves it to the end.
        let mut total = 0;
        for slot in &mut ends {
            total += std::mem::replace(slot, total);
        }
        let mut heads = vec![0; total as usize];
        for &tail in tails {
            for &head in self.from(tail) {
                heads[ends[head as usize] as usize] = tail;
                ends[head as usize] += 1;
            }
        }
        Adjacency { ends, heads }
    }

    /// Each node before those below it, taking the first root and the first edge first.
    fn preorder(&self, roots: Range<u32>, mut seen: Bits) -> Vec<u32> {
        let mut order = Vec::new();
        let mut stack: Vec<u32> = roots.rev().collect();
        while let Some(node) = stack.pop() {
            if seen.insert(node) {
                order.push(node);
                stack.extend(self.from(node).iter().rev().filter(|&&head| !seen.contains(head)));
            }
        }
        order
    }

    /// Each node after those below it, taking the last root and the last edge first.
    fn postorder(&self, roots: &[u32], mut seen: Bits) -> Vec<u32> {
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

    /// The nodes more than `depth` edges from every root.
    fn beyond(&self, roots: &[u32], depth: u32, count: usize) -> Bits {
        let mut near = Bits::default();
        let mut layer: Vec<u32> = roots.iter().copied().filter(|&root| near.insert(root)).collect();
        for _ in 0..depth {
            let next = layer.iter().flat_map(|&node| self.from(node));
            layer = next.copied().filter(|&head| near.insert(head)).collect();
            if layer.is_empty() {
                break;
            }
        }
        let mut far = Bits::default();
        (0..count as u32)
            .filter(|&node| !near.contains(node))
            .for_each(|node| _ = far.insert(node));
        far
    }
}

impl Region {
    /// Goes layer by layer, so that each layer's packages load together. It stops at the first node of `goal`.
    fn explore(
        graph: &mut impl Successors,
        roots: &NodeSet,
        depth: Option<u32>,
        goal: Option<&NodeSet>,
    ) -> Result<(Region, Option<u32>)> {
        let mut region = Region::default();
        let is_goal = |node| goal.is_some_and(|goal| goal.contains(node));
        for root in roots.iter() {
            let position = region.meet(root, ABSENT);
            if is_goal(root) {
                return Ok((region, Some(position)));
            }
        }
        let (mut done, mut distance, mut found) = (0, 0, Vec::new());
        while done < region.nodes.len() {
            let layer = done as u32..region.nodes.len() as u32;
            let mut failures = graph.load(&region.nodes[done..]).into_iter().peekable();
            done = region.nodes.len();
            for position in layer {
                let node = region.nodes[position as usize];
                found.clear();
                let result = match failures.next_if(|(failed, _)| *failed == node) {
                    Some((_, error)) => {
                        region.dropped.insert(position);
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
                for &next in &found {
                    let head = region.meet(next, position);
                    if is_goal(next) {
                        return Ok((region, Some(head)));
                    }
                    region.edges.heads.push(head);
                }
                region.edges.ends.push(region.edges.heads.len() as u32);
            }
            distance += 1;
        }
        Ok((region, None))
    }

    fn meet(&mut self, node: Id, parent: u32) -> u32 {
        if node as usize >= self.positions.len() {
            self.positions.resize(node as usize + 1, ABSENT);
        }
        let position = &mut self.positions[node as usize];
        if *position == ABSENT {
            *position = self.nodes.len() as u32;
            self.nodes.push(node);
            self.parents.push(parent);
        }
        *position
    }

    fn position(&self, node: Id) -> Option<u32> {
        self.positions.get(node as usize).copied().filter(|&position| position != ABSENT)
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

    fn set(&self, positions: impl IntoIterator<Item = u32>) -> NodeSet {
        NodeSet::from_distinct(positions.into_iter().map(|at| self.nodes[at as usize]).collect())
    }
}

/// What `roots` reach: nearest first if there is a `depth`, and otherwise each node after its dependencies.
pub(crate) fn deps(
    graph: &mut impl Successors,
    roots: &NodeSet,
    depth: Option<u32>,
) -> Result<NodeSet> {
    let (region, _) = Region::explore(graph, roots, depth, None)?;
    Ok(if depth.is_some() {
        region.set((0..region.nodes.len() as u32).filter(|&at| !region.dropped.contains(at)))
    } else {
        let roots: Vec<u32> = (0..roots.ids().len() as u32).collect();
        region.set(region.edges.postorder(&roots, region.dropped.clone()))
    })
}

/// Of what `universe` reaches, the nodes that reach `targets`, each after its dependents.
pub(crate) fn rdeps(
    graph: &mut impl Successors,
    universe: &NodeSet,
    targets: &NodeSet,
    depth: Option<u32>,
) -> Result<NodeSet> {
    let (region, _) = Region::explore(graph, universe, None, None)?;
    let count = region.nodes.len();
    let tails = region.edges.preorder(0..universe.ids().len() as u32, region.dropped.clone());
    let reversed = region.edges.reversed(&tails, count);
    let roots: Vec<u32> = targets.iter().filter_map(|node| region.position(node)).collect();
    let excluded = depth.map(|depth| reversed.beyond(&roots, depth, count)).unwrap_or_default();
    Ok(region.set(reversed.postorder(&roots, excluded)))
}

/// A shortest path, or nothing if there is none.
pub(crate) fn path(graph: &mut impl Successors, from: &NodeSet, to: &NodeSet) -> Result<NodeSet> {
    let (region, end) = Region::explore(graph, from, None, Some(to))?;
    let mut path: Vec<Id> = end.into_iter().flat_map(|end| region.trail(end)).collect();
    path.reverse();
    Ok(NodeSet::from_distinct(path))
}
