//! Has the server run an action, and follows the operation to its end, across broken streams and restarts.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bazel_remote_apis::google::longrunning::{Operation, operation};
use prost::Message;
use sika_core::Diagnostic;
use sika_exec::Phase;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::action::RemoteAction;
use crate::channels::Channels;
use crate::client::Client;
use crate::error::{Error, Result};
use crate::proto::api::execution_client::ExecutionClient;
use crate::proto::api::execution_stage::Value as Stage;
use crate::proto::{SHA256, api, check_status, encode_digest};
use crate::retry::{LONGEST_PAUSE, Retries, jitter};

/// How often a waiting action looks whether the build still wants it.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// A stream that lasted this long was healthy. Proxies cut quiet streams, which a long action outlives many times.
const HEALTHY_STREAM: Duration = Duration::from_secs(10);

const SUSPICIOUS_WAIT: Duration = Duration::from_secs(15);

/// How often an action is sent again because the server forgot its operation.
const LOST_OPERATIONS: u32 = 4;

struct Watch<'a> {
    client: &'a Client,
    action: &'a RemoteAction<'a>,
    skip_cache_lookup: bool,
    /// The operation's name, once the server has given one.
    name: Option<String>,
    /// `None` while a worker has the action.
    queued_since: Option<Instant>,
}

/// Counts one operation among those that the server has accepted, until it is dropped.
struct Accepted<'a>(&'a AtomicUsize);

impl Drop for Accepted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Client {
    /// The action's blobs must be on the server. The response may hold a failure of the worker.
    pub fn run_operation(
        &self,
        engine: &Channels,
        action: &RemoteAction,
        skip_cache_lookup: bool,
    ) -> Result<api::ExecuteResponse> {
        let _permit = self.server.block_on(self.executions.acquire());
        let mut watch = Watch {
            client: self,
            action,
            skip_cache_lookup,
            name: None,
            queued_since: Some(Instant::now()),
        };
        let (mut retries, mut lost) = (Retries::patient(), 0);
        loop {
            watch.check()?;
            let start = Instant::now();
            let status = match self
                .server
                .attempt(engine, async |channel| watch.follow_while_wanted(channel).await)
            {
                Ok(outcome) => return outcome,
                Err(status) => status,
            };

            let was_resuming = watch.name.is_some();
            match status.code() {
                Code::NotFound | Code::Unimplemented if was_resuming && lost < LOST_OPERATIONS => {
                    watch.name = None;
                    lost += 1;
                    continue;
                }
                // Some servers report missing inputs as the call's error, and others in the response.
                Code::FailedPrecondition | Code::NotFound => return Ok(response_with(&status)),
                // The server is full of this build's own actions, so it has room again when one of them ends.
                Code::ResourceExhausted if self.accepted.load(Ordering::Relaxed) > 0 => {
                    std::thread::sleep(jitter(LONGEST_PAUSE / 4));
                    continue;
                }
                _ => {}
            }
            if was_resuming && start.elapsed() > HEALTHY_STREAM {
                retries = Retries::patient();
            }
            match retries.pause_after(&status) {
                Some(pause) => std::thread::sleep(pause),
                None => return Err(self.server.give_up(engine, "run the action", &status)),
            }
        }
    }
}

