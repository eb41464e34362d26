//! The action cache, which maps the digest of an action to its result.

use prost::Message;
use sika_core::Diagnostic;
use sika_exec::{Entry, Execution, RanOn};
use tonic::Code;
use tonic::transport::Channel;

use crate::action::RemoteAction;
use crate::cas::Blob;
use crate::client::Client;
use crate::error::{Error, Result};
use crate::merkle::{RawTree, add_files};
use crate::outputs::check_symlinks;
use crate::proto::api::action_cache_client::ActionCacheClient;
use crate::proto::{SHA256, api, encode_digest};
use crate::server::promptly;

pub(crate) enum Lookup {
    Hit(Execution),
    Miss,
    /// There is an entry, but it is of a failure, or some of its blobs are gone. The server must not answer with it.
    Unusable,
}

impl Client {
    fn action_cache(&self, channel: Channel) -> ActionCacheClient<Channel> {
        ActionCacheClient::new(channel)
            .max_decoding_message_size(self.server.config.max_decoding_message_size)
    }

    pub fn look_up(&self, action: &RemoteAction) -> Result<Lookup> {
        let result =
            self.server.call(&self.server.action_cache, "look in its cache", async |channel| {
                let request = self.server.request(api::GetActionResultRequest {
                    instance_name: self.server.instance_name(),
                    action_digest: Some(encode_digest(action.digest)),
                    inline_stdout: true,
                    inline_stderr: true,
                    inline_output_files: Vec::new(),
                    digest_function: SHA256,
                });
                match promptly(self.action_cache(channel).get_action_result(request)).await {
                    Ok(result) => Ok(Some(result.into_inner())),
                    Err(status) if status.code() == Code::NotFound => Ok(None),
                    Err(status) => Err(status),
                }
            })?;
        let Some(result) = result else { return Ok(Lookup::Miss) };
        if result.exit_code != 0 {
            return Ok(Lookup::Unusable);
        }
        match self.read_result(action, result, RanOn::Cache) {
            Ok(execution) if execution.outputs.iter().all(Option::is_some) => {
                Ok(Lookup::Hit(execution))
            }
            Ok(_) | Err(Error::Evicted) => Ok(Lookup::Unusable),
            Err(error) => Err(error),
        }
    }

    /// Stores the result of a command that succeeded on this machine, unless it is too large, or fit only for this machine.
    pub fn store(&self, action: &RemoteAction, execution: &Execution) -> Result<()> {
        if !self.capabilities.can_update_action_cache {
            let error = format_args!(
                "the remote server at {} takes no results from this client",
                self.server.action_cache.address()
            );
            return Err(Error::Outage(Diagnostic::error(error)));
        }
        // No client would accept such a result.
        if check_symlinks(&action.outputs, &execution.outputs, &action.inputs).is_err() {
            return Ok(());
        }

        // The API wants the action and its command in the CAS too.
        let mut blobs = action.messages.clone();
        let mut result = api::ActionResult {
            execution_metadata: Some(api::ExecutedActionMetadata {
                worker: "sika".to_owned(),
                ..Default::default()
            }),
            ..Default::default()
        };
        let mut files = Vec::new();
        for (path, entry) in action.outputs.iter().zip(&execution.outputs) {
            let Some(entry) = entry else { return Ok(()) };
            add_files(&mut files, path, entry, true);
            self.add_output(&mut result, &mut blobs, path.clone(), entry);
        }
        let size: u64 = files.iter().map(|file| file.digest.size).sum();
        if action
            .config
            .max_cache_upload_mebibytes
            .is_some_and(|limit| size > limit.saturating_mul(1 << 20))
        {
            return Ok(());
        }
        blobs.append(&mut files);
        for (text, digest) in [
            (&execution.stdout, &mut result.stdout_digest),
            (&execution.stderr, &mut result.stderr_digest),
        ] {
            if !text.is_empty() {
                let blob = Blob::of(&**text);
                *digest = Some(encode_digest(blob.digest));
                blobs.push(blob);
            }
        }

        self.cas.upload(action.job.root(), &blobs)?;
        self.server.call(&self.server.action_cache, "store a result", async |channel| {
            let request = self.server.request(api::UpdateActionResultRequest {
                instance_name: self.server.instance_name(),
                action_digest: Some(encode_digest(action.digest)),
                action_result: Some(result.clone()),
                results_cache_policy: None,
                digest_function: SHA256,
            });
            promptly(self.action_cache(channel).update_action_result(request)).await.map(drop)
        })
    }

    fn add_output(
        &self,
        result: &mut api::ActionResult,
        blobs: &mut Vec<Blob>,
        path: String,
        entry: &Entry,
    ) {
        match entry {
            Entry::File { digest, executable } => result.output_files.push(api::OutputFile {
                path,
                digest: Some(encode_digest(*digest)),
                is_executable: *executable,
                ..Default::default()
            }),
            Entry::Symlink { target } => {
                result.output_symlinks.push(api::OutputSymlink {
                    path,
                    target: target.to_string(),
                    node_properties: None,
                });
            }
            Entry::Directory(directory) => {
                let mut all = self
                    .encoder
                    .encode_all(directory)
                    .into_iter()
                    .map(|encoded| encoded.bytes.to_vec());
                let tree =
                    Blob::of(RawTree { root: all.next(), children: all.collect() }.encode_to_vec());
                let tree_digest = Some(encode_digest(tree.digest));
                result.output_directories.push(api::OutputDirectory {
                    path,
                    tree_digest,
                    ..Default::default()
                });
                blobs.push(tree);
            }
        }
    }
}
