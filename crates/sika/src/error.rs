//! What went wrong, as a program sees it.

use std::fmt;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use sika_core::{Diagnostic, Place};
use sika_project::Project;

/// An error in a project or in a request. It displays as the command line shows it, with its source line.
///
/// A request can fail in several places at once. Then this is the first error, and [`Error::all`] gives every one.
#[derive(Clone, thiserror::Error)]
#[error("{rendered}")]
pub struct Error {
    message: String,
    location: Option<(PathBuf, u32)>,
    rendered: String,
    later: Vec<Error>,
}

impl Error {
    pub(crate) fn new(diagnostic: &Diagnostic, project: Option<&Project>) -> Error {
        Error {
            message: diagnostic.message.clone(),
            location: diagnostic.place.and_then(|place| location(project?, place)),
            rendered: sika_project::render(project, diagnostic, false),
            later: Vec::new(),
        }
    }

    /// One error that holds all of these, without repeats. `None` if there are none.
    pub(crate) fn of_all(diagnostics: &[Diagnostic], project: &Project) -> Option<Error> {
        let mut errors = diagnostics.iter().unique().map(|error| Error::new(error, Some(project)));
        let first = errors.next()?;
        Some(Error { later: errors.collect(), ..first })
    }

    /// What is wrong, without its place, notes and hints. The wording may change with any release.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The file at fault and its line, counted from 1.
    pub fn location(&self) -> Option<(&Path, u32)> {
        self.location.as_ref().map(|(file, line)| (file.as_path(), *line))
    }

    /// This error, and then the others that the same request met, in the order of the command line.
    pub fn all(&self) -> impl Iterator<Item = &Error> {
        std::iter::once(self).chain(&self.later)
    }
}

/// The file on disk and the line. The built-in prelude's files are not on disk.
pub(crate) fn location(project: &Project, place: Place) -> Option<(PathBuf, u32)> {
    Some((project.disk_path(place.file).ok()??, place.line))
}

/// `unwrap`, and a `main` that returns an error, print this form.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.rendered)
    }
}
