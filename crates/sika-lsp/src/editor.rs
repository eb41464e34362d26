//! What the editor has told the server: its documents and its settings. This outlives any worker.

use std::collections::BTreeMap;

use lsp_types::Uri;
use serde_json::Value;

use crate::job::{Change, Settings};

struct OpenDocument {
    text: String,
    version: Option<i32>,
}

#[derive(Default)]
pub(crate) struct EditorState {
    folders: Vec<Uri>,
    settings: Settings,
    documents: BTreeMap<Uri, OpenDocument>,
    /// The documents whose loading ended a worker, each with its message.
    runaways: BTreeMap<Uri, String>,
    last_edited: Option<Uri>,
    /// What the worker has not been told yet.
    changes: Vec<Change>,
}

pub(crate) fn uri_of(value: &Value) -> Option<Uri> {
    value.as_str()?.parse().ok()
}

impl EditorState {
    pub fn new(settings: Settings) -> EditorState {
        EditorState { settings, ..EditorState::default() }
    }

    /// Takes the parameters of `initialize`.
    pub fn set_folders(&mut self, params: &Value) {
        let folders = params["workspaceFolders"].as_array().into_iter().flatten();
        self.folders = folders.filter_map(|folder| uri_of(&folder["uri"])).collect();
        self.folders.extend(uri_of(&params["rootUri"]));
    }

    /// Editors send settings bare or under the server's name, and an empty object when they have none. The error is
    /// a message for the user.
    pub fn set_settings(&mut self, value: &Value) -> Result<(), String> {
        let value = value.get("sika").unwrap_or(value);
        if ["modifiers", "targetPlatform"].iter().all(|key| value.get(key).is_none()) {
            return Ok(());
        }
        self.settings = serde_json::from_value(value.clone()).map_err(|_| {
            format!(
                "sika ignores the settings {value}: `modifiers` takes a list of strings, and `targetPlatform` a string"
            )
        })?;
        self.changes.push(Change::Settings(self.settings.clone()));
        Ok(())
    }

    pub fn set_text(&mut self, uri: Uri, text: &str, version: &Value) {
        let text = text.to_owned();
        let version = version.as_i64().and_then(|version| i32::try_from(version).ok());
        // The worker needs only the last of several edits in a row.
        if matches!(self.changes.last(), Some(Change::Text(last, Some(_))) if *last == uri) {
            self.changes.pop();
        }
        self.changes.push(Change::Text(uri.clone(), Some(text.clone())));
        self.documents.insert(uri.clone(), OpenDocument { text, version });
        self.last_edited = Some(uri);
        self.runaways.clear();
    }

    pub fn close(&mut self, uri: Uri) {
        self.documents.remove(&uri);
        self.changes.push(Change::Text(uri, None));
        self.runaways.clear();
    }

    pub fn mark_runaway(&mut self, uri: Uri, message: String) {
        self.runaways.insert(uri, message);
    }

    pub fn forget_runaways(&mut self) {
        self.runaways.clear();
    }

    pub fn version(&self, uri: &Uri) -> Option<i32> {
        self.documents.get(uri)?.version
    }

    /// The open documents, with the one that is being typed in last.
    pub fn open_documents(&self) -> Vec<Uri> {
        let mut uris: Vec<Uri> = self.documents.keys().cloned().collect();
        uris.sort_by_key(|uri| Some(uri) == self.last_edited.as_ref());
        uris
    }

    pub fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    /// Makes the next changes those that bring a new worker up to date.
    pub fn start_afresh(&mut self) {
        self.changes =
            vec![Change::Folders(self.folders.clone()), Change::Settings(self.settings.clone())];
        for (uri, document) in &self.documents {
            self.changes.push(Change::Text(uri.clone(), Some(document.text.clone())));
        }
        for (uri, message) in &self.runaways {
            self.changes.push(Change::Runaway(uri.clone(), message.clone()));
        }
    }
}
