//! The language server, over the protocol.

mod editing;
mod editor;
mod life_cycle;
mod rules;

use std::fs;

use lsp_server::Message;
use serde_json::{Value, json};

use self::editor::{Editor, span};
use crate::fixture::Fixture;

const PROJECT: &str = r#"
    -- config/BUCK --
    constraint(name = "os", default = "linux", values = [
        "linux",
        "macos",
        "windows",
    ])
    -- rules.bzl --
    node = rule(impl = lambda _: [DefaultInfo()], doc = "Does nothing.", attrs = {
        "deps": attrs.list(attrs.dep(), default = [], doc = "What it needs."),
        "note": attrs.string(default = ""),
    })

    def pair(name: str):
        """Makes two targets."""
        node(name = name, deps = [":" + name + "-core"], visibility = ["PUBLIC"])
        node(name = name + "-core")
    -- lib é/BUCK --
    -- lib/BUCK --
    load("//:rules.bzl", "pair")

    pair(name = "zip")
    -- app/BUCK --
"#;

/// It uses both names, so that no test's diagnostics have an unused load among them.
const LOAD: &str = "load('//:rules.bzl', 'node', 'pair'); len([node, pair])\n";

#[test]
fn diagnostics_follow_unsaved_text() {
    let mut editor = Editor::new();
    let mut first = |text: &str| editor.write("app/BUCK", &format!("{LOAD}{text}")).join("\n");
    assert!(first("node(name = 'a',, )").starts_with("1:16-17 [1] "));
    assert!(first("nod(name = 'a')").starts_with("1:0-3 [1] "));
    assert!(first("node(name = 'a', dep = [])").contains("did you mean `deps`?"));
    assert!(first("node(name = 'a', note = 1)").contains("`note`"));
    assert_eq!(
        first("node(name = 'a', note = 'é🦌', deps = ['//lib:zap'])"),
        "1:40-49 [1] there is no target `root//lib:zap`\ndid you mean `zip`?"
    );
    assert!(
        first("node(name = 'a', deps = ['//lib:zip-core'])")
            .contains("is not visible to `root//app:a`")
    );
    assert_eq!(first("node(name = 'a', deps = ['//lib:zip'])"), "");
}

#[test]
fn a_select_is_told_the_values_that_it_misses_unless_its_target_rules_them_out() {
    let mut editor = Editor::new();
    let select = "note = select({'//config:os[linux]': ''})";
    assert_eq!(
        editor.write("app/BUCK", &format!("{LOAD}node(name = 'a', {select})")),
        [
            "1:24-30 [2] no branch for root//config:os[macos], root//config:os[windows], and no `DEFAULT`"
        ]
    );
    let limited = format!(
        "{LOAD}node(name = 'a', {select}, target_compatible_with = ['//config:os[linux]'])"
    );
    assert_eq!(editor.write("app/BUCK", &limited), [""; 0]);
}

#[test]
fn values_modifiers_and_configuration_targets_are_checked() {
    let mut editor = Editor::new();
    let misspelt = "[1] `root//config:os` has no subtarget `linx`\ndid you mean `linux`?";
    for (file, text) in [
        ("app/BUCK", "platform(name = 'a', constraint_values = [\n'//config:os[linx]'])"),
        ("app/BUCK", "filegroup(name = 'a', default_cfg = [\n'//config:os[linx]'])"),
        ("lib/PACKAGE", "add_default_cfg(\n'//config:os[linx]')"),
    ] {
        assert_eq!(editor.write(file, text), [format!("1:1-18 {misspelt}")]);
    }
    let found = editor.write("app/BUCK", "\nconstraint(name = 'a', values = ['x'], default = 'y')");
    assert!(found[0].starts_with("1:") && found[0].contains("is not one of `values`"), "{found:?}");
    let found =
        editor.write("app/BUCK", "filegroup(name = 'a', default_target_platform = '//config:os')");
    assert!(found[0].contains("platform"), "{found:?}");
}

#[test]
fn settings_of_the_wrong_type_are_reported() {
    let mut editor = Editor::start(Fixture::native(PROJECT), json!({"modifiers": "opt"}));
    let Some(Message::Notification(shown)) = Message::read(&mut editor.output).unwrap() else {
        panic!("no notification")
    };
    assert!(shown.params["message"].as_str().unwrap().contains("`modifiers` takes a list"));
}

#[test]
fn modifiers_are_read_from_the_root_whichever_cell_is_open() {
    let fixture = Fixture::native(PROJECT).with("-- .buckconfig.local --\n[cells]\nlib = lib");
    let mut editor = Editor::start(fixture, json!({"modifiers": ["//config:os[macos]"]}));
    assert_eq!(editor.write("lib/BUCK", ""), [""; 0]);
}

#[test]
fn only_a_build_file_is_told_that_it_is_in_no_project() {
    let mut editor = Editor::start(Fixture::new(""), Value::Null);
    editor.notify(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": editor.uri("bazel.bzl"), "text": ""}}),
    );
    editor.notify(
        "textDocument/didOpen",
        json!({"textDocument": {"uri": editor.uri("BUCK"), "text": ""}}),
    );
    let Some(Message::Notification(published)) = Message::read(&mut editor.output).unwrap() else {
        panic!("no notification")
    };
    assert_eq!(published.params["uri"], editor.uri("BUCK"));
    assert!(published.params["diagnostics"].to_string().contains("is not inside a project"));
}

