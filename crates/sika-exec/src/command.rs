//! Actions that run a program: the request for the executor, and what its answer means.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use dupe::Dupe;
use serde_json::json;
use sika_action::{
    Action, ActionFailure, Metadata, Platform, RenderedCommand, Run, SubError, Work,
};
use sika_core::{Diagnostic, Result};

use crate::action::{Made, ReadyAction};
use crate::build::{Build, TaskError};
use crate::digest::{Digest, Fingerprint};
use crate::disk::{self, IoContext};
use crate::entry::Entry;
use crate::executor::{ExecError, Execution, ExecutionPolicy, Exit, Job, Lane, Request};
use crate::observer::Failure;
use crate::paths;
use crate::progress::Activity;
use crate::value::{ArtifactValue, InputValues, LazyInputs};

/// A longer command would push the program's own words off the screen.
const LONGEST_SHOWN_COMMAND: usize = 1500;

pub(crate) fn route(build: &Build, policy: &ExecutionPolicy) -> Result<Lane> {
    if policy.platform == Platform::Unspecified {
        return Err(Diagnostic::error("no execution platform fits this target")
            .hint("`sika explain` says why each one lost"));
    }
    build.services.executor.route(policy)
}

/// It is the same in every checkout, since it is part of what a remote cache is asked for. It is short, since the
/// path of a Unix socket is.
pub(crate) fn scratch_directory(id: Fingerprint) -> String {
    format!("buck-out/sika/tmp/{}", &id.to_string()[..16])
}

/// Sorts the variables by name. Of two with one name, the later wins.
pub(crate) fn with_variables(
    command: RenderedCommand,
    more: impl IntoIterator<Item = (String, String)>,
) -> RenderedCommand {
    let env: BTreeMap<String, String> = command.env.into_iter().chain(more).collect();
    RenderedCommand { arguments: command.arguments, env: env.into_iter().collect() }
}

pub(crate) fn request(build: &Build, ready: &ReadyAction, run: &Run) -> Result<Request> {
    let action = &ready.action;
    let scratch = scratch_directory(ready.id);
    let mut variables = vec![("BUCK_SCRATCH_PATH".to_owned(), scratch.clone())];
    if let Some(metadata) = &run.metadata {
        variables.push((metadata.env_var.clone(), metadata.file.path()));
    }
    Ok(Request {
        command: with_variables(action.render_command(run)?, variables),
        working_directory: String::new(),
        outputs: action.outputs.clone(),
        dep_files: run.dep_files.iter().map(|dep_file| dep_file.output.path()).collect(),
        scratch,
        timeout: run.timeout,
        weight: run.weight,
        // What a killed or failed run left half written is no base to go on from.
        keep_outputs: run.no_outputs_cleanup && ready.has_old_outputs(build),
        is_test: false,
        may_use_cache: !build.after_eviction,
        policy: ExecutionPolicy::of(action, run),
    })
}

/// Hands a request of an action or a test to the executor.
pub(crate) fn execute(
    build: &Build,
    request: &Request,
    inputs: &LazyInputs,
    activity: &Activity,
) -> Result<Execution, ExecError> {
    build.services.observer.command_started(&request.command);
    build.services.executor.execute(&Job { request, inputs, machine: &build.machine, activity })
}

pub(crate) fn run(
    build: &Build,
    ready: &ReadyAction,
    request: &Request,
    inputs: &LazyInputs,
    activity: &Activity,
) -> Result<Made, TaskError> {
    let action = &*ready.action;
    let mut with_metadata = None;
    if let Work::Run(run) = &action.work
        && let (Some(metadata), Some(listed)) = (&run.metadata, &ready.listed)
    {
        let file = write_metadata(build.machine.scanner.root, metadata, listed)?;
        with_metadata = Some(inputs.with(file));
    }
    let inputs = with_metadata.as_ref().unwrap_or(inputs);
    let execution = execute(build, request, inputs, activity)
        .map_err(|error| TaskError::from(error).map(|error| action.blame(error)))?;

    let mut entries = Vec::new();
    let mut problem = describe_failure(execution.exit, request);
    for (index, output) in action.outputs.iter().enumerate() {
        match execution.outputs.get(index) {
            Some(Some(entry)) => entries.push(entry.dupe()),
            _ if problem.is_some() => {}
            _ => problem = Some(format!("succeeded, but did not make its output `{output}`")),
        }
    }
    match problem {
        None => {
            let Execution { ran_on, stdout, stderr, .. } = execution;
            Ok(Made { entries, ran_on, stdout, stderr })
        }
        Some(problem) => {
            let error = Diagnostic::error(format_args!("`{action}` {problem}"));
            let error = add_advice(error, build, action, &execution);
            let printed = printed_by(&execution);
            Err(TaskError::Failed(Failure { printed, error: add_command(error, request) }))
        }
    }
}

