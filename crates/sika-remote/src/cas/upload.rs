//! Sends the blobs that the server lacks.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use bazel_remote_apis::google::bytestream::WriteRequest;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use rustc_hash::{FxHashMap, FxHashSet};
use sha2::{Digest as _, Sha256};
use sika_core::Diagnostic;
use sika_exec::Digest;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::{CHUNK_SIZE, Cas, Transfer};
use crate::error::{Error, Result};
use crate::proto::{SHA256, api, check_status, encode_digest};
use crate::server::{promptly, uuid};

#[derive(Clone)]
pub(crate) struct Blob {
    pub digest: Digest,
    pub source: Source,
}

/// Where the bytes of a blob are to be had.
#[derive(Clone)]
pub(crate) enum Source {
    Bytes(Arc<[u8]>),
    /// From the project's root.
    File(String),
    /// A remote output that was not downloaded.
    Server,
}

impl Blob {
    pub fn of(bytes: impl Into<Arc<[u8]>>) -> Blob {
        let bytes = bytes.into();
        Blob { digest: Digest::of(&bytes), source: Source::Bytes(bytes) }
    }

    fn name(&self) -> &str {
        match &self.source {
            Source::File(path) => path,
            Source::Bytes(_) | Source::Server => "a blob",
        }
    }

    fn open(&self, root: &Path) -> Result<Box<dyn Read + '_>> {
        match &self.source {
            Source::Bytes(bytes) => Ok(Box::new(&**bytes)),
            Source::File(path) => {
                Ok(Box::new(File::open(root.join(path)).map_err(|error| self.unreadable(&error))?))
            }
            Source::Server => Err(Error::Evicted),
        }
    }

    fn unreadable(&self, error: &io::Error) -> Error {
        Diagnostic::error(format_args!("cannot read `{}`: {error}", self.name())).into()
    }

    /// Not every server checks, and bytes under the wrong digest would spoil everybody's builds.
    fn check(&self, found: Digest) -> Result<()> {
        if found == self.digest {
            return Ok(());
        }
        Err(Diagnostic::error(format_args!("`{}` changed during the build", self.name()))
            .hint("build again")
            .into())
    }
}

impl Cas {
    /// Makes sure that the server has these blobs. A file is read only if the server lacks it.
    pub fn upload(&self, root: &Path, blobs: &[Blob]) -> Result<()> {
        let mut by_digest = FxHashMap::default();
        let mut digests = Vec::new();
        for blob in blobs.iter().filter(|blob| blob.digest.size > 0) {
            let chosen = by_digest.entry(blob.digest).or_insert_with(|| {
                digests.push(blob.digest);
                blob
            });
            if matches!(chosen.source, Source::Server) {
                *chosen = blob;
            }
        }

        loop {
            let claim = self.presence.claim(&digests);
            if claim.digests.is_empty() {
                return Ok(());
            }
            let missing = self.find_missing(&claim.digests)?;
            let (missing, present): (Vec<_>, Vec<_>) =
                claim.digests.iter().partition(|digest| missing.contains(digest));
            self.presence.add(present);
            let missing = missing.iter().map(|digest| by_digest[digest]).collect();
            self.run_transfers(
                self.plan_transfers(missing, |blob: &&Blob| blob.digest),
                |transfer| match transfer {
                    Transfer::Batch(blobs) => self.upload_batch(root, &blobs),
                    Transfer::Stream(blob) => self.upload_stream(root, blob),
                },
            )?;

            // What this thread has seen to is not looked at again, even if another makes all forget it.
            let done: FxHashSet<_> = claim.digests.iter().collect();
            digests.retain(|digest| !done.contains(digest));
        }
    }

