//! An editor that the tests type in.

use std::io::BufReader;
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use super::{LOAD, PROJECT};
use crate::fixture::Fixture;

pub struct Editor {
    pub fixture: Fixture,
    pub server: Child,
    pub input: ChildStdin,
    pub output: BufReader<ChildStdout>,
    /// The document being typed in, and where its `|` was.
    file: String,
    /// That of the last text that was written.
    version: i32,
    pub cursor: Value,
}

impl Editor {
    pub fn start(fixture: Fixture, options: Value) -> Editor {
        Editor::start_as(fixture, "lsp", options)
    }

    pub fn start_as(fixture: Fixture, arguments: &str, options: Value) -> Editor {
        let mut server = fixture
            .command(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (input, output) =
            (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let mut editor = Editor {
            fixture,
            server,
            input,
            output,
            file: String::new(),
            version: 0,
            cursor: Value::Null,
        };
        editor
            .request("initialize", json!({"capabilities": {}, "initializationOptions": options}))
            .unwrap();
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn new() -> Editor {
        Editor::start(Fixture::native(PROJECT), Value::Null)
    }

    pub fn uri(&self, file: &str) -> String {
        format!(
            "file://{}/{}",
            self.fixture.root().display(),
            file.replace(' ', "%20").replace('é', "%C3%A9")
        )
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.into(), params)).write(&mut self.input).unwrap();
    }

    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, i32> {
        Message::from(Request::new(1.into(), method.into(), params))
            .write(&mut self.input)
            .unwrap();
        loop {
            if let Message::Response(response) =
                Message::read(&mut self.output).unwrap().expect("the server runs")
            {
                return response.response_result.map_err(|error| error.code);
            }
        }
    }

    /// Replaces a document's text, without saving it, and gives its diagnostics. A `|` marks the cursor.
    pub fn write(&mut self, file: &str, text: &str) -> Vec<String> {
        let before = text.split('|').next().unwrap();
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        self.cursor = json!({"line": before.matches('\n').count(), "character": column});
        self.write_exactly(file, &text.replace('|', ""))
    }

    pub fn write_exactly(&mut self, file: &str, text: &str) -> Vec<String> {
        let uri = self.uri(file);
        self.version += 1;
        if std::mem::replace(&mut self.file, file.to_owned()) == file {
            self.notify(
                "textDocument/didChange",
                json!({"textDocument": {"uri": uri, "version": self.version}, "contentChanges": [{"text": text}]}),
            );
        } else {
            self.notify(
                "textDocument/didOpen",
                json!({"textDocument": {"uri": uri, "version": self.version, "text": text}}),
            );
        }
        self.diagnostics(file)
    }

    pub fn diagnostics(&mut self, file: &str) -> Vec<String> {
        loop {
            match Message::read(&mut self.output).unwrap().expect("the server runs") {
                Message::Notification(published) if published.params["uri"] == self.uri(file) => {
                    if file == self.file && published.params["version"] != self.version {
                        continue;
                    }
                    let line = |found: &Value| {
                        format!(
                            "{} [{}] {}",
                            span(&found["range"]),
                            found["severity"],
                            found["message"].as_str().unwrap()
                        )
                    };
                    return published.params["diagnostics"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .map(line)
                        .collect();
                }
                _ => {}
            }
        }
    }

    /// Types the text below a `load` in `app/BUCK`, and asks about the cursor.
    pub fn ask(&mut self, method: &str, text: &str) -> Value {
        self.write("app/BUCK", &format!("{LOAD}{text}"));
        let params = json!({"textDocument": {"uri": self.uri("app/BUCK")}, "position": self.cursor, "context": {"includeDeclaration": false}});
        self.request(&format!("textDocument/{method}"), params).unwrap()
    }

    /// Asks about the cursor in the document that was last written.
    pub fn at_cursor(&mut self, method: &str, more: Value) -> Result<Value, i32> {
        let mut params = more;
        params["textDocument"] = json!({"uri": self.uri(&self.file)});
        params["position"] = self.cursor.clone();
        self.request(&format!("textDocument/{method}"), params)
    }

    /// The labels of the completions at the cursor of any file.
    pub fn labels(&mut self, file: &str, text: &str) -> Vec<String> {
        self.write(file, text);
        let items = self.at_cursor("completion", json!({})).unwrap();
        let label = |item: &Value| item["label"].as_str().unwrap().to_owned();
        items.as_array().unwrap().iter().map(label).collect()
    }

    pub fn place(&self, location: &Value) -> String {
        format!(
            "{}:{}",
            location["uri"].as_str().unwrap().replace(&self.uri(""), ""),
            span(&location["range"])
        )
    }

    pub fn definition(&mut self, text: &str) -> String {
        let location = self.ask("definition", text);
        self.place(&location)
    }

    pub fn completions(&mut self, text: &str) -> Vec<String> {
        let items = self.ask("completion", text);
        items
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item["textEdit"]["newText"].as_str().unwrap().to_owned())
            .collect()
    }

    pub fn hover(&mut self, text: &str) -> String {
        self.ask("hover", text)["contents"]["value"].as_str().unwrap().to_owned()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

pub fn span(range: &Value) -> String {
    format!(
        "{}:{}-{}",
        range["start"]["line"], range["start"]["character"], range["end"]["character"]
    )
}
