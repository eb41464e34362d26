//! Sets of inputs that share their parts, as transitive sets do.

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashSet;

use crate::Artifact;

struct Node {
    artifacts: Box<[Artifact]>,
    /// None is empty.
    children: Vec<InputSet>,
}

/// Some artifacts, and all those of some other sets. One artifact may be in several of the nodes.
///
/// Two are equal if they hold the same artifacts themselves, and the very same children.
#[derive(Clone, Dupe, Default)]
pub struct InputSet(Option<Arc<Node>>);

impl InputSet {
    pub fn new(artifacts: Vec<Artifact>, mut children: Vec<InputSet>) -> InputSet {
        children.retain(|child| !child.is_empty());
        children.dedup_by_key(|child| child.id());
        if artifacts.is_empty() && children.len() <= 1 {
            return children.pop().unwrap_or_default();
        }
        children.shrink_to_fit();
        InputSet(Some(Arc::new(Node { artifacts: artifacts.into(), children })))
    }

    pub fn union(sets: impl IntoIterator<Item = InputSet>) -> InputSet {
        InputSet::new(Vec::new(), sets.into_iter().collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The same for all clones of this node, and for no other while it lives. Keep a clone beside what is
    /// remembered under it.
    pub fn id(&self) -> usize {
        self.0.as_ref().map_or(0, |node| Arc::as_ptr(node).addr())
    }

    /// The artifacts of this node alone.
    pub fn artifacts(&self) -> &[Artifact] {
        self.0.as_ref().map_or(&[], |node| &node.artifacts)
    }

    pub fn children(&self) -> &[InputSet] {
        self.0.as_ref().map_or(&[], |node| &node.children)
    }

    /// Every artifact once: a node's own, then those of its children in order.
    pub fn flatten(&self) -> Vec<&Artifact> {
        let mut visited = FxHashSet::default();
        let mut listed = FxHashSet::default();
        let mut artifacts = Vec::new();
        let mut stack = vec![self];
        while let Some(set) = stack.pop() {
            if !visited.insert(set.id()) {
                continue;
            }
            for artifact in set.artifacts() {
                if listed.insert(artifact) {
                    artifacts.push(artifact);
                }
            }
            stack.extend(set.children().iter().rev());
        }
        artifacts
    }
}

impl FromIterator<Artifact> for InputSet {
    fn from_iter<I: IntoIterator<Item = Artifact>>(artifacts: I) -> InputSet {
        InputSet::new(artifacts.into_iter().collect(), Vec::new())
    }
}

impl PartialEq for InputSet {
    fn eq(&self, other: &InputSet) -> bool {
        let same_children = || {
            self.children().iter().map(InputSet::id).eq(other.children().iter().map(InputSet::id))
        };
        self.id() == other.id() || (self.artifacts() == other.artifacts() && same_children())
    }
}

impl Eq for InputSet {}

impl fmt::Debug for InputSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.flatten()).finish()
    }
}

/// Frees a long chain in a loop, where the derived code would overflow the stack.
impl Drop for Node {
    fn drop(&mut self) {
        let mut orphans = std::mem::take(&mut self.children);
        while let Some(set) = orphans.pop() {
            if let Some(mut node) = set.0.and_then(Arc::into_inner) {
                orphans.append(&mut node.children);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_chain_of_diamonds_is_walked_and_freed_in_linear_time() {
        let mut set = InputSet::default();
        for index in 0..100_000 {
            let left = InputSet::new(vec![Artifact::source(&index.to_string())], vec![set.dupe()]);
            let right = InputSet::new(vec![Artifact::source("shared")], vec![set]);
            set = InputSet::union([left, right]);
        }
        assert_eq!(set.flatten().len(), 100_001);
    }
}
