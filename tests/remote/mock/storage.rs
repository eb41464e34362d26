//! The mock's capabilities, blobs and action cache.

use bazel_remote_apis::build::bazel::semver::SemVer;
use bazel_remote_apis::google::bytestream::{self, byte_stream_server::ByteStream};
use bazel_remote_apis::google::rpc;
use prost::Message;
use tokio_stream::{Empty, Iter};
use tonic::{Code, Request, Response, Status, Streaming};

use super::{Service, State, api, digest_of};

type Answer<T> = Result<Response<T>, Status>;

const SHA256: i32 = api::digest_function::Value::Sha256 as i32;

fn status(code: Code) -> Option<rpc::Status> {
    Some(rpc::Status { code: code as i32, ..Default::default() })
}

impl State {
    fn receive(&mut self, digest: &api::Digest, data: Vec<u8>) {
        self.require(*digest == digest_of(&data), "a blob has its digest");
        self.require(!data.is_empty(), "the empty blob is not sent");
        self.uploaded.push(data.clone());
        self.blobs.put(data);
    }

    fn require_fits(&mut self, message: &impl Message) {
        let fits = self.max_batch_size == 0 || message.encoded_len() as i64 <= self.max_batch_size;
        self.require(fits, "a batch is within the server's limit");
    }

    /// Reads `INSTANCE/…/blobs/HASH/SIZE`.
    fn digest_in(&mut self, resource: &str, kind: &str) -> api::Digest {
        let start = format!("{}/{kind}/", self.instance_name);
        self.require(
            resource.starts_with(start.trim_start_matches('/')),
            "a resource's name starts with the instance",
        );
        let (hash, size) = resource.split_once("blobs/").unwrap().1.split_once('/').unwrap();
        api::Digest { hash: hash.to_owned(), size_bytes: size.parse().unwrap() }
    }
}

#[tonic::async_trait]
impl api::capabilities_server::Capabilities for Service {
    async fn get_capabilities(
        &self,
        request: Request<api::GetCapabilitiesRequest>,
    ) -> Answer<api::ServerCapabilities> {
        let request = self.admit("GetCapabilities", request)?;
        let mut state = self.state();
        state.require_instance(&request.instance_name);
        let version = |minor| Some(SemVer { major: 2, minor, ..Default::default() });
        Ok(Response::new(api::ServerCapabilities {
            cache_capabilities: Some(api::CacheCapabilities {
                digest_functions: vec![SHA256],
                action_cache_update_capabilities: Some(api::ActionCacheUpdateCapabilities {
                    update_enabled: true,
                }),
                max_batch_total_size_bytes: state.max_batch_size,
                ..Default::default()
            }),
            execution_capabilities: Some(api::ExecutionCapabilities {
                digest_function: SHA256,
                exec_enabled: !state.is_only_a_cache,
                ..Default::default()
            }),
            deprecated_api_version: None,
            low_api_version: version(0),
            high_api_version: version(3),
        }))
    }
}

#[tonic::async_trait]
impl api::content_addressable_storage_server::ContentAddressableStorage for Service {
    async fn find_missing_blobs(
        &self,
        request: Request<api::FindMissingBlobsRequest>,
    ) -> Answer<api::FindMissingBlobsResponse> {
        let mut request = self.admit("FindMissingBlobs", request)?;
        let mut state = self.state();
        state.require_instance(&request.instance_name);
        request.blob_digests.retain(|digest| state.blobs.get(digest).is_none());
        Ok(Response::new(api::FindMissingBlobsResponse {
            missing_blob_digests: request.blob_digests,
        }))
    }

    async fn batch_update_blobs(
        &self,
        request: Request<api::BatchUpdateBlobsRequest>,
    ) -> Answer<api::BatchUpdateBlobsResponse> {
        let request = self.admit("BatchUpdateBlobs", request)?;
        let mut state = self.state();
        state.require_instance(&request.instance_name);
        state.require_fits(&request);
        let mut responses = Vec::new();
        for blob in request.requests {
            let code =
                state.errors.get_mut("a blob of a batch").and_then(|codes| codes.pop_front());
            if code.is_none() {
                state.receive(blob.digest.as_ref().unwrap(), blob.data);
            }
            responses.push(api::batch_update_blobs_response::Response {
                digest: blob.digest,
                status: status(code.unwrap_or(Code::Ok)),
            });
        }
        Ok(Response::new(api::BatchUpdateBlobsResponse { responses }))
    }

    async fn batch_read_blobs(
        &self,
        request: Request<api::BatchReadBlobsRequest>,
    ) -> Answer<api::BatchReadBlobsResponse> {
        let request = self.admit("BatchReadBlobs", request)?;
        let mut state = self.state();
        state.require_instance(&request.instance_name);
        let mut answer = api::BatchReadBlobsResponse::default();
        // The API promises no order.
        for digest in request.digests.into_iter().rev() {
            let data = state.blobs.get(&digest);
            answer.responses.push(api::batch_read_blobs_response::Response {
                digest: Some(digest),
                status: status(if data.is_some() { Code::Ok } else { Code::NotFound }),
                data: data.unwrap_or_default(),
                compressor: 0,
            });
        }
        state.require_fits(&answer);
        Ok(Response::new(answer))
    }

