//! Diagnostics with the lines of a project's files.

use sika_core::{CellPath, Diagnostic};

use crate::Project;

/// A diagnostic as people read it. There is no project if the error arose in opening one.
pub fn render(project: Option<&Project>, diagnostic: &Diagnostic, colour: bool) -> String {
    let path =
        |file: CellPath| project.map_or_else(|| file.to_string(), |it| it.display_path(file));
    let source = |file| Some(project?.read_source(file).ok()??.to_string());
    let suspected = project.map(|project| project.suspect_prelude(diagnostic.clone()));
    suspected.as_ref().unwrap_or(diagnostic).render(colour, &path, &source)
}
