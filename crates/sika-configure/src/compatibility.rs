//! Compatibility: whether a target can be built in a configuration at all, and why not.

use std::fmt;

use itertools::Itertools;
use sika_core::{ConfiguredLabel, Diagnostic, Label, Name, Place, Result};

use crate::NodeId;
use crate::error::describe_chain;

/// Why a node is incompatible by its own attributes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum IncompatibleReason {
    /// The entries that do not match, as written.
    Unsatisfied(Vec<Label>),
    /// It took a `select_incompatible()` branch.
    Selected { attribute: Name, message: Name },
}

/// Why a node is incompatible: one link of the chain from it to the unsatisfied constraint.
#[derive(Clone, Debug)]
pub(crate) enum IncompatibleCause {
    Own(IncompatibleReason),
    /// The first incompatible dependency, and the end of the chain that goes on from it.
    Dependency {
        next: NodeId,
        culprit: NodeId,
    },
}

/// How a select came to the branch that makes its target incompatible.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SelectedBy {
    Key(Label),
    /// None of these keys matches.
    Default(Vec<Label>),
}

impl fmt::Display for SelectedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            SelectedBy::Key(key) => write!(f, "{key} matches"),
            SelectedBy::Default(keys) if keys.len() == 1 => write!(f, "{} does not match", keys[0]),
            SelectedBy::Default(keys) => write!(f, "none of {} matches", keys.iter().format(", ")),
        }
    }
}

/// The way from an incompatible target to the reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Incompatibility {
    /// From the target, along the first incompatible dependency in label order, to the one with a reason of its own.
    pub chain: Vec<ConfiguredLabel>,
    /// Whether nodes before the last were left out.
    pub has_gap: bool,
    pub reason: IncompatibleReason,
    /// How many of the unsatisfied entries, at their end, are a `compatible_with`, of which any one would do.
    pub alternatives: usize,
    /// The choices of the selects that led to the reason, outermost first.
    pub selected_by: Vec<SelectedBy>,
    /// Where that last one is declared.
    pub place: Option<Place>,
}

/// The failing entries: each of `all` that does not match, and then the whole of `any` if none of it does.
pub fn unsatisfied(
    all: &[Label],
    any: &[Label],
    mut matches: impl FnMut(Label) -> Result<bool>,
) -> Result<Vec<Label>> {
    let mut failing = Vec::new();
    for &entry in all {
        if !matches(entry)? {
            failing.push(entry);
        }
    }
    // Every entry is tested, so that their order does not decide whether one that cannot be tested is an error.
    let mut some_match = false;
    for &entry in any {
        some_match |= matches(entry)?;
    }
    if !some_match {
        failing.extend(any);
    }
    Ok(failing)
}

impl Incompatibility {
    pub fn target(&self) -> ConfiguredLabel {
        self.chain[0]
    }

    pub fn culprit(&self) -> ConfiguredLabel {
        self.chain[self.chain.len() - 1]
    }

    /// The error for a target that may not be skipped.
    pub fn to_error(&self) -> Diagnostic {
        let mut error =
            Diagnostic::error(format_args!("`{}` is incompatible", self.target())).at(self.place);
        if self.has_gap {
            let start = describe_chain(&self.chain[..self.chain.len() - 1]);
            error = error.note(format_args!("it depends on\n{start}\n  … → {}", self.culprit()));
        } else if self.chain.len() > 1 {
            error = error.note(format_args!("it depends on\n{}", describe_chain(&self.chain)));
        }
        error.note(format_args!("`{}` {}", self.culprit().target, self.describe_reason()))
    }

    /// Why the last node of the chain is incompatible, in words that follow its label.
    pub fn describe_reason(&self) -> String {
        let mut text = match &self.reason {
            IncompatibleReason::Unsatisfied(entries) => {
                let (all, any) = entries.split_at(entries.len() - self.alternatives);
                let mut needs = all.iter().map(Label::to_string).collect_vec();
                match any {
                    [] => {}
                    [_, _, ..] if !all.is_empty() => {
                        needs.push(format!("either {}", any.iter().join(" or ")));
                    }
                    _ => needs.push(any.iter().join(" or ")),
                }
                format!("needs {}", needs.join(" and "))
            }
            IncompatibleReason::Selected { attribute, message } => {
                format!("refuses this configuration in `{attribute}`: {message}")
            }
        };
        if !self.selected_by.is_empty() {
            text.push_str(&format!(" (because {})", self.selected_by.iter().join(" and ")));
        }
        text
    }
}

/// One line: `root//:app → root//:sdk needs root//config:os[windows]`.
impl fmt::Display for Incompatibility {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names: Vec<String> =
            self.chain.iter().map(|node| node.target.to_string()).collect();
        if self.has_gap {
            names.insert(names.len() - 1, "…".to_owned());
        }
        write!(f, "{} {}", names.join(" → "), self.describe_reason())
    }
}
