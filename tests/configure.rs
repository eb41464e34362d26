//! `sika configure` and `sika audit cfg-modifiers`: what they print, and how they fail.

use insta::assert_snapshot;
use serde_json::json;

use crate::fixture::Fixture;

const PROJECT: &str = r#"
    -- BUCK --
    lib(name = "app", deps = [":core"], toolchains = [":cc"], labels = select({"//config:os-linux": ["elf"], "DEFAULT": []}))
    lib(name = "core", tools = [":generator"])
    lib(name = "generator", target_compatible_with = ["//config:os-macos"])
    toolchain(name = "cc")
    lib(name = "cocoa", deps = [":generator"])
    -- broken/BUCK --
    lib(name = "top", deps = [":middle"])
    lib(name = "middle", deps = [":botom"])
    lib(name = "bottom")
    lib(name = "hen", deps = [":egg"])
    lib(name = "egg", deps = [":hen"])
"#;

#[test]
fn the_json_is_the_whole_hand_over() {
    let graph = Fixture::buck2(PROJECT).json("configure //: --json");
    let name = |platform: &str| {
        let mut names = graph["configurations"].as_object().unwrap().keys();
        names.find(|name| name.starts_with(&format!("root//config:{platform}#"))).unwrap().clone()
    };
    let (linux, macos) = (name("linux"), name("macos"));
    assert_eq!(
        graph["configurations"][&macos],
        json!({"root//config:os": "root//config:os-macos"})
    );
    assert_eq!(graph["execution_platforms"]["root//config:macos"]["configuration"], json!(macos));
    assert_eq!(
        graph["skipped"][0],
        json!({
            "target": format!("root//:cocoa ({linux})"),
            "chain": [format!("root//:cocoa ({linux})"), format!("root//:generator ({linux})")],
            "unsatisfied": ["root//config:os-macos"],
        })
    );
    let app = &graph["nodes"][format!("root//:app ({linux})")];
    assert_eq!(app["deps"], json!([format!("root//:core ({linux})")]));
    assert_eq!(app["toolchain_deps"], json!([format!("root//:cc ({linux}) ({linux})")]));
    assert_eq!(app["attrs"]["labels"], json!(["elf"]));
    assert_eq!(
        app["output_dir"],
        json!(format!("buck-out/sika/gen/root/{}/__app__", &linux[linux.len() - 16..]))
    );
    let core = &graph["nodes"][format!("root//:core ({linux})")];
    assert_eq!(
        (&core["execution_platform"], &core["exec_deps"]),
        (&json!("root//config:macos"), &json!([format!("root//:generator ({macos})")]))
    );
}

