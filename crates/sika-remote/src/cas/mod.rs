//! The content-addressable storage (CAS), which holds blobs by their digests.
//!
//! Small blobs travel in batches, and large ones in streams. The empty blob never travels: every server has it.

mod download;
mod presence;
mod upload;

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use sika_exec::{Digest, Entry, Fingerprint};
use tokio::sync::Semaphore;
use tonic::transport::Channel;

pub(crate) use self::download::unwritable;
use self::presence::Presence;
pub(crate) use self::upload::{Blob, Source};
use crate::capabilities::Capabilities;
use crate::error::Result;
use crate::proto::api::content_addressable_storage_client::ContentAddressableStorageClient;
use crate::proto::{SHA256, api, decode_digest, encode_digest};
use crate::server::{Server, promptly};

/// How many batches and streams are under way at once, in all. It bounds the memory and the files that they hold.
const TRANSFERS: usize = 32;

/// At most what a blob adds to a batch besides its bytes: its digest, a status and their tags.
const BLOB_OVERHEAD: usize = 128;

/// A larger blob goes in a stream, as pieces of at most this size.
const CHUNK_SIZE: usize = 1 << 20;

pub(crate) struct Cas {
    server: Arc<Server>,
    max_batch_size: usize,
    max_blob_size: Option<u64>,
    transfers: Semaphore,
    presence: Presence,
    /// The directories of which the server has every blob.
    trees: Mutex<FxHashSet<Fingerprint>>,
}

/// One call's worth of blobs.
enum Transfer<T> {
    Batch(Vec<T>),
    Stream(T),
}

impl Cas {
    pub fn new(server: Arc<Server>, capabilities: &Capabilities) -> Cas {
        Cas {
            max_batch_size: capabilities
                .max_batch_size
                .saturating_sub(server.config.instance_name.len() + BLOB_OVERHEAD),
            max_blob_size: capabilities.max_blob_size,
            server,
            transfers: Semaphore::new(TRANSFERS),
            presence: Presence::default(),
            trees: Mutex::default(),
        }
    }

    fn client(&self, channel: Channel) -> ContentAddressableStorageClient<Channel> {
        ContentAddressableStorageClient::new(channel)
            .max_decoding_message_size(self.server.config.max_decoding_message_size)
    }

    /// Asks the server, whatever it has said before. That also tells it to keep the blobs that it has.
    fn find_missing(&self, digests: &[Digest]) -> Result<FxHashSet<Digest>> {
        let fitting = (self.max_batch_size / BLOB_OVERHEAD).max(1);
        let mut missing = FxHashSet::default();
        for batch in digests.chunks(self.server.config.find_missing_blobs_batch_size.min(fitting)) {
            let answer = self.server.call(&self.server.cas, "look for blobs", async |channel| {
                let request = self.server.request(api::FindMissingBlobsRequest {
                    instance_name: self.server.instance_name(),
                    blob_digests: batch.iter().copied().map(encode_digest).collect(),
                    digest_function: SHA256,
                });
                promptly(self.client(channel).find_missing_blobs(request)).await
            })?;
            for digest in &answer.get_ref().missing_blob_digests {
                missing.insert(decode_digest(Some(digest))?);
            }
        }
        Ok(missing)
    }

    /// Whether the server has all the files of these now.
    pub fn has_all<'a>(&self, entries: impl IntoIterator<Item = &'a Entry>) -> Result<bool> {
        let mut digests = Vec::new();
        for entry in entries {
            entry.for_each_leaf("", |_, leaf| match leaf {
                Entry::File { digest, .. } if digest.size > 0 => digests.push(*digest),
                _ => {}
            });
        }
        digests.sort_unstable();
        digests.dedup();
        if !self.find_missing(&digests)?.is_empty() {
            return Ok(false);
        }
        self.presence.add(digests);
        Ok(true)
    }

    pub fn has_tree(&self, directory: Fingerprint) -> bool {
        self.trees.lock().contains(&directory)
    }

    pub fn add_trees(&self, directories: Vec<Fingerprint>) {
        self.trees.lock().extend(directories);
    }

    /// Stops trusting what the server has said of its blobs, since it has shown that it lost some.
    pub fn forget(&self) {
        self.presence.forget();
        self.trees.lock().clear();
    }

    fn plan_transfers<T>(&self, blobs: Vec<T>, digest: impl Fn(&T) -> Digest) -> Vec<Transfer<T>> {
        let mut transfers = Vec::new();
        let (mut batch, mut batch_size) = (Vec::new(), 0);
        for blob in blobs {
            let size = (digest(&blob).size as usize).saturating_add(BLOB_OVERHEAD);
            if size > self.max_batch_size.min(CHUNK_SIZE) {
                transfers.push(Transfer::Stream(blob));
                continue;
            }
            if batch_size + size > self.max_batch_size {
                transfers.push(Transfer::Batch(std::mem::take(&mut batch)));
                batch_size = 0;
            }
            batch.push(blob);
            batch_size += size;
        }
        if !batch.is_empty() {
            transfers.push(Transfer::Batch(batch));
        }
        transfers
    }

    /// Does several transfers at a time, and starts no more once one has failed.
    fn run_transfers<T: Send>(
        &self,
        transfers: Vec<T>,
        transfer: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        let threads = transfers.len().min(self.server.config.max_concurrent_uploads_per_action);
        let queue = Mutex::new(transfers);
        let failure = Mutex::new(None);
        let work = || {
            loop {
                let _permit = self.server.block_on(self.transfers.acquire());
                let Some(next) = queue.lock().pop() else { return };
                if let Err(error) = transfer(next) {
                    queue.lock().clear();
                    failure.lock().get_or_insert(error);
                }
            }
        };
        if threads > 0 {
            std::thread::scope(|scope| {
                for _ in 1..threads.min(self.transfers.available_permits()) {
                    // If the system has no thread to spare, the others do its share.
                    let _ = std::thread::Builder::new().spawn_scoped(scope, work);
                }
                work();
            });
        }
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// The name by which the stream calls know a blob. `kind` is `blobs`, or `uploads/UUID/blobs`.
    fn resource_name(&self, kind: &str, digest: Digest) -> String {
        let instance = &self.server.config.instance_name;
        let separator = if instance.is_empty() { "" } else { "/" };
        format!("{instance}{separator}{kind}/{}/{}", digest.hex(), digest.size)
    }
}
