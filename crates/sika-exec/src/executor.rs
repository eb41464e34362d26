//! The interface between the scheduler and whatever runs commands.
//!
//! It blocks. Each command in flight has a thread with a small stack, which costs nothing while it waits.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use dupe::Dupe;
use sika_action::{
    Action, Artifact, CasArtifact, ExecutorPreference, Platform, RenderedCommand, Run, Weight,
};
use sika_core::Diagnostic;

use crate::entry::Entry;
use crate::local::Machine;
use crate::progress::{Activity, Phase};
use crate::reads;
use crate::value::{ArtifactValue, LazyInputs};

/// Runs the commands of actions and tests. Writes, copies, symlinks and downloads never come here.
pub trait Executor: Sync {
    /// Says which threads a command is to be executed on, or why it can run nowhere. It must not block.
    fn route(&self, policy: &ExecutionPolicy) -> Result<Lane, Diagnostic>;

    /// A command that ran and failed is an [`Execution`] too.
    fn execute(&self, job: &Job) -> Result<Execution, ExecError>;

    /// Writes a remote output to `destination`, where nothing stands and whose parent exists. The output may be from
    /// an earlier build.
    fn materialize(&self, destination: &Path, entry: &Entry) -> Result<(), ExecError>;

    /// What `ctx.actions.cas_artifact()` names on the server. It then counts as a remote output.
    fn cas_artifact(&self, _artifact: &CasArtifact) -> Result<Entry, ExecError> {
        let error = Diagnostic::error("`cas_artifact` needs a remote execution server");
        Err(error.hint("fetch the file with `ctx.actions.download_file()`").into())
    }
}

/// All that decides where a command runs, and whether its result is uploaded.
#[derive(Clone, Dupe, Debug)]
pub struct ExecutionPolicy {
    pub platform: Platform,
    pub preference: ExecutorPreference,
    /// What the rule says, if it does.
    pub allow_cache_upload: Option<bool>,
    pub force_full_hybrid_if_capable: bool,
}

impl ExecutionPolicy {
    pub fn of(action: &Action, run: &Run) -> ExecutionPolicy {
        ExecutionPolicy {
            platform: action.platform.dupe(),
            preference: run.preference,
            allow_cache_upload: run.allow_cache_upload,
            force_full_hybrid_if_capable: run.force_full_hybrid_if_capable,
        }
    }
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub enum Lane {
    /// As many threads as there are local slots.
    Local,
    /// Hundreds of threads. A job on one of them may still call [`Job::run_locally`].
    Remote,
}

/// A command. All paths are from the project's root.
#[derive(Clone, Debug)]
pub struct Request {
    /// Its variables are sorted by name, and each name comes once.
    pub command: RenderedCommand,
    /// Empty for the project's root, which is where all actions run. A test may ask for its cell's root.
    pub working_directory: String,
    /// A test has none.
    pub outputs: Vec<Artifact>,
    pub dep_files: Vec<String>,
    /// A directory that must exist and be empty. An action's `env` names it as `BUCK_SCRATCH_PATH`.
    pub scratch: String,
    pub timeout: Option<Duration>,
    pub weight: Weight,
    /// Whether the outputs of the last local run are to stay in place, for a tool that works incrementally.
    pub keep_outputs: bool,
    pub is_test: bool,
    /// False for a test that must run again, and after [`ExecError::Evicted`].
    pub may_use_cache: bool,
    pub policy: ExecutionPolicy,
}

/// A request, with what an executor needs to carry it out.
pub struct Job<'a> {
    pub request: &'a Request,
    pub(crate) inputs: &'a LazyInputs<'a>,
    pub(crate) machine: &'a Machine<'a>,
    pub(crate) activity: &'a Activity<'a>,
}

impl Job<'_> {
    /// The project's root.
    pub fn root(&self) -> &Path {
        self.machine.scanner.root
    }

    /// All that the command may read, with what symlinks among it lead to. None lies inside another, and they are
    /// sorted by the segments of their paths.
    pub fn inputs(&self) -> &[Arc<ArtifactValue>] {
        self.inputs.values()
    }

    /// Waits for a slot on this machine, fetches the inputs that are not on disk, and runs the command.
    pub fn run_locally(&self) -> Result<Execution, ExecError> {
        self.machine.run(self)
    }

    /// After a successful local run, whether the result follows from the inputs alone, so that other machines may
    /// use it. It does not if a source was edited meanwhile, or a dep file names an undeclared file of the project.
    pub fn may_share_result(&self) -> bool {
        let scanner = self.machine.scanner;
        let Ok(named) = reads::named_files(self.root(), self.request, self.inputs) else {
            return false;
        };
        !named.undeclared.iter().any(|path| reads::is_in_project(path))
            && self.inputs().iter().all(|input| scanner.is_unchanged(input))
    }

    /// Shows a warning, unless this build has shown it already.
    pub fn warn(&self, warning: Diagnostic) {
        self.machine.warn(warning);
    }

    pub fn set_phase(&self, phase: Phase) {
        self.activity.set_phase(phase);
    }

    /// True once the build has failed and is only waiting for its jobs. Answer with [`ExecError::Cancelled`].
    pub fn is_cancelled(&self) -> bool {
        self.machine.is_stopping()
    }
}

/// What came of a command.
#[derive(Clone, Debug)]
pub struct Execution {
    pub exit: Exit,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// One for each of the request's outputs, or `None` if the command did not make it. It may be empty after a
    /// failure. They are on disk after a local run, and otherwise only on the server.
    pub outputs: Vec<Option<Entry>>,
    pub ran_on: RanOn,
    /// How long the command itself took.
    pub duration: Duration,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub enum Exit {
    Code(i32),
    Signal(i32),
    TimedOut,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub enum RanOn {
    Local,
    Remote,
    /// The server's action cache had the result.
    Cache,
}

/// Why a command did not get as far as an exit status.
#[derive(Clone, Dupe, Debug, thiserror::Error)]
pub enum ExecError {
    /// A remote output is on neither the server nor the disk. The build starts over, and makes again all such
    /// outputs that it cannot find on disk.
    #[error("the server no longer has an output")]
    Evicted,
    #[error("the build was stopped")]
    Cancelled,
    /// Nothing else will fare better, as when the server is down. The build stops, and says so once.
    #[error(transparent)]
    Outage(Diagnostic),
    #[error(transparent)]
    Failed(#[from] Diagnostic),
}

/// Runs everything on this machine.
pub struct LocalExecutor;

impl Executor for LocalExecutor {
    fn route(&self, policy: &ExecutionPolicy) -> Result<Lane, Diagnostic> {
        match &policy.platform {
            Platform::Registered { label, executor } if !executor.local_enabled => {
                let message = format!(
                    "this runs on the execution platform `{label}`, which is not `local_enabled`"
                );
                Err(Diagnostic::error(message).hint("`sika explain` says why it was chosen"))
            }
            _ => Ok(Lane::Local),
        }
    }

    fn execute(&self, job: &Job) -> Result<Execution, ExecError> {
        job.run_locally()
    }

    fn materialize(&self, _: &Path, _: &Entry) -> Result<(), ExecError> {
        Err(ExecError::Evicted)
    }
}
