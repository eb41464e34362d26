//! `sika duplicates`: the targets that are configured more than once.

use sika_configure::Skip;
use sika_explain::Duplicates;

use crate::flags::AnswerFlags;
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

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
        let roots = session.nodes(engine, &session.requests(&self.patterns)?, Skip::Wildcards)?;
        self.answer.print(session, &Duplicates::new(engine, &roots))?;
        Ok(Status::Success)
    }
}
