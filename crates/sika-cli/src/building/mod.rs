//! What `build`, `run` and `test` share.
//!
//! Each takes two steps. [`Planning`] leads from the command line to a [`Plan`], which is plain data. A [`Builder`] then
//! runs that plan, and needs nothing of the first step but a [`Planner`].

mod compile_commands;
mod display;
mod flags;
mod goals;
mod labels;
mod plan_cache;
mod planning;
pub mod remote;
mod selection;
mod settings;

use std::sync::Arc;
use std::time::Instant;

use dupe::Dupe;
use sika_action::Planner;
use sika_core::{Prelude, Result};
use sika_exec::{Downloads, Folder, Options, Plan, Report, Services};
use sika_remote::Router;

use self::display::Display;
pub use self::flags::BuildFlags;
pub use self::goals::{Goal, Goals};
pub use self::labels::LabelFlags;
pub use self::plan_cache::LastRound;
pub use self::planning::Planning;
pub use self::selection::{Selection, at_or_below};
use crate::watch::SourceWatcher;
use crate::{Console, Session};

pub const WAITING: &str = "waiting for another build in this project to end";

/// Runs plans. It holds the project's build lock for as long as it lives.
pub struct Builder {
    console: &'static Console,
    folder: Folder,
    executor: Router,
    downloads: Downloads,
    pub options: Options,
    pub display: Display,
    started: Instant,
}

impl Builder {
    pub fn new(session: &Session, flags: &BuildFlags) -> Result<Builder> {
        let (project, console) = (&*session.project, session.console);
        let options = Options {
            jobs: settings::jobs(project, flags.num_threads)?,
            keep_going: flags.keep_going,
            explain: flags.explain,
            cache_tests: false,
        };
        let mut display = Display::new(console, flags.show_commands);
        // Buck2 hides what a successful action prints, so the rules that were written for it chatter.
        display.show_stdout = flags.show_commands || project.dialect().prelude == Prelude::Builtin;
        if let Some(sources) = &session.sources {
            display.sources = Some(SourceWatcher::new(sources.dupe(), project.root()));
        }
        Ok(Builder {
            console,
            executor: flags.remote.router(project)?,
            downloads: settings::downloads(project)?,
            options,
            display,
            folder: Folder::lock(project.root(), || console.note(WAITING))?,
            started: Instant::now(),
        })
    }

    /// Failures are printed as they happen.
    pub fn run(&self, planner: &dyn Planner, plan: &Plan) -> Result<Report> {
        let progress = Arc::default();
        self.display.follow(&progress);
        let services = Services {
            folder: &self.folder,
            planner,
            executor: &self.executor,
            downloads: &self.downloads,
            observer: &self.display,
            progress: &progress,
        };
        sika_exec::build(plan, self.options, services)
    }

    /// Ends the display of progress with a line that counts what was done.
    pub fn summarise(&self, report: &Report) {
        self.console.progress.finish();
        self.console.note(display::summary(report, self.started.elapsed()));
    }
}
