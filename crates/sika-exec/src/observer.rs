//! What a build tells its caller as it goes.

use sika_action::{Action, RenderedCommand};
use sika_core::Diagnostic;

use crate::executor::RanOn;
use crate::history::Reason;
use crate::test_run::{TestResult, TestRun};

/// Any thread may call it. Nothing is said of an action that is up to date.
pub trait Observer: Sync {
    /// A source, which may be a directory, is about to be looked at. Its path is from the project's root.
    fn reading_source(&self, path: &str);

    /// The command of an action or a test is about to be executed.
    fn command_started(&self, command: &RenderedCommand);

    fn action_finished(&self, finished: &FinishedAction);

    /// A test ran to its end, or was skipped because it had passed before.
    fn test_finished(&self, test: &TestRun, result: &TestResult);

    /// One cause is reported once, however much depends on it.
    fn failed(&self, failure: &Failure);

    fn warned(&self, warning: &Diagnostic);
}

pub struct FinishedAction<'a> {
    pub action: &'a Action,
    pub ran_on: RanOn,
    pub stdout: &'a str,
    pub stderr: &'a str,
    /// Why it was not up to date, if [`Options::explain`](crate::Options::explain) is set.
    pub reasons: &'a [Reason],
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Failure {
    /// What a command that failed had printed: its stdout, and then its stderr.
    pub printed: String,
    pub error: Diagnostic,
}
