//! Actions: the steps of a build.

use std::fmt;
use std::path::Path;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::{Diagnostic, Name, Place, Result};

use crate::{Artifact, InputSet, Owner, PathStyle, Platform, RenderedCommand, Run, Write};

/// One step of a build. It prints as `root//:app (linux#…) (cxx_compile main.cpp)`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Action {
    pub owner: Owner,
    /// Its place among its owner's [actions](crate::Actions::actions).
    pub index: u32,
    /// What kind of step it is, such as `cxx_compile`.
    pub category: Name,
    /// What tells it from the owner's other actions of that category.
    pub identifier: Option<String>,
    /// `None` for the default group.
    pub exec_group: Option<Name>,
    #[serde(with = "crate::stored::platform")]
    pub platform: Platform,
    /// The call that declared it.
    pub place: Option<Place>,
    /// All that must be built before it.
    pub inputs: InputSet,
    /// At least one, and no projection. No other action's output overlaps them, so the first one's path names the
    /// action from one build to the next. Only a `Run` and a write of macro files have several.
    pub outputs: Vec<Artifact>,
    pub work: Work,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Work {
    Run(Box<Run>),
    Write(Write),
    /// Copies and links. With no entries, the output is an empty folder.
    Assemble(Vec<Entry>),
    Download(Box<Download>),
    CasArtifact(Box<CasArtifact>),
}

/// One copy or link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// Inside the action's output, or empty for the output itself. No entry lies inside another.
    pub path: String,
    pub from: Artifact,
    pub transfer: Transfer,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Allocative, Serialize, Deserialize)]
pub enum Transfer {
    Link,
    /// `executable` is `None` to keep the mode of the original.
    Copy {
        executable: Option<bool>,
    },
}

/// A file to fetch. It has at least one of the digests, in lower-case hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Download {
    pub url: String,
    pub sha1: Option<String>,
    pub sha256: Option<String>,
    pub size_bytes: Option<u64>,
    pub executable: bool,
}

/// A file or folder that the remote content store already holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CasArtifact {
    /// In hexadecimal.
    pub hash: String,
    pub size_bytes: u64,
    pub executable: bool,
    /// For a folder, whether the digest is of a `Tree` message rather than of a `Directory`.
    pub is_tree: bool,
}

impl Action {
    fn path_style<'a>(&self, root: Option<&'a Path>) -> PathStyle<'a> {
        let executor = self.platform.executor();
        PathStyle { root, windows: executor.is_some_and(|it| it.use_windows_path_separators) }
    }

    /// The command of `run`, which is this action's work.
    pub fn render_command(&self, run: &Run) -> Result<RenderedCommand> {
        run.command.render(self.path_style(None)).map_err(|error| self.blame(error))
    }

    /// The text of each output of `write`, which is this action's work.
    pub fn render_files(&self, write: &Write, project_root: &Path) -> Result<Vec<String>> {
        let style = self.path_style(write.absolute.then_some(project_root));
        write.content.render(&self.outputs, style).map_err(|error| self.blame(error))
    }

    /// Gives an error the place and the name of this action.
    pub fn blame(&self, error: Diagnostic) -> Diagnostic {
        error.at(self.place).note(format_args!("in the action `{self}`"))
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.identifier {
            Some(identifier) => write!(f, "{} ({} {identifier})", self.owner, self.category),
            None => write!(f, "{} ({})", self.owner, self.category),
        }
    }
}

impl Entry {
    /// Where the copy or link goes, from the project's root.
    pub fn destination(&self, output: &Artifact) -> String {
        output.project(&self.path).path()
    }
}