/// Its stdout, and then its stderr.
fn printed_by(execution: &Execution) -> String {
    let mut printed = String::new();
    for stream in [&execution.stdout, &execution.stderr] {
        printed.push_str(&String::from_utf8_lossy(stream));
        if !printed.is_empty() && !printed.ends_with('\n') {
            printed.push('\n');
        }
    }
    printed
}

/// The end of a sentence about the command, unless it succeeded.
pub(crate) fn describe_failure(exit: Exit, request: &Request) -> Option<String> {
    match exit {
        Exit::Code(0) => None,
        Exit::Code(code) => Some(format!("failed with exit status {code}")),
        Exit::Signal(signal) => Some(format!("was killed by signal {signal}")),
        Exit::TimedOut => {
            let limit = request.timeout.unwrap_or_default();
            Some(format!("timed out after {} s", limit.as_secs_f64()))
        }
    }
}

fn add_command(error: Diagnostic, request: &Request) -> Diagnostic {
    let line = request.command.shell_line();
    if line.len() <= LONGEST_SHOWN_COMMAND {
        error.note(format_args!("the command was: {line}"))
    } else {
        error.hint("`--show-commands` prints the command")
    }
}

/// Adds what the action's `error_handler` makes of the failure.
fn add_advice(
    mut error: Diagnostic,
    build: &Build,
    action: &Action,
    execution: &Execution,
) -> Diagnostic {
    if !matches!(&action.work, Work::Run(run) if run.has_error_handler) {
        return error;
    }
    let stdout = &String::from_utf8_lossy(&execution.stdout);
    let stderr = &String::from_utf8_lossy(&execution.stderr);
    // This thread's stack is too small for Starlark, and `scope` moves to one of the pool.
    let planner = build.services.planner;
    let findings = match rayon::scope(|_| {
        planner.explain_failure(action, ActionFailure { stdout, stderr })
    }) {
        Ok(findings) => findings,
        Err(broken) => return error.note(format_args!("its `error_handler` failed too: {broken}")),
    };
    for finding in findings.into_iter().filter(|finding| finding.show_in_stderr) {
        let SubError { category, message, file, line, remediation, .. } = finding;
        let place = match (file, line) {
            (Some(file), Some(line)) => format!("{file}:{line}: "),
            (Some(file), None) => format!("{file}: "),
            (None, _) => String::new(),
        };
        error = error.note(format_args!("{place}[{category}] {}", message.unwrap_or_default()));
        if let Some(remediation) = remediation {
            error = error.hint(remediation);
        }
    }
    error
}

/// Lists each file among the inputs with its digest. Symlinks are left out, and what they lead to is listed.
fn write_metadata(
    root: &Path,
    metadata: &Metadata,
    listed: &InputValues,
) -> Result<Arc<ArtifactValue>> {
    let mut files = Vec::new();
    for input in listed.flatten().values() {
        input.entry().for_each_leaf(input.path(), |path, leaf| {
            if let Entry::File { digest, .. } = leaf {
                files.push((path.to_owned(), *digest));
            }
        });
    }
    files.sort_by(|(a, _), (b, _)| paths::compare(a, b));
    let describe =
        |(path, digest): (String, Digest)| json!({"path": path, "digest": digest.to_string()});
    let digests: Vec<_> = files.into_iter().map(describe).collect();
    let text = json!({"version": 1, "digests": digests}).to_string();

    let path = metadata.file.path();
    disk::make_room(root, &path)?;
    fs::write(root.join(&path), &text).writing(Path::new(&path))?;
    let entry = Entry::File { digest: Digest::of(text.as_bytes()), executable: false };
    Ok(ArtifactValue::output(path, entry, true))
}
