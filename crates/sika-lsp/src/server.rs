//! The protocol: one thread that takes messages in order, and checks documents whenever none is waiting.

use std::error::Error;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self as notice, Notification as _};
use lsp_types::request::{self as ask, Request as _};
use lsp_types::{
    CompletionTriggerKind, DiagnosticSeverity, MessageType, PublishDiagnosticsParams,
    TextDocumentPositionParams, Uri,
};
use serde::Serialize;
use serde_json::{Value, json};
use sika_core::{Diagnostic, Result};
use sika_project::OpenOptions;

use crate::view::View;
use crate::workspace::Workspace;
use crate::{Settings, diagnostics};

type Broken = Box<dyn Error + Send + Sync>;

/// Serves an editor on stdin and stdout until it says goodbye. The editor's own settings replace `settings`.
pub fn serve(options: OpenOptions, settings: Settings) -> Result<()> {
    let (connection, threads) = Connection::stdio();
    let served = Server {
        connection,
        workspace: Workspace::new(options, settings),
        edited: None,
        stale: Vec::new(),
    }
    .run();
    served.and_then(|()| Ok(threads.join()?)).map_err(|error| {
        Diagnostic::error(format_args!("the connection to the editor broke: {error}"))
            .hint("`sika lsp` is for an editor to start, and speaks the Language Server Protocol")
    })
}

struct Server {
    connection: Connection,
    workspace: Workspace,
    edited: Option<Uri>,
    /// The documents whose diagnostics may be out of date, the most urgent last.
    stale: Vec<Uri>,
}

impl Server {
    fn run(mut self) -> Result<(), Broken> {
        self.initialize()?;
        loop {
            while self.connection.receiver.is_empty()
                && let Some(uri) = self.stale.pop()
            {
                self.check(uri)?;
            }
            match self.connection.receiver.recv() {
                Ok(Message::Request(request)) if self.connection.handle_shutdown(&request)? => {
                    return Ok(());
                }
                Ok(Message::Request(request)) => {
                    let response = self.answer(request);
                    self.connection.sender.send(response.into())?;
                }
                Ok(Message::Notification(notification))
                    if notification.method == notice::Exit::METHOD =>
                {
                    return Ok(());
                }
                // A notification has no answer, so one that is malformed can only be dropped.
                Ok(Message::Notification(notification)) => {
                    self.take(notification).unwrap_or_default()
                }
                Ok(Message::Response(_)) => {}
                Err(_) => return Ok(()),
            }
        }
    }

    fn initialize(&mut self) -> Result<(), Broken> {
        let (id, params) = self.connection.initialize_start()?;
        let capabilities = json!({
            "textDocumentSync": {"openClose": true, "change": 1, "save": true},
            "completionProvider": {"triggerCharacters": ["\"", "'", ":", "/", "[", "."]},
            "signatureHelpProvider": {"triggerCharacters": ["(", ","]},
            "hoverProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
        });
        let info = json!({"name": "sika", "version": env!("CARGO_PKG_VERSION")});
        self.connection
            .initialize_finish(id, json!({"capabilities": capabilities, "serverInfo": info}))?;
        self.adopt_settings(&params["initializationOptions"])?;
        if params["capabilities"]["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"]
            == true
        {
            let watch = json!({"registrations": [{
                "id": "files",
                "method": notice::DidChangeWatchedFiles::METHOD,
                "registerOptions": {"watchers": [{"globPattern": "**/{BUCK,TARGETS,PACKAGE,.buckconfig,.buckconfig.local,*.bzl}"}]},
            }]});
            self.connection.sender.send(
                Request::new(0.into(), ask::RegisterCapability::METHOD.into(), watch).into(),
            )?;
        }
        Ok(())
    }

