//! `sika diff`: what differs between two configurations, or since a git revision.

use std::io::Write;

use sika_core::{Diagnostic, Result};
use sika_explain::{ConfigurationDiff, Side};

use crate::changes::{self, Question, configure};
use crate::flags::AnswerFlags;
use crate::{ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status};

/// Compare two configurations, or find the targets that changed since a git revision
#[derive(clap::Args)]
#[command(
    override_usage = "sika diff [OPTIONS] <A> <B>\n       sika diff [OPTIONS] --base <REV> [PATTERN]..."
)]
#[command(after_help = "\
Examples:
  sika diff '//:app?dev' '//:app?opt'
  sika diff //:app --to-platform //config:windows
  sika diff --base origin/main //... --target-platforms //config:windows --targets")]
pub struct Args {
    /// Two patterns to compare, or with `--base` any number [default with `--base`: //...]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Configure B for this platform; B may then be left out, and is A
    #[arg(long, value_name = "PLATFORM", conflicts_with = "base")]
    to_platform: Option<String>,
    /// Compare the work tree with this git revision
    #[arg(long, value_name = "REV")]
    base: Option<String>,
    /// Print only the added and changed targets, with their `?modifiers`
    #[arg(long, requires = "base", conflicts_with = "json")]
    targets: bool,
    /// Exit with 1 if anything differs
    #[arg(long)]
    exit_code: bool,
    #[command(flatten)]
    answer: AnswerFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(mut self, console: &'static Console) -> Outcome {
        // The cache lies in the work tree, which a comparison of revisions leaves as it is.
        self.project.no_cache |= self.base.is_some();
        let same = match &self.base {
            Some(revision) => self.revisions(revision, console)?,
            None => self.configurations(console)?,
        };
        Ok(if self.exit_code && !same { Status::Found } else { Status::Success })
    }

    /// Says whether they are the same.
    fn configurations(&self, console: &'static Console) -> Result<bool, Failure> {
        let names = match (&self.patterns[..], &self.to_platform) {
            ([a, b], _) => [a.clone(), b.clone()],
            ([a], Some(_)) => [a.clone(), a.clone()],
            _ => {
                let error = Diagnostic::usage("`diff` takes two patterns, or `--base`");
                return Err(error
                    .hint("try `sika diff '//:app?dev' '//:app?opt'`, or `sika diff --base HEAD`")
                    .into());
            }
        };
        let session = Session::open(&self.project, console)?;
        let other = ConfigurationFlags {
            target_platforms: self
                .to_platform
                .clone()
                .or_else(|| self.configuration.target_platforms.clone()),
            modifiers: self.configuration.modifiers.clone(),
        };
        let (left, right) = (session.engine(&self.configuration)?, session.engine(&other)?);
        let requests = session.requests(&names)?;
        let tops =
            [configure(session, left, &requests[..1])?, configure(session, right, &requests[1..])?];
        let sides = [Side { engine: left, tops: &tops[0] }, Side { engine: right, tops: &tops[1] }];
        let diff = ConfigurationDiff::new(names, sides);
        self.answer.print(session, &diff)?;
        Ok(diff.is_empty())
    }

    pub fn question(&self) -> Question<'_> {
        Question {
            patterns: &self.patterns,
            configuration: &self.configuration,
            project: &self.project,
            follows_tests: false,
        }
    }

    /// Says whether nothing changed.
    fn revisions(&self, revision: &str, console: &'static Console) -> Result<bool, Failure> {
        let session = Session::open(&self.project, console)?;
        let changes = changes::since(revision, self.question(), session)?;
        if self.targets {
            let mut out = console.out();
            for pattern in &changes.patterns {
                writeln!(out, "{pattern}")?;
            }
        } else {
            self.answer.print(session, &changes.diff)?;
        }
        Ok(changes.diff.is_empty())
    }
}
