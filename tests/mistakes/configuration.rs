//! Mistakes with constraints, selects and modifiers.

use insta::assert_snapshot;

use super::complaint;
use crate::fixture::Fixture;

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
     = help: `sika settings` lists every modifier; `[alias]` in `.buckconfig` gives one a short name
    ");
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
    -- stderr --
    error: `opt` is a modifier, not a target
     |
     = help: write `'//:app?opt'`, in quotes so that the shell leaves the `?`, or `-m opt`
    -- status 2 --
    ");
}

#[test]
fn a_refusal_without_a_reason() {
    let files = r#"
        -- BUCK --
        filegroup(name = "app", srcs = select({"DEFAULT": select_fail("")}))
    "#;
    assert!(complaint("configure //:app", files).contains("gives no reason, in `srcs`"));
}
