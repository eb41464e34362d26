//! What went wrong, as a program sees it.

use std::fmt;
use std::path::{Path, PathBuf};

use sika_core::Diagnostic;
use sika_project::Project;

/// An error in a project or in a request. It displays as the command line shows it, with its source line.
#[derive(Clone, thiserror::Error)]
#[error("{rendered}")]
pub struct Error {
    message: String,
    location: Option<(PathBuf, u32)>,
    rendered: String,
}

impl Error {
    pub(crate) fn new(diagnostic: &Diagnostic, project: Option<&Project>) -> Error {
        let location = diagnostic
            .place
            .and_then(|place| Some((project?.disk_path(place.file).ok()??, place.line)));
        Error {
            message: diagnostic.message.clone(),
            location,
            rendered: sika_project::render(project, diagnostic, false),
        }
    }

    /// What is wrong, without its place, notes and hints. The wording may change with any release.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The file at fault and its line, counted from 1.
    pub fn location(&self) -> Option<(&Path, u32)> {
        self.location.as_ref().map(|(file, line)| (file.as_path(), *line))
    }
}

/// `unwrap`, and a `main` that returns an error, print this form.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rendered)
    }
}