#[test]
fn an_unsaved_edit_to_one_file_shows_in_another() {
    let mut editor = Editor::new();
    assert_eq!(editor.write("lib é/BUCK", &format!("{LOAD}pair(name = 'a')")), [""; 0]);
    assert_eq!(
        editor.write("rules.bzl", "node = 1\ndef pair(name):\n    fail('not yet', name)\n"),
        [""; 0]
    );
    let found = editor.diagnostics("lib é/BUCK").join("\n");
    assert!(found.starts_with("1:0-16 [1] ") && found.ends_with("at root//rules.bzl:3"), "{found}");
}

#[test]
fn hovers_and_marks_are_for_the_chosen_modifiers() {
    let text = "node(name = 'a', note = sel|ect({'//config:os[macos]': 'm', 'DEFAULT': 'd'}))";
    let mut editor =
        Editor::start(Fixture::native(PROJECT), json!({"modifiers": ["//config:os[windows]"]}));
    assert_eq!(
        editor.hover(text),
        "Takes `DEFAULT` in `windows`.\n\n- `root//config:os[macos]`: the value is `root//config:os[windows]`"
    );
    assert_eq!(
        editor.write("app/BUCK", &format!("{LOAD}{text}")),
        ["1:32-57 [4] not taken in windows"]
    );
    editor.notify(
        "workspace/didChangeConfiguration",
        json!({"settings": {"sika": {"modifiers": ["//config:os[macos]"]}}}),
    );
    assert_eq!(editor.diagnostics("app/BUCK"), ["1:59-73 [4] not taken in macos"]);

    let target = editor.hover("node(name = '|a', target_compatible_with = ['//config:os[linux]'])");
    assert!(target.starts_with("`node` `root//app:a`\n\nConfigured as `macos#"), "{target}");
    assert!(target.ends_with("**Incompatible**: it needs `root//config:os[linux]`"), "{target}");
}

#[test]
fn hovers_and_signatures_show_documentation() {
    let mut editor = Editor::new();
    assert_eq!(
        editor.hover("pa|ir(name = 'a')"),
        "```python\npair(\n    name: str,\n)\n```\nMakes two targets."
    );
    assert!(editor.hover("node(name = 'a', de|ps = [])").contains("What it needs."));
    let help = editor.ask("signatureHelp", "node(name = 'a', deps = [|");
    let active =
        &help["signatures"][0]["parameters"][help["activeParameter"].as_u64().unwrap() as usize];
    assert!(active["label"].as_str().unwrap().starts_with("deps"), "{help}");
}

#[test]
fn a_rule_shows_its_own_attributes_first_and_no_private_ones() {
    let hover = Editor::new().hover("cxx_bin|ary(name = 'a')");
    assert!(hover.find("deps = ").unwrap() < hover.find("visibility = ").unwrap(), "{hover}");
    assert!(!hover.contains("    _"), "{hover}");
}

#[test]
fn a_function_of_a_file_with_errors_has_a_signature() {
    let mut editor = Editor::new();
    let text = "def f(a: dict[str, int], b = {1: 2}, *, c, **rest) -> None:\n    'Does it.'\n";
    assert_eq!(
        editor.hover(&format!("{text}|f(")),
        "```python\nf(\n    a,\n    b = {1: 2},\n    c,\n    **rest,\n)\n```\nDoes it."
    );
    assert_eq!(editor.completions(&format!("{text}f(a = 1, |"))[..2], ["c = ", "b = "]);
}

#[test]
fn a_copy_of_the_prelude_is_read_as_the_prelude() {
    let mut editor = Editor::new();
    let place = editor.definition("cxx_bin|ary(name = 'a')");
    let copy = place.split(':').next().unwrap();
    let text = fs::read_to_string(editor.fixture.root().join(copy)).unwrap();
    assert_eq!(editor.write_exactly(copy, &text), [""; 0]);
}

#[test]
#[cfg(unix)]
fn the_prelude_is_not_copied_through_a_symlink() {
    let fixture = Fixture::native(PROJECT).with("-- buck-out/sika/other --\n-- mine/file --");
    let mine = fixture.root().join("mine");
    std::os::unix::fs::symlink(&mine, fixture.root().join("buck-out/sika/prelude")).unwrap();
    let mut editor = Editor::start(fixture, Value::Null);
    assert_eq!(editor.ask("definition", "constr|aint("), Value::Null);
    assert_eq!(fs::read_dir(mine).unwrap().count(), 1);
}

