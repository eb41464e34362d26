//! Conversions between the API's messages and sika's types.

pub(crate) use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
use bazel_remote_apis::google::rpc;
use prost::Message;
use sika_exec::Digest;
use tonic::{Code, Status};

use crate::error::{Error, Result};

pub(crate) const SHA256: i32 = api::digest_function::Value::Sha256 as i32;

pub(crate) fn encode_digest(digest: Digest) -> api::Digest {
    api::Digest { hash: digest.hex(), size_bytes: digest.size as i64 }
}

pub(crate) fn decode_digest(digest: Option<&api::Digest>) -> Result<Digest> {
    let malformed = || Error::refused("it has a digest that is no SHA-256");
    let digest = digest.ok_or_else(malformed)?;
    if digest.hash.len() != 64 || !digest.hash.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Err(malformed());
    }
    let mut hash = [0; 32];
    for (index, byte) in hash.iter_mut().enumerate() {
        *byte = u8::from_str_radix(&digest.hash[2 * index..][..2], 16).map_err(|_| malformed())?;
    }
    let decoded = Digest { hash, size: digest.size_bytes.try_into().map_err(|_| malformed())? };
    // The empty blob is never fetched, so this is where its hash is checked.
    if decoded.size == 0 && decoded != Digest::of(b"") {
        return Err(malformed());
    }
    Ok(decoded)
}

/// A status that is a field of a message, as the error of a call would be. An absent one is `OK`.
pub(crate) fn check_status(status: Option<&rpc::Status>) -> Result<(), Status> {
    match status {
        Some(status) if status.code != Code::Ok as i32 => Err(Status::with_details(
            status.code.into(),
            &status.message,
            status.encode_to_vec().into(),
        )),
        _ => Ok(()),
    }
}