    type GetTreeStream = Empty<Result<api::GetTreeResponse, Status>>;
    type GetChunkMappingStream = Empty<Result<api::GetChunkMappingResponse, Status>>;

    async fn get_tree(&self, _: Request<api::GetTreeRequest>) -> Answer<Self::GetTreeStream> {
        Err(Status::unimplemented(""))
    }

    async fn split_blob(
        &self,
        _: Request<api::SplitBlobRequest>,
    ) -> Answer<api::SplitBlobResponse> {
        Err(Status::unimplemented(""))
    }

    async fn get_chunk_mapping(
        &self,
        _: Request<api::GetChunkMappingRequest>,
    ) -> Answer<Self::GetChunkMappingStream> {
        Err(Status::unimplemented(""))
    }

    async fn splice_blob(
        &self,
        _: Request<api::SpliceBlobRequest>,
    ) -> Answer<api::SpliceBlobResponse> {
        Err(Status::unimplemented(""))
    }

    async fn register_chunk_mapping(
        &self,
        _: Request<Streaming<api::RegisterChunkMappingRequest>>,
    ) -> Answer<api::RegisterChunkMappingResponse> {
        Err(Status::unimplemented(""))
    }
}

#[tonic::async_trait]
impl ByteStream for Service {
    type ReadStream = Iter<std::vec::IntoIter<Result<bytestream::ReadResponse, Status>>>;

    async fn read(&self, request: Request<bytestream::ReadRequest>) -> Answer<Self::ReadStream> {
        let request = self.admit("Read", request)?;
        let mut state = self.state();
        let digest = state.digest_in(&request.resource_name, "blobs");
        let data = state.blobs.get(&digest).ok_or_else(|| Status::not_found(""))?;
        let chunks = data[request.read_offset as usize..].chunks(64 << 10);
        let mut chunks: Vec<_> =
            chunks.map(|chunk| Ok(bytestream::ReadResponse { data: chunk.to_vec() })).collect();
        if state.broken_reads > 0 && chunks.len() > 1 {
            state.broken_reads -= 1;
            chunks[1] = Err(Status::unavailable("as the test asked"));
        }
        Ok(Response::new(tokio_stream::iter(chunks)))
    }

    async fn write(
        &self,
        request: Request<Streaming<bytestream::WriteRequest>>,
    ) -> Answer<bytestream::WriteResponse> {
        let mut chunks = self.admit("Write", request)?;
        let (mut digest, mut data) = (None, Vec::new());
        while let Some(chunk) = chunks.message().await? {
            let mut state = self.state();
            let digest =
                digest.get_or_insert_with(|| state.digest_in(&chunk.resource_name, "uploads"));
            state.require(
                chunk.write_offset == data.len() as i64,
                "a chunk starts where the last one ended",
            );
            data.extend(chunk.data);
            if chunk.finish_write {
                state.receive(digest, data);
                return Ok(Response::new(bytestream::WriteResponse {
                    committed_size: digest.size_bytes,
                }));
            }
        }
        Err(Status::invalid_argument("the write was not finished"))
    }

    async fn query_write_status(
        &self,
        _: Request<bytestream::QueryWriteStatusRequest>,
    ) -> Answer<bytestream::QueryWriteStatusResponse> {
        Err(Status::unimplemented(""))
    }
}

/// Like some real caches, it does not look whether the blobs of a result are still there.
#[tonic::async_trait]
impl api::action_cache_server::ActionCache for Service {
    async fn get_action_result(
        &self,
        request: Request<api::GetActionResultRequest>,
    ) -> Answer<api::ActionResult> {
        let request = self.admit("GetActionResult", request)?;
        let mut state = self.state();
        state.require_instance(&request.instance_name);
        let result = state.results.get(&request.action_digest.unwrap().hash).cloned();
        result.map(Response::new).ok_or_else(|| Status::not_found(""))
    }

    async fn update_action_result(
        &self,
        request: Request<api::UpdateActionResultRequest>,
    ) -> Answer<api::ActionResult> {
        let request = self.admit("UpdateActionResult", request)?;
        let (digest, result) = (request.action_digest.unwrap(), request.action_result.unwrap());
        let mut state = self.state();
        state.require_instance(&request.instance_name);
        let files = result.output_files.iter().map(|file| &file.digest);
        let trees = result.output_directories.iter().map(|directory| &directory.tree_digest);
        let is_complete = files
            .chain(trees)
            .flatten()
            .chain([&digest])
            .all(|digest| state.blobs.get(digest).is_some());
        state.require(is_complete, "an action and its outputs are uploaded before its result");
        state.results.insert(digest.hash, result.clone());
        Ok(Response::new(result))
    }
}
