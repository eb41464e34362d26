//! Sets of nodes, which remember their order.

use std::sync::OnceLock;

/// A node's number in its [`Graph`](crate::Graph). Numbers are dense, so that a set of them is a row of bits.
pub type Id = u32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Bits(Vec<u64>);

impl Bits {
    pub fn contains(&self, id: Id) -> bool {
        self.0.get(id as usize / 64).is_some_and(|word| word >> (id % 64) & 1 == 1)
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = Id> {
        let words = (0..).step_by(64).zip(&self.0).filter(|(_, word)| **word != 0);
        words.flat_map(|(first, _)| first..first + 64).filter(|&id| self.contains(id))
    }

    /// Whether it was new.
    pub fn insert(&mut self, id: Id) -> bool {
        let index = id as usize / 64;
        if index >= self.0.len() {
            self.0.resize(index + 1, 0);
        }
        let before = self.0[index];
        self.0[index] |= 1 << (id % 64);
        self.0[index] != before
    }
}

/// Up to this size, looking at each member beats clearing a bit for each node of the graph.
const SMALL: usize = 32;

/// Distinct nodes, in the order in which they print.
#[derive(Clone, Debug, Default)]
pub struct NodeSet {
    order: Vec<Id>,
    bits: OnceLock<Bits>,
}

impl NodeSet {
    pub(crate) fn from_distinct(order: Vec<Id>) -> NodeSet {
        NodeSet { order, bits: OnceLock::new() }
    }

    pub fn ids(&self) -> &[Id] {
        &self.order
    }

    pub fn iter(&self) -> impl Iterator<Item = Id> {
        self.order.iter().copied()
    }

    pub fn contains(&self, id: Id) -> bool {
        if self.order.len() <= SMALL {
            return self.order.contains(&id);
        }
        let bits = self.bits.get_or_init(|| {
            let mut bits = Bits::default();
            self.iter().for_each(|id| _ = bits.insert(id));
            bits
        });
        bits.contains(id)
    }
}

impl Extend<Id> for NodeSet {
    fn extend<I: IntoIterator<Item = Id>>(&mut self, ids: I) {
        for id in ids {
            if !self.contains(id) {
                self.order.push(id);
                if let Some(bits) = self.bits.get_mut() {
                    bits.insert(id);
                }
            }
        }
    }
}

impl FromIterator<Id> for NodeSet {
    fn from_iter<I: IntoIterator<Item = Id>>(ids: I) -> NodeSet {
        let mut set = NodeSet::default();
        set.extend(ids);
        set
    }
}
