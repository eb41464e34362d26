//! Mistakes in Starlark itself: its names, its loads, and what it lacks of Python.

use insta::assert_snapshot;

use super::complaint;

#[test]
fn a_misspelt_rule() {
    let files = r#"
        -- BUCK --
        cxx_libary(name = "z")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `cxx_libary` is not defined
     --> BUCK:1:1
      |
    1 | cxx_libary(name = "z")
      | ^^^^^^^^^^
      |
      = help: did you mean `cxx_library`?
    "#);
}

#[test]
fn a_missing_load() {
    let files = r#"
        -- app/BUCK --
        team_library(name = "z")
        -- tools/macros.bzl --
        def team_library(name):
            native.cxx_library(name = name)
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `team_library` is not defined
     --> app/BUCK:1:1
      |
    1 | team_library(name = "z")
      | ^^^^^^^^^^^^
      |
      = help: add `load("//tools:macros.bzl", "team_library")`
    "#);
}

#[test]
fn a_misspelt_loaded_file() {
    let files = r#"
        -- BUCK --
        load(":macro.bzl", "team_library")
        -- macros.bzl --
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: there is no file `root//macro.bzl`
     --> BUCK:1:6
      |
    1 | load(":macro.bzl", "team_library")
      |      ^^^^^^^^^^^^
      |
      = help: did you mean `macros.bzl`?
    "#);
}

#[test]
fn a_misspelt_loaded_name() {
    let files = r#"
        -- BUCK --
        load(":macros.bzl", "team_libary")
        -- macros.bzl --
        def team_library(name):
            pass
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: the loaded file does not define `team_libary`
     --> BUCK:1:21
      |
    1 | load(":macros.bzl", "team_libary")
      |                     ^^^^^^^^^^^^^
      |
      = help: did you mean `team_library`?
    "#);
}

#[test]
fn pythons_is_none() {
    let files = r#"
        -- BUCK --
        name = "a" if read_config("app", "name") is None else "b"
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: Starlark has no `is`
     --> BUCK:1:42
      |
    1 | name = "a" if read_config("app", "name") is None else "b"
      |                                          ^^
      |
      = help: write `== None` or `!= None`
    "#);
}

#[test]
fn pythons_import() {
    let files = "
        -- BUCK --
        import os
    ";
    assert_snapshot!(complaint("configure", files), @r#"
    error: Starlark has no `import`
     --> BUCK:1:1
      |
    1 | import os
      | ^^^^^^
      |
      = help: write `load(":file.bzl", "name")`
    "#);
}

#[test]
fn a_missing_comma() {
    let files = r#"
        -- BUCK --
        filegroup(
            name = "app"
            srcs = [],
        )
    "#;
    assert_snapshot!(complaint("configure", files), @"
    error: expected `,` or `)`, but found identifier 'srcs'
     --> BUCK:3:5
      |
    3 |     srcs = [],
      |     ^^^^
      |
      = help: is a comma missing before it?
    ");
}

#[test]
fn an_if_statement_in_a_build_file() {
    let files = r#"
        -- BUCK --
        if host_info().os.is_linux:
            filegroup(name = "app")
    "#;
    assert_snapshot!(complaint("configure", files), @"
    error: an `if` statement cannot stand at the top level of this file
     --> BUCK:1:1
      |
    1 | if host_info().os.is_linux:
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = help: write `a if condition else b`, or use `select()` for what depends on the configuration
    ");
}

#[test]
fn appending_to_a_select() {
    let files = r#"
        -- BUCK --
        flags = select({"DEFAULT": []})
        flags.append("-O2")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: a select has no `append`
     --> BUCK:2:1
      |
    2 | flags.append("-O2")
      | ^^^^^^^^^^^^^^^^^^^
      |
      = help: a select has no value until its target is configured: add to it with `+`, or change its branches with `select_map`
    "#);
}

#[test]
fn a_prelude_that_was_not_checked_out() {
    let fixture = crate::fixture::Fixture::new(
        "
        -- .buckconfig --
        [cells]
        root = .
        prelude = vendor/prelude
        -- a/BUCK --
        -- b/BUCK --
    ",
    );
    assert_snapshot!(fixture.fails("targets //..."), @"
    error: there is no file `prelude//prelude.bzl`
     |
     = note: every build file loads it, and `.buckconfig` puts it at `vendor/prelude/prelude.bzl`
     = help: check out the prelude there, or add `prelude = bundled` (Buck2's) or `prelude = builtin` (sika's) under `[external_cells]`
    ");
}
