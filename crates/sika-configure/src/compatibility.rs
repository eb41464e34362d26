//! Compatibility: whether a target can be built in a configuration at all, and why not.

use std::fmt;

use itertools::Itertools;
use sika_core::{ConfiguredLabel, Diagnostic, Label, Name, Place, Result};

use crate::NodeId;
use crate::fault::describe_chain;

/// Why a node is incompatible by its own attributes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    /// The entries that do not match, as written.
    Unsatisfied(Vec<Label>),
    /// It took a `select_incompatible()` branch.
    Selected { attribute: Name, message: Name },
}

/// One link of the chain from a target to the unsatisfied constraint.
#[derive(Clone, Debug)]
pub(crate) enum Cause {
    Own(Reason),
    /// The first incompatible dependency, and the end of the chain that goes on from it.
    Dependency {
        next: NodeId,
        culprit: NodeId,
    },
}

/// The way from an incompatible target to the reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Incompatibility {
    /// From the target, along the first incompatible dependency in label order, to the one with a reason of its own.
    pub chain: Vec<ConfiguredLabel>,
    /// Whether nodes before the last were left out.
    pub has_gap: bool,
    pub reason: Reason,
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
    let mut some_match = false;
    for &entry in any {
        some_match |= matches(entry)?;
    }
    failing.extend(any.iter().filter(|_| !some_match));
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
        if self.chain.len() > 1 {
            let shown = describe_chain(&self.chain[..self.chain.len() - usize::from(self.has_gap)]);
            let end = if self.has_gap {
                format!("\n  … → {}", self.culprit())
            } else {
                String::new()
            };
            error = error.note(format_args!("it depends on\n{shown}{end}"));
        }
        error.note(format_args!("`{}` {}", self.culprit().target, self.reason))
    }
}

/// Words that follow a target's label.
impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Reason::Unsatisfied(entries) => write!(f, "needs {}", entries.iter().format(", ")),
            Reason::Selected { attribute, message } => {
                write!(f, "refuses this configuration in `{attribute}`: {message}")
            }
        }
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
        write!(f, "{} {}", names.join(" → "), self.reason)
    }
}
