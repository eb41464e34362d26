//! What each type of attribute makes of a value.

use crate::project;

fn coerce(ty: &str, value: &str) -> Result<String, String> {
    let rules = format!("thing = make(it = {ty})");
    let build = format!("load(':rules.bzl', 'thing')\nthing(name = 'a', it = {value})");
    let files = [("p/rules.bzl", &*rules), ("p/BUCK", &*build), ("p/a.c", ""), ("p/sub/BUCK", "")];
    project(&files, true).attribute("root//p", "it").map_err(|error| error.message.clone())
}

#[test]
fn values_take_their_types_form() {
    for (ty, value, expected) in [
        ("attrs.enum(['on', 'off'])", "'ON'", r#""on""#),
        ("attrs.list(attrs.int())", "(1, 2)", "[1, 2]"),
        ("attrs.tuple(attrs.int(), attrs.option(attrs.int()))", "[1]", "(1,None)"),
        (
            "attrs.dict(attrs.string(), attrs.int(), sorted = True)",
            "{'b': 1, 'a': 2}",
            r#"{"a": 2,"b": 1}"#,
        ),
        ("attrs.source()", "'./a.c'", r#""root//p/a.c""#),
        ("attrs.source()", "':gen[out]'", r#""root//p:gen[out]""#),
        ("attrs.one_of(attrs.source(), attrs.string())", "'absent.c'", r#""absent.c""#),
        ("attrs.arg()", "'-I$(location :h)'", r#""-I$(location root//p:h)""#),
        ("attrs.configured_dep()", "(':a', ':linux#odd')", "(root//p:a, root//p:linux)"),
        ("attrs.int(default = 7)", "None", "7"),
        ("attrs.int(default = 7)", "select({':c': None})", r#"select({"root//p:c": 7})"#),
    ] {
        let squeeze = |text: &str| text.replace(", ", ",");
        assert_eq!(coerce(ty, value).map(|text| squeeze(&text)), Ok(squeeze(expected)), "{ty}");
    }
}

#[test]
fn misfits_say_what_was_expected() {
    for (ty, value, expected) in [
        ("attrs.int()", "1 << 70", "expected an integer"),
        ("attrs.list(attrs.dep())", "':b'", "expected a list of labels"),
        ("attrs.one_of(attrs.int(), attrs.bool())", "'x'", "expected an integer or a boolean"),
        ("attrs.any()", "[1.5]", "expected a plain value"),
        ("attrs.bool()", "select({'DEFAULT': True}) + True", "cannot be joined"),
        ("attrs.int()", "select({':c': 1, '//p:c': 2})", "the key `root//p:c` twice"),
        ("attrs.source(allow_directory = True)", "'.'", "holds the package `root//p/sub`"),
        ("attrs.default_only(attrs.int(default = 1))", "2", "cannot be set"),
        ("attrs.arg()", "'$(exe :a :b)'", "takes one argument"),
    ] {
        let message = coerce(ty, value).unwrap_err();
        assert!(message.contains(expected), "{ty}: {message}");
    }
}
