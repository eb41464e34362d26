//! The commands, one file each.

mod aquery;
mod audit;
mod build;
mod check;
mod clean;
mod compare;
mod complete;
mod completion;
mod configure;
mod cquery;
mod ctargets;
mod diff;
mod docs;
mod duplicates;
mod explain;
mod fmt;
mod graph;
mod init;
mod lint;
mod lsp;
mod matrix;
mod migrate;
mod rename;
mod root;
mod run;
mod settings;
mod starlark;
mod targets;
mod test;
mod uquery;

use super::{Console, Outcome, Status};

#[derive(clap::Subcommand)]
pub enum Command {
    Configure(configure::Args),
    Settings(settings::Args),
    Explain(explain::Args),
    Diff(diff::Args),
    Duplicates(duplicates::Args),
    Graph(graph::Args),
    Check(check::Args),
    Matrix(matrix::Args),
    #[command(alias = "utargets")]
    Targets(targets::Args),
    Ctargets(ctargets::Args),
    #[command(visible_alias = "query")]
    Uquery(uquery::Args),
    Cquery(cquery::Args),
    Aquery(aquery::Args),
    Build(build::Args),
    Run(run::Args),
    Test(test::Args),
    Fmt(fmt::Args),
    Lint(lint::Args),
    #[command(subcommand)]
    Starlark(starlark::Command),
    Rename(rename::Args),
    #[command(subcommand)]
    Migrate(migrate::Command),
    Init(init::Args),
    Clean(clean::Args),
    Root(root::Args),
    #[command(subcommand)]
    Audit(audit::Command),
    Compare(compare::Args),
    Docs(docs::Args),
    Lsp(lsp::Args),
    Completion(completion::Args),
    #[command(hide = true)]
    Complete(complete::Args),
    // Scripts written for Buck2 tidy up after themselves.
    #[command(hide = true, alias = "killall")]
    Kill,
}

impl Command {
    /// Which nodes it is about, if it is a command that compares them with a git revision.
    pub fn question(&self) -> Option<crate::changes::Question<'_>> {
        match self {
            Command::Diff(args) => Some(args.question()),
            Command::Test(args) => Some(args.question()),
            _ => None,
        }
    }

    pub fn run(self, console: &'static Console) -> Outcome {
        match self {
            Command::Check(args) => args.run(console),
            Command::Matrix(args) => args.run(console),
            Command::Configure(args) => args.run(console),
            Command::Settings(args) => args.run(console),
            Command::Explain(args) => args.run(console),
            Command::Diff(args) => args.run(console),
            Command::Duplicates(args) => args.run(console),
            Command::Graph(args) => args.run(console),
            Command::Targets(args) => args.run(console),
            Command::Ctargets(args) => args.run(console),
            Command::Uquery(args) => args.run(console),
            Command::Cquery(args) => args.run(console),
            Command::Aquery(args) => args.run(console),
            Command::Build(args) => args.run(console),
            Command::Run(args) => args.run(console),
            Command::Test(args) => args.run(console),
            Command::Fmt(args) => args.run(console),
            Command::Lint(args) => args.run(console),
            Command::Starlark(command) => command.run(console),
            Command::Rename(args) => args.run(console),
            Command::Migrate(command) => command.run(console),
            Command::Init(args) => args.run(console),
            Command::Clean(args) => args.run(console),
            Command::Root(args) => args.run(console),
            Command::Audit(command) => command.run(console),
            Command::Compare(args) => args.run(console),
            Command::Docs(args) => args.run(console),
            Command::Lsp(args) => args.run(console),
            Command::Complete(args) => args.run(console),
            Command::Completion(args) => args.run(console),
            Command::Kill => {
                console.note("Buck2's `kill` has nothing to do: sika has no daemon");
                Ok(Status::Success)
            }
        }
    }
}
