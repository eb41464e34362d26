//! `sika duplicates`: the targets that are configured more than once.

use sika_configure::Skip;
use sika_explain::Duplicates;

use crate::flags::AnswerFlags;
use crate::{ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status};

/// Find what is configured more than once, where that starts, and whether it is needed
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika duplicates //:app
  sika duplicates '//...?opt' --all")]
pub struct Args {
    /// Targets, each perhaps with `?modifiers`
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    #[command(flatten)]
    answer: AnswerFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let engine = session.engine(&self.configuration)?;
        let selection = engine.select(&session.requests(&self.patterns)?, Skip::Wildcards)?;
        session.report_skipped(engine, &[]);
        Failure::if_any(selection.errors)?;
        self.answer
            .print(session, &Duplicates::new(engine, &selection.nodes, &session.own_cells()))?;
        // Why each was skipped has no bearing on the answer.
        if !selection.skipped.is_empty() {
            let skipped = selection.skipped.len();
            console
                .note(format_args!("skipped {skipped} as incompatible; `sika configure` says why"));
        }
        Ok(Status::Success)
    }
}
