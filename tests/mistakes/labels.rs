//! Mistakes in naming a target, a package or the project.

use insta::assert_snapshot;

use super::complaint;
use crate::fixture::Fixture;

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
fn running_outside_a_project() {
    assert_snapshot!(Fixture::new("-- BUCK --").fails("configure"), @"
    error: `<root>` is not inside a project
     |
     = note: a project's top folder holds a `.buckconfig` file, and none is here or above
     = help: change to a project's folder, name one with `-C DIR`, or start one with `sika init`
    ");
}
