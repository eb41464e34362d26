//! `sika explain`: why a target is configured as it is.

use sika_core::{Diagnostic, Pattern, Request, Result, TargetLabel};
use sika_explain::Subject;

use crate::flags::AnswerFlags;
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

/// Say why a target is configured as it is, is skipped, or fails
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika explain '//:app?asan'
  sika explain //:app --attr deps
  sika explain //:app --dep //lib:z")]
pub struct Args {
    /// One target, perhaps with `?modifiers`
    target: String,
    /// Show each select of this attribute, and why each key won or lost
    #[arg(long, value_name = "NAME", conflicts_with = "dep")]
    attr: Option<String>,
    /// Show a shortest path to each configuration of this dependency
    #[arg(long, value_name = "TARGET")]
    dep: Option<String>,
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
        let request = session.project.parse_request(&self.target)?;
        let (label, required) = (one_target(&self.target, &request)?, engine.required(&request)?);
        let dep = self.dep.as_deref().map(|text| dependency(session, text)).transpose()?;
        let subject = Subject::configure(&session.project, engine, label, required, |warning| {
            console.report(warning)
        })?;
        let answer = match (&self.attr, dep) {
            (Some(name), _) => subject.attribute(name)?,
            (_, Some(dep)) => subject.dependency(dep)?,
            _ => subject.overview(),
        };
        self.answer.print(session, &*answer)?;
        Ok(Status::Success)
    }
}

fn one_target(text: &str, request: &Request) -> Result<TargetLabel> {
    match request.pattern {
        Pattern::Target(label) => Ok(label.target()),
        pattern => {
            Err(Diagnostic::usage(format_args!("`{text}` is a pattern, but this takes one target"))
                .hint(format_args!("`sika targets {pattern}` lists those that it matches")))
        }
    }
}

fn dependency(session: &Session, text: &str) -> Result<TargetLabel> {
    let request = session.project.parse_request(text)?;
    if !request.modifiers.is_empty() {
        let error =
            Diagnostic::usage(format_args!("`{text}` has modifiers, but a dependency takes none"));
        return Err(
            error.hint("`--dep` shows each configuration that it has; put modifiers on the target")
        );
    }
    one_target(text, &request)
}