impl Watch<'_> {
    /// Fails if there is no point in waiting any longer.
    fn check(&self) -> Result<()> {
        if self.action.job.is_cancelled() {
            return Err(Error::Cancelled);
        }
        self.client.server.check_for_outage()
    }

    /// The outer error is the stream's, and may be retried.
    async fn follow_while_wanted(
        &mut self,
        channel: Channel,
    ) -> Result<Result<api::ExecuteResponse>, Status> {
        let server = &self.client.server;
        let mut client = ExecutionClient::new(channel)
            .max_decoding_message_size(server.config.max_decoding_message_size);
        let open = async {
            let action_id = self.action.digest.hex();
            match self.name.clone() {
                Some(name) => {
                    client
                        .wait_execution(
                            server
                                .request_for_action(api::WaitExecutionRequest { name }, action_id),
                        )
                        .await
                }
                None => {
                    client
                        .execute(server.request_for_action(self.execute_request(), action_id))
                        .await
                }
            }
        };
        let mut stream = match self.wait(open).await {
            Ok(opened) => opened?.into_inner(),
            Err(error) => return Ok(Err(error)),
        };

        let mut accepted = None;
        loop {
            let operation = match self.wait(stream.message()).await {
                Ok(message) => {
                    message?.ok_or_else(|| Status::aborted("the stream ended before the action"))?
                }
                Err(error) => return Ok(Err(error)),
            };
            if operation.done {
                self.note_served();
                // Reading the end spares the server a reset of the stream, which some count against a client.
                let _ = tokio::time::timeout(POLL_INTERVAL, stream.message()).await;
                return Ok(response_of(operation));
            }
            accepted.get_or_insert_with(|| {
                self.client.accepted.fetch_add(1, Ordering::Relaxed);
                Accepted(&self.client.accepted)
            });
            self.note_progress(operation);
        }
    }

    fn execute_request(&self) -> api::ExecuteRequest {
        api::ExecuteRequest {
            instance_name: self.client.server.instance_name(),
            skip_cache_lookup: self.skip_cache_lookup,
            action_digest: Some(encode_digest(self.action.digest)),
            digest_function: SHA256,
            inline_stdout: true,
            inline_stderr: true,
            ..Default::default()
        }
    }

    /// An action may be queued or run for any time, so this has no limit but the platform's.
    async fn wait<T>(&self, step: impl Future<Output = T>) -> Result<T> {
        let mut step = std::pin::pin!(step);
        loop {
            if let Ok(result) = tokio::time::timeout(POLL_INTERVAL, &mut step).await {
                return Ok(result);
            }
            self.check()?;
            if self.queued_since.is_some_and(|since| since.elapsed() > SUSPICIOUS_WAIT) {
                self.warn_if_unserved();
            }
            if let Some(limit) = self.action.config.remote_execution_queue_time_threshold_s
                && self.queued_since.is_some_and(|since| since.elapsed().as_secs() >= limit)
            {
                return Err(Diagnostic::error(format_args!("no remote worker took the action in {limit} s"))
                    .hint("check that a worker has the platform's `remote_execution_properties`, or raise its `remote_execution_queue_time_threshold_s`")
                    .into());
            }
        }
    }

    /// A server keeps an action for ever if no worker has its properties, and a log shows nothing of the queue.
    fn warn_if_unserved(&self) {
        let properties = &self.action.config.remote_execution_properties;
        if self.client.served.lock().insert(properties.clone()) {
            let platform = &self.action.job.request.policy.platform;
            let seconds = SUSPICIOUS_WAIT.as_secs();
            let warning = Diagnostic::warning(format_args!(
                "the actions of `{platform}` have been queued for {seconds} s, and no worker has taken one"
            ));
            let properties: Vec<_> =
                properties.iter().map(|(name, value)| format!("{name}={value}")).collect();
            self.action.job.warn(warning.hint(format_args!(
                "check that the server has a worker with [{}]",
                properties.join(", ")
            )));
        }
    }

    fn note_served(&self) {
        self.client.served.lock().insert(self.action.config.remote_execution_properties.clone());
    }

    fn note_progress(&mut self, operation: Operation) {
        if !operation.name.is_empty() {
            self.name = Some(operation.name);
        }
        let Some(metadata) = operation.metadata else { return };
        match api::ExecuteOperationMetadata::decode(&*metadata.value).unwrap_or_default().stage() {
            Stage::Executing | Stage::Completed => {
                self.queued_since = None;
                self.note_served();
                self.action.job.set_phase(Phase::Remote);
            }
            // An action goes back to the queue if its worker dies.
            Stage::Queued => {
                self.queued_since.get_or_insert_with(Instant::now);
                self.action.job.set_phase(Phase::Queued);
            }
            Stage::Unknown | Stage::CacheCheck => {}
        }
    }
}

fn response_of(operation: Operation) -> Result<api::ExecuteResponse> {
    match operation.result {
        Some(operation::Result::Response(response)) => {
            api::ExecuteResponse::decode(&*response.value)
                .map_err(|_| Error::refused("the operation's result is no `ExecuteResponse`"))
        }
        // The API forbids this field, but servers use it.
        Some(operation::Result::Error(status)) => match check_status(Some(&status)) {
            Err(status) => Ok(response_with(&status)),
            Ok(()) => Err(Error::refused("the operation has an error whose code is `OK`")),
        },
        None => Err(Error::refused("the operation is done, and has no result")),
    }
}

fn response_with(status: &Status) -> api::ExecuteResponse {
    let status = bazel_remote_apis::google::rpc::Status {
        code: status.code() as i32,
        message: status.message().to_owned(),
        details: Vec::new(),
    };
    api::ExecuteResponse { status: Some(status), ..Default::default() }
}
