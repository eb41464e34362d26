//! `sika cquery`: questions about configured targets.

use sika_configure::Engine;
use sika_query::Configured;

use crate::flags::QueryFlags;
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, WatchFlag};

/// Query the configured graph, in which selects are resolved
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika cquery 'deps(//app:server)' --target-platforms //config:macos
  sika cquery 'somepath(//app:server, //lib:log)'
  sika cquery 'owner(lib/log.c)' --target-universe //app:server --output-all-attributes")]
pub struct Args {
    #[command(flatten)]
    query: QueryFlags,
    /// Look for the query's literals among these targets and all they depend on [default: the literals]
    #[arg(
        short = 'u',
        long,
        value_name = "PATTERN",
        value_delimiter = ',',
        help_heading = "Configuration"
    )]
    target_universe: Vec<String>,
    #[command(flatten)]
    watch: WatchFlag,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        self.watch.run(&self.project, console, |session| {
            session.recall_or(|| {
                let mut engine = session.owned_engine(&self.configuration)?;
                let outcome = self.answer(session, &mut engine);
                session.release(engine);
                outcome
            })
        })
    }

    fn answer(&self, session: &Session, engine: &mut Engine) -> Outcome {
        let mut graph = Configured::new(session.query_sources(), engine);
        if !self.target_universe.is_empty() {
            graph.set_universe(&self.target_universe)?;
        }
        self.query.answer(session, &mut graph, |graph| {
            let (engine, skipped) = graph.take_skipped();
            session.report_skipped(engine, &skipped);
        })
    }
}
