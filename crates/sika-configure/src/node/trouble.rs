//! Why a configured node is incompatible, or has failed.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::compatibility::Cause;
use crate::slot::Trouble;
use crate::{Engine, Fault, Incompatibility, Node, NodeId, Report, Status};

impl<'e> Node<'e> {
    /// The nodes from it to the one that is incompatible by its own attributes; none if it is not incompatible.
    pub fn incompatible_chain(self) -> impl Iterator<Item = Node<'e>> {
        let first = Some(self.actual()).filter(|node| node.status() == Status::Incompatible);
        std::iter::successors(first, |node| match node.cause()? {
            Cause::Dependency { next, .. } => Some(node.engine.node(*next).actual()),
            Cause::Own(_) => None,
        })
    }

    pub(super) fn cause(self) -> Option<&'e Cause> {
        match self.engine.trouble(self.id)? {
            Trouble::Incompatible(cause) => Some(cause),
            _ => None,
        }
    }

    /// The last node of that chain.
    pub(crate) fn culprit(self) -> Node<'e> {
        match self.cause() {
            Some(Cause::Dependency { culprit, .. }) => self.engine.node(*culprit),
            _ => self,
        }
    }

    pub fn incompatibility(self) -> Option<Incompatibility> {
        self.incompatibility_within(usize::MAX)
    }

    /// The same for a message, in constant time: of a long chain it has only the start and the last node.
    pub fn brief_incompatibility(self) -> Option<Incompatibility> {
        self.incompatibility_within(20)
    }

    fn incompatibility_within(self, length: usize) -> Option<Incompatibility> {
        let culprit = self.culprit();
        let Cause::Own(reason) = culprit.cause()? else { return None };
        let mut before = self.incompatible_chain().take_while(|node| node.id != culprit.id).fuse();
        let chain = before.by_ref().take(length).chain([culprit]).map(Node::label).collect();
        let (reason, place) = (reason.clone(), Some(culprit.target().place()));
        Some(Incompatibility { chain, has_gap: before.next().is_some(), reason, place })
    }

    /// Every fault that makes it fail, nearest first.
    pub fn reports(self) -> Vec<Report> {
        let mut parents = Parents::default();
        let faults: Vec<_> = self.faults(&mut parents).collect();
        faults.into_iter().map(|(id, fault)| self.engine.report(id, fault, &parents)).collect()
    }

    /// The same faults, each with the node that has it. Nodes that are already in `parents` are not gone into again.
    pub fn faults(self, parents: &mut Parents) -> impl Iterator<Item = (NodeId, &'e Arc<Fault>)> {
        let mut queue = VecDeque::from([(self.id, None)]);
        let failures = std::iter::from_fn(move || {
            loop {
                let (id, parent) = queue.pop_front()?;
                if let (Some(Trouble::Failed(failure)), Entry::Vacant(new)) =
                    (self.engine.trouble(id), parents.entry(id))
                {
                    new.insert(parent);
                    queue.extend(failure.below.iter().map(|&below| (below, Some(id))));
                    return Some((id, failure));
                }
            }
        });
        failures.flat_map(|(id, failure)| failure.faults.iter().map(move |fault| (id, fault)))
    }
}

/// For each node that a search for faults went into, the node that it came from.
pub type Parents = FxHashMap<NodeId, Option<NodeId>>;

impl Engine {
    pub(crate) fn report(&self, id: NodeId, fault: &Arc<Fault>, parents: &Parents) -> Report {
        let path = std::iter::successors(Some(id), |id| *parents.get(id)?);
        let mut chain: Vec<_> =
            path.filter(|&id| self.known_as(id) == id).map(|id| self.slot(id).label).collect();
        chain.reverse();
        Report { fault: Arc::clone(fault), chain }
    }
}
