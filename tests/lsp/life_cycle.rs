//! The protocol's life cycle, and all that must not end the server.

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use super::editor::Editor;
use super::{LOAD, PROJECT};
use crate::fixture::Fixture;

/// Sends these bodies and closes the input. Gives the exit status and all that the server wrote.
fn converse(bodies: &[&str]) -> (i32, String) {
    let fixture = Fixture::native(PROJECT);
    let mut server =
        fixture.command("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let framed = bodies.iter().map(|body| format!("Content-Length: {}\r\n\r\n{body}", body.len()));
    server.stdin.take().unwrap().write_all(framed.collect::<String>().as_bytes()).unwrap();
    let output = server.wait_with_output().unwrap();
    (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
}

const INITIALIZE: &str = r#"{"id": 1, "method": "initialize", "params": {"capabilities": {}}}"#;
const HOVER: &str = r#"{"id": 2, "method": "textDocument/hover", "params": {}}"#;
const SHUTDOWN: &str = r#"{"id": 3, "method": "shutdown"}"#;
const EXIT: &str = r#"{"method": "exit"}"#;

#[test]
fn requests_out_of_turn_are_refused_with_the_protocols_codes() {
    let refusal = |bodies: &[&str], code: &str| {
        let (status, said) = converse(bodies);
        assert!(status == 0 && said.contains(code), "{status}: {said}");
    };
    refusal(&[HOVER, INITIALIZE, SHUTDOWN, EXIT], "-32002");
    refusal(&[INITIALIZE, INITIALIZE, SHUTDOWN, EXIT], "-32600");
    refusal(&[INITIALIZE, SHUTDOWN, HOVER, EXIT], "-32600");
    refusal(&[INITIALIZE, "{not json", SHUTDOWN, EXIT], "-32700");
    refusal(&[INITIALIZE, "[]", SHUTDOWN, EXIT], "-32600");
}

#[test]
fn exit_without_shutdown_has_the_status_1() {
    assert_eq!(converse(&[INITIALIZE, EXIT]).0, 1);
    assert_eq!(converse(&[EXIT]).0, 1);
}

#[test]
fn a_request_that_is_cancelled_is_answered_once() {
    let cancel = r#"{"method": "$/cancelRequest", "params": {"id": 2}}"#;
    let (_, said) = converse(&[INITIALIZE, HOVER, cancel, SHUTDOWN, EXIT]);
    assert_eq!(said.matches(r#""id":2"#).count(), 1, "{said}");
}

#[test]
fn every_kind_of_line_end_ends_a_line() {
    let mut editor = Editor::new();
    for end in ["\n", "\r\n", "\r"] {
        let found = editor.write("app/BUCK", &format!("x = 1{end}filegroup(name = x){end}"));
        assert!(found[0].starts_with("1:"), "{end:?}: {found:?}");
    }
}

#[test]
fn half_a_surrogate_pair_is_one_column_wide() {
    let mut editor = Editor::new();
    let document = json!({"uri": editor.uri("app/BUCK"), "text": "len(['HALF', ghost])"});
    let message = json!({"method": "textDocument/didOpen", "params": {"textDocument": document}});
    let body = message.to_string().replace("HALF", r"\ud83d");
    write!(editor.input, "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    let found = editor.diagnostics("app/BUCK");
    assert!(found[0].starts_with("0:10-15 "), "{found:?}");
}

#[test]
fn a_runaway_becomes_a_diagnostic_and_the_server_goes_on() {
    let mut editor = Editor::new();
    let doubling =
        "def grow():\n    out = [1]\n    for _ in range(40):\n        out += out\ngrow()\n";
    let found = editor.write("app/BUCK", &format!("{LOAD}{doubling}pa|ir(name = 'a')"));
    assert!(found[0].contains("memory"), "{found:?}");
    let hover = editor.at_cursor("hover", json!({})).unwrap();
    assert!(hover.to_string().contains("Makes two targets"), "{hover}");
    assert_eq!(editor.write("app/BUCK", &format!("{LOAD}pair(name = 'a')")), [""; 0]);
}

#[test]
fn an_edit_to_a_bzl_file_reaches_those_that_load_it_through_others() {
    let fixture = Fixture::native(PROJECT)
        .with("-- low.bzl --\nDEP = ':one'\n-- high.bzl --\nload(':low.bzl', 'DEP')\nDEPS = [DEP]");
    let mut editor = Editor::start(fixture, Value::Null);
    let text = format!("{LOAD}load('//:high.bzl', 'DEPS')\nnode(name = 'a', deps = DEPS)");
    assert!(editor.write("app/BUCK", &text)[0].contains("root//app:one"));
    for name in ["two", "three"] {
        editor.write("low.bzl", &format!("DEP = ':{name}'"));
        assert!(editor.diagnostics("app/BUCK")[0].contains(&format!("root//app:{name}")));
    }
}

#[test]
fn a_change_on_disk_is_noticed_whether_or_not_the_editor_reports_it() {
    let fixture = Fixture::native(PROJECT).with("-- app/data.json --\n{\"dep\": \":none\"}");
    let mut editor = Editor::start(fixture, Value::Null);
    let text = "load(':data.json', 'value')\nnode(name = 'a', deps = [value['dep']])";
    let found = editor.write("app/BUCK", &format!("{LOAD}{text}"));
    assert!(found[0].contains("root//app:none"), "{found:?}");

    editor.fixture.write("app/data.json", r#"{"dep": ":gone"}"#);
    let changes = json!({"changes": [{"uri": editor.uri("app/data.json"), "type": 2}]});
    editor.notify("workspace/didChangeWatchedFiles", changes);
    assert!(editor.diagnostics("app/BUCK")[0].contains("root//app:gone"));

    editor.fixture.write("app/data.json", r#"{"dep": "//lib:zip"}"#);
    // The server may look once between the two steps of a write, and once more after a report.
    while !editor.diagnostics("app/BUCK").is_empty() {}
}
