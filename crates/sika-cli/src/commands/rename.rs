//! `sika rename`: a new name for a target or a constraint's value, wherever it is written.

use std::io::Write;
use std::sync::Arc;

use signal_hook::consts::{SIGINT, SIGTERM};
use sika_core::{Diagnostic, Label, Pattern, Request, Result, plural};
use sika_project::Project;
use sika_source::{Changes, Snapshot};

use crate::{Console, Outcome, ProjectFlags, Status};

/// Rename a target or a constraint's value, and the labels that name it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika rename //lib:util core
  sika rename '//config:os[osx]' macos --dry-run")]
pub struct Args {
    /// The label that it has now
    old: String,
    /// Its new name, or its new label in the same package
    new: String,
    /// Change nothing: print the edits as a diff
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let snapshot = open_snapshot(&self.project, console)?;
        let project = snapshot.project();
        let old = parse_label(project, &self.old)?;
        let renamed = sika_source::rename(&snapshot, old, &self.new_name(project, old)?)?;

        // These show lines of the files, so they come before the files change.
        for warning in renamed.warnings.iter().chain(&renamed.not_edited) {
            console.report(warning);
        }
        let mut out = console.out();
        if self.dry_run {
            out.write_all(renamed.changes.diff(project).as_bytes())?;
        } else {
            write(&renamed.changes, project)?;
            for (old, new) in &renamed.labels {
                writeln!(out, "{old} -> {new}")?;
            }
        }
        out.flush()?;

        console.note(describe_changes(&renamed.changes, !self.dry_run));
        match renamed.not_edited.len() {
            0 => return Ok(Status::Success),
            1 => console.note("1 reference is left for you to edit"),
            count => console.note(format_args!("{count} references are left for you to edit")),
        }
        Ok(Status::Found)
    }

    /// Takes `new`, `:new`, `//lib:new` and `//config:os[new]`.
    fn new_name(&self, project: &Project, old: Label) -> Result<String> {
        if !self.new.contains(':') {
            return Ok(self.new.clone());
        }
        let new = match self.new.starts_with(':') {
            true => project.scope(old.target().package())?.label(&self.new)?,
            false => parse_label(project, &self.new)?,
        };
        let is_in_place = match old.subtarget() {
            [] => new.subtarget().is_empty() && new.target().package() == old.target().package(),
            _ => new.subtarget().len() == 1 && new.target() == old.target(),
        };
        if !is_in_place {
            return Err(Diagnostic::usage(format_args!(
                "`{new}` differs from `{old}` by more than a name"
            ))
            .note("a target stays in its package, and a value in its constraint"));
        }
        Ok(new.short_name().to_string())
    }
}

fn parse_label(project: &Project, text: &str) -> Result<Label> {
    match project.parse_request(text)? {
        Request { pattern: Pattern::Target(label), modifiers } if modifiers.is_empty() => Ok(label),
        _ => {
            Err(Diagnostic::usage(format_args!("`{text}` is not the label of one target or value")))
        }
    }
}

/// Loads all the project's own packages, without the cache.
pub fn open_snapshot(flags: &ProjectFlags, console: &'static Console) -> Result<Snapshot> {
    let mut options = flags.options();
    options.on_fetch = Arc::new(|line| console.note(line));
    let snapshot = Snapshot::open(options)?;
    console.show_sources_of(snapshot.project());
    Ok(snapshot)
}

/// From here on the command runs to its end, since an interrupt between two files would leave half the changes.
pub fn write(changes: &Changes, project: &Project) -> Result<()> {
    for signal in [SIGINT, SIGTERM] {
        // Where no handler can be set, the files are still written.
        let _ = signal_hook::flag::register(signal, Arc::default());
    }
    changes.write(project)
}

pub fn describe_changes(changes: &Changes, are_written: bool) -> String {
    let verb = if are_written { "changed" } else { "would change" };
    format!("{} {verb}", plural(changes.len(), "file"))
}
