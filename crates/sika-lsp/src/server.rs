//! The process that the editor talks to. It keeps the protocol's life cycle, and evaluates nothing itself.
//!
//! Half-typed Starlark can take all memory or overflow the stack, and then the only way to stop it is to end its
//! process. So a worker process does all evaluation, one job at a time. If it ends, the job that it had is at fault:
//! that job fails with the worker's last words, and the next one starts a new worker.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::process::Command;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response, ResponseError};
use lsp_types::notification::{self as notifications, Notification as _};
use lsp_types::request::{self as requests, Request as _};
use lsp_types::{DiagnosticSeverity, MessageType, Uri};
use serde_json::{Value, json};
use sika_core::Diagnostic;

use crate::editor::{EditorState, uri_of};
use crate::job::{Job, Reply, Settings, Task, error};
use crate::process::WorkerProcess;
use crate::transport::{self, Malformed};
use crate::{diagnostics, worker};

/// How often an idle server looks for changes on disk. Many editors report none, and no editor those outside its
/// folders.
const DISK_INTERVAL: Duration = Duration::from_secs(1);

/// In a large project it looks less often, so that looking takes at most one part in this many of its time.
const DISK_SHARE: u32 = 50;

/// How the editor left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Orderly,
    /// It sent `exit` without `shutdown`, for which the protocol asks for the exit status 1.
    Abrupt,
}

/// Serves an editor on stdin and stdout until it leaves. `worker` starts a process that calls [`work`](crate::work).
/// The editor's own settings replace `settings`.
pub fn serve(worker: Command, settings: Settings) -> sika_core::Result<Ending> {
    let (sender, events) = mpsc::channel();
    let mut server = Server {
        phase: Phase::BeforeInitialize,
        editor: EditorState::new(settings),
        can_watch_files: false,
        inbox: VecDeque::new(),
        unchecked: Vec::new(),
        worker_command: worker,
        worker: None,
        running: None,
        disk_interval: DISK_INTERVAL,
        sender,
    };
    server.run(&events).map_err(|error| {
        Diagnostic::error(format_args!("the connection to the editor broke: {error}"))
            .hint("`sika lsp` is for an editor to start, and speaks the Language Server Protocol")
    })
}

pub(crate) enum Event {
    Message(Result<Message, Malformed>),
    InputEnded(io::Result<()>),
    Reply(Reply),
    /// With the last that it wrote to stderr.
    WorkerEnded(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    BeforeInitialize,
    Serving,
    AfterShutdown,
}

/// What the worker's present job is for.
enum Running {
    Request(RequestId),
    /// A request that has been answered already, because the editor cancelled it.
    Cancelled,
    Check(Uri),
    LookAtDisk(Instant),
}

struct Server {
    phase: Phase,
    editor: EditorState,
    can_watch_files: bool,
    /// The editor's messages that wait for the worker, in order.
    inbox: VecDeque<Message>,
    /// The documents whose diagnostics may be out of date, the most urgent last.
    unchecked: Vec<Uri>,
    worker_command: Command,
    worker: Option<WorkerProcess>,
    running: Option<Running>,
    disk_interval: Duration,
    sender: Sender<Event>,
}

impl Server {
    fn run(&mut self, events: &Receiver<Event>) -> io::Result<Ending> {
        let sender = self.sender.clone();
        thread::Builder::new().spawn(move || {
            let ended = read_editor(&sender);
            let _ = sender.send(Event::InputEnded(ended));
        })?;
        loop {
            // All that has arrived is taken in before a job starts, so that a burst of edits is checked once.
            let event = match events.try_recv() {
                Ok(event) => event,
                Err(_) => {
                    self.start_next_job()?;
                    match events.recv_timeout(self.disk_interval) {
                        Ok(event) => event,
                        Err(RecvTimeoutError::Disconnected) => return Ok(Ending::Orderly),
                        Err(RecvTimeoutError::Timeout) => {
                            self.look_at_disk()?;
                            continue;
                        }
                    }
                }
            };
            match event {
                Event::Message(Ok(Message::Notification(notification)))
                    if notification.method == notifications::Exit::METHOD =>
                {
                    let was_told = self.phase == Phase::AfterShutdown;
                    return Ok(if was_told { Ending::Orderly } else { Ending::Abrupt });
                }
                Event::Message(Ok(message)) => self.receive(message)?,
                Event::Message(Err(malformed)) => refuse(&malformed)?,
                Event::InputEnded(ended) => return ended.map(|()| Ending::Orderly),
                Event::Reply(reply) => self.finish_job(reply)?,
                Event::WorkerEnded(last_words) => self.fail_job(&last_words)?,
            }
        }
    }

