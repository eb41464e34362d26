//! `sika check`: what breaks in any configuration.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use sika_check::{Baseline, Options, Survey, format};
use sika_configure::{Semantics, expand};
use sika_core::{Diagnostic, Result, Workspace};

use crate::{Console, Failure, Outcome, ProjectFlags, Session, Status};

/// Find what breaks in any configuration, with a command that shows each fault
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika check
  sika check //server/... --platforms //config:linux --vary //config:sanitizer
  sika check --baseline known.json --deny warnings --format github")]
pub struct Args {
    /// The targets to check
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    /// Try these platforms, in place of each target's own and all that the project defines; repeatable
    #[arg(long, value_name = "PATTERN")]
    platforms: Vec<String>,
    /// Vary this setting, in place of those that no platform sets; repeatable
    #[arg(long, value_name = "SETTING")]
    vary: Vec<String>,
    /// How to write the findings
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Exit with 1 on warnings too
    #[arg(long, value_name = "WHAT", value_parser = ["warnings"])]
    deny: Option<String>,
    /// Leave out the findings that this file lists
    #[arg(long, value_name = "FILE", conflicts_with = "write_baseline")]
    baseline: Option<PathBuf>,
    /// Accept all findings, by writing them to this file
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
    /// How many configurations to try, where they have to be tried one by one
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    budget: u32,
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

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let project = &session.project;
        let mut baseline = self.baseline.as_deref().map(read_baseline).transpose()?;
        let semantics = Arc::new(Semantics::new(project.clone(), session.frontend()));
        let matched = expand(&**project, &*session.frontend(), &session.patterns(&self.patterns)?);
        let (targets, errors): (Vec<_>, Vec<_>) =
            matched.into_iter().map(|matched| matched.targets).partition_result();
        let unloaded = errors.len();
        let errors = errors.into_iter().unique().collect_vec();
        if targets.is_empty() {
            Failure::if_any(errors.clone())?;
        }
        errors.iter().for_each(|error| console.report(error));
        let targets = targets.into_iter().flatten().unique_by(|target| target.label).collect_vec();

        let survey = self.survey(session, &semantics)?;
        let space = survey.space()?;
        let options = Options {
            budget: self.budget as usize,
            prelude: survey.prelude,
            flags: &self.project.words(),
            progress: &|done, total| console.progress.show_bar(done, total),
        };
        let mut outcome = sika_check::check(&semantics, &targets, &space, &options)?;
        outcome.gaps.extend(
            (unloaded > 0)
                .then(|| format!("{unloaded} of the packages or targets named did not load")),
        );
        if let Some(path) = &self.write_baseline {
            write_baseline(path, baseline.insert(Baseline::of(&outcome)))?;
        }
        baseline.iter().for_each(|baseline| baseline.hide(&mut outcome));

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
            outcome.remarks.iter().for_each(|remark| console.note(format_args!("note: {remark}")));
        }
        if matches!(self.format, Format::Json | Format::Sarif) {
            console.note(format::summary(&outcome));
        }
        let found =
            outcome.findings.iter().any(|finding| finding.kind.is_error() || self.deny.is_some());
        Ok(if found && unloaded == 0 { Status::Found } else { Status::failed_if(unloaded > 0) })
    }

    fn survey<'a>(&self, session: &Session, semantics: &'a Semantics) -> Result<Survey<'a>> {
        let project = &session.project;
        let listed = |key| -> Result<Option<Vec<String>>> {
            let words = |list: String| {
                list.split([',', ' ', '\t', '\n'])
                    .filter(|word| !word.is_empty())
                    .map(String::from)
                    .collect()
            };
            Ok(semantics.root_config("sika", key)?.map(words))
        };
        let platforms = match (&self.platforms[..], listed("check_platforms")?) {
            ([], None) => None,
            ([], Some(words)) => Some(
                words
                    .iter()
                    .map(|word| project.parse_absolute(word, project.root_cell()))
                    .try_collect()?,
            ),
            (flags, _) => Some(session.patterns(flags)?),
        };
        let varied = match (&self.vary[..], listed("check_vary")?) {
            ([], None) => None,
            ([], Some(words)) => {
                Some(words.iter().map(|word| semantics.parse_label(word)).try_collect()?)
            }
            (flags, _) => {
                Some(flags.iter().map(|flag| project.parse_modifier(flag)).try_collect()?)
            }
        };
        let prelude = project.prelude().map(|file| file.cell());
        let cells = project
            .cells()
            .filter(|&cell| Some(cell) != prelude && !project.is_external(cell))
            .collect();
        Ok(Survey { semantics, cells, prelude, platforms, varied })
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
