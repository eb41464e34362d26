//! The mistakes that a new user is most likely to make, and what sika says about each.

use insta::assert_snapshot;

use crate::fixture::Fixture;

/// What a command says of a project on the built-in prelude that has these files.
#[track_caller]
fn complaint(arguments: &str, files: &str) -> String {
    Fixture::native(files).fails(arguments)
}

#[test]
fn a_misspelt_target_on_the_command_line() {
    let files = r#"
        -- BUCK --
        filegroup(name = "server")
    "#;
    assert_snapshot!(complaint("configure //:sever", files), @"
    error: there is no target `root//:sever`
     |
     = note: root//BUCK declares no target named `sever`
     = help: did you mean `server`?
    ");
}

#[test]
fn a_misspelt_dependency() {
    let files = r#"
        -- BUCK --
        filegroup(name = "assets")
        filegroup(name = "app", srcs = [":asets"])
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: there is no target `root//:asets`
     --> BUCK:2:34
      |
    2 | filegroup(name = "app", srcs = [":asets"])
      |                                  ^^^^^^
      |
      = note: root//BUCK declares no target named `asets`
      = note: `root//:asets` is named in `srcs` of `root//:app`
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: did you mean `assets`?
      = help: to see why: sika explain root//:app
    "#);
}

#[test]
fn a_misspelt_package() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = ["//libary:z"])
        -- library/BUCK --
        filegroup(name = "z")
    "#;
    assert_snapshot!(complaint("configure //:app", files), @r#"
    error: there is no package `root//libary`
     --> BUCK:1:34
      |
    1 | filegroup(name = "app", srcs = ["//libary:z"])
      |                                  ^^^^^^^^^^
      |
      = note: the folder `libary` does not exist
      = note: `root//libary:z` is named in `srcs` of `root//:app`
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: did you mean `root//library`?
      = help: to see why: sika explain root//:app
    "#);
}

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
fn a_misspelt_value() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "app", srcs = select({":mode[otp]": [], "DEFAULT": []}))
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `root//:mode` has no subtarget `otp`
     --> BUCK:2:32
      |
    2 | filegroup(name = "app", srcs = select({":mode[otp]": [], "DEFAULT": []}))
      |                                ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: it has: dev, opt
      = note: in `srcs` of `root//:app`
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: did you mean `opt`?
      = help: to see why: sika explain root//:app
    "#);
}

#[test]
fn a_misspelt_alias() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "app")
        -- .buckconfig.local --
        [alias]
        release = root//:mode[opt]
    "#;
    assert_snapshot!(complaint("configure //:app?relase", files), @"
    error: there is no modifier or alias `relase`
     |
     = help: did you mean `release`?
     = help: a modifier is a label, or a name under `[alias]` in `.buckconfig`
    ");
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
fn a_select_without_a_default() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "app", srcs = select({":mode[opt]": []}))
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: no branch of a select matches, in `srcs` of `root//:app`
     --> BUCK:2:32
      |
    2 | filegroup(name = "app", srcs = select({":mode[opt]": []}))
      |                                ^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: its keys are root//:mode[opt]
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: add a branch for this configuration or for `DEFAULT`, or limit the target's `target_compatible_with`
      = help: to see why: sika explain root//:app
    "#);
}

#[test]
fn a_default_in_lower_case() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = select({"default": []}))
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `default` is neither a label nor `DEFAULT`
     --> BUCK:1:32
      |
    1 | filegroup(name = "app", srcs = select({"default": []}))
      |                                ^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: in the attribute `srcs` of `root//:app`
      = help: did you mean `DEFAULT`?
    "#);
}

#[test]
fn a_constraint_without_a_default() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"])
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `constraint` needs the attribute `default`
     --> BUCK:1:1
      |
    1 | constraint(name = "mode", values = ["dev", "opt"])
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = help: it takes a string or `None`. The value that holds when nothing sets one: one of `values`, `None`, or a select of those.
    "#);
}

#[test]
fn a_value_where_a_setting_belongs() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        constraint_value(name = "fast", constraint_setting = ":mode[opt]")
        filegroup(name = "app", target_compatible_with = [":fast"])
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `root//:mode[opt]` is not a setting
     --> BUCK:2:1
      |
    2 | constraint_value(name = "fast", constraint_setting = ":mode[opt]")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: in the constraint_value `root//:fast`
      = note: in `target_compatible_with` of `root//:app`
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: name a `constraint` or a `constraint_setting`
      = help: to see why: sika explain root//:app
    "#);
}