#[test]
fn an_error_shows_its_line_and_the_chain_that_led_there() {
    assert_snapshot!(Fixture::buck2(PROJECT).run("configure //broken:top"), @r#"
    -- stderr --
    error: there is no target `root//broken:botom`
     --> broken/BUCK:2:31
      |
    2 | lib(name = "middle", deps = [":botom"])
      |                               ^^^^^^
      |
      = note: root//broken/BUCK declares no target named `botom`
      = note: `root//broken:botom` is named in `deps` of `root//broken:middle`
      = note: the configuration is root//config:linux#dce0e59c9c98ba87
      = note: it is reached from
                  root//broken:top (root//config:linux#dce0e59c9c98ba87)
                → root//broken:middle
      = help: did you mean `bottom`?
      = help: to see why: sika explain root//broken:top
    -- status 3 --
    "#);
}

#[test]
fn keep_going_reports_each_fault_once_and_prints_the_rest() {
    assert_snapshot!(Fixture::buck2(PROJECT).run("configure //broken: --keep-going"), @r#"
    root//broken:bottom (root//config:linux#dce0e59c9c98ba87)
    -- stderr --
    error: these targets depend on each other in a cycle
     --> broken/BUCK:5:1
      |
    5 | lib(name = "egg", deps = [":hen"])
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note:     root//broken:egg (root//config:linux#dce0e59c9c98ba87)
                → root//broken:hen
                → root//broken:egg
      = help: remove one of these dependencies
      = help: to see why: sika explain root//broken:egg
    error: there is no target `root//broken:botom`
     --> broken/BUCK:2:31
      |
    2 | lib(name = "middle", deps = [":botom"])
      |                               ^^^^^^
      |
      = note: root//broken/BUCK declares no target named `botom`
      = note: `root//broken:botom` is named in `deps` of `root//broken:middle`
      = note: the configuration is root//config:linux#dce0e59c9c98ba87
      = help: did you mean `bottom`?
      = help: to see why: sika explain root//broken:middle
    configured 1 target: 1 node in 1 configuration; 2 errors
    -- status 3 --
    "#);
}

#[test]
fn an_incompatible_literal_is_an_error_unless_it_may_be_skipped() {
    let fixture = Fixture::buck2(PROJECT);
    assert_snapshot!(fixture.run("configure :cocoa"), @r#"
    -- stderr --
    error: `root//:cocoa (root//config:linux#dce0e59c9c98ba87)` is incompatible
     --> BUCK:3:1
      |
    3 | lib(name = "generator", target_compatible_with = ["//config:os-macos"])
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: it depends on
                  root//:cocoa (root//config:linux#dce0e59c9c98ba87)
                → root//:generator
      = note: `root//:generator` needs root//config:os-macos
      = help: to see why: sika explain root//:cocoa
    -- status 3 --
    "#);
    assert_eq!(fixture.ok("configure :cocoa --skip-incompatible-targets"), "");
}

#[test]
fn the_audit_shows_what_each_modifier_did() {
    let fixture = Fixture::native(
        r#"
        -- PACKAGE --
        add_default_cfg(":fast")
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        constraint(name = "link", values = ["static", "shared"], default = "static")
        config_setting(name = "fast", constraint_values = [":mode[opt]", ":link[shared]"])
        cfg_override(name = "unlink", impl = lambda cfg, refs: [cfg.pop(refs.link), cfg][1], refs = {"link": ":link"})
        filegroup(name = "app", default_cfg = [":unlink"])
        "#,
    );
    assert_snapshot!(fixture.run("audit cfg-modifiers ':app?:mode[dev]'"), @"
    root//:app (empty#af1349b9f5f9a1a6)
      required  root//:mode[dev]                   sets it
      package   root//:fast       root//PACKAGE:1  sets root//:link[shared]
                                                   cannot set root//:mode[opt]: root//:mode is required
      target    root//:unlink     root//BUCK:5     unsets root//:link
      = no values
    ");
}

#[test]
fn a_bad_label_is_pointed_at_in_a_long_call() {
    let fixture = Fixture::native(
        r#"
        -- BUCK --
        filegroup(
            name = "app",
            srcs = [
                "//lib:zip-core",
                "//lib:zip",
            ],
        )
        filegroup(name = "other", srcs = ["//lib:zip"])
        -- lib/BUCK --
        filegroup(name = "zip-core", visibility = ["PUBLIC"])
        filegroup(name = "zip")
        "#,
    );
    assert_snapshot!(fixture.run("configure :app"), @r#"
    -- stderr --
    error: `root//lib:zip` is not visible to `srcs` of `root//:app`
     --> BUCK:1:1
      |
    1 | filegroup(
      | ^^^^^^^^^^
    ...
    5 |         "//lib:zip",
      |          --------- named here
      |
      = note: the configuration is empty#af1349b9f5f9a1a6
      = help: add "root//:" or "PUBLIC" to its `visibility`, at root//lib/BUCK:2
      = help: to see why: sika explain root//:app
    -- status 3 --
    "#);
}

#[test]
fn a_missing_platform_is_told_before_the_tool_that_fails_for_lack_of_it() {
    let fixture = Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "app", tools = [":picky"], exec_compatible_with = ["//config:os-linux", "//config:os-macos"])
        lib(name = "picky", labels = select({"//config:os-linux": [], "DEFAULT": []}))
        "#,
    );
    let stderr = fixture.fails("configure :app");
    assert!(stderr.starts_with("error: no execution platform fits, in `root//:app`"), "{stderr}");
    assert!(stderr.contains("root//:picky"), "{stderr}");
}

#[test]
fn a_value_that_json_cannot_hold_is_blamed_on_its_target() {
    let fixture = Fixture::native(
        r#"
        -- rules.bzl --
        pairs = attrs.dict(attrs.tuple(attrs.int(), attrs.int()), attrs.string())
        grid = rule(impl = lambda _: [DefaultInfo()], attrs = {"cells": pairs})
        -- BUCK --
        load(":rules.bzl", "grid")
        grid(name = "empty", cells = {})
        grid(name = "full", cells = {(0, 0): "x"})
        "#,
    );
    for command in ["configure", "ctargets"] {
        let error = fixture.fails(&format!("{command} //: --json"));
        assert!(error.contains("`root//:full (") && error.contains("(0, 0)"), "{error}");
    }
}
