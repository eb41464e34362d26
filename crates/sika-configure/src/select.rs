//! Which branch of a select wins.

use sika_core::{Label, Setting};
use sika_graph::{Select, Value};
use smallvec::SmallVec;

use crate::Condition;

impl Condition {
    /// Whether its conditions are a strict superset of the other's.
    pub fn refines(&self, other: &Condition) -> bool {
        self.constraints.len() + self.buckconfig.len()
            > other.constraints.len() + other.buckconfig.len()
            && other.constraints.iter().all(|constraint| self.constraints.contains(constraint))
            && other.buckconfig.iter().all(|entry| self.buckconfig.contains(entry))
    }

    /// Whether each of its constraint values is the effective one. A value that cannot be known is an error only if
    /// the answer depends on it.
    pub fn constraints_hold<E>(
        &self,
        mut effective: impl FnMut(Setting) -> Result<Option<Label>, E>,
    ) -> Result<bool, E> {
        let mut unknown = None;
        for constraint in &self.constraints {
            match effective(constraint.setting) {
                Ok(value) if value == Some(constraint.value) => {}
                Ok(_) => return Ok(false),
                Err(error) => unknown = unknown.or(Some(error)),
            }
        }
        match unknown {
            Some(error) => Err(error),
            None => Ok(true),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Choice {
    /// The branch at this position.
    Branch(usize),
    Default,
    /// No key matches, and there is no `DEFAULT`.
    NoMatch,
    /// These keys match, none refines another, and their values differ.
    Ambiguous(Vec<Label>),
}

impl Choice {
    pub fn value<'a>(&self, select: &'a Select) -> Option<&'a Value> {
        match self {
            Choice::Branch(index) => Some(&select.branches[*index].1),
            Choice::Default => select.default.as_ref(),
            Choice::NoMatch | Choice::Ambiguous(_) => None,
        }
    }
}

/// Of the keys that match, each with its position and condition, the positions of those that no other refines.
pub fn contenders(matches: &[(usize, &Condition)]) -> SmallVec<[usize; 4]> {
    let mut unrefined = SmallVec::new();
    for &(index, condition) in matches {
        if !matches.iter().any(|(_, other)| other.refines(condition)) {
            unrefined.push(index);
        }
    }
    unrefined
}

/// Whether two branches may both contend without making their select ambiguous.
pub fn agree(select: &Select, one: usize, other: usize) -> bool {
    select.branches[one].1 == select.branches[other].1
}

/// Picks a branch, given the position and condition of each key that matches, in the order written.
pub fn choose(select: &Select, matches: &[(usize, &Condition)]) -> Choice {
    let unrefined = contenders(matches);
    match *unrefined {
        [] if select.default.is_some() => Choice::Default,
        [] => Choice::NoMatch,
        [first, ref rest @ ..] if rest.iter().all(|&other| agree(select, first, other)) => {
            Choice::Branch(first)
        }
        _ => Choice::Ambiguous(unrefined.iter().map(|&index| select.branches[index].0).collect()),
    }
}
