//! `sika diff`: what differs between two configurations, or since a git revision.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use sika_analysis::Interpreter;
use sika_configure::{Engine, Skip, TopLevel};
use sika_core::{Diagnostic, Request, Result};
use sika_explain::{Code, ConfigurationDiff, Edition, RevisionDiff, Side};
use sika_project::{ConfigOverride, Project, Revision};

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
    /// Print only the labels of the added and changed targets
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

    /// Says whether nothing changed.
    fn revisions(&self, revision: &str, console: &'static Console) -> Result<bool, Failure> {
        let session = Session::open(&self.project, console)?;
        let everything = ["//...".to_owned()];
        let requests = session.requests(if self.patterns.is_empty() {
            &everything
        } else {
            &self.patterns
        })?;
        let engine = session.engine(&self.configuration)?;
        let files = self.files_at(session, revision)?;
        let tops = configure(session, engine, &requests)?;
        let base = self.base_at(&files, session, engine, &requests).inspect_err(|error| {
            let warning =
                format_args!("the project does not open at `{revision}`, so every target is new");
            console.report(&Diagnostic::warning(warning).note(&error.message));
        });
        let edition = base.as_ref().ok().map(|(project, engine, tops)| Edition {
            files: &files,
            project,
            side: Side { engine, tops },
        });
        // Shortcuts would leave out the files that only a rule's implementation loads.
        let options =
            sika_analysis::Options { print: Arc::new(|_| ()), profile: None, shortcuts: false };
        let whole = Interpreter::new(session.project.clone(), options);
        let code = Code {
            rule: &|target| whole.loader().rule_trace(target),
            functions: &|target| session.interpreter().loader().function_trace(target),
        };
        let now = Side { engine, tops: &tops };
        let diff = RevisionDiff::new(revision.into(), edition, &session.project, now, code);
        if self.targets {
            let mut out = console.out();
            diff.targets().iter().try_for_each(|target| writeln!(out, "{target}"))?;
        } else {
            self.answer.print(session, &diff)?;
        }
        Ok(diff.is_empty())
    }

    fn files_at(&self, session: &Session, revision: &str) -> Result<Arc<Revision>> {
        let mut files = Revision::open(session.project.root(), revision)?;
        files.warnings().iter().for_each(|warning| session.console.report(warning));
        let options = self.project.options();
        options.bundled_prelude.iter().for_each(|folder| files.keep(folder));
        for flag in &options.config_overrides {
            if let ConfigOverride::File(file) = flag {
                files.keep(Path::new(file));
            }
        }
        Ok(Arc::new(files))
    }

    /// Asks the same of the project as it was. Its errors are history, and only make targets count as changed.
    fn base_at(
        &self,
        files: &Arc<Revision>,
        session: &Session,
        now: &Engine,
        requests: &[Request],
    ) -> Result<(Arc<Project>, &'static Engine, Vec<TopLevel>)> {
        let (mut options, console) = (self.project.options(), session.console);
        options.files = files.clone();
        options.on_fetch = Arc::new(|line| console.note(line));
        let project = Arc::new(Project::open(&options)?);
        if project.root() != session.project.root() {
            return Err(Diagnostic::error(format_args!(
                "its root was `{}`",
                project.root().display()
            )));
        }
        let silent = sika_analysis::Options { print: Arc::new(|_| {}), ..Default::default() };
        let interpreter = Arc::new(Interpreter::new(project.clone(), silent));
        let engine =
            Box::leak(Box::new(Engine::new(project.clone(), interpreter, now.options().clone())));
        let tops = engine.configure(requests)?;
        Ok((project, engine, tops))
    }
}

/// That a target is incompatible is part of the answer here, and no error.
fn configure(
    session: &Session,
    engine: &mut Engine,
    requests: &[Request],
) -> Result<Vec<TopLevel>, Failure> {
    let tops = engine.configure(requests)?;
    session.report_skipped(engine, &[]);
    Failure::if_any(engine.sort_out(&tops, Skip::All).errors)?;
    Ok(tops)
}