#[test]
fn a_bundled_prelude_is_read_as_part_of_the_project_that_led_to_it() {
    let fixture = Fixture::new(
        r#"
        -- .buckconfig --
        [cells]
        root = .
        prelude = prelude
        [external_cells]
        prelude = bundled
        -- rules.bzl --
        node, pair = 1, 2
        -- app/BUCK --
        -- ../bundled/prelude.bzl --
        load(":made.bzl", _thing = "thing")
        native = struct(**{"thing": _thing})
        -- ../bundled/made.bzl --
        load(":described.bzl", "all_rules")
        load_symbols({name: rule(**parts) for name, parts in all_rules.items()})
        -- ../bundled/described.bzl --
        thing = {"impl": lambda _: [], "attrs": {"tool": attrs.label(default = "prelude//:x")}}
        all_rules = {"thing": thing}
        "#,
    );
    let bundled = fixture.root().with_file_name("bundled");
    let arguments = format!("lsp --bundled-prelude '{}'", bundled.display());
    let mut editor = Editor::start_as(fixture, &arguments, Value::Null);
    let place = editor.definition("th|ing(name = 'a')");
    assert!(place.ends_with("/bundled/described.bzl:0:0-5"), "{place}");
    let found = editor.write("../bundled/made.bzl", "load('@prelude//:described.bzl', 'all_rule')");
    assert!(found[0].contains("did you mean `all_rules`?"), "{found:?}");
}

#[test]
fn definitions_are_found_while_the_file_has_errors() {
    let mut editor = Editor::new();
    assert_eq!(editor.definition("pa|ir(name = "), "rules.bzl:5:4-8");
    assert_eq!(editor.definition("load('//:ru|les.bzl', 'x'"), "rules.bzl:0:0-0");
    assert_eq!(editor.definition("x = ['🦌', '//config:os[mac|os]'"), "config/BUCK:2:5-10");
    assert_eq!(editor.definition("x = '$(location //lib:z|ip)' +"), "lib/BUCK:2:13-16");
    assert_eq!(editor.definition("x = '//lib:zip-c|ore' +"), "lib/BUCK:2:0-18");
    assert!(editor.definition("constr|aint(").starts_with("buck-out/sika/prelude/"));
}

#[test]
fn references_include_those_that_macros_make() {
    let mut editor = Editor::new();
    let found =
        editor.ask("references", "node(name = 'a', deps = ['//lib:zip', '//lib:zip-c|ore'])");
    let places: Vec<_> =
        found.as_array().unwrap().iter().map(|location| editor.place(location)).collect();
    assert_eq!(places, ["app/BUCK:1:39-53", "lib/BUCK:2:0-18"]);
}

#[test]
fn completion_knows_what_is_still_lacking() {
    let mut editor = Editor::new();
    assert!(editor.completions("cons|").contains(&"constraint".to_owned()));
    let attributes = editor.completions("node(name = 'a', |");
    assert!(
        attributes.contains(&"deps = ".to_owned()) && !attributes.contains(&"name = ".to_owned())
    );
    assert_eq!(editor.completions("node(deps = ['//lib:|"), ["//lib:zip", "//lib:zip-core"]);
    assert!(editor.completions("node(deps = ['//|").contains(&"//config".to_owned()));
    assert_eq!(editor.completions("load('//:rules.bzl', '|"), ["node", "pair"]);
    assert_eq!(
        editor.completions("node(note = select({'//config:os[macos]': 'm', '|'}))"),
        ["//config:os[linux]", "//config:os[windows]", "DEFAULT"]
    );
    editor.ask("completion", "node(name = 'first')\n|");
    assert_eq!(editor.completions("node(name = 'first')\nnode(deps = [':|"), [":first"]);
}

#[test]
fn completion_keeps_quiet_in_comments_and_after_marks_of_code() {
    let mut editor = Editor::new();
    assert_eq!(editor.completions("x = 'a'  # see: |"), [""; 0]);
    assert_ne!(editor.completions("x = '#'  # see\n|"), [""; 0]);
    for (text, is_quiet) in [("x = {'a':|", true), ("x = '//lib:|", false), ("x = attrs.|", false)]
    {
        editor.write("app/BUCK", text);
        let params = json!({"textDocument": {"uri": editor.uri("app/BUCK")}, "position": editor.cursor, "context": {"triggerKind": 2}});
        let items = editor.request("textDocument/completion", params).unwrap();
        assert_eq!(items == json!([]), is_quiet, "{text}");
    }
}

#[test]
fn a_value_replaces_the_bracket_that_the_editor_closed() {
    let items = Editor::new().ask("completion", "x = '//config:os[|]'");
    assert_eq!(span(&items[0]["textEdit"]["range"]), "1:5-18");
}

#[test]
fn it_serves_the_buck2_dialect_and_ends_when_told() {
    let mut editor = Editor::start(Fixture::buck2("-- app/BUCK --"), Value::Null);
    let found = editor.write("app/BUCK", "lib(name = 'a', deps = [':b'])");
    assert!(found[0].starts_with("0:25-27 [1] there is no target `root//app:b`"), "{found:?}");
    assert_eq!(editor.request("textDocument/hover", json!({})), Err(-32602));
    assert_eq!(editor.request("shutdown", Value::Null), Ok(Value::Null));
    editor.notify("exit", Value::Null);
    assert!(editor.server.wait().unwrap().success());
}
