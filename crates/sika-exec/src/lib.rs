//! Runs actions and tests.
//!
//! [`build`] takes a [`Plan`] of what is wanted, and asks a [`Planner`](sika_action::Planner) for the actions that
//! make it. It prints nothing: an [`Observer`] hears what happens.
//!
//! | module | job |
//! |---|---|
//! | `scheduler`, `lanes` | the graph of tasks, the loop that owns it, and the threads that wait for commands |
//! | `task`, `declarations` | what each kind of task needs and then does, and the actions that tasks borrow |
//! | `action`, `reads`, `history` | whether an action is up to date, what its dep files said, and why it ran |
//! | `command`, `in_process`, `download`, `test_run`, `validation` | the kinds of work |
//! | `executor`, `local`, `process` | the interface that remote execution plugs into, and this machine behind it |
//! | `journal`, `scanner`, `value`, `links` | what earlier builds did, what is on disk, and what each artifact turned out to be |
//! | `idle` | the list of files by which a build with nothing to do is known again |
//!
//! An action is up to date if the journal has a success with its present key, and its outputs still have the
//! contents that were recorded. Nothing else is trusted, so a build may be killed at any moment.

mod action;
mod build;
mod command;
mod declarations;
mod dep_file;
mod digest;
mod disk;
mod download;
mod entry;
mod executor;
mod folder;
mod history;
mod idle;
mod in_process;
mod journal;
mod lanes;
mod links;
mod local;
mod observer;
mod paths;
mod process;
mod progress;
mod reads;
mod scanner;
mod scheduler;
mod slots;
mod sweep;
mod task;
mod test_run;
mod validation;
mod value;

pub use build::{Options, Plan, Report, Services, build};
pub use digest::{Digest, Fingerprint};
pub use disk::{set_executable, symlink};
pub use download::Downloads;
pub use entry::{Directory, Entry};
pub use executor::{
    ExecError, Execution, ExecutionPolicy, Executor, Exit, Job, Lane, LocalExecutor, RanOn, Request,
};
pub use folder::Folder;
pub use history::Reason;
pub use idle::IdleBuild;
pub use journal::JournalReadAhead;
pub use observer::{Failure, FinishedAction, Observer};
pub use progress::{Counts, Phase, Progress, Running};
pub use test_run::{TestResult, TestRun, TestStatus};
pub use value::ArtifactValue;
