//! What the server and its worker say to each other: one line of JSON for a job, and one for its reply.

use lsp_server::{ErrorCode, ResponseError};
use lsp_types::Uri;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The configuration that hovers and branch marks are for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Settings {
    pub modifiers: Vec<String>,
    pub target_platform: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Job {
    /// What has happened since the worker's last job. A new worker gets all that it needs to know.
    pub changes: Vec<Change>,
    pub task: Task,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Change {
    /// The folders that the editor has open.
    Folders(Vec<Uri>),
    Settings(Settings),
    /// A document's text, or `None` once it is closed.
    Text(Uri, Option<String>),
    /// Loading this document ended a worker, with this message. It must not load again before the next edit.
    Runaway(Uri, String),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    /// Answer one of the editor's requests.
    Answer { method: String, params: Value },
    /// Give a document's diagnostics, or `null` if it is not sika's to check.
    Check(Uri),
    /// Say whether a file that loading read has changed on disk.
    LookAtDisk,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Reply {
    pub result: Result<Value, ResponseError>,
    /// What the user should be told besides.
    pub warning: Option<String>,
}

pub(crate) fn error(code: ErrorCode, message: impl ToString) -> ResponseError {
    ResponseError { code: code as i32, message: message.to_string(), data: None }
}
