//! What a rule's implementation declares: actions, and the files that they read and write.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use sika_core::{ConfiguredLabel, Name, Place};

/// A source, an output, or something inside an output that is a folder.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative)]
pub struct Artifact {
    /// From the project's root, joined by `/`. Only a source of an external cell has an absolute path.
    pub path: Name,
    /// The node whose action makes it; `None` for a source.
    pub owner: Option<ConfiguredLabel>,
}

impl Artifact {
    /// Its path, then that of each folder above it.
    pub fn ancestors(path: &str) -> impl Iterator<Item = &str> {
        std::iter::successors(Some(path), |path| path.rsplit_once('/').map(|(parent, _)| parent))
    }
}

impl fmt::Display for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.path)
    }
}

/// One step of a build.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Action {
    pub owner: ConfiguredLabel,
    /// What kind of step it is, such as `cxx_compile`.
    pub category: Name,
    /// What tells it from the owner's other actions of that category.
    pub identifier: Option<Name>,
    /// `None` for the default group.
    pub exec_group: Option<Name>,
    /// The call that declared it.
    pub place: Option<Place>,
    pub inputs: Vec<Artifact>,
    /// Inputs that must exist before it runs, but whose changes count only if a dep file names them.
    pub possible_inputs: Vec<Artifact>,
    /// At least one. All lie in the owner's folder, and no other action's output overlaps them.
    pub outputs: Vec<Artifact>,
    pub work: Work,
}

/// `root//:app (linux#…) (cxx_compile main.cpp)`
impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}", self.owner, self.category)?;
        self.identifier.iter().try_for_each(|identifier| write!(f, " {identifier}"))?;
        f.write_str(")")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Work {
    Run(Run),
    Write {
        content: String,
        executable: bool,
    },
    /// Copies and links. With no entries, the output is an empty folder.
    Assemble(Vec<Entry>),
}

/// A program to run in the project's root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// Not empty, and without NUL.
    pub arguments: Vec<String>,
    pub env: Vec<(String, String)>,
    /// The outputs in which the program lists the files that it read.
    pub dep_files: Vec<Artifact>,
    /// Whether the outputs of an earlier run stay in place, for a tool that works incrementally.
    pub keep_outputs: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// From the project's root: the action's output, or a path inside it.
    pub path: String,
    pub from: Artifact,
    pub transfer: Transfer,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Allocative)]
pub enum Transfer {
    Link,
    /// `executable` is `None` to keep the mode of the original.
    Copy {
        executable: Option<bool>,
    },
}

/// What asking for a target means: its `DefaultInfo` and `RunInfo`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outputs {
    pub default: Vec<Artifact>,
    /// Files that are built along with those, and not shown.
    pub other: Vec<Artifact>,
    pub program: Option<Program>,
}

/// How to run a target.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    /// With absolute paths, since it runs in the user's folder.
    pub arguments: Vec<String>,
    pub inputs: Vec<Artifact>,
}