    fn upload_batch(&self, root: &Path, blobs: &[&Blob]) -> Result<()> {
        let mut requests = Vec::new();
        for blob in blobs {
            let mut data = Vec::new();
            let mut reader = blob.open(root)?.take(blob.digest.size + 1);
            reader.read_to_end(&mut data).map_err(|error| blob.unreadable(&error))?;
            blob.check(Digest::of(&data))?;
            requests.push(api::batch_update_blobs_request::Request {
                digest: Some(encode_digest(blob.digest)),
                data,
                ..Default::default()
            });
        }
        self.server.call(&self.server.cas, "store blobs", async |channel| {
            let request = self.server.request(api::BatchUpdateBlobsRequest {
                instance_name: self.server.instance_name(),
                requests: requests.clone(),
                digest_function: SHA256,
            });
            let answer =
                promptly(self.client(channel).batch_update_blobs(request)).await?.into_inner();
            // Each blob has a status of its own.
            answer.responses.iter().try_for_each(|response| check_status(response.status.as_ref()))
        })?;
        self.presence.add(blobs.iter().map(|blob| blob.digest));
        Ok(())
    }

    /// An upload that breaks starts again under a new name, since few servers can resume one.
    fn upload_stream(&self, root: &Path, blob: &Blob) -> Result<()> {
        if let Some(limit) = self.max_blob_size
            && blob.digest.size > limit
        {
            let (name, size) = (blob.name(), blob.digest.size);
            return Err(Diagnostic::error(format_args!(
                "`{name}` has {size} bytes, and the remote server takes at most {limit}"
            ))
            .hint("make the action `local_only`, or raise the server's limit")
            .into());
        }
        let purpose = format!("store `{}`", blob.name());
        self.server.call(&self.server.cas, &purpose, async |channel| {
            let (sender, receiver) = mpsc::channel(2);
            let mut client = ByteStreamClient::new(channel);
            let mut answer =
                std::pin::pin!(client.write(self.server.request(ReceiverStream::new(receiver))));
            let answer = tokio::select! {
                // A server that has the blob by now answers before the end.
                answer = &mut answer => answer?,
                sent = self.send_chunks(root, blob, sender) => match sent? {
                    Ok(()) => promptly(answer).await?,
                    Err(error) => return Ok(Err(error)),
                },
            };
            let committed = answer.get_ref().committed_size;
            if committed != blob.digest.size as i64 {
                return Err(Status::aborted(format!(
                    "it kept {committed} of {} bytes",
                    blob.digest.size
                )));
            }
            Ok(Ok(()))
        })??;
        self.presence.add([blob.digest]);
        Ok(())
    }

    /// The outer error is the server's, and may be retried. The inner one is this machine's.
    async fn send_chunks(
        &self,
        root: &Path,
        blob: &Blob,
        sender: mpsc::Sender<WriteRequest>,
    ) -> Result<Result<()>, Status> {
        let mut chunks = match blob.open(root) {
            Ok(reader) => Chunks { blob, reader, hasher: Sha256::new(), offset: 0 },
            Err(error) => return Ok(Err(error)),
        };
        // Only the first request needs the name.
        let mut name = self.resource_name(&format!("uploads/{}/blobs", uuid()), blob.digest);
        loop {
            let chunk = match chunks.next(std::mem::take(&mut name)) {
                Ok(chunk) => chunk,
                Err(error) => return Ok(Err(error)),
            };
            let is_last = chunk.finish_write;
            let is_open = promptly(async { Ok(sender.send(chunk).await.is_ok()) }).await?;
            if is_last || !is_open {
                return Ok(Ok(()));
            }
        }
    }
}

/// Cuts a blob into requests, and checks its digest before it gives out the last.
struct Chunks<'a> {
    blob: &'a Blob,
    reader: Box<dyn Read + 'a>,
    hasher: Sha256,
    offset: u64,
}

impl Chunks<'_> {
    fn next(&mut self, resource_name: String) -> Result<WriteRequest> {
        let mut data = Vec::new();
        let mut reader = self.reader.by_ref().take(CHUNK_SIZE as u64);
        reader.read_to_end(&mut data).map_err(|error| self.blob.unreadable(&error))?;
        let write_offset = self.offset as i64;
        self.hasher.update(&data);
        self.offset += data.len() as u64;
        let finish_write = data.len() < CHUNK_SIZE || self.offset >= self.blob.digest.size;
        if finish_write {
            self.blob
                .check(Digest { hash: self.hasher.finalize_reset().into(), size: self.offset })?;
        }
        Ok(WriteRequest { resource_name, write_offset, finish_write, data })
    }
}
