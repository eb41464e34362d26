//! Why a configured node is incompatible, or has failed.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashMap;
use sika_core::Label;
use sika_graph::{AttrId, Value};

use crate::compatibility::{IncompatibleCause, SelectedBy};
use crate::select::Choice;
use crate::storage::NotReady;
use crate::{
    ConfigureError, Engine, ErrorWithPath, Incompatibility, IncompatibleReason, Matcher, Node,
    NodeId, Status,
};

/// How many nodes of a chain a message shows before it skips to the last.
const BRIEF_CHAIN: usize = 20;

/// For each node that a search for errors has entered, the node that it came from.
pub type Parents = FxHashMap<NodeId, Option<NodeId>>;

impl<'e> Node<'e> {
    /// The nodes from it to the one that is incompatible by its own attributes; none if it is not incompatible.
    pub fn incompatible_chain(self) -> impl Iterator<Item = Node<'e>> {
        let actual = self.actual();
        let first = if actual.status() == Status::Incompatible { Some(actual) } else { None };
        std::iter::successors(first, |node| match node.cause()? {
            IncompatibleCause::Dependency { next, .. } => Some(node.engine.node(*next).actual()),
            IncompatibleCause::Own(_) => None,
        })
    }

    pub(super) fn cause(self) -> Option<&'e IncompatibleCause> {
        match self.engine.not_ready(self.id)? {
            NotReady::Incompatible(cause) => Some(cause),
            _ => None,
        }
    }

    /// The last node of [`Node::incompatible_chain`].
    pub(crate) fn culprit(self) -> Node<'e> {
        match self.cause() {
            Some(IncompatibleCause::Dependency { culprit, .. }) => self.engine.node(*culprit),
            _ => self,
        }
    }

    pub fn incompatibility(self) -> Option<Incompatibility> {
        self.incompatibility_within(usize::MAX)
    }

    /// The same for a message, in constant time: of a long chain it has only the start and the last node.
    pub fn brief_incompatibility(self) -> Option<Incompatibility> {
        self.incompatibility_within(BRIEF_CHAIN)
    }

    fn incompatibility_within(self, length: usize) -> Option<Incompatibility> {
        let culprit = self.culprit();
        let IncompatibleCause::Own(reason) = culprit.cause()? else { return None };
        let mut chain = Vec::new();
        let mut has_gap = false;
        for node in self.incompatible_chain().take_while(|node| node.id != culprit.id) {
            if chain.len() == length {
                has_gap = true;
                break;
            }
            chain.push(node.label());
        }
        chain.push(culprit.label());
        let place = Some(culprit.target().place());
        let alternatives = culprit.unsatisfied_alternatives(reason);
        let selected_by = culprit.selects_behind(reason);
        Some(Incompatibility {
            chain,
            has_gap,
            reason: reason.clone(),
            alternatives,
            selected_by,
            place,
        })
    }

    /// The length of its `compatible_with`, if no entry of that matches.
    fn unsatisfied_alternatives(self, reason: &IncompatibleReason) -> usize {
        let IncompatibleReason::Unsatisfied(failing) = reason else { return 0 };
        let Ok(list) = self.try_value(AttrId::COMPATIBLE_WITH) else { return 0 };
        let entries: Vec<Label> = list.items().iter().filter_map(Value::label).collect();
        // An entry fails the same way in both lists, so if all of these are among the failing ones, none matches.
        if failing.ends_with(&entries) { entries.len() } else { 0 }
    }

    /// The selects whose branches hold the entries that fail, or the `select_incompatible()`.
    fn selects_behind(self, reason: &IncompatibleReason) -> Vec<SelectedBy> {
        let target = self.target();
        let attrs = match reason {
            IncompatibleReason::Unsatisfied(_) => {
                vec![AttrId::TARGET_COMPATIBLE_WITH, AttrId::COMPATIBLE_WITH]
            }
            IncompatibleReason::Selected { attribute, .. } => {
                Vec::from_iter(target.rule.find(attribute))
            }
        };
        let mut matcher = Matcher::new(&self.engine.semantics);
        let mut found = Vec::new();
        for id in attrs {
            self.find_selects(target.value(id), reason, &mut matcher, &mut found);
        }
        found
    }

    /// Says whether the branches taken in `value` lead to the reason, and adds the selects on the way there.
    fn find_selects(
        self,
        value: &Value,
        reason: &IncompatibleReason,
        matcher: &mut Matcher,
        found: &mut Vec<SelectedBy>,
    ) -> bool {
        match (value, reason) {
            (Value::Dep(dep), IncompatibleReason::Unsatisfied(failing)) => {
                failing.contains(&dep.label)
            }
            (Value::Incompatible(_), IncompatibleReason::Selected { .. }) => true,
            (Value::Select(select), _) => {
                let label = self.label();
                let Ok(choice) = matcher.choose(select, label.configuration, label.target.cell())
                else {
                    return false;
                };
                let position = found.len();
                let Some(branch) = choice.value(select) else { return false };
                if !self.find_selects(branch, reason, matcher, found) {
                    return false;
                }
                let selected_by = match choice {
                    Choice::Branch(index) => SelectedBy::Key(select.branches[index].0),
                    _ => SelectedBy::Default(select.keys().collect()),
                };
                if !select.branches.is_empty() && !found.contains(&selected_by) {
                    found.insert(position, selected_by);
                }
                true
            }
            _ => {
                let mut leads_there = false;
                value.for_each_child(|child| {
                    leads_there |= self.find_selects(child, reason, matcher, found);
                });
                leads_there
            }
        }
    }

    /// Every error that makes it fail, nearest first.
    pub fn errors_with_paths(self) -> Vec<ErrorWithPath> {
        let mut parents = Parents::default();
        let errors = self.errors(&mut parents);
        errors.map(|(id, error)| self.engine.with_path(id, error, &parents)).collect()
    }

    /// The same errors, each with the node that has it. The search does not enter nodes that are already in `parents`.
    pub fn errors(
        self,
        parents: &mut Parents,
    ) -> std::vec::IntoIter<(NodeId, &'e Arc<ConfigureError>)> {
        let mut found = Vec::new();
        let mut queue = VecDeque::from([(self.id, None)]);
        while let Some((id, parent)) = queue.pop_front() {
            let Some(NotReady::Failed(errors)) = self.engine.not_ready(id) else { continue };
            let Entry::Vacant(entry) = parents.entry(id) else { continue };
            entry.insert(parent);
            found.extend(errors.own.iter().map(|error| (id, error)));
            queue.extend(errors.failed_deps.iter().map(|&dep| (dep, Some(id))));
        }
        found.into_iter()
    }
}

impl Engine {
    /// An error of the node `id`, with the path by which a search came to that node.
    pub(crate) fn with_path(
        &self,
        id: NodeId,
        error: &Arc<ConfigureError>,
        parents: &Parents,
    ) -> ErrorWithPath {
        let mut chain = Vec::new();
        let mut next = Some(id);
        while let Some(id) = next {
            if self.known_as(id) == id {
                chain.push(self.data(id).label);
            }
            next = parents.get(&id).copied().flatten();
        }
        chain.reverse();
        ErrorWithPath { error: error.dupe(), chain }
    }
}
