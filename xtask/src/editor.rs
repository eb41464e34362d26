//! Plays an editor, to see how soon `sika lsp` reports a mistake.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::tool::Tool;
use crate::workload;

const PATIENCE: Duration = Duration::from_secs(60);
const MISSING_TARGET: &str = "no-such-target";

/// The time from typing a label that does not exist into an open build file to the diagnostic that names it.
pub fn seconds_to_diagnostics(sika: &Tool, build_file: &Path) -> Result<f64> {
    let mut server =
        sika.command().arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (input, output) = server.stdin.take().zip(server.stdout.take()).context("no pipes")?;
    let seconds = Editor::new(input, output).type_a_mistake(build_file);
    server.kill()?;
    server.wait()?;
    seconds
}

struct Editor {
    input: ChildStdin,
    messages: Receiver<Value>,
}

impl Editor {
    fn new(input: ChildStdin, output: ChildStdout) -> Editor {
        let (sender, messages) = mpsc::channel();
        let mut output = BufReader::new(output);
        thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut output))
                .try_for_each(|message| sender.send(message))
        });
        Editor { input, messages }
    }

    fn type_a_mistake(mut self, build_file: &Path) -> Result<f64> {
        let (uri, text) =
            (format!("file://{}", build_file.display()), fs::read_to_string(build_file)?);
        self.send(json!({"id": 1, "method": "initialize", "params": {"capabilities": {}}}))?;
        self.wait_for(|message| message["id"] == 1)?;
        self.send(json!({"method": "initialized", "params": {}}))?;
        let document = json!({"uri": uri, "languageId": "starlark", "version": 1, "text": text});
        self.send(json!({"method": "textDocument/didOpen", "params": {"textDocument": document}}))?;
        self.wait_for(|message| message["method"] == "textDocument/publishDiagnostics")?;

        let text =
            workload::edit(&text, &format!("exec_compatible_with = [\":{MISSING_TARGET}\"]"));
        let change =
            json!({"textDocument": {"uri": uri, "version": 2}, "contentChanges": [{"text": text}]});
        let start = Instant::now();
        self.send(json!({"method": "textDocument/didChange", "params": change}))?;
        self.wait_for(|message| {
            message["params"]["diagnostics"].to_string().contains(MISSING_TARGET)
        })?;
        Ok(start.elapsed().as_secs_f64())
    }

    fn send(&mut self, mut message: Value) -> Result<()> {
        message["jsonrpc"] = "2.0".into();
        let body = message.to_string();
        Ok(write!(self.input, "Content-Length: {}\r\n\r\n{body}", body.len())?)
    }

    fn wait_for(&self, wanted: impl Fn(&Value) -> bool) -> Result<()> {
        while !wanted(
            &self.messages.recv_timeout(PATIENCE).context("the language server fell silent")?,
        ) {}
        Ok(())
    }
}

fn read_message(output: &mut BufReader<ChildStdout>) -> Option<Value> {
    let headers = output.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let length =
        headers.filter_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok()).last()?;
    serde_json::from_reader(output.take(length)).ok()
}
