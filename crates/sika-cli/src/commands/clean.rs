//! `sika clean`: removes all that sika wrote.

use sika_exec::Folder;

use crate::building::WAITING;
use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// Remove `buck-out/sika`, with the outputs and the cache in it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika clean")]
pub struct Args {
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let project = &Session::open(&self.project, console)?.project;
        Folder::clean(project.root(), || console.note(WAITING))?;
        Ok(Status::Success)
    }
}
