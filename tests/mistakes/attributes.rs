//! Mistakes in the call of a rule.

use insta::assert_snapshot;

use super::complaint;

#[test]
fn a_misspelt_attribute() {
    let files = r#"
        -- BUCK --
        cxx_library(
            name = "z",
            scrs = [],
        )
    "#;
    assert_snapshot!(complaint("configure", files), @"
    error: `cxx_library` has no attribute `scrs`
     --> BUCK:3:5
      |
    3 |     scrs = [],
      |     ^^^^
      |
      = help: did you mean `srcs`?
    ");
}

#[test]
fn a_misspelt_file() {
    let files = r#"
        -- BUCK --
        cxx_library(name = "z", srcs = ["zlib.cc"])
        -- zlib.c --
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: the package `root//` has no file `zlib.cc`
     --> BUCK:1:25
      |
    1 | cxx_library(name = "z", srcs = ["zlib.cc"])
      |                         ^^^^
      |
      = note: in the attribute `srcs` of `root//:z`
      = help: did you mean `zlib.c`?
    "#);
}

#[test]
fn a_string_joined_to_a_list_through_a_select() {
    let files = r#"
        -- BUCK --
        cxx_library(name = "z", compiler_flags = ["-Wall"] + select({"DEFAULT": "-O2"}))
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: expected a list of strings, but got `"-O2"`
     --> BUCK:1:25
      |
    1 | cxx_library(name = "z", compiler_flags = ["-Wall"] + select({"DEFAULT": "-O2"}))
      |                         ^^^^^^^^^^^^^^
      |
      = note: in the attribute `compiler_flags` of `root//:z`
      = help: put it in a list: `["-O2"]`
    "#);
}

#[test]
fn a_string_where_a_list_belongs() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", visibility = "PUBLIC")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: expected a list of patterns, but got `"PUBLIC"`
     --> BUCK:1:25
      |
    1 | filegroup(name = "app", visibility = "PUBLIC")
      |                         ^^^^^^^^^^
      |
      = note: in the attribute `visibility` of `root//:app`
      = help: put it in a list: `["PUBLIC"]`
    "#);
}

#[test]
fn a_glob_of_one_string() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = glob("*.c"))
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `include` takes a list of strings, but got `"*.c"`
     --> BUCK:1:32
      |
    1 | filegroup(name = "app", srcs = glob("*.c"))
      |                                ^^^^^^^^^^^
      |
      = help: put it in a list: `["*.c"]`
    "#);
}

#[test]
fn a_wildcard_outside_glob() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = ["*.c"])
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: the package `root//` has no file `*.c`
     --> BUCK:1:25
      |
    1 | filegroup(name = "app", srcs = ["*.c"])
      |                         ^^^^
      |
      = note: in the attribute `srcs` of `root//:app`
      = help: wildcards work only in `glob(["*.c"])`
    "#);
}

#[test]
fn a_file_of_another_package() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = ["lib/z.c"])
        -- lib/BUCK --
        -- lib/z.c --
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: the package `root//` has no file `lib/z.c`
     --> BUCK:1:25
      |
    1 | filegroup(name = "app", srcs = ["lib/z.c"])
      |                         ^^^^
      |
      = note: in the attribute `srcs` of `root//:app`
      = help: it belongs to the package `root//lib`: depend on a target there
    "#);
}

#[test]
fn a_target_declared_twice() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app")
        export_file(name = "app", src = "BUCK")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: the target `root//:app` is declared twice
     --> BUCK:2:1
      |
    2 | export_file(name = "app", src = "BUCK")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: the first is at root//BUCK:1
    "#);
}

#[test]
fn a_name_without_its_keyword() {
    let files = r#"
        -- BUCK --
        filegroup("app")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `filegroup` takes only named arguments
     --> BUCK:1:1
      |
    1 | filegroup("app")
      | ^^^^^^^^^^^^^^^^
      |
      = help: write `filegroup(name = "…", …)`
    "#);
}

#[test]
fn a_shell_substitution_read_as_a_macro() {
    let files = r#"
        -- BUCK --
        genrule(name = "stamp", out = "stamp", cmd = "echo $(date +%s) > $OUT")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `$(date …)` is read as a macro, but `+%s` is not a label: it names no target
     --> BUCK:1:40
      |
    1 | genrule(name = "stamp", out = "stamp", cmd = "echo $(date +%s) > $OUT")
      |                                        ^^^
      |
      = note: in the attribute `cmd` of `root//:stamp`
      = help: to leave `$(…)` to the shell, write `\\$(…)`
    "#);
}
