//! Fetches blobs, and checks each against its digest.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bazel_remote_apis::google::bytestream::ReadRequest;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use rustc_hash::FxHashMap;
use sha2::{Digest as _, Sha256};
use sika_core::Diagnostic;
use sika_exec::Digest;
use tonic::{Code, Status};

use super::{Cas, Transfer};
use crate::error::{Error, Result};
use crate::proto::{SHA256, api, check_status, decode_digest, encode_digest};
use crate::server::promptly;

/// The largest `Tree`, stdout or stderr that is read into memory.
const LARGEST_IN_MEMORY: u64 = 1 << 30;

impl Cas {
    pub fn read(&self, digest: Digest) -> Result<Vec<u8>> {
        if digest.size > LARGEST_IN_MEMORY {
            return Err(Error::refused(format_args!(
                "a directory's listing or a command's output has {} bytes",
                digest.size
            )));
        }
        let mut bytes = Vec::new();
        if digest.size > 0 {
            let _permit = self.server.block_on(self.transfers.acquire());
            self.download_stream(digest, &mut bytes, Path::new("memory"))?;
        }
        Ok(bytes)
    }

    /// Writes each blob to a new file. No two may have the same digest. After an error the files must not be used.
    pub fn download(&self, files: Vec<(Digest, PathBuf)>) -> Result<()> {
        let (empty, files): (Vec<_>, Vec<_>) =
            files.into_iter().partition(|(digest, _)| digest.size == 0);
        for (_, path) in empty {
            create(&path)?;
        }
        self.run_transfers(self.plan_transfers(files, |(digest, _)| *digest), |transfer| {
            match transfer {
                Transfer::Batch(files) => self.download_batch(&files),
                Transfer::Stream((digest, path)) => {
                    self.download_stream(digest, &mut create(&path)?, &path)
                }
            }
        })
    }

    fn download_batch(&self, files: &[(Digest, PathBuf)]) -> Result<()> {
        let responses = self.server.call(&self.server.cas, "send blobs", async |channel| {
            let request = self.server.request(api::BatchReadBlobsRequest {
                instance_name: self.server.instance_name(),
                digests: files.iter().map(|(digest, _)| encode_digest(*digest)).collect(),
                acceptable_compressors: Vec::new(),
                digest_function: SHA256,
            });
            let responses = promptly(self.client(channel).batch_read_blobs(request))
                .await?
                .into_inner()
                .responses;
            // Each blob has a status of its own.
            for response in &responses {
                match check_status(response.status.as_ref()) {
                    Err(status) if status.code() == Code::NotFound => return Ok(None),
                    other => other?,
                }
            }
            Ok(Some(responses))
        })?;

        // They may come in any order.
        let mut by_digest = FxHashMap::default();
        for response in responses.ok_or_else(|| self.evicted())? {
            by_digest.insert(decode_digest(response.digest.as_ref())?, response.data);
        }
        for (digest, path) in files {
            let data = by_digest
                .get(digest)
                .ok_or_else(|| Error::refused(format_args!("it leaves out the blob {digest}")))?;
            check(*digest, Digest::of(data))?;
            create(path)?.write_all(data).map_err(|error| unwritable(path, &error))?;
        }
        Ok(())
    }

    /// A download that breaks goes on from where it was.
    fn download_stream(&self, digest: Digest, sink: &mut dyn Write, path: &Path) -> Result<()> {
        let (mut hasher, mut size) = (Sha256::new(), 0);
        self.server.call(&self.server.cas, "send a blob", async |channel| {
            let read = async {
                let request = ReadRequest {
                    resource_name: self.resource_name("blobs", digest),
                    read_offset: size as i64,
                    read_limit: 0,
                };
                let mut client = ByteStreamClient::new(channel)
                    .max_decoding_message_size(self.server.config.max_decoding_message_size);
                let mut chunks =
                    promptly(client.read(self.server.request(request))).await?.into_inner();
                while size < digest.size {
                    let Some(chunk) = promptly(chunks.message()).await? else {
                        return Err(Status::aborted(format!(
                            "the blob {digest} ends after {size} bytes"
                        )));
                    };
                    hasher.update(&chunk.data);
                    size += chunk.data.len() as u64;
                    if let Err(error) = sink.write_all(&chunk.data) {
                        return Ok(Err(unwritable(path, &error)));
                    }
                }
                // Reading the end spares the server a reset of the stream, which some count against a client.
                let _ = promptly(chunks.message()).await;
                Ok(Ok(()))
            };
            match read.await {
                Err(status) if status.code() == Code::NotFound => Ok(Err(self.evicted())),
                other => other,
            }
        })??;
        check(digest, Digest { hash: hasher.finalize().into(), size })
    }

    fn evicted(&self) -> Error {
        self.forget();
        Error::Evicted
    }
}

fn check(expected: Digest, found: Digest) -> Result<()> {
    if expected == found {
        return Ok(());
    }
    Err(Error::refused(format_args!(
        "asked for the blob {expected}, it sent bytes with the digest {found}"
    )))
}

fn create(path: &Path) -> Result<File> {
    File::create_new(path).map_err(|error| unwritable(path, &error))
}

pub(crate) fn unwritable(path: &Path, error: &io::Error) -> Error {
    Diagnostic::error(format_args!("cannot write `{}`: {error}", path.display())).into()
}
