//! Target patterns: sets of targets, as users name them.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::{CellPath, Label, TargetLabel};

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Pattern {
    /// `//package:name`, perhaps with a subtarget.
    Target(Label),
    /// `//package:`
    Package(CellPath),
    /// `//folder/...`
    Recursive(CellPath),
}

impl Pattern {
    pub fn matches(self, target: TargetLabel) -> bool {
        match self {
            Pattern::Target(label) => label.target() == target,
            Pattern::Package(package) => package == target.package(),
            Pattern::Recursive(folder) => target.package().relative_to(folder).is_some(),
        }
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Target(label) => label.fmt(f),
            Pattern::Package(package) => write!(f, "{package}:"),
            Pattern::Recursive(folder) if folder.path().is_empty() => write!(f, "{folder}..."),
            Pattern::Recursive(folder) => write!(f, "{folder}/..."),
        }
    }
}

/// A pattern from the command line, with the modifiers after its `?`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Request {
    pub pattern: Pattern,
    /// Split, but otherwise as typed: what they mean is for the dialect to say.
    pub modifiers: Vec<String>,
}
