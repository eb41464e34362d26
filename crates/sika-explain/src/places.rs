//! Finds where things are written, so that each fact can carry its `file:line`.

use serde_json::{Value as Json, json};
use sika_configure::Semantics;
use sika_core::{CellPath, Label, Place};
use sika_graph::{AsString, TransitionId};
use sika_project::{ConfigSource, Project};

/// Where a target's call starts.
pub fn of_target(semantics: &Semantics, label: impl Into<Label>) -> Option<Place> {
    semantics.frontend.target(label.into().target()).ok().map(|target| target.place())
}

/// Where a transition is defined. One made by `transition()` is known only by the global that it was assigned to.
pub fn of_transition(project: &Project, semantics: &Semantics, id: TransitionId) -> Option<Place> {
    let symbol = match id {
        TransitionId::Target(label) => return of_target(semantics, label),
        TransitionId::Function(symbol) => symbol,
    };
    let assigns = |line: &str| {
        line.strip_prefix(&*symbol.name)
            .is_some_and(|rest| rest.trim_start().starts_with(['=', ':']))
    };
    let file = symbol.file?;
    let index = project.read_source(file).ok()??.lines().position(assigns)?;
    Some(Place::line(file, index as u32 + 1))
}

/// Where a key of the root cell's buckconfig is set, if that is in one of the project's files.
pub fn of_buckconfig(project: &Project, section: &str, key: &str) -> Option<Place> {
    match project.config(project.root_cell()).ok()?.value(section, key)?.source() {
        ConfigSource::File { path, line, .. } if sika_project::is_normal_path(path) => {
            Some(Place::line(project.cell_path(path), *line))
        }
        _ => None,
    }
}

/// As the user would open it. An external cell lies in some cache, whose path says less than the cell's name.
pub fn path(project: &Project, file: CellPath) -> String {
    if project.is_external(file.cell()) { file.to_string() } else { project.display_path(file) }
}

pub fn shown(project: &Project, place: Place) -> String {
    format!("{}:{}", path(project, place.file), place.line)
}

pub fn json(place: impl Into<Option<Place>>) -> Json {
    json!(place.into().map(|place| json!({"file": AsString(place.file), "line": place.line})))
}