    /// Editors send settings bare or under the server's name, and an empty object when they have none.
    fn adopt_settings(&mut self, value: &Value) -> Result<(), Broken> {
        let value = value.get("sika").unwrap_or(value);
        if ["modifiers", "targetPlatform"].iter().all(|key| value.get(key).is_none()) {
            return Ok(());
        }
        match serde_json::from_value(value.clone()) {
            Ok(settings) => self.workspace.settings = settings,
            Err(_) => {
                let message = format!(
                    "sika ignores the settings {value}: `modifiers` takes a list of strings, and `targetPlatform` a string"
                );
                let params = json!({"type": MessageType::WARNING, "message": message});
                self.notify(notice::ShowMessage::METHOD, params)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, Notification { method, params }: Notification) -> Option<()> {
        let uri = || serde_json::from_value::<Uri>(params["textDocument"]["uri"].clone()).ok();
        match method.as_str() {
            notice::DidOpenTextDocument::METHOD => {
                self.edit(uri()?, params["textDocument"]["text"].as_str()?)
            }
            notice::DidChangeTextDocument::METHOD => {
                self.edit(uri()?, params["contentChanges"].as_array()?.last()?["text"].as_str()?)
            }
            notice::DidCloseTextDocument::METHOD => {
                self.workspace.set_text(uri()?, None);
                self.publish(uri()?, Vec::new()).ok()?;
            }
            notice::DidSaveTextDocument::METHOD | notice::DidChangeWatchedFiles::METHOD => {
                self.workspace.forget()
            }
            notice::DidChangeConfiguration::METHOD => {
                self.adopt_settings(&params["settings"]).ok()?
            }
            _ => return None,
        }
        self.stale = self.workspace.open_uris();
        self.stale.sort_by_key(|uri| Some(uri) == self.edited.as_ref());
        Some(())
    }

    fn edit(&mut self, uri: Uri, text: &str) {
        self.edited = Some(uri.clone());
        self.workspace.set_text(uri, Some(text.to_owned()));
    }

    fn check(&mut self, uri: Uri) -> Result<(), Broken> {
        let found = match self.workspace.view(&uri) {
            Some(Ok(view)) => view.diagnostics(),
            Some(Err(error)) => vec![diagnostics::new(
                Default::default(),
                DiagnosticSeverity::ERROR,
                error.to_string(),
            )],
            None => return Ok(()),
        };
        self.publish(uri, found)
    }

    fn publish(&self, uri: Uri, found: Vec<lsp_types::Diagnostic>) -> Result<(), Broken> {
        let params = PublishDiagnosticsParams::new(uri, found, None);
        self.notify(notice::PublishDiagnostics::METHOD, params)
    }

    fn notify(&self, method: &str, params: impl Serialize) -> Result<(), Broken> {
        Ok(self.connection.sender.send(Notification::new(method.into(), params).into())?)
    }

    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        let with_declaration = params["context"]["includeDeclaration"] == true;
        let unasked =
            params["context"]["triggerKind"] == json!(CompletionTriggerKind::TRIGGER_CHARACTER);
        let result = match method.as_str() {
            ask::HoverRequest::METHOD => self.at(params, View::hover),
            ask::GotoDefinition::METHOD => self.at(params, View::definition),
            ask::Completion::METHOD => {
                self.at(params, |view, offset| view.completions(offset, unasked))
            }
            ask::SignatureHelpRequest::METHOD => self.at(params, View::signature),
            ask::References::METHOD => {
                self.at(params, |view, offset| view.references(offset, with_declaration))
            }
            _ => {
                return Response::new_err(
                    id,
                    ErrorCode::MethodNotFound as i32,
                    format!("sika does not answer `{method}`"),
                );
            }
        };
        match result {
            Ok(result) => Response::new_ok(id, result),
            Err(error) => Response::new_err(id, ErrorCode::InvalidParams as i32, error.to_string()),
        }
    }

    /// Answers a request about a position; with `null` if the document is not open or not in a project.
    fn at<T: Serialize>(
        &mut self,
        params: Value,
        answer: impl FnOnce(&View, usize) -> T,
    ) -> serde_json::Result<Value> {
        let TextDocumentPositionParams { text_document, position } =
            serde_json::from_value(params)?;
        let view = self.workspace.view(&text_document.uri).and_then(Result::ok);
        serde_json::to_value(view.map(|view| answer(&view, view.document.offset(position))))
    }
}
