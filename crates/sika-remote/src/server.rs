//! Calls to a server: their headers, time limits and retries, and the words for their failures.

use std::error::Error as _;
use std::sync::OnceLock;
use std::time::Duration;

use dupe::Dupe;
use prost::Message;
use sika_core::Diagnostic;
use tokio::runtime::Runtime;
use tonic::metadata::{BinaryMetadataValue, MetadataMap};
use tonic::transport::Channel;
use tonic::{Code, Request, Status};

use crate::channels::Channels;
use crate::config::{Config, SECTION};
use crate::error::{Error, Result};
use crate::proto::api;
use crate::retry::Retries;

/// How long a server may stay silent in any call but one that waits for an action.
const SILENCE_LIMIT: Duration = Duration::from_secs(120);

/// The header in which a server's own tools look for the build and the action that a call belongs to.
const REQUEST_METADATA: &str = "build.bazel.remote.execution.v2.requestmetadata-bin";

pub(crate) struct Server {
    pub config: Config,
    pub cas: Channels,
    pub action_cache: Channels,
    pub engine: Option<Channels>,
    invocation_id: String,
    /// Set once the server has stayed away for all the retries of a call. No other call then waits for it.
    outage: OnceLock<Diagnostic>,
    runtime: Runtime,
}

impl Server {
    /// It contacts nothing yet.
    pub fn new(config: Config) -> Result<Server, Diagnostic> {
        let channels = |address| {
            Channels::new(address, &config).map_err(|error| {
                Diagnostic::error(format_args!(
                    "cannot set up TLS for the remote server: {}",
                    root_cause(&error)
                ))
                .hint(format_args!("check `tls_ca_certs` and `tls_client_cert` in `[{SECTION}]`"))
            })
        };
        // Its threads only move bytes. Files are read, hashed and written by the threads that make the calls.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("remote-io")
            .enable_all()
            .build()
            .map_err(|error| {
                Diagnostic::error(format_args!(
                    "cannot start the threads for remote calls: {error}"
                ))
            })?;
        Ok(Server {
            cas: channels(&config.cas_address)?,
            action_cache: channels(&config.action_cache_address)?,
            engine: config.engine_address.as_ref().map(channels).transpose()?,
            config,
            invocation_id: uuid(),
            outage: OnceLock::new(),
            runtime,
        })
    }

