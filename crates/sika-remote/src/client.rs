//! A server that has answered, and the steps of running an action on it.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use dupe::Dupe;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sika_action::CasArtifact;
use sika_core::Diagnostic;
use sika_exec::{Entry, Execution, Exit, Phase, RanOn};
use tokio::sync::Semaphore;
use tonic::{Code, Status};

use crate::action::RemoteAction;
use crate::capabilities::Capabilities;
use crate::cas::Cas;
use crate::channels::Channels;
use crate::config::{SECTION, Section};
use crate::error::{Error, Result};
use crate::merkle::{Encoder, InputTree};
use crate::outputs::{check_symlinks, read_outputs, read_tree};
use crate::proto::{api, check_status, decode_digest};
use crate::retry::Retries;
use crate::server::Server;

pub(crate) struct Client {
    pub server: Arc<Server>,
    pub capabilities: Capabilities,
    pub cas: Cas,
    pub encoder: Encoder,
    /// One permit for each action that may be on the server at once.
    pub executions: Semaphore,
    /// How many actions the server is known to be holding.
    pub accepted: AtomicUsize,
    /// The platform properties for which a worker has taken an action, or the user has been told that none did.
    pub served: Mutex<FxHashSet<Vec<(String, String)>>>,
}

impl Client {
    pub fn connect(section: &Section) -> Result<Client> {
        let server = Arc::new(section.parse().and_then(Server::new).map_err(Error::Outage)?);
        let capabilities = Capabilities::of(&server).map_err(|error| match error {
            Error::Failed(diagnostic) => Error::Outage(diagnostic),
            other => other,
        })?;
        Ok(Client {
            cas: Cas::new(server.dupe(), &capabilities),
            encoder: Encoder::default(),
            executions: Semaphore::new(server.config.execution_concurrency_limit),
            accepted: AtomicUsize::new(0),
            served: Mutex::default(),
            capabilities,
            server,
        })
    }

    /// Sends what the server lacks of an action, and has it run. A command that fails is a result too.
    pub fn execute(&self, action: &RemoteAction, mut skip_cache_lookup: bool) -> Result<Execution> {
        let engine = self.engine()?;
        self.check_inputs(action)?;
        let mut retries = Retries::brief();
        loop {
            action.job.set_phase(Phase::Uploading);
            self.upload_inputs(action)?;
            action.job.set_phase(Phase::Queued);
            let response = self.run_operation(engine, action, skip_cache_lookup)?;

            let failure = match (check_status(response.status.as_ref()), response.result) {
                (Ok(()), None) => {
                    return Err(Error::refused("it has neither a result nor an error"));
                }
                (Ok(()), Some(result)) => {
                    let ran_on = if response.cached_result { RanOn::Cache } else { RanOn::Remote };
                    match self.read_result(action, result, ran_on) {
                        Err(Error::Evicted) => Status::aborted("it lost the outputs"),
                        other => return other,
                    }
                }
                (Err(status), _)
                    if status.code() == Code::DeadlineExceeded
                        && action.job.request.timeout.is_none() =>
                {
                    let error = Diagnostic::error(
                        "the command ran into the remote server's own time limit",
                    );
                    return Err(error
                        .hint("give the action a longer `timeout_seconds`, or make it `local_only`")
                        .into());
                }
                // The exit code of an action that timed out means nothing, and may be 0.
                (Err(status), result) if status.code() == Code::DeadlineExceeded => {
                    let result = api::ActionResult { exit_code: 1, ..result.unwrap_or_default() };
                    let execution = self.read_result(action, result, RanOn::Remote)?;
                    return Ok(Execution { exit: Exit::TimedOut, ..execution });
                }
                (Err(status), _) => status,
            };

            // The likeliest cause is a blob that has been evicted, for which servers have no one code.
            let is_for_a_blob = matches!(failure.code(), Code::FailedPrecondition | Code::NotFound);
            let retried = if is_for_a_blob { &Status::aborted("") } else { &failure };
            let Some(pause) = retries.pause_after(retried) else {
                let mut error = Diagnostic::error(format_args!(
                    "the remote server cannot run the action: {}",
                    self.server.describe(&failure)
                ));
                if !response.message.is_empty() {
                    error = error.note(self.server.redact(&response.message));
                }
                return Err(error
                    .note(format_args!("the action's digest is {}", action.digest))
                    .into());
            };
            std::thread::sleep(pause);
            self.cas.forget();
            skip_cache_lookup = true;
        }
    }

