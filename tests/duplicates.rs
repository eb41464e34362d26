//! `sika duplicates`.

use insta::assert_snapshot;

use crate::explain::{project, project_with};
use crate::fixture::Fixture;

#[test]
fn copies_are_grouped_by_edge_with_what_reads_each_setting() {
    assert_snapshot!(project().ok("duplicates //app:app"), @"");
}

#[test]
fn top_level_targets_split_a_graph_too() {
    assert_snapshot!(project().ok("duplicates //lib:gen //lib:gen?windows"), @"");
    assert_snapshot!(project().ok("duplicates //lib:gen"), @"");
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
    assert_snapshot!(fixture.ok("duplicates //:app"), @"");
}
