//! Symbols, formatting, lints, references to macros, and renaming.

use std::collections::BTreeMap;
use std::fs;

use serde_json::{Value, json};

use super::editor::Editor;
use super::{LOAD, PROJECT};
use crate::fixture::Fixture;

/// The text after an editor has made these edits. It is all ASCII.
fn applied(text: &str, edits: &Value) -> String {
    let offset = |position: &Value| {
        let lines = text.split_inclusive('\n').take(position["line"].as_u64().unwrap() as usize);
        lines.map(str::len).sum::<usize>() + position["character"].as_u64().unwrap() as usize
    };
    let mut edits = edits.as_array().unwrap().clone();
    edits.sort_by_key(|edit| offset(&edit["range"]["start"]));
    let mut result = text.to_owned();
    for edit in edits.iter().rev() {
        let range = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
        result.replace_range(range, edit["newText"].as_str().unwrap());
    }
    result
}

/// Types a file, saves it, renames what is under the cursor, and gives the new text of each file that changes.
fn renamed(
    editor: &mut Editor,
    file: &str,
    text: &str,
    new_name: &str,
) -> Result<BTreeMap<String, String>, i32> {
    editor.fixture.write(file, text.replace('|', ""));
    editor.write(file, text);
    let edit = editor.at_cursor("rename", json!({"newName": new_name}))?;
    let mut files = BTreeMap::new();
    for (uri, edits) in edit["changes"].as_object().unwrap() {
        let file = uri.replace(&editor.uri(""), "");
        let text = fs::read_to_string(editor.fixture.root().join(&file)).unwrap();
        files.insert(file, applied(&text, edits));
    }
    Ok(files)
}

fn names(symbols: &Value) -> Vec<&str> {
    symbols.as_array().unwrap().iter().map(|symbol| symbol["name"].as_str().unwrap()).collect()
}

#[test]
fn the_outline_has_targets_with_those_that_macros_make_and_survives_errors() {
    let mut editor = Editor::new();
    let text = "FLAGS = []\npair(\n    name = 'a',\n)\n[node(name = n) for n in ['b']]\n";
    let outline = editor.ask("documentSymbol", text);
    assert_eq!(names(&outline), ["FLAGS", "a", "b"]);
    assert_eq!(names(&outline[1]["children"]), ["a-core"]);
    let broken = editor.ask("documentSymbol", "node(name = 'a', deps = [\ndef f():\n    x = 1\n");
    assert_eq!(names(&broken), ["a", "f"]);
}

#[test]
fn workspace_symbols_are_targets_and_what_bzl_files_define() {
    let mut editor = Editor::new();
    editor.write("app/BUCK", "");
    let mut search =
        |query: &str| editor.request("workspace/symbol", json!({"query": query})).unwrap();
    assert_eq!(names(&search("zip")), ["root//lib:zip", "root//lib:zip-core"]);
    let found = search("PAIR");
    assert_eq!(names(&found), ["pair"]);
    assert_eq!(editor.place(&found[0]["location"]), "rules.bzl:5:0-0");
}

#[test]
fn formatting_is_that_of_fmt_and_keeps_the_line_ends() {
    let mut editor = Editor::new();
    for end in ["\n", "\r\n"] {
        let text = "# Kept.\nx=[1,\n  2]\nlen( x )".replace('\n', end);
        editor.write("app/BUCK", &text);
        let edits = editor.at_cursor("formatting", json!({})).unwrap();
        editor.fixture.write("other/BUCK", &text);
        editor.fixture.ok("fmt other/BUCK");
        let by_fmt = fs::read_to_string(editor.fixture.root().join("other/BUCK")).unwrap();
        assert!(by_fmt != text && applied(&text, &edits) == by_fmt, "{edits}");
    }
    editor.write("app/BUCK", "x = [");
    assert_eq!(editor.at_cursor("formatting", json!({})), Ok(json!([])));
}

#[test]
fn every_undefined_name_is_reported_once() {
    let text = "def f():\n    return ghost_one\n\ndef g():\n    return ghost_two\n";
    let found = Editor::new().write("new.bzl", text);
    assert_eq!(found.len(), 2, "{found:?}");
    assert!(
        found[0].starts_with("1:11-20 [1]") && found[1].starts_with("4:11-20 [1]"),
        "{found:?}"
    );
}

