//! The way in: what to build, with what, and what came of it.

use std::sync::Arc;

use dashmap::DashMap;
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;
use sika_action::{DynamicAction, InputSet, Planner, Validation};
use sika_core::{Diagnostic, Name, Result};

use crate::declarations::Declarations;
use crate::digest::Fingerprint;
use crate::download::Downloads;
use crate::executor::{ExecError, Executor};
use crate::folder::Folder;
use crate::history::InputHistory;
use crate::idle::{IdleBuild, Looks};
use crate::journal::Journal;
use crate::local::Machine;
use crate::observer::{Failure, Observer};
use crate::progress::{Counts, Progress};
use crate::scanner::Scanner;
use crate::scheduler::{self, Ending};
use crate::task::Task;
use crate::test_run::{TestResult, TestRun};

/// How often a build may start, when the server keeps losing outputs.
const ATTEMPTS: usize = 3;

/// What a command wants, as plain data.
#[derive(Default)]
pub struct Plan {
    /// These end up on disk.
    pub outputs: Vec<InputSet>,
    pub validations: Vec<Validation>,
    pub tests: Vec<TestRun>,
    /// Callbacks to run though nothing needs their outputs, with all that they read.
    pub expansions: Vec<Arc<DynamicAction>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How many commands of weight 1 may run on this machine at once.
    pub jobs: usize,
    /// After a failure, go on with all that does not depend on it.
    pub keep_going: bool,
    /// Work out why each action that runs was not up to date.
    pub explain: bool,
    /// Skip a test that has passed with the same command and inputs.
    pub cache_tests: bool,
}

/// All that a build works with.
#[derive(Clone, Copy)]
pub struct Services<'a> {
    pub folder: &'a Folder,
    pub planner: &'a dyn Planner,
    pub executor: &'a dyn Executor,
    pub downloads: &'a Downloads,
    pub observer: &'a dyn Observer,
    pub progress: &'a Progress,
}

pub struct Report {
    /// Whether all was built and validated. A test that fails does not count against it.
    pub built: bool,
    /// One for each of the plan's tests, or `None` if it never ran.
    pub tests: Vec<Option<TestResult>>,
    pub counts: Counts,
    /// Set if there was nothing to do. Saving it makes the next such build quicker.
    pub idle: Option<IdleBuild>,
}

impl Report {
    /// Of a build whose actions are known to be up to date.
    pub fn up_to_date(actions: usize) -> Report {
        let counts = Counts { needed: actions, up_to_date: actions, ..Counts::default() };
        Report { built: true, tests: Vec::new(), counts, idle: None }
    }
}

/// What all the tasks of one attempt share.
pub(crate) struct Build<'a> {
    pub plan: &'a Plan,
    pub options: Options,
    pub services: Services<'a>,
    pub declarations: Declarations<'a>,
    pub journal: &'a Journal,
    pub input_history: InputHistory,
    pub machine: Machine<'a>,
    /// Whether an earlier attempt found that the server had lost an output.
    pub after_eviction: bool,
    /// What is in each undeclared file that a dep file names. Thousands of actions read the same system headers.
    pub undeclared_contents: DashMap<Name, Fingerprint, FxBuildHasher>,
    pub test_results: &'a Mutex<Vec<Option<TestResult>>>,
}

/// Why a task has no value.
pub(crate) enum TaskError {
    Failed(Failure),
    Outage(Diagnostic),
    Evicted,
    Cancelled,
}

/// Makes the plan's outputs, checks its validations and runs its tests. Failures go to the observer.
///
/// This may evaluate Starlark on the calling thread and on those of the global `rayon` pool.
pub fn build(plan: &Plan, options: Options, services: Services) -> Result<Report> {
    let root = services.folder.root();
    let test_results = Mutex::new(vec![None; plan.tests.len()]);
    for attempt in 0..ATTEMPTS {
        *services.progress.counts.lock() = Counts::default();
        let journal = services.folder.open_journal()?;
        let looks = Looks::default();
        if attempt > 0 || !plan.tests.is_empty() {
            looks.give_up();
        }
        let scanner = Scanner { root, journal: &journal, looks: &looks };
        let build = Build {
            plan,
            options,
            services,
            declarations: Declarations::new(services.planner),
            journal: &journal,
            input_history: InputHistory::new(root),
            machine: Machine::new(scanner, options.jobs, services),
            after_eviction: attempt > 0,
            undeclared_contents: DashMap::default(),
            test_results: &test_results,
        };
        let mut goals = Vec::new();
        goals.extend((0..plan.outputs.len()).map(Task::Outputs));
        goals.extend((0..plan.validations.len()).map(Task::Validation));
        goals.extend((0..plan.tests.len()).map(Task::Test));
        goals.extend(plan.expansions.iter().map(|action| Task::Dynamic(action)));
        let ending = scheduler::run(&build, goals);
        if let Err(error) = journal.finish() {
            let warning = Diagnostic::warning(&error.message);
            services.observer.warned(&warning.note("the next build will repeat some of this one"));
        }
        drop(build);
        rayon::spawn(move || drop(journal));
        if ending != Ending::Evicted {
            let (built, counts) = (ending == Ending::Built, services.progress.counts());
            let idle = if built { looks.into_idle_build(counts.needed) } else { None };
            return Ok(Report { built, tests: test_results.into_inner(), counts, idle });
        }
    }
    Err(Diagnostic::error(format_args!(
        "the remote server lost outputs of this build {ATTEMPTS} times in a row"
    ))
    .hint("its store may be too small for the build"))
}

impl TaskError {
    /// Adds to what the error says, if it is about one task.
    pub fn map(self, add: impl FnOnce(Diagnostic) -> Diagnostic) -> TaskError {
        match self {
            TaskError::Failed(Failure { printed, error }) => {
                TaskError::Failed(Failure { printed, error: add(error) })
            }
            other => other,
        }
    }
}

impl From<Diagnostic> for TaskError {
    fn from(error: Diagnostic) -> TaskError {
        TaskError::Failed(Failure { printed: String::new(), error })
    }
}

impl From<ExecError> for TaskError {
    fn from(error: ExecError) -> TaskError {
        match error {
            ExecError::Evicted => TaskError::Evicted,
            ExecError::Cancelled => TaskError::Cancelled,
            ExecError::Outage(error) => TaskError::Outage(error),
            ExecError::Failed(error) => error.into(),
        }
    }
}
