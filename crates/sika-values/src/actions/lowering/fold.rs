//! Computes something for a node from what was computed for its parts, without recursion.

use std::sync::OnceLock;

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_core::Result;

use super::Cache;
use super::shape::{Group, Node, NodeId, Shape};
use crate::actions::argument::contains_itself;

/// One thing to compute.
pub(super) trait Fold {
    type Output: Dupe;

    fn cell(cache: &Cache) -> &OnceLock<Self::Output>;

    /// For any shape but a group.
    fn leaf(&self, shape: Shape<'_>) -> Result<Self::Output>;

    /// The parts of a group that matter.
    fn parts<'v>(&self, group: &Group<'v>) -> Vec<Node<'v>>;

    fn combine(&self, group: Group<'_>, parts: Vec<Self::Output>) -> Self::Output;
}

/// A group that waits for its parts.
struct Frame<'v, T> {
    node: Node<'v>,
    group: Group<'v>,
    rest: std::vec::IntoIter<Node<'v>>,
    done: Vec<T>,
}

/// Runs a fold. Values must not change while it lives, since it remembers results for those that are not frozen too.
pub(super) struct Folder<'v, F: Fold> {
    fold: F,
    /// `None` while a group is on the stack.
    known: FxHashMap<NodeId<'v>, Option<F::Output>>,
}

impl<'v, F: Fold> Folder<'v, F> {
    pub(super) fn new(fold: F) -> Self {
        Folder { fold, known: FxHashMap::default() }
    }

    pub(super) fn run(&mut self, root: Node<'v>) -> Result<F::Output> {
        let mut stack: Vec<Frame<'v, F::Output>> = Vec::new();
        let mut finished = self.enter(root, &mut stack)?;
        while let Some(frame) = stack.last_mut() {
            frame.done.extend(finished);
            finished = match frame.rest.next() {
                Some(part) => self.enter(part, &mut stack)?,
                None => stack.pop().map(|frame| self.leave(frame)),
            };
        }
        Ok(finished.expect("the root is the last node to finish"))
    }

    /// Gives the node's result, or else puts it on the stack.
    fn enter(
        &mut self,
        node: Node<'v>,
        stack: &mut Vec<Frame<'v, F::Output>>,
    ) -> Result<Option<F::Output>> {
        if let Some(cached) = node.cache().and_then(|cache| F::cell(cache).get()) {
            return Ok(Some(cached.dupe()));
        }
        let group = match node.shape()? {
            Shape::Group(group) => group,
            leaf => return self.fold.leaf(leaf).map(Some),
        };
        match self.known.get(&group.id) {
            Some(Some(known)) => return Ok(Some(known.dupe())),
            Some(None) => return Err(contains_itself()),
            None => self.known.insert(group.id, None),
        };
        let parts = self.fold.parts(&group);
        let done = Vec::with_capacity(parts.len());
        stack.push(Frame { node, group, rest: parts.into_iter(), done });
        Ok(None)
    }

    fn leave(&mut self, frame: Frame<'v, F::Output>) -> F::Output {
        let id = frame.group.id;
        let mut output = self.fold.combine(frame.group, frame.done);
        if let Some(cache) = frame.node.cache() {
            // If another thread was quicker, its result is the one that all must share.
            output = F::cell(cache).get_or_init(|| output).dupe();
        }
        self.known.insert(id, Some(output.dupe()));
        output
    }
}
