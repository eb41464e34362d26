//! `sika uquery`: questions about targets as their build files declare them.

use sika_query::Unconfigured;

use crate::flags::{QueryFlags, UnusedConfigurationFlags};
use crate::{Console, Outcome, ProjectFlags, Session};

/// Query the unconfigured graph, in which every branch of a select counts
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika uquery 'rdeps(//..., //lib:log)'
  sika uquery 'owner(%s)' src/main.c src/log.c --json
  sika uquery //app:server --output-attribute '^deps$'")]
pub struct Args {
    #[command(flatten)]
    query: QueryFlags,
    /// Pass over what fails to load under a `/...` pattern or during a walk
    #[arg(long)]
    allow_partial_graph: bool,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        session.recall_or(|| {
            let graph = Unconfigured::new(session.query_sources(), self.allow_partial_graph);
            // Like the session, it is left for the system to free.
            self.query.answer(session, Box::leak(Box::new(graph)), |_| ())
        })
    }
}
