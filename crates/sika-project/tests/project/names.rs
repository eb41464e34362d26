//! Labels, patterns, modifiers and the paths of `load`.

use sika_core::{Cell, Severity};
use sika_project::{OpenOptions, Project};

use crate::{assert_fails, options, path};

const CONFIG: &str = "\
[cells]\nroot = .\nlib = vendor/lib\nprelude = prelude
[alias]\nserver = //app:server\nmain = server\nasan = //config:san[asan]\nc++20 = //config:std[c++20]\nping = pong\npong = ping\n";

const NATIVE: &str = "[external_cells]\nprelude = builtin";

/// Opened in `app`, with `more` added to the buckconfig.
fn project(more: &str) -> Project {
    let files = [
        (".buckconfig", CONFIG),
        (".buckconfig.local", more),
        ("app/BUCK", ""),
        ("app/x-asan", ""),
    ];
    Project::open(&OpenOptions { working_dir: "/project/app".into(), ..options(&files) }).unwrap()
}

#[test]
fn a_build_file_names_targets_in_full_or_in_its_own_package() {
    let scope = project("").scope(path("root//app")).unwrap();
    for (text, expected) in [
        (":x", "root//app:x"),
        ("//:x", "root//:x"),
        ("@lib//a b/é:c++/x.h@1~!=", "lib//a b/é:c++/x.h@1~!="),
        (":x[a][b,c]", "root//app:x[a][b,c]"),
        (":x#headers", "root//app:x[headers]"),
        (":x#source_map,android,release", "root//app:x[source_map]"),
        (":x#strip-debug", "root//app:x"),
        (":x#odd,one", "root//app:x#odd,one"),
        ("//a:", "root//a:"),
        ("lib//...", "lib//..."),
    ] {
        assert_eq!(scope.pattern(text).unwrap().to_string(), expected);
    }
}

#[test]
fn a_malformed_label_says_what_is_wrong() {
    let scope = project("").scope(path("root//app")).unwrap();
    for (text, mention) in [
        ("", "it is empty"),
        ("x", "is written `:x`"),
        ("//a/b", "did you mean `//a/b:b`?"),
        ("sub:x", "did you mean `//app/sub:x`?"),
        ("../lib:x", "did you mean `//lib:x`?"),
        ("//a/:x", "empty segment"),
        ("//a/../b:x", "empty segment"),
        ("//a:é", "cannot hold 'é'"),
        ("//a:*", "`//package:` names all"),
        ("//a:...", "cannot be `...`"),
        ("//a:x[y", "between `[` and `]`"),
        ("//a:x[]", "a subtarget's name"),
        ("//a:x#linux-x86_64", "cannot name a platform"),
        ("//a:x?asan", "`?modifiers`"),
        ("//a:x (linux#0123456789abcdef)", "a configuration"),
        ("//a:", "is a pattern"),
        ("@@lib//a:x", "no cell `@lib`"),
        ("lbi//a:x", "did you mean `lib`?"),
    ] {
        assert_fails(scope.label(text), mention);
    }
    assert_fails(scope.target(":x[y]"), "is a subtarget");
    assert_fails(project("").cell_scope(Cell::new("root")).unwrap().label(":x"), "it is relative");
}

#[test]
fn the_buckconfig_can_allow_laxer_labels() {
    let project = project(
        "[buck2]\ninfer_target_names = true\ndirectories_to_allow_relative_paths = root//a",
    );
    let scope = project.scope(path("root//a/b")).unwrap();
    assert_eq!(scope.label("//x/y").unwrap().to_string(), "root//x/y:y");
    assert_eq!(scope.label("../c:d").unwrap().to_string(), "root//a/c:d");
    assert_fails(scope.label("../../c:d"), "`..`");
    assert_eq!(project.resolve_load(path("root//a/b/BUCK"), "../x.bzl"), Ok(path("root//a/x.bzl")));
}

#[test]
fn the_command_line_takes_relative_patterns_and_aliases() {
    let project = project("");
    for (text, expected) in [
        (":", "root//app:"),
        ("...", "root//app/..."),
        ("ui/theme/", "root//app/ui/theme:theme"),
        ("ui/:x", "root//app/ui:x"),
        ("//lib[a]", "root//lib:lib[a]"),
        ("main[docs]", "root//app:server[docs]"),
    ] {
        assert_eq!(project.parse_request(text).unwrap().pattern.to_string(), expected);
    }
    assert_eq!(
        project.parse_query_literal("main").unwrap().pattern.to_string(),
        "root//app:server"
    );
    assert_fails(project.parse_query_literal("//app"), "names no target");
    assert_fails(project.parse_request("ping"), "ping -> pong -> ping");
    assert_fails(project.parse_request("sever"), "did you mean `server`?");
    assert_fails(project.parse_request("asan"), "is a subtarget");
    assert_fails(project.parse_request("x-asan"), "the shell took it for a wildcard");
    assert_fails(project.parse_request("//app:server asan"), "modifiers follow a `?`");
}

#[test]
fn each_dialect_splits_modifiers_in_its_own_way() {
    let modifiers = |project: &Project, text| project.parse_request(text).unwrap().modifiers;
    assert_eq!(modifiers(&project(""), "//a:b?x,y+//c:d"), ["x,y", "//c:d"]);

    let native = project(NATIVE);
    assert_eq!(
        modifiers(&native, ":b[s]?x,y+//c:d[e+f,g]+c++20+libc+++z"),
        ["x", "y", "//c:d[e+f,g]", "c++20", "libc++", "z"]
    );
    for text in [":b?", ":b?x,,y", ":b?x+", ":b?x?y", "?x"] {
        assert_eq!(native.parse_request(text).unwrap_err().severity, Severity::Usage, "{text}");
    }
}

#[test]
fn a_native_alias_may_name_a_value() {
    let project = project(NATIVE);
    assert_eq!(project.parse_modifier("c++20").unwrap().to_string(), "root//config:std[c++20]");
    assert_eq!(project.parse_modifier(":os[linux]").unwrap().to_string(), "root//app:os[linux]");
    assert_fails(project.parse_modifier("assan"), "there is no modifier or alias `assan`");
    assert_fails(project.parse_modifier("//config:"), "must name one target");
}

#[test]
fn a_load_names_a_file_by_the_cell_that_holds_it() {
    let project = project("");
    let load = |text| project.resolve_load(path("root//app/BUCK"), text);
    for (text, expected) in [
        (":x.bzl", "root//app/x.bzl"),
        ("sub/x.bzl", "root//app/sub/x.bzl"),
        ("//:x.bzl", "root//x.bzl"),
        ("@//a:x.bzl", "root//a/x.bzl"),
        ("@lib//a/x.bzl", "lib//a/x.bzl"),
    ] {
        assert_eq!(load(text), Ok(path(expected)));
    }
    assert_fails(load("lib//:x.bzl"), "`@lib//:x.bzl`");
    assert_fails(load("//vendor/lib:x.bzl"), "write `@lib//x.bzl`");
    for text in ["", ":", ":a/x.bzl", "//a:b/x.bzl", "../x.bzl", "a:x.bzl", "//", "/x.bzl"] {
        assert_fails(load(text), "is not the path of a file");
    }
}
