//! `sika duplicates`.

use insta::assert_snapshot;

use crate::explain::{project, project_with};
use crate::fixture::Fixture;

#[test]
fn copies_are_grouped_by_edge_with_what_reads_each_setting() {
    assert_snapshot!(project().ok("duplicates //app:app"), @"
    Configured more than once: 2 of 5 targets, making 3 extra nodes

    2 extra nodes from root//lib:cc → root//lib:gen  lib/BUCK:6
      edge     in `tools`, an exec dep for root//config:farm
      copies   root//lib:core, root//lib:text
      in       opt-linux#7b40241a0784b882
      besides  linux#b029beef82dd39e9
      ✓ root//config:mode[opt] vs dev  read by `flags` of root//lib:core  lib/BUCK:2
      1 of the 2 copies read no setting that differs
      to save up to 1 node: give the execution platform the configuration of the target platform

    1 extra node from root//app:app → root//lib:text  app/BUCK:2
      edge     in `traced`, transition root//defs.bzl:trace
      copies   root//lib:text
      in       linux-yes#f391cda9bf4d3eb1
      besides  linux#b029beef82dd39e9
      ✗ root//config:trace[yes] vs no  nothing below reads it
      no copy reads a setting that differs
      to save up to 1 node: use the transition on fewer targets, or have their dependencies reset what it sets
    ");
}

#[test]
fn top_level_targets_split_a_graph_too() {
    assert_snapshot!(project().ok("duplicates //lib:gen //lib:gen?windows"), @"
    Configured more than once: 3 of 3 targets, making 3 extra nodes

    3 extra nodes from the top-level root//lib:gen  lib/BUCK:5
      copies   root//lib:gen, root//lib:core, root//lib:text
      in       windows#737b1bbe836872db
      besides  linux#b029beef82dd39e9
      ✗ root//config:os[windows] vs linux  nothing below reads it
      no copy reads a setting that differs
      to save up to 3 nodes: ask for fewer targets, or give them the same platform and modifiers
    ");
    assert_snapshot!(project().ok("duplicates //lib:gen"), @"Configured more than once: none of 3 targets");
}

#[test]
fn a_tool_does_not_read_the_settings_of_its_user() {
    let fixture = project_with(&[
        "lib(name = 'user', tools = ['//lib:core'])",
        "lib(name = 'fussy', compatible_with = ['//config:lto[off]', '//config:lto[thin]'])",
    ]);
    let reader = |target: &str| {
        let answer = fixture.json(&format!("duplicates {target} {target}?dev --json"));
        answer["splits"][0]["settings"][0]["reader"]["kind"].clone()
    };
    assert!(reader("//more:user").is_null());
    assert_eq!(reader("//more:fussy"), "compatibility");
}

#[test]
fn a_transition_reads_only_what_it_looks_at() {
    let fixture = project().with(
        r#"
        -- more/peek.bzl --
        def _peek(platform, refs):
            platform.configuration.constraints.get(refs.os)
            return platform

        peek = transition(impl = _peek, refs = {"os": "//config:os"})
        user = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {"dep": attrs.transition_dep(cfg = peek)})
        -- more/BUCK --
        load(":peek.bzl", "user")
        user(name = "user", dep = "//lib:text")
        "#,
    );
    let answer = fixture.json("duplicates //more:user //more:user?dev,windows --json");
    let settings = &answer["splits"][0]["settings"];
    assert!(settings[0]["reader"].is_null(), "{settings}");
    assert_eq!(settings[1]["reader"]["kind"], "transition");
}

#[test]
fn a_forward_node_is_no_copy_and_a_buck2_transition_may_read_anything() {
    let fixture = Fixture::buck2(
        r#"
        -- defs.bzl --
        def _mac(platform, refs):
            return refs.mac[PlatformInfo]

        mac = transition(impl = _mac, refs = {"mac": "//config:macos"})
        bundle = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {"deps": attrs.list(attrs.dep())}, cfg = mac)
        -- BUCK --
        load(":defs.bzl", "bundle")
        lib(name = "app", deps = [":shared", ":bundle"])
        bundle(name = "bundle", deps = [":shared", ":inner"])
        bundle(name = "inner", deps = [])
        lib(name = "shared")
        "#,
    );
    assert_snapshot!(fixture.ok("duplicates //:app"), @"
    Configured more than once: 1 of 4 targets, making 1 extra node

    1 extra node from root//:app → root//:bundle  BUCK:2
      edge     in `deps`, incoming transition root//defs.bzl:mac
      copies   root//:shared
      in       root//config:macos#cd13c9d431eeb7b0
      besides  root//config:linux#dce0e59c9c98ba87
      ? root//config:os-macos vs os-linux  perhaps read by a transition of root//:bundle  BUCK:4
      no copy reads a setting that differs
      to save up to 1 node: use the transition on fewer targets, or have their dependencies reset what it sets
    ");
}

#[test]
fn the_splits_of_one_cause_are_told_once_and_needless_copies_come_first() {
    let fixture = project_with(&[
        "[lib(name = 'leaf%d' % i) for i in range(3)]",
        "[lib(name = 'user%d' % i, traced = [':leaf%d' % i]) for i in range(3)]",
        "[lib(name = 'fussy%d' % i, compatible_with = ['//config:mode[dev]', '//config:mode[opt]']) for i in range(5)]",
        "lib(name = 'builder', tools = [':fussy%d' % i for i in range(5)])",
    ]);
    assert_snapshot!(fixture.ok("duplicates //more:?dev"), @"
    Configured more than once: 8 of 12 targets, making 8 extra nodes

    3 extra nodes from the transition root//defs.bzl:trace, in 3 places (--all tells each)
      e.g.     1 from root//more:user0 → root//more:leaf0      more/BUCK:3
      edge     in `traced`, transition root//defs.bzl:trace
      copies   root//more:leaf0
      in       linux-yes#f391cda9bf4d3eb1
      besides  linux#b029beef82dd39e9
      ✗ root//config:trace[yes] vs no  nothing below reads it
      no copy reads a setting that differs
      to save up to 3 nodes: use the transition on fewer targets, or have their dependencies reset what it sets

    5 extra nodes from exec deps, in 5 places (--all tells each)
      e.g.     1 from root//more:builder → root//more:fussy0                               more/BUCK:5
      edge     in `tools`, an exec dep for root//config:farm
      copies   root//more:fussy0
      in       opt-linux#7b40241a0784b882
      besides  linux#b029beef82dd39e9
      ✓ root//config:mode[opt] vs dev  read by a compatibility entry of root//more:fussy0  more/BUCK:4
    ");
    assert_eq!(fixture.ok("duplicates //more:?dev --all").matches("1 extra node from").count(), 8);
}