    /// Answers at once what concerns the life cycle, however busy the worker is. All else waits in the inbox.
    fn receive(&mut self, message: Message) -> io::Result<()> {
        match (message, self.phase) {
            (Message::Request(request), Phase::BeforeInitialize) => {
                if request.method == requests::Initialize::METHOD {
                    return self.initialize(request);
                }
                let message = "the first request must be `initialize`";
                respond(request.id, Err(error(ErrorCode::ServerNotInitialized, message)))
            }
            (Message::Request(request), Phase::AfterShutdown) => {
                let message = "the server has been shut down";
                respond(request.id, Err(error(ErrorCode::InvalidRequest, message)))
            }
            (Message::Request(request), _) if request.method == requests::Initialize::METHOD => {
                let message = "the server has been initialized already";
                respond(request.id, Err(error(ErrorCode::InvalidRequest, message)))
            }
            (Message::Request(request), _) if request.method == requests::Shutdown::METHOD => {
                self.cancel(|_| true)?;
                self.phase = Phase::AfterShutdown;
                (self.worker, self.running) = (None, None);
                respond(request.id, Ok(Value::Null))
            }
            (Message::Notification(notification), Phase::Serving)
                if notification.method == notifications::Cancel::METHOD =>
            {
                self.cancel(|id| json!(id) == notification.params["id"])
            }
            (message @ (Message::Request(_) | Message::Notification(_)), Phase::Serving) => {
                self.inbox.push_back(message);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn initialize(&mut self, Request { id, params, .. }: Request) -> io::Result<()> {
        self.phase = Phase::Serving;
        self.editor.set_folders(&params);
        let watching = &params["capabilities"]["workspace"]["didChangeWatchedFiles"];
        self.can_watch_files = watching["dynamicRegistration"] == true;
        let info = json!({"name": "sika", "version": env!("CARGO_PKG_VERSION")});
        respond(id, Ok(json!({"capabilities": worker::capabilities(), "serverInfo": info})))?;
        self.editor.set_settings(&params["initializationOptions"]).or_else(|why| warn(&why))
    }

    /// Every request gets an answer, one that is cancelled too.
    fn cancel(&mut self, is_cancelled: impl Fn(&RequestId) -> bool) -> io::Result<()> {
        let mut cancelled = Vec::new();
        if let Some(Running::Request(id)) = &self.running
            && is_cancelled(id)
        {
            cancelled.push(id.clone());
            self.running = Some(Running::Cancelled);
        }
        self.inbox.retain(|message| match message {
            Message::Request(request) if is_cancelled(&request.id) => {
                cancelled.push(request.id.clone());
                false
            }
            _ => true,
        });
        for id in cancelled {
            respond(id, Err(error(ErrorCode::RequestCanceled, "the request was cancelled")))?;
        }
        Ok(())
    }

    /// The editor's messages come first. Documents are checked when none is waiting.
    fn start_next_job(&mut self) -> io::Result<()> {
        while self.running.is_none() && self.phase == Phase::Serving {
            match self.inbox.pop_front() {
                Some(Message::Request(Request { id, method, params })) => {
                    self.start_job(Running::Request(id), Task::Answer { method, params })?;
                }
                Some(Message::Notification(notification)) => self.apply(notification)?,
                Some(Message::Response(_)) => {}
                None => {
                    let Some(uri) = self.unchecked.pop() else { break };
                    self.start_job(Running::Check(uri.clone()), Task::Check(uri))?;
                }
            }
        }
        Ok(())
    }

    /// A notification has no answer, so one that is malformed can only be dropped.
    fn apply(&mut self, Notification { method, params }: Notification) -> io::Result<()> {
        let document = &params["textDocument"];
        match (method.as_str(), uri_of(&document["uri"])) {
            (notifications::Initialized::METHOD, _) if self.can_watch_files => {
                return ask_to_watch_files();
            }
            (notifications::DidOpenTextDocument::METHOD, Some(uri)) => {
                let Some(text) = document["text"].as_str() else { return Ok(()) };
                self.editor.set_text(uri, text, &document["version"]);
            }
            (notifications::DidChangeTextDocument::METHOD, Some(uri)) => {
                let last = params["contentChanges"].as_array().and_then(|changes| changes.last());
                let Some(text) = last.and_then(|last| last["text"].as_str()) else { return Ok(()) };
                self.editor.set_text(uri, text, &document["version"]);
            }
            (notifications::DidCloseTextDocument::METHOD, Some(uri)) => {
                self.editor.close(uri.clone());
                self.publish(&uri, json!([]))?;
            }
            (
                notifications::DidSaveTextDocument::METHOD
                | notifications::DidChangeWatchedFiles::METHOD,
                _,
            ) => {
                if self.worker.is_some() {
                    return self.look_at_disk();
                }
                // What the last worker read went with it, so any change may be the one that fixes a runaway.
                self.editor.forget_runaways();
            }
            (notifications::DidChangeConfiguration::METHOD, _) => {
                self.editor.set_settings(&params["settings"]).or_else(|why| warn(&why))?;
            }
            _ => return Ok(()),
        }
        self.unchecked = self.editor.open_documents();
        Ok(())
    }

    fn look_at_disk(&mut self) -> io::Result<()> {
        if self.running.is_some() || self.worker.is_none() {
            return Ok(());
        }
        self.start_job(Running::LookAtDisk(Instant::now()), Task::LookAtDisk)
    }

    fn start_job(&mut self, running: Running, task: Task) -> io::Result<()> {
        self.running = Some(running);
        let worker = match &mut self.worker {
            Some(worker) => worker,
            None => match WorkerProcess::start(&mut self.worker_command, self.sender.clone()) {
                Ok(worker) => {
                    self.editor.start_afresh();
                    self.worker.insert(worker)
                }
                Err(error) => {
                    return self
                        .fail_job(&format!("sika cannot start its worker process: {error}"));
                }
            },
        };
        worker.send(&Job { changes: self.editor.take_changes(), task });
        Ok(())
    }

    fn finish_job(&mut self, Reply { result, warning }: Reply) -> io::Result<()> {
        match (self.running.take(), result) {
            (Some(Running::Request(id)), result) => respond(id, result)?,
            (Some(Running::Check(uri)), Ok(found)) if !found.is_null() => {
                self.publish(&uri, found)?;
            }
            (Some(Running::LookAtDisk(started)), has_changed) => {
                self.disk_interval = DISK_INTERVAL.max(started.elapsed() * DISK_SHARE);
                if has_changed.is_ok_and(|has_changed| has_changed == true) {
                    self.editor.forget_runaways();
                    self.unchecked = self.editor.open_documents();
                }
            }
            _ => {}
        }
        warning.map_or(Ok(()), |warning| warn(&warning))
    }

    fn fail_job(&mut self, last_words: &str) -> io::Result<()> {
        self.worker = None;
        let message = match last_words.trim().trim_start_matches("error: ") {
            "" => "the process that evaluated this was killed, perhaps for the memory it took",
            message => message,
        };
        match self.running.take() {
            Some(Running::Request(id)) => {
                respond(id, Err(error(ErrorCode::RequestFailed, message)))
            }
            Some(Running::Check(uri)) => {
                self.editor.mark_runaway(uri.clone(), message.to_owned());
                let found =
                    diagnostics::new(Default::default(), DiagnosticSeverity::ERROR, message.into());
                self.publish(&uri, json!([found]))
            }
            _ => Ok(()),
        }
    }

    fn publish(&self, uri: &Uri, diagnostics: Value) -> io::Result<()> {
        // Diagnostics of a text that the editor has replaced meanwhile would point at the wrong places.
        let replaces_text = |message: &Message| match message {
            Message::Notification(Notification { method, params }) => {
                method == notifications::DidChangeTextDocument::METHOD
                    && params["textDocument"]["uri"] == uri.as_str()
            }
            _ => false,
        };
        if self.inbox.iter().any(replaces_text) {
            return Ok(());
        }
        let mut params = json!({"uri": uri, "diagnostics": diagnostics});
        if let Some(version) = self.editor.version(uri) {
            params["version"] = version.into();
        }
        send(Notification::new(notifications::PublishDiagnostics::METHOD.into(), params))
    }
}

fn read_editor(events: &Sender<Event>) -> io::Result<()> {
    let mut input = io::stdin().lock();
    while let Some(body) = transport::read_body(&mut input)? {
        if events.send(Event::Message(transport::parse(&body))).is_err() {
            break;
        }
    }
    Ok(())
}

fn send(message: impl Into<Message>) -> io::Result<()> {
    message.into().write(&mut io::stdout().lock())
}

fn respond(id: RequestId, response_result: Result<Value, ResponseError>) -> io::Result<()> {
    send(Response { id, response_result })
}

fn warn(message: &str) -> io::Result<()> {
    let params = json!({"type": MessageType::WARNING, "message": message});
    send(Notification::new(notifications::ShowMessage::METHOD.into(), params))
}

/// The answer to a message whose id cannot be known has `null` for one, which a [`Response`] cannot hold.
fn refuse(malformed: &Malformed) -> io::Result<()> {
    let error = match malformed {
        Malformed::NotJson => error(ErrorCode::ParseError, "the message is not JSON"),
        Malformed::NotAMessage => error(ErrorCode::InvalidRequest, "the message is not JSON-RPC"),
    };
    let body = json!({"jsonrpc": "2.0", "id": null, "error": error}).to_string();
    let mut out = io::stdout().lock();
    write!(out, "Content-Length: {}\r\n\r\n{body}", body.len())?;
    out.flush()
}

/// Loading can read any file: a buckconfig's include, a `.json` file, or the folders that a glob lists. The worker
/// knows which it did read.
fn ask_to_watch_files() -> io::Result<()> {
    let params = json!({"registrations": [{
        "id": "files",
        "method": notifications::DidChangeWatchedFiles::METHOD,
        "registerOptions": {"watchers": [{"globPattern": "**/*"}]},
    }]});
    send(Request::new(0.into(), requests::RegisterCapability::METHOD.into(), params))
}
