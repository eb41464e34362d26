//! `sika check`: what breaks in any configuration.

use std::io::Write;
use std::path::{Path, PathBuf};

use sika_check::{Baseline, format};
use sika_core::{Diagnostic, Result};
use sika_session::{CheckRequest, Checked};

use crate::flags::SpaceFlags;
use crate::{Console, Failure, Outcome, ProjectFlags, Session, Status, WatchFlag};

/// Find what breaks in any configuration, with a command that shows each fault
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika check
  sika check //server/... --platforms //config:linux --vary //config:sanitizer
  sika check '//...?linux' --analyse
  sika check --baseline known.json --deny warnings --format github")]
pub struct Args {
    /// The targets to check, each perhaps with `?modifiers` that pin their settings
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    /// Also run the rules' implementations, in the configurations that `sika matrix` lists
    #[arg(long, alias = "analyze")]
    analyse: bool,
    /// How to write the findings
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Exit with 1 for this too; repeatable
    #[arg(long, value_name = "WHAT", value_enum)]
    deny: Vec<Deny>,
    /// Leave out the findings that this file lists
    #[arg(long, value_name = "FILE", conflicts_with = "write_baseline")]
    baseline: Option<PathBuf>,
    /// Accept all findings, by writing them to this file
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
    #[command(flatten)]
    watch: WatchFlag,
    #[command(flatten)]
    space: SpaceFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
    Sarif,
    /// Annotations for a GitHub workflow
    Github,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Deny {
    /// Any warning
    Warnings,
    /// An answer that is not exact
    Inexact,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        self.watch.run(&self.project, console, |session| self.check(session))
    }

    fn check(&self, session: &Session) -> Outcome {
        let (project, console) = (&session.project, session.console);
        let mut baseline = self.baseline.as_deref().map(read_baseline).transpose()?;
        let flags = self.project.words();
        let progress = |done, total| console.progress.show_bar(done, total);
        let request = CheckRequest {
            analyse: self.analyse,
            ..self.space.request(&self.patterns, &flags, &progress)
        };
        let Checked { mut outcome, load_errors } =
            session.check(&request).map_err(Failure::Several)?;
        for error in &load_errors {
            console.report(error);
        }
        if let Some(path) = &self.write_baseline {
            write_baseline(path, baseline.insert(Baseline::of(&outcome)))?;
        }
        if let Some(baseline) = &baseline {
            baseline.hide(&mut outcome);
        }

        let mut out = console.out();
        let way_in = way_from_repository(project.root());
        let from_top = |file| format!("{way_in}{}", project.relative_path(file));
        match self.format {
            Format::Text => format::text(&mut out, &outcome, &|file| project.display_path(file))?,
            Format::Json => out.json(&format::json(&outcome))?,
            Format::Sarif => out.json(&format::sarif(&outcome, &from_top))?,
            Format::Github => format::github(&mut out, &outcome, &from_top)?,
        }
        out.flush()?;
        if self.format != Format::Text {
            for note in format::notes(&outcome.coverage) {
                console.note(format_args!("note: {note}"));
            }
        }
        if matches!(self.format, Format::Json | Format::Sarif) {
            console.note(format::summary(&outcome));
        }
        if !load_errors.is_empty() {
            return Ok(Status::Failed);
        }
        let denies_warnings = self.deny.contains(&Deny::Warnings);
        let found =
            outcome.findings.iter().any(|finding| finding.kind.is_error() || denies_warnings)
                || self.deny.contains(&Deny::Inexact) && !outcome.coverage.is_exact();
        Ok(if found { Status::Found } else { Status::Success })
    }
}

/// The folders from the top of a git repository down to a project in it, each with a slash after it.
pub fn way_from_repository(root: &Path) -> String {
    let top = root.ancestors().find(|folder| folder.join(".git").exists());
    let way = top.and_then(|top| root.strip_prefix(top).ok()).into_iter().flatten();
    way.map(|name| format!("{}/", name.display())).collect()
}

fn read_baseline(path: &Path) -> Result<Baseline> {
    let bytes = std::fs::read(path).map_err(|error| {
        Diagnostic::error(format_args!("cannot read the baseline `{}`: {error}", path.display()))
            .hint("`sika check --write-baseline FILE` makes one")
    })?;
    let text = sika_project::decode_text(bytes).map_err(Diagnostic::error);
    text.and_then(|text| Baseline::parse(&text))
        .map_err(|error| error.note(format_args!("in `{}`", path.display())))
}

/// By way of another file, so that a failure leaves the old baseline whole.
fn write_baseline(path: &Path, baseline: &Baseline) -> Result<()> {
    let draft = path.with_added_extension(format!("{}.tmp", std::process::id()));
    let write = || -> std::io::Result<()> {
        std::fs::write(&draft, serde_json::to_string_pretty(baseline)? + "\n")?;
        std::fs::rename(&draft, path)
    };
    write().map_err(|error| {
        let _ = std::fs::remove_file(&draft);
        Diagnostic::error(format_args!("cannot write the baseline `{}`: {error}", path.display()))
    })
}
