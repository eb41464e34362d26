//! `sika migrate`: edits that move a project to constraints and modifiers, proved before they are written.

use std::io::Write;

use sika_core::plural;
use sika_source::{Evidence, Migration};

use super::rename::{describe_changes, open_snapshot, write};
use crate::{Console, Outcome, ProjectFlags, Status};

/// Move to constraints and modifiers, with proof that no target changes
#[derive(clap::Subcommand)]
#[command(after_help = "Examples:
  sika migrate constraints
  sika migrate platforms --write")]
pub enum Command {
    /// Make each `constraint_setting` and its values into one `constraint`
    #[command(after_help = "Examples:
  sika migrate constraints
  sika migrate constraints --write")]
    Constraints(Flags),
    /// Replace platforms that only list values with those values, as modifiers
    #[command(after_help = "Examples:
  sika migrate platforms
  sika migrate platforms --write")]
    Platforms(Flags),
    /// Make a buckconfig key that `config_setting`s test into a constraint
    #[command(after_help = "Examples:
  sika migrate config build.mode
  sika migrate config build.mode --write")]
    Config {
        /// The key
        #[arg(value_name = "SECTION.KEY")]
        key: String,
        #[command(flatten)]
        flags: Flags,
    },
}

#[derive(clap::Args)]
pub struct Flags {
    /// Make the edits that the diff shows
    #[arg(long)]
    write: bool,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Command {
    pub fn run(self, console: &'static Console) -> Outcome {
        let (Command::Constraints(flags)
        | Command::Platforms(flags)
        | Command::Config { flags, .. }) = &self;
        let snapshot = open_snapshot(&flags.project, console)?;
        let Migration { changes, table, warnings, evidence } = match &self {
            Command::Constraints(_) => sika_source::migrate_constraints(&snapshot)?,
            Command::Platforms(_) => sika_source::migrate_platforms(&snapshot)?,
            Command::Config { key, .. } => sika_source::migrate_config(&snapshot, key)?,
        };

        // These show lines of the files, so they come before the files change.
        for warning in &warnings {
            console.report(warning);
        }
        if changes.is_empty() {
            console.note("nothing to change");
            return Ok(Status::Success);
        }
        // Writing comes first, so that a reader who closes the pipe does not prevent it.
        if flags.write {
            write(&changes, snapshot.project())?;
        }
        let mut out = console.out();
        out.write_all(changes.diff(snapshot.project()).as_bytes())?;
        if !table.is_empty() {
            let width = table.iter().map(|(old, _)| old.chars().count()).max().unwrap_or(0);
            writeln!(out, "\n{:width$}  write", "In place of")?;
            for (old, new) in &table {
                writeln!(out, "{old:width$}  {new}")?;
            }
        }
        out.flush()?;

        console.note(describe_evidence(evidence));
        let advice = if flags.write { "" } else { "; `--write` makes the edits" };
        console.note(format_args!("{}{advice}", describe_changes(&changes, flags.write)));
        Ok(Status::Success)
    }
}

fn describe_evidence(evidence: Evidence) -> String {
    format!(
        "proved the same: {}, and {} under {}",
        plural(evidence.targets, "target"),
        plural(evidence.configured_nodes, "configured node"),
        plural(evidence.command_lines, "command line"),
    )
}