    fn engine(&self) -> Result<&Channels> {
        let error = match &self.server.engine {
            Some(engine) if self.capabilities.can_execute => return Ok(engine),
            Some(engine) => Diagnostic::error(format_args!(
                "the remote server at {} is only a cache, and runs no actions",
                engine.address()
            )),
            None => Diagnostic::error(format_args!(
                "`{SECTION}.engine_address` is not set, so no action can run remotely"
            )),
        };
        Err(Error::Outage(error.hint("to use a cache alone, give the execution platform `remote_enabled = False, remote_cache_enabled = True`")))
    }

    fn check_inputs(&self, action: &RemoteAction) -> Result<()> {
        let mut problem = None;
        for input in action.job.inputs() {
            if input.path().starts_with('/') || input.path().starts_with("../") {
                problem = Some(format!(
                    "the input `{}` lies outside the project, so it cannot be sent",
                    input.path()
                ));
            } else if !self.capabilities.allows_absolute_symlinks {
                input.entry().for_each_leaf(input.path(), |path, leaf| {
                    if matches!(leaf, Entry::Symlink { target } if target.starts_with('/')) {
                        problem = Some(format!("the input `{path}` is an absolute symlink, which the remote server does not take"));
                    }
                });
            }
        }
        match problem {
            Some(problem) => Err(Diagnostic::error(problem)
                .hint("make the action `local_only`, or bring the file into the project")
                .into()),
            None => Ok(()),
        }
    }

    /// Checks a result, and that the server has its outputs. They stay there until something here needs them.
    pub fn read_result(
        &self,
        action: &RemoteAction,
        result: api::ActionResult,
        ran_on: RanOn,
    ) -> Result<Execution> {
        let read = |digest| self.cas.read(digest);
        let mut outputs = Vec::new();
        if result.exit_code == 0 {
            let declared = &action.outputs;
            let checked = read_outputs(&result, declared, read).and_then(|outputs| {
                check_symlinks(declared, &outputs, &action.inputs).map(|()| outputs)
            });
            outputs = checked.map_err(|error| match error {
                // The error repeats paths that the server chose.
                Error::Failed(refusal) => {
                    Diagnostic::error(self.server.redact(&refusal.message)).into()
                }
                other => other,
            })?;

            if !self.cas.has_all(outputs.iter().flatten())? {
                return Err(Error::Evicted);
            }
        }

        let text = |inlined: Vec<u8>, digest: Option<api::Digest>| match digest {
            Some(digest) if inlined.is_empty() && digest.size_bytes != 0 => {
                match read(decode_digest(Some(&digest))?) {
                    // A failure is not run again just for its words.
                    Err(Error::Evicted) if result.exit_code != 0 => {
                        Ok(b"(the remote server has lost this output)\n".to_vec())
                    }
                    other => other,
                }
            }
            _ => Ok(inlined),
        };
        Ok(Execution {
            exit: Exit::Code(result.exit_code),
            stdout: text(result.stdout_raw, result.stdout_digest)?,
            stderr: text(result.stderr_raw, result.stderr_digest)?,
            outputs,
            ran_on,
            duration: result.execution_metadata.and_then(duration_of).unwrap_or_default(),
        })
    }

    /// A file or a directory that the project names by its digest.
    pub fn cas_artifact(&self, artifact: &CasArtifact) -> Result<Entry> {
        let named =
            api::Digest { hash: artifact.hash.clone(), size_bytes: artifact.size_bytes as i64 };
        let digest = decode_digest(Some(&named))
            .map_err(|_| Diagnostic::error("the digest of a `cas_artifact` must be a SHA-256"))?;
        let find = || {
            let entry = match artifact.is_tree {
                true => read_tree(&self.cas.read(digest)?)?,
                false => Entry::File { digest, executable: artifact.executable },
            };
            check_symlinks(&["artifact".to_owned()], &[Some(entry.dupe())], &InputTree::default())?;
            if self.cas.has_all([&entry])? { Ok(entry) } else { Err(Error::Evicted) }
        };
        find().map_err(|error| match error {
            Error::Evicted => {
                Diagnostic::error(format_args!("the remote server does not have all of {digest}"))
                    .into()
            }
            other => other,
        })
    }
}

fn duration_of(metadata: api::ExecutedActionMetadata) -> Option<Duration> {
    let (start, end) =
        (metadata.execution_start_timestamp?, metadata.execution_completed_timestamp?);
    let seconds =
        (end.seconds as f64 - start.seconds as f64) + (end.nanos as f64 - start.nanos as f64) / 1e9;
    Duration::try_from_secs_f64(seconds).ok()
}
