//! Moves a project to constraints and modifiers, by edits that are proved to change no answer.
//!
//! Each migration splits its work into pieces, and turns a set of pieces into a [`proof::Plan`]. The prover loads and
//! configures the project with the plan's edits, and compares it with the project as it is. What fails is left out.

mod config;
mod constraints;
mod platforms;
mod proof;
mod statements;

pub use config::migrate_config;
pub use constraints::migrate_constraints;
pub use platforms::migrate_platforms;
use sika_core::{Diagnostic, Label, Modifiers, Place, Result};

use crate::sources::Sources;
use crate::{Changes, Snapshot};

#[derive(Default)]
pub struct Migration {
    pub changes: Changes,
    /// What users typed on the command line before, each with what they type now.
    pub table: Vec<(String, String)>,
    /// What was left and why, and what the user has to do by hand.
    pub warnings: Vec<Diagnostic>,
    pub evidence: Evidence,
}

/// How much the proof of the changes compared.
#[derive(Clone, Copy, Debug, Default)]
pub struct Evidence {
    pub targets: usize,
    /// The ways in which all those targets were configured.
    pub command_lines: usize,
    /// Those that configure both before and after. One that is incompatible or fails both times is not counted.
    pub configured_nodes: usize,
    /// The most targets that fail to configure under one command line, before and after.
    pub failing_targets: usize,
}

impl Migration {
    /// With no changes yet, and a warning for each part of the project that cannot be looked into.
    fn start(before: &Snapshot, sources: &Sources) -> Migration {
        let mut warnings = sources.unreadable.clone();
        warnings.extend(before.warn_of_broken_packages("nothing there is edited or proved"));
        Migration { warnings, ..Migration::default() }
    }

    fn finish(mut self, proved: proof::Proved) -> Migration {
        if proved.evidence.failing_targets > 0 {
            let count = proved.evidence.failing_targets;
            let warning = format!(
                "some targets do not configure, with or without the edits: up to {count} under one command line"
            );
            let note = "there, only their unconfigured attributes were compared";
            self.warnings
                .push(Diagnostic::warning(warning).note(note).hint("`sika check` says why"));
        }
        Migration { changes: proved.changes, evidence: proved.evidence, ..self }
    }
}

/// `what` is the start of a sentence.
fn left_alone(
    what: impl std::fmt::Display,
    place: Place,
    reason: impl std::fmt::Display,
) -> Diagnostic {
    Diagnostic::warning(format_args!("{what} is left as it is")).at(place).note(reason)
}

fn require_native_model(snapshot: &Snapshot, migration: &str) -> Result<()> {
    if snapshot.project.dialect().modifiers == Modifiers::Layered {
        return Ok(());
    }
    let message =
        format!("`migrate {migration}` needs the modifiers of the native configuration model");
    Err(Diagnostic::error(message)
        .hint("add `configuration = native` under `[sika]` in `.buckconfig`"))
}

/// A modifier as it is typed: by its `[alias]` if it has one.
fn modifier_word(snapshot: &Snapshot, value: Label) -> String {
    let project = &snapshot.project;
    let root = project.root_cell();
    if let (Ok(config), Ok(scope)) = (project.config(root), project.cell_scope(root)) {
        for (alias, label) in config.section("alias") {
            if scope.label(label.text()) == Ok(value) {
                return alias.to_owned();
            }
        }
    }
    command_line_label(snapshot, value)
}

fn command_line_label(snapshot: &Snapshot, label: Label) -> String {
    let text = label.to_string();
    match text.strip_prefix(snapshot.project.working_dir().cell().as_str()) {
        Some(rest) if rest.starts_with("//") => rest.to_owned(),
        _ => text,
    }
}
