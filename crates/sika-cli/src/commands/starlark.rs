//! `sika starlark`: Buck2's commands for looking at Starlark files.

use sika_source::{Report, TypeChecker};

use super::lint::{self, FileArgs};
use crate::{Console, Outcome, Session};

/// Lint or type-check Starlark files
#[derive(clap::Subcommand)]
#[command(after_help = "Examples:
  sika starlark lint tools/rules.bzl
  sika starlark typecheck")]
pub enum Command {
    /// The same as `sika lint`
    Lint(lint::Args),
    /// Check the types in every function, whether or not anything calls it
    #[command(after_help = "Examples:
  sika starlark typecheck
  sika starlark typecheck tools/rules.bzl")]
    Typecheck(FileArgs),
}

impl Command {
    pub fn run(self, console: &'static Console) -> Outcome {
        match self {
            Command::Lint(args) => args.run(console),
            Command::Typecheck(args) => typecheck(&args, console),
        }
    }
}

fn typecheck(args: &FileArgs, console: &'static Console) -> Outcome {
    let session = Session::open(&args.project, console)?;
    let project = &*session.project;
    let globals_of = |file| session.interpreter().loader().globals_of(lint::stand_in(file));
    let mut checker = TypeChecker::new(project, &globals_of);
    let mut report = Report::default();
    for file in args.find(project)? {
        let text = lint::read(project, file)?;
        report.add(file, &text, checker.check(file)?);
    }
    args.print(&report, session)
}