#[test]
fn a_setting_where_a_value_belongs() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "app", srcs = select({":mode": [], "DEFAULT": []}))
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `root//:mode` is a setting, so it cannot be a select key or a compatibility entry
     --> BUCK:2:32
      |
    2 | filegroup(name = "app", srcs = select({":mode": [], "DEFAULT": []}))
      |                                ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: in `srcs` of `root//:app`
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: name one of its values: root//:mode[dev], root//:mode[opt]
      = help: to see why: sika explain root//:app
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
fn a_relative_label_as_a_default() {
    let files = r#"
        -- BUCK --
        load(":rules.bzl", "app")
        -- rules.bzl --
        app = rule(impl = lambda ctx: [DefaultInfo()], attrs = {"cc": attrs.exec_dep(default = ":cc")})
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `:cc` is not a label: it is relative, and only `cell//package:name` or `//package:name` will do here
     --> rules.bzl:1:63
      |
    1 | app = rule(impl = lambda ctx: [DefaultInfo()], attrs = {"cc": attrs.exec_dep(default = ":cc")})
      |                                                               ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: called from
                BUCK:1  load
      = note: in the attribute's default
      = help: a `.bzl` file belongs to no package, and neither does a buckconfig value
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
fn a_label_without_its_colon() {
    let files = r#"
        -- BUCK --
        cxx_library(name = "z")
        cxx_binary(name = "app", deps = ["z"])
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `z` is not a label: it names no target
     --> BUCK:2:26
      |
    2 | cxx_binary(name = "app", deps = ["z"])
      |                          ^^^^
      |
      = note: in the attribute `deps` of `root//:app`
      = help: a target of the same package is written `:z`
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
fn a_private_dependency() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = ["//lib:z"])
        -- lib/BUCK --
        filegroup(name = "z")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `root//lib:z` is not visible to `srcs` of `root//:app`
     --> BUCK:1:34
      |
    1 | filegroup(name = "app", srcs = ["//lib:z"])
      |                                  ^^^^^^^
      |
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: add "root//:" or "PUBLIC" to its `visibility`, at root//lib/BUCK:1
      = help: to see why: sika explain root//:app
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

#[test]
fn a_package_function_in_a_build_file() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        add_default_cfg(":mode[opt]")
    "#;
    assert_snapshot!(complaint("configure", files), @r#"
    error: `add_default_cfg` works only while a `PACKAGE` file is loading
     --> BUCK:2:1
      |
    2 | add_default_cfg(":mode[opt]")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: it was called from a build file
      = help: move the call to a `PACKAGE` file
    "#);
}

#[test]
fn a_build_file_under_another_name() {
    let files = r#"
        -- app/BUILD --
        filegroup(name = "app")
    "#;
    assert_snapshot!(complaint("configure //app:app", files), @"
    error: there is no package `root//app`
     |
     = note: its folder has no `BUCK` file
     = help: it has `BUILD`: rename that to `BUCK`, or set `name = BUILD` under `[buildfile]` in `.buckconfig`
    ");
}

#[test]
fn a_question_mark_that_the_shell_ate() {
    let files = r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "app")
        -- .buckconfig.local --
        [alias]
        opt = root//:mode[opt]
    "#;
    assert_snapshot!(Fixture::native(files).run("configure //:app opt"), @"
    root//:app (empty#af1349b9f5f9a1a6)
    -- stderr --
    warning: `opt` stands alone, so it modifies nothing
     |
     = help: write `'//:app?opt'`, in quotes so that the shell leaves the `?`, or `-m opt`
    configured 1 target: 1 node in 1 configuration
    ");
}

#[test]
fn running_outside_a_project() {
    assert_snapshot!(Fixture::new("-- BUCK --").fails("configure"), @"
    error: `<root>` is not inside a project
     |
     = note: a project's top folder holds a `.buckconfig` file, and none is here or above
     = help: change to a project's folder, name one with `-C DIR`, or start one with `sika init`
    ");
}