    pub fn instance_name(&self) -> String {
        self.config.instance_name.clone()
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// Gives a message the project's headers.
    pub fn request<T>(&self, message: T) -> Request<T> {
        self.request_for_action(message, String::new())
    }

    pub fn request_for_action<T>(&self, message: T, action_id: String) -> Request<T> {
        let about = api::RequestMetadata {
            tool_details: Some(api::ToolDetails {
                tool_name: "sika".to_owned(),
                tool_version: env!("CARGO_PKG_VERSION").to_owned(),
            }),
            tool_invocation_id: self.invocation_id.clone(),
            action_id,
            ..Default::default()
        };
        let mut headers = MetadataMap::new();
        headers
            .insert_bin(REQUEST_METADATA, BinaryMetadataValue::from_bytes(&about.encode_to_vec()));
        for (name, value) in &self.config.headers {
            headers.append(name.clone(), value.clone());
        }
        Request::from_parts(headers, Default::default(), message)
    }

    /// Makes one attempt at a call.
    pub fn attempt<T>(
        &self,
        channels: &Channels,
        call: impl AsyncFnOnce(Channel) -> Result<T, Status>,
    ) -> Result<T, Status> {
        self.block_on(async {
            let lease = channels.lease();
            call(Channel::clone(&lease)).await
        })
    }

    /// Makes a call until it succeeds, fails for good, or has been tried too often. `purpose` follows "cannot".
    pub fn call<T>(
        &self,
        channels: &Channels,
        purpose: &str,
        mut call: impl AsyncFnMut(Channel) -> Result<T, Status>,
    ) -> Result<T> {
        let mut retries = Retries::patient();
        loop {
            self.check_for_outage()?;
            let status = match self.attempt(channels, &mut call) {
                Ok(answer) => return Ok(answer),
                Err(status) => status,
            };
            match retries.pause_after(&status) {
                Some(pause) => std::thread::sleep(pause),
                None => return Err(self.give_up(channels, purpose, &status)),
            }
        }
    }

    pub fn check_for_outage(&self) -> Result<()> {
        match self.outage.get() {
            Some(outage) => Err(Error::Outage(outage.dupe())),
            None => Ok(()),
        }
    }

    /// The error for a call that will not be tried again.
    pub fn give_up(&self, channels: &Channels, purpose: &str, status: &Status) -> Error {
        let (address, reason) = (channels.address(), self.describe(status));
        if matches!(status.code(), Code::Unauthenticated | Code::PermissionDenied) {
            // It is not remembered as an outage, since credentials may allow reading and not writing.
            let error =
                format_args!("the remote server at {address} refuses the credentials: {reason}");
            let hint = format_args!("check `http_headers` and `tls_client_cert` in `[{SECTION}]`");
            return Error::Outage(Diagnostic::error(error).hint(hint));
        }
        // Only a failure of the connection itself has a source.
        if status.code() == Code::Unavailable || status.source().is_some() {
            let error = format_args!("cannot reach the remote server at {address}: {reason}");
            let outage = self
                .outage
                .get_or_init(|| Diagnostic::error(error).hint(self.connection_hint(&reason)));
            return Error::Outage(outage.dupe());
        }
        Diagnostic::error(format_args!("the remote server at {address} cannot {purpose}: {reason}"))
            .into()
    }

    fn connection_hint(&self, reason: &str) -> String {
        let advice = if reason.contains("refused") || reason.contains("lookup") {
            "check that it is running, and its address"
        } else if reason.contains("invalid peer certificate") {
            "check the address, and name the authority that signed the server's certificate in `tls_ca_certs`"
        } else if reason.contains("Certificate") {
            "the server wants a client certificate that it trusts: set `tls_client_cert`"
        } else if self.config.tls {
            "check its address; a server without TLS needs `tls = false`, and some need a `tls_client_cert`"
        } else {
            "check its address, and whether `tls = false` is right for it"
        };
        format!("{advice} (in `[{SECTION}]`)")
    }

    pub fn describe(&self, status: &Status) -> String {
        match status.source() {
            Some(source) => self.redact(&root_cause(source)),
            None if status.message().is_empty() => format!("{:?}", status.code()),
            None => format!("{:?}: {}", status.code(), self.redact(status.message())),
        }
    }

    /// Makes a server's text fit to show. It may repeat the token that it refuses, or hold a terminal's escapes.
    pub fn redact(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (_, value) in &self.config.headers {
            // Word by word, for the token of `Bearer TOKEN`.
            for word in value.to_str().unwrap_or_default().split([' ', ',', ';', '=']) {
                if word.len() >= 3 {
                    text = text.replace(word, "***");
                }
            }
        }
        text.replace(|c: char| c.is_control() && c != '\n', " ")
    }
}

/// Fails if a part of a call takes too long, so that a server which hangs does not hang the build.
pub(crate) async fn promptly<T>(
    step: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    within(SILENCE_LIMIT, step).await
}

pub(crate) async fn within<T>(
    limit: Duration,
    step: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    match tokio::time::timeout(limit, step).await {
        Ok(result) => result,
        Err(_) => Err(Status::unavailable(format!("no answer in {} s", limit.as_secs()))),
    }
}

fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// A random one, of version 4.
pub(crate) fn uuid() -> String {
    // `fastrand` seeds itself from the clock, on which two machines may agree. The standard library asks the system.
    let seed = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), ());
    let digits = format!("{:032x}", fastrand::Rng::with_seed(seed).u128(..));
    format!(
        "{}-{}-4{}-a{}-{}",
        &digits[..8],
        &digits[8..12],
        &digits[13..16],
        &digits[17..20],
        &digits[20..]
    )
}