#[test]
fn a_lint_has_a_quick_fix() {
    let mut editor = Editor::new();
    let text = "load(\"//:rules.bzl\", \"node\", \"pair\")\npair(name = \"a\")\n";
    let found = editor.write("app/BUCK", text);
    assert!(
        found.len() == 1 && found[0].contains("[2] ") && found[0].contains("node"),
        "{found:?}"
    );
    let mut actions = |line: u32| {
        let at = json!({"line": line, "character": 0});
        let more = json!({"range": {"start": at, "end": at}, "context": {"only": ["quickfix"]}});
        editor.at_cursor("codeAction", more).unwrap()
    };
    assert_eq!(actions(1), json!([]));
    let edits = &actions(0)[0]["edit"]["changes"][editor.uri("app/BUCK")];
    assert_eq!(applied(text, edits), "load(\"//:rules.bzl\", \"pair\")\npair(name = \"a\")\n");
}

const ALIASED: &str = "-- more/BUCK --\nload('//:rules.bzl', two = 'pair')\ntwo(name = 'b')";

#[test]
fn references_to_a_macro_follow_loads_and_pass_over_namesakes() {
    let mut editor = Editor::start(Fixture::native(PROJECT).with(ALIASED), Value::Null);
    editor.write(
        "app/BUCK",
        "load('//:rules.bzl', 'pair')\npa|ir(name = 'a')\n[pair for pair in []]",
    );
    let found = editor.at_cursor("references", json!({"context": {"includeDeclaration": true}}));
    let places: Vec<_> =
        found.unwrap().as_array().unwrap().iter().map(|at| editor.place(at)).collect();
    let expected = "rules.bzl:5:4-8 app/BUCK:0:22-26 app/BUCK:1:0-4 lib/BUCK:0:22-26 lib/BUCK:2:0-4 \
        more/BUCK:0:28-32 more/BUCK:0:21-24 more/BUCK:1:0-3";
    assert_eq!(places.join(" "), expected);
}

#[test]
fn a_macro_is_renamed_in_every_file_that_loads_it() {
    let mut editor = Editor::start(Fixture::native(PROJECT).with(ALIASED), Value::Null);
    let text = "load('//:rules.bzl', 'pair')\npa|ir(name = f'{pair}')\n";
    let files = renamed(&mut editor, "app/BUCK", text, "couple").unwrap();
    assert_eq!(files["app/BUCK"], "load('//:rules.bzl', 'couple')\ncouple(name = f'{couple}')\n");
    assert!(files["more/BUCK"].starts_with("load('//:rules.bzl', two = 'couple')\ntwo("));
    assert!(files["rules.bzl"].contains("def couple(") && files["lib/BUCK"].contains("\ncouple("));
}

#[test]
fn a_rename_that_would_break_a_file_is_refused() {
    let mut editor = Editor::new();
    let text = format!("{LOAD}pa|ir(name = 'a')");
    for new_name in ["node", "len", "_private", "for", "1st", "a-b", ""] {
        assert_eq!(renamed(&mut editor, "app/BUCK", &text, new_name), Err(-32803), "{new_name}");
    }
    assert_eq!(renamed(&mut editor, "app/BUCK", "gl|ob([])", "find"), Err(-32803));
    editor.write("lib/BUCK", "load('//:rules.bzl', 'pair')\npair(");
    assert_eq!(renamed(&mut editor, "app/BUCK", &text, "couple"), Err(-32803));
}

#[test]
fn a_local_variable_is_renamed_in_its_function_alone() {
    let text = "def f():\n    x = 1\n    return |x\ndef g(y):\n    x = y\n    return x\n";
    let files = renamed(&mut Editor::new(), "new.bzl", text, "y").unwrap();
    assert_eq!(
        files["new.bzl"],
        "def f():\n    y = 1\n    return y\ndef g(y):\n    x = y\n    return x\n"
    );
}

#[test]
fn a_target_and_a_value_are_renamed_through_selects() {
    let mut editor = Editor::new();
    let text =
        "filegroup(name = 'ol|d')\nalias(name = 'b', actual = select({'DEFAULT': ':old'}))\n";
    let files = renamed(&mut editor, "app/BUCK", text, "fresh").unwrap();
    assert_eq!(files["app/BUCK"], text.replace('|', "").replace("old", "fresh"));

    let text =
        "filegroup(name = 'a', labels = select({'//config:os[mac|os]': [], 'DEFAULT': ['x']}))\n";
    let files = renamed(&mut editor, "app/BUCK", text, "darwin").unwrap();
    assert!(
        files["app/BUCK"].contains("os[darwin]") && files["config/BUCK"].contains("\"darwin\"")
    );
}
