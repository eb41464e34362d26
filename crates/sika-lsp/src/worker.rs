//! The process that evaluates the project, and answers one job after another.

use std::io::{self, BufRead, Write};

use lsp_server::{ErrorCode, ResponseError};
use lsp_types::request::{self as requests, Request as _};
use lsp_types::{CompletionTriggerKind, DiagnosticSeverity, Position, Uri};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sika_core::Diagnostic;
use sika_project::OpenOptions;

use crate::job::{Job, Reply, Task, error};
use crate::position::Positions;
use crate::view::View;
use crate::workspace::Workspace;
use crate::{diagnostics, outline};

/// What [`Worker::answer`] can do.
pub(crate) fn capabilities() -> Value {
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": {"openClose": true, "change": 1, "save": true},
        "completionProvider": {"triggerCharacters": ["\"", "'", ":", "/", "[", "."]},
        "signatureHelpProvider": {"triggerCharacters": ["(", ","]},
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "documentSymbolProvider": true,
        "workspaceSymbolProvider": true,
        "documentFormattingProvider": true,
        "codeActionProvider": {"codeActionKinds": ["quickfix", "source.fixAll"]},
        "renameProvider": {"prepareProvider": true},
    })
}

/// Takes the server's jobs from stdin until it ends.
pub fn work(options: OpenOptions) -> io::Result<()> {
    let mut worker = Worker { workspace: Workspace::new(options), warning: None };
    for line in io::stdin().lock().lines() {
        let Job { changes, task } = serde_json::from_str(&line?)?;
        for change in changes {
            worker.workspace.apply(change);
        }
        let result = match task {
            Task::Answer { method, params } => worker.answer(&method, &params),
            Task::Check(uri) => Ok(json!(worker.check(&uri))),
            Task::LookAtDisk => Ok(json!(worker.workspace.look_at_disk())),
        };
        let reply = serde_json::to_string(&Reply { result, warning: worker.warning.take() })?;
        let mut out = io::stdout().lock();
        writeln!(out, "{reply}")?;
        out.flush()?;
    }
    Ok(())
}

struct Worker {
    workspace: Workspace,
    warning: Option<String>,
}

type Answer = Result<Value, ResponseError>;

impl Worker {
    fn check(&mut self, uri: &Uri) -> Option<Vec<lsp_types::Diagnostic>> {
        Some(match self.workspace.view(uri)? {
            Ok(view) => view.diagnostics(),
            Err(error) => {
                let message = diagnostics::words_of(&error);
                vec![diagnostics::new(Default::default(), DiagnosticSeverity::ERROR, message)]
            }
        })
    }

    fn answer(&mut self, method: &str, params: &Value) -> Answer {
        let context = &params["context"];
        match method {
            requests::HoverRequest::METHOD => self.at_cursor(params, |view, at| Ok(view.hover(at))),
            requests::GotoDefinition::METHOD => {
                self.at_cursor(params, |view, at| Ok(view.definition(at)))
            }
            requests::Completion::METHOD => {
                let unasked =
                    context["triggerKind"] == json!(CompletionTriggerKind::TRIGGER_CHARACTER);
                self.at_cursor(params, |view, at| Ok(view.completions(at, unasked)))
            }
            requests::SignatureHelpRequest::METHOD => {
                self.at_cursor(params, |view, at| Ok(view.signature(at)))
            }
            requests::References::METHOD => {
                let with_declaration = context["includeDeclaration"] == true;
                self.at_cursor(params, |view, at| Ok(view.references(at, with_declaration)))
            }
            requests::PrepareRenameRequest::METHOD => self.at_cursor(params, View::prepare_rename),
            requests::Rename::METHOD => {
                let new_name: String = parse(&params["newName"])?;
                let mut warning = None;
                let answer = self.at_cursor(params, |view, at| {
                    let renamed = view.rename(at, &new_name)?;
                    warning = renamed.warning;
                    Ok(renamed.edit)
                });
                self.warning = warning;
                answer
            }
            requests::DocumentSymbolRequest::METHOD => {
                self.about_document(params, |view| Ok(view.outline()))
            }
            requests::Formatting::METHOD => self.about_document(params, View::format),
            requests::CodeActionRequest::METHOD => {
                let range: lsp_types::Range = parse(&params["range"])?;
                let only: Option<Vec<String>> = parse(&context["only"])?;
                self.about_document(params, |view| Ok(view.code_actions(range, only.as_deref())))
            }
            requests::WorkspaceSymbolRequest::METHOD => {
                let query: String = parse(&params["query"])?;
                Ok(json!(outline::workspace_symbols(&self.workspace.all_projects(), &query)))
            }
            _ => Err(error(ErrorCode::MethodNotFound, format!("sika does not answer `{method}`"))),
        }
    }

    /// The answer is `null` if the document is not open, or not in a project.
    fn about_document<T: Serialize>(
        &mut self,
        params: &Value,
        answer: impl FnOnce(&View) -> Result<T, Diagnostic>,
    ) -> Answer {
        let uri: Uri = parse(&params["textDocument"]["uri"])?;
        let Some(Ok(view)) = self.workspace.view(&uri) else { return Ok(Value::Null) };
        match answer(&view) {
            Ok(answer) => Ok(json!(answer)),
            Err(why) => Err(error(ErrorCode::RequestFailed, diagnostics::words_of(&why))),
        }
    }

    fn at_cursor<T: Serialize>(
        &mut self,
        params: &Value,
        answer: impl FnOnce(&View, usize) -> Result<T, Diagnostic>,
    ) -> Answer {
        let position: Position = parse(&params["position"])?;
        self.about_document(params, |view| answer(view, view.document.offset(position)))
    }
}

fn parse<T: DeserializeOwned>(value: &Value) -> Result<T, ResponseError> {
    T::deserialize(value).map_err(|why| error(ErrorCode::InvalidParams, why))
}
