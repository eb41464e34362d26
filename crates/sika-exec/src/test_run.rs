//! Tests: commands without outputs, whose failure does not stop a build.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use dupe::Dupe;
use sika_action::{ExecutorPreference, PathStyle, Platform, Test, Weight};
use sika_core::{Diagnostic, Result};

use crate::build::{Build, TaskError};
use crate::command;
use crate::digest::{Fingerprint, Fingerprinter};
use crate::executor::{ExecutionPolicy, Exit, RanOn, Request};
use crate::journal::Success;
use crate::progress::Phase;
use crate::task::{Step, Task, Value};
use crate::value::{InputValues, LazyInputs};

/// A test, with what the command line adds to it.
#[derive(Clone, Debug)]
pub struct TestRun {
    /// Its label with its configuration, which no other test of the plan has.
    pub name: String,
    pub test: Test,
    /// Where it runs unless it asks for the project's root.
    pub cell_root: String,
    pub more_arguments: Vec<String>,
    /// These override the test's own.
    pub more_variables: Vec<(String, String)>,
    pub timeout: Duration,
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub enum TestStatus {
    Pass,
    /// It was not run, since it has passed with the same command and inputs.
    Cached,
    Fail,
    Timeout,
}

#[derive(Clone, Debug)]
pub struct TestResult {
    pub status: TestStatus,
    /// How it ended, if it did not pass: "failed with exit status 1".
    pub problem: Option<String>,
    pub stdout: String,
    pub stderr: String,
    pub duration: Duration,
}

pub(crate) fn step<'a>(
    build: &'a Build<'a>,
    index: usize,
    values: &[&Value],
) -> Result<Step<'a>, TaskError> {
    let run = &build.plan.tests[index];
    let blame = |error: Diagnostic| error.note(format_args!("in the test `{}`", run.name));
    // An earlier attempt at this build has got so far.
    if build.test_results.lock()[index].is_some() {
        return Ok(Step::Done(Value::Nothing));
    }
    let lane = command::route(build, &run.policy()).map_err(blame)?;
    let [Value::Inputs(inputs)] = values else {
        return Ok(Step::needs(Task::Inputs(&run.test.program.inputs)));
    };
    let inputs = inputs.dupe();
    let work = move || {
        let result = run.execute(build, &inputs).map_err(|error| error.map(blame))?;
        build.services.observer.test_finished(run, &result);
        build.test_results.lock()[index] = Some(result);
        Ok(Value::Nothing)
    };
    Ok(Step::Work(lane.into(), Box::new(work)))
}

impl TestRun {
    fn policy(&self) -> ExecutionPolicy {
        let Test { platform, default_executor, .. } = &self.test;
        let platform = match (platform, default_executor) {
            (Platform::Registered { label, .. }, Some(executor)) => {
                Platform::Registered { label: *label, executor: Arc::clone(executor) }
            }
            // A target may have a test's command without having any action.
            (Platform::Unspecified, _) => Platform::Unregistered,
            _ => platform.dupe(),
        };
        // An absolute path means nothing on another machine.
        let preference = match self.test.use_project_relative_paths {
            true => ExecutorPreference::Default,
            false => ExecutorPreference::LocalOnly,
        };
        ExecutionPolicy {
            platform,
            preference,
            allow_cache_upload: Some(false),
            force_full_hybrid_if_capable: false,
        }
    }

    fn request(&self, build: &Build, id: Fingerprint, root: &Path) -> Result<Request> {
        let test = &self.test;
        let working_directory = if test.run_from_project_root { "" } else { &self.cell_root };
        let style = match test.use_project_relative_paths {
            true => PathStyle::RELATIVE,
            false => PathStyle::absolute(root),
        };
        let mut command = test.program.command.render(style)?;
        command.arguments.extend(self.more_arguments.iter().cloned());
        Ok(Request {
            command: command::with_variables(command, self.more_variables.iter().cloned()),
            working_directory: working_directory.to_owned(),
            outputs: Vec::new(),
            dep_files: Vec::new(),
            scratch: command::scratch_directory(id),
            timeout: Some(self.timeout),
            weight: Weight::Permits(1),
            keep_outputs: false,
            is_test: true,
            may_use_cache: build.options.cache_tests,
            policy: self.policy(),
        })
    }

    fn execute(&self, build: &Build, inputs: &InputValues) -> Result<TestResult, TaskError> {
        build.machine.check_stop()?;
        let scanner = build.machine.scanner;
        let id = Fingerprinter::new().text("test").text(&self.name).finish();
        let request = self.request(build, id, scanner.root)?;
        let key = key_of(&request, inputs);
        if build.options.cache_tests
            && build.journal.success(id).is_some_and(|last| last.key == key)
        {
            let (stdout, stderr, duration) = Default::default();
            return Ok(TestResult {
                status: TestStatus::Cached,
                problem: None,
                stdout,
                stderr,
                duration,
            });
        }

        // A test that passes only sometimes must not keep its last pass.
        build.journal.forget(id);
        let activity = build.services.progress.begin(format!("{} (test)", self.name), Phase::Local);
        let inputs = LazyInputs::new(inputs);
        let execution = command::execute(build, &request, &inputs, &activity)?;
        let status = match execution.exit {
            Exit::Code(0) if execution.ran_on == RanOn::Cache => TestStatus::Cached,
            Exit::Code(0) => TestStatus::Pass,
            Exit::TimedOut => TestStatus::Timeout,
            Exit::Code(_) | Exit::Signal(_) => TestStatus::Fail,
        };
        if execution.exit == Exit::Code(0)
            && inputs.values().iter().all(|input| scanner.is_unchanged(input))
        {
            build.journal.record_success(id, Success { key, outputs: Vec::new(), reads: None });
        }
        Ok(TestResult {
            status,
            problem: command::describe_failure(execution.exit, &request),
            stdout: String::from_utf8_lossy(&execution.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&execution.stderr).into_owned(),
            duration: execution.duration,
        })
    }
}

fn key_of(request: &Request, inputs: &InputValues) -> Fingerprint {
    let mut key = Fingerprinter::new();
    key.part(inputs.fingerprint).text(&request.working_directory);
    key.number(request.timeout.unwrap_or_default().as_secs());
    key.number(request.command.arguments.len() as u64);
    for argument in &request.command.arguments {
        key.text(argument);
    }
    key.number(request.command.env.len() as u64);
    let executor = request.policy.platform.executor();
    let properties = executor.iter().flat_map(|executor| &executor.remote_execution_properties);
    for (name, value) in request.command.env.iter().chain(properties) {
        key.text(name).text(value);
    }
    key.finish()
}
