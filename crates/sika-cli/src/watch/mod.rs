//! `--watch`: one process in the foreground that answers again whenever a file that the answer came from changes.
//!
//! Each answer has a session of its own, so it is worked out just as a new process would do it. That session takes
//! over what the one before it evaluated, as far as the files behind it are unchanged.

mod changes;
mod sources;

use std::sync::Arc;
use std::time::Instant;

use dupe::Dupe;
use sika_core::{Diagnostic, Severity, plural};
use sika_project::{Disk, Observed};
use sika_session::Evaluated;

use self::changes::Changes;
pub use self::sources::SourceWatcher;
use crate::{Console, Failure, Outcome, ProjectFlags, Session, Status};

#[derive(clap::Args)]
pub struct WatchFlag {
    /// Stay, and do it again whenever a file changes
    #[arg(long)]
    watch: bool,
}

/// What a session needs to be one round of `--watch`.
pub struct Round {
    pub files: Arc<Observed>,
    pub sources: Arc<Observed>,
    pub earlier: Evaluated,
}

impl WatchFlag {
    /// Opens a session and calls `answer`: once, or under `--watch` until the process is stopped.
    pub fn run(
        &self,
        flags: &ProjectFlags,
        console: &'static Console,
        mut answer: impl FnMut(&Session) -> Outcome,
    ) -> Outcome {
        if !self.watch {
            return answer(Session::open(flags, console)?);
        }
        let mut changes = Changes::new();
        let mut earlier = Evaluated::default();
        let mut is_first = true;
        loop {
            let start = Instant::now();
            let [files, sources] = [(); 2].map(|()| Arc::new(Observed::by_entries(Arc::new(Disk))));
            let round =
                Round { files: files.dupe(), sources: sources.dupe(), earlier: earlier.dupe() };
            let (session, outcome) = match Session::open_round(flags, console, round) {
                Ok(session) => {
                    let outcome = answer(&session);
                    (Some(session), outcome)
                }
                Err(error) => (None, Err(error.into())),
            };
            console.warn_of_unread_config(matches!(outcome, Ok(Status::Success)));
            console.finish()?;

            let status = match outcome {
                Ok(status) => status,
                Err(Failure::Io(error)) => return Err(error.into()),
                // No edit fixes a mistake in the arguments, or a start outside any project.
                Err(failure) if is_first && (session.is_none() || is_usage(&failure)) => {
                    return Err(failure);
                }
                Err(Failure::Diagnostic(error)) => console.fail(&[error]),
                Err(Failure::Several(errors)) => console.fail(&errors),
            };
            if console.is_pipe_closed() {
                return Ok(status);
            }
            let verdict = if status == Status::Success { "done" } else { "failed" };
            console.note(format_args!(
                "{verdict} in {:.2} s ({} evaluated, {} run); waiting for a change",
                start.elapsed().as_secs_f64(),
                plural(console.progress.files_evaluated(), "file"),
                plural(console.take_rules_run(), "rule"),
            ));

            if let Some(session) = session {
                session.save();
                earlier = session.evaluated();
            }
            changes.wait(&files, &[files.observations(), sources.observations()].concat());
            is_first = false;
        }
    }
}

fn is_usage(failure: &Failure) -> bool {
    let is_usage = |error: &Diagnostic| error.severity == Severity::Usage;
    match failure {
        Failure::Diagnostic(error) => is_usage(error),
        Failure::Several(errors) => errors.iter().any(is_usage),
        Failure::Io(_) => false,
    }
}
