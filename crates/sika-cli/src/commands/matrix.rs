//! `sika matrix`: the configurations that CI should build.

use std::io::Write;

use itertools::Itertools;
use serde_json::json;
use sika_check::{Line, Matrix, format};
use sika_core::Diagnostic;

use crate::flags::SpaceFlags;
use crate::{Console, Failure, Outcome, ProjectFlags, Session, Status};

/// A workflow on GitHub may have this many jobs in one matrix.
const MOST_GITHUB_JOBS: usize = 256;

/// List the fewest configurations that together take every branch of every select
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika matrix
  sika matrix //server/... --platforms //config: --pairs
  sika matrix --json
  sika matrix | while read -r flags; do sika test //... $flags || exit; done")]
pub struct Args {
    /// The targets to build, each perhaps with `?modifiers` that hold on every line
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    /// Cover every pair of values too
    #[arg(long)]
    pairs: bool,
    /// Print one line of JSON, for the `matrix` of a GitHub workflow
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    space: SpaceFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let flags = self.project.words();
        let progress = |done, total| console.progress.show_bar(done, total);
        let request = self.space.request(&self.patterns, &flags, &progress);
        let matrix = session.matrix(&request, self.pairs).map_err(Failure::Several)?;

        let mut out = console.out();
        if self.json {
            // A step's output on GitHub is one line.
            writeln!(
                out,
                "{}",
                json!({"include": matrix.lines.iter().map(Line::json).collect_vec()})
            )?;
        } else {
            for line in &matrix.lines {
                writeln!(out, "{}", line.flags())?;
            }
        }
        out.flush()?;

        for warning in self.warnings(&matrix) {
            console.report(&warning);
        }
        for note in format::notes(&matrix.coverage) {
            console.note(format_args!("note: {note}"));
        }
        console.note(format::matrix_summary(&matrix));
        Ok(Status::Success)
    }

    fn warnings(&self, matrix: &Matrix) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for error in &matrix.broken {
            let warning = Diagnostic::warning("a configuration target is broken");
            warnings.push(warning.at(error.place).note(&error.message));
        }
        let failing =
            matrix.lines.iter().positions(|line| line.fails).map(|index| index + 1).collect_vec();
        let hint = "`sika check` lists the errors";
        if !failing.is_empty() {
            let lines = if failing.len() == 1 { "line" } else { "lines" };
            let warning = format!(
                "some target fails to configure on {lines} {}",
                failing.iter().format(", ")
            );
            warnings.push(Diagnostic::warning(warning).hint(hint));
        } else if matrix.space_has_errors {
            let warning = "some target fails to configure in a configuration that is not listed";
            warnings.push(Diagnostic::warning(warning).hint(hint));
        }
        if self.json && matrix.lines.len() > MOST_GITHUB_JOBS {
            let warning = format!("GitHub runs at most {MOST_GITHUB_JOBS} jobs in one matrix");
            warnings.push(Diagnostic::warning(warning).hint("name fewer settings with `--vary`"));
        }
        warnings
    }
}
