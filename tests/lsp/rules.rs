//! What the server knows of the rules behind macros, and of `ctx`.

use serde_json::{Value, json};

use super::PROJECT;
use super::editor::Editor;
use crate::fixture::Fixture;

const MACROS: &str = r#"
    -- macros.bzl --
    load(":rules.bzl", "node")

    _RULES = {"node": node}

    def direct(name, flavour = "plain", **kwargs):
        node(name = name, note = flavour, **kwargs)

    def twice_removed(**rest):
        direct(**rest)

    def _wrap(rule):
        return lambda **kwargs: rule(**kwargs)

    def wrapped(**kwargs):
        wrapper = _wrap(_RULES["node"])
        wrapper(**kwargs)

    def _explicit(name, colour = "red"):
        node(name = name, note = colour)

    def forwarded(**kwargs):
        _explicit(**kwargs)

    def endless(**kwargs):
        endless(**kwargs)
    -- impl.bzl --
    def font_impl(ctx):
        return [DefaultInfo()]
    -- defs.bzl --
    load(":impl.bzl", "font_impl")
    font = rule(impl = font_impl, attrs = {
        "letters": attrs.string(doc = "The letters to keep."),
        "_tool": attrs.default_only(attrs.string(default = "")),
    })
"#;

fn editor() -> Editor {
    Editor::start(Fixture::native(PROJECT).with(MACROS), Value::Null)
}

fn has(labels: &[String], label: &str) -> bool {
    labels.iter().any(|found| found == label)
}

#[test]
fn a_macro_offers_the_attributes_that_its_kwargs_reach() {
    let mut editor = editor();
    let mut offered = |name: &str| {
        editor.labels("app/BUCK", &format!("load('//:macros.bzl', '{name}')\n{name}(|"))
    };
    for name in ["direct", "twice_removed"] {
        let labels = offered(name);
        assert!(has(&labels, "flavour") && has(&labels, "deps"), "{name}: {labels:?}");
        assert!(!has(&labels, "note"), "the macro sets it, so a caller cannot");
    }
    assert!(has(&offered("wrapped"), "note"));
    assert!(has(&offered("forwarded"), "colour"));
    assert!(!has(&offered("endless"), "deps"));
}

#[test]
fn ctx_attrs_has_the_attributes_of_a_rule_that_has_never_loaded() {
    let text = "COMMON = {'srcs': attrs.string()}\n\
        def _one(ctx):\n    return ctx.attrs.|\n\n\
        one = rule(impl = _one, attrs = COMMON + {'payload': attrs.dict({'no': 1})})\n\
        two = rule(impl = len, attrs = {'other': attrs.string()})\n";
    let labels = editor().labels("new.bzl", text);
    assert_eq!(labels[..3], ["srcs", "payload", "name"]);
    assert!(!has(&labels, "other") && !has(&labels, "string"), "{labels:?}");
}

#[test]
fn ctx_attrs_has_those_of_a_rule_in_another_file_while_the_function_is_half_typed() {
    let mut editor = editor();
    let labels = editor.labels("impl.bzl", "def font_impl(ctx):\n    x = len(ctx.attrs.|\n");
    assert!(has(&labels, "letters") && has(&labels, "_tool"), "{labels:?}");
    editor.write("impl.bzl", "def font_impl(ctx):\n    return ctx.attrs.let|ters\n");
    let hover = editor.at_cursor("hover", json!({})).unwrap();
    assert!(hover.to_string().contains("The letters to keep."), "{hover}");
}

#[test]
fn ctx_and_its_actions_complete_and_have_signatures() {
    let mut editor = editor();
    assert!(has(&editor.labels("new.bzl", "def f(ctx):\n    ctx.|"), "actions"));
    assert!(has(&editor.labels("new.bzl", "def f(ctx):\n    ctx.actions.|"), "declare_output"));
    assert!(has(&editor.labels("new.bzl", "def f(a: AnalysisActions):\n    a.|"), "write"));
    let arguments = editor.labels("new.bzl", "def f(ctx, tool):\n    ctx.actions.run([], |");
    assert!(has(&arguments, "category") && has(&arguments, "tool"), "{arguments:?}");
    assert_eq!(editor.labels("new.bzl", "def f(attrs):\n    attrs.|"), [""; 0]);
}
