//! Finds each node's counterpart in a graph of another configuration.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use sika_configure::{Node, NodeId};
use sika_core::ConfiguredLabel;

use crate::walk::{Reach, edges, is_built};

pub struct Pairing<'e> {
    /// Nodes that play one part in two configurations. A node may play several.
    pub pairs: Vec<[Node<'e>; 2]>,
    /// The nodes of each side that have no counterpart.
    pub alone: [Vec<Node<'e>>; 2],
    /// How many nodes are in both graphs.
    pub shared: usize,
}

impl<'e> Pairing<'e> {
    /// Walks both graphs in step from `roots`, so that a library pairs with itself as a library, and not with its
    /// copy below a tool.
    pub fn new(reaches: &[Reach<'e>; 2], roots: &[[Node<'e>; 2]]) -> Pairing<'e> {
        let labels = reaches.each_ref().map(|reach| {
            reach.nodes.iter().map(|node| node.label()).collect::<FxHashSet<ConfiguredLabel>>()
        });
        let mut walk = Walk::default();
        for &pair in roots.iter() {
            walk.follow(pair);
        }

        // A target that both graphs have, but below different dependents.
        let is_alone = |walk: &Walk, side: usize, node: &Node| {
            !walk.paired[side].contains(&node.id) && !labels[1 - side].contains(&node.label())
        };
        let mut waiting: FxHashMap<_, Vec<Node>> = FxHashMap::default();
        for node in reaches[1].nodes.iter().filter(|node| is_alone(&walk, 1, node)) {
            waiting.entry(node.label().target).or_default().push(*node);
        }
        for node in &reaches[0].nodes {
            let mut others = waiting.get(&node.label().target).into_iter().flatten();
            if let Some(other) = others.find(|other| is_alone(&walk, 1, other))
                && is_alone(&walk, 0, node)
            {
                walk.follow([*node, *other]);
            }
        }

        let built =
            |side: usize| reaches[side].nodes.iter().copied().filter(|node| is_built(*node));
        Pairing {
            alone: [0, 1]
                .map(|side| built(side).filter(|node| is_alone(&walk, side, node)).collect()),
            shared: built(0).filter(|node| labels[1].contains(&node.label())).count(),
            pairs: walk.pairs.into_iter().filter(|[node, _]| is_built(*node)).collect(),
        }
    }
}

#[derive(Default)]
struct Walk<'e> {
    pairs: Vec<[Node<'e>; 2]>,
    seen: FxHashSet<[NodeId; 2]>,
    paired: [FxHashSet<NodeId>; 2],
}

impl<'e> Walk<'e> {
    fn follow(&mut self, first: [Node<'e>; 2]) {
        let mut next = self.pairs.len();
        self.add(first);
        while let Some(&[left, right]) = self.pairs.get(next) {
            let mut others =
                edges(right).into_group_map_by(|edge| (edge.to.label().target, edge.kind));
            for edge in edges(left) {
                let Some(others) = others.get_mut(&(edge.to.label().target, edge.kind)) else {
                    continue;
                };
                let same = others.iter().position(|other| other.to.label() == edge.to.label());
                if !others.is_empty() {
                    self.add([edge.to, others.remove(same.unwrap_or(0)).to]);
                }
            }
            next += 1;
        }
    }

    fn add(&mut self, pair: [Node<'e>; 2]) {
        if pair[0].label() != pair[1].label() && self.seen.insert(pair.map(|node| node.id)) {
            self.pairs.push(pair);
            self.paired[0].insert(pair[0].id);
            self.paired[1].insert(pair[1].id);
        }
    }
}
