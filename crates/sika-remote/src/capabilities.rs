//! The first call to a server, which shows that it is there and says what it can do.

use std::time::{Duration, Instant};

use sika_core::Diagnostic;
use sika_exec::Digest;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::channels::Channels;
use crate::error::{Error, Result};
use crate::proto::api::capabilities_client::CapabilitiesClient;
use crate::proto::api::content_addressable_storage_client::ContentAddressableStorageClient;
use crate::proto::{SHA256, api, encode_digest};
use crate::retry::Retries;
use crate::server::{Server, within};

/// How long a server has for its first answer.
const FIRST_ANSWER_LIMIT: Duration = Duration::from_secs(8);

/// Under gRPC's usual limit of 4 MiB for a message, which holds whatever the server says of batches.
const LARGEST_BATCH: usize = 4_000_000;

#[derive(Debug)]
pub(crate) struct Capabilities {
    /// The most bytes in one request or response of the batch calls.
    pub max_batch_size: usize,
    pub max_blob_size: Option<u64>,
    pub can_execute: bool,
    pub can_update_action_cache: bool,
    pub allows_absolute_symlinks: bool,
    /// False for version 2.0 of the API.
    pub has_output_paths: bool,
}

impl Capabilities {
    pub fn of(server: &Server) -> Result<Capabilities> {
        let storage = ask(server, &server.cas)?;
        let engine = match &server.engine {
            Some(engine) if engine.address() != server.cas.address() => ask(server, engine)?,
            Some(_) => storage.clone(),
            None => None,
        };

        // What a server does not say is taken to be allowed: if it is not, the call that needs it fails.
        let mut found = Capabilities {
            max_batch_size: LARGEST_BATCH
                .min(server.config.max_total_batch_size.unwrap_or(usize::MAX))
                .min(server.config.max_decoding_message_size),
            max_blob_size: None,
            can_execute: server.engine.is_some(),
            can_update_action_cache: true,
            allows_absolute_symlinks: true,
            has_output_paths: true,
        };
        if let Some(cache) = storage.and_then(|storage| storage.cache_capabilities) {
            require_sha256(&server.cas, &cache.digest_functions)?;
            // In both, 0 means that there is no limit.
            if cache.max_batch_total_size_bytes > 0 {
                found.max_batch_size =
                    found.max_batch_size.min(cache.max_batch_total_size_bytes as usize);
            }
            if cache.max_cas_blob_size_bytes > 0 {
                found.max_blob_size = Some(cache.max_cas_blob_size_bytes as u64);
            }
            if let Some(updates) = cache.action_cache_update_capabilities
                && server.action_cache.address() == server.cas.address()
            {
                found.can_update_action_cache = updates.update_enabled;
            }
            found.allows_absolute_symlinks = cache.symlink_absolute_path_strategy()
                != api::symlink_absolute_path_strategy::Value::Disallowed;
        }
        if let (Some(channels), Some(engine)) = (&server.engine, engine) {
            let execution = engine.execution_capabilities.unwrap_or_default();
            found.can_execute = execution.exec_enabled;
            if execution.exec_enabled && !execution.digest_functions.is_empty() {
                require_sha256(channels, &execution.digest_functions)?;
            } else if execution.exec_enabled && execution.digest_function != 0 {
                require_sha256(channels, &[execution.digest_function])?;
            }
            if let Some(version) = engine.high_api_version {
                found.has_output_paths = (version.major, version.minor) != (2, 0);
            }
        }
        Ok(found)
    }
}

/// `None` if the server is there, but does not say or is not to be asked.
fn ask(server: &Server, channels: &Channels) -> Result<Option<api::ServerCapabilities>> {
    let call = async |channel: Channel| -> Result<_, Status> {
        if server.config.capabilities {
            let request = api::GetCapabilitiesRequest { instance_name: server.instance_name() };
            let answer =
                CapabilitiesClient::new(channel).get_capabilities(server.request(request)).await?;
            return Ok(Some(answer.into_inner()));
        }
        if channels.address() == server.cas.address() {
            let request = api::FindMissingBlobsRequest {
                instance_name: server.instance_name(),
                blob_digests: vec![encode_digest(Digest::of(b""))],
                digest_function: SHA256,
            };
            ContentAddressableStorageClient::new(channel)
                .find_missing_blobs(server.request(request))
                .await?;
        }
        Ok(None)
    };

    let (start, mut retries) = (Instant::now(), Retries::brief());
    loop {
        let status = match server
            .attempt(channels, async |channel| within(FIRST_ANSWER_LIMIT, call(channel)).await)
        {
            Ok(answer) => {
                check_version(channels, answer.as_ref())?;
                return Ok(answer);
            }
            Err(status) if status.code() == Code::Unimplemented && server.config.capabilities => {
                return Ok(None);
            }
            Err(status) => status,
        };
        match retries.pause_after(&status) {
            Some(pause) if start.elapsed() + pause < FIRST_ANSWER_LIMIT / 2 => {
                std::thread::sleep(pause)
            }
            _ => {
                return Err(server.give_up(
                    channels,
                    "serve this project (is `instance_name` right?)",
                    &status,
                ));
            }
        }
    }
}

fn check_version(channels: &Channels, answer: Option<&api::ServerCapabilities>) -> Result<()> {
    if let Some(lowest) = answer.and_then(|answer| answer.low_api_version.as_ref())
        && lowest.major > 2
    {
        return Err(Error::Outage(Diagnostic::error(format_args!(
            "the remote server at {} needs version {} of the Remote Execution API, and sika speaks version 2",
            channels.address(),
            lowest.major,
        ))));
    }
    Ok(())
}

fn require_sha256(channels: &Channels, functions: &[i32]) -> Result<()> {
    if functions.is_empty() || functions.contains(&SHA256) {
        return Ok(());
    }
    let error =
        format_args!("the remote server at {} does not take SHA-256 digests", channels.address());
    Err(Error::Outage(
        Diagnostic::error(error)
            .hint("sika uses no other: turn it on in the server's configuration"),
    ))
}
