//! `uquery` and `cquery`.

use insta::assert_snapshot;
use serde_json::json;

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::buck2(
        r#"
        -- app/BUCK --
        load("//macros:outer.bzl", "library")
        library(
            name = "app",
            srcs = ["main.c"],
            deps = ["//lib:log"] + select({"//config:os-linux": ["//lib:epoll"], "DEFAULT": ["//lib:kqueue"]}),
            tools = ["//lib:gen"],
            toolchains = ["//lib:cc"],
            tests = [":test"],
        )
        library(name = "test", deps = [":app"], labels = ["slow", "db"])
        -- app/main.c --
        -- lib/BUCK --
        lib(name = "log", srcs = ["log.c"], visibility = ["PUBLIC"])
        lib(name = "epoll", srcs = select({"//config:os-linux": ["log.c"], "DEFAULT": ["bsd.c"]}), visibility = ["PUBLIC"])
        lib(name = "kqueue", target_compatible_with = ["//config:os-macos"], visibility = ["PUBLIC"])
        lib(name = "gen", deps = [":log"], visibility = ["PUBLIC"])
        toolchain(name = "cc", visibility = ["PUBLIC"])
        -- lib/log.c --
        -- lib/bsd.c --
        -- macros/outer.bzl --
        load(":inner.bzl", "rule_of")
        def library(**attrs):
            rule_of()(**attrs)
        -- macros/inner.bzl --
        def rule_of():
            return native.lib
        "#,
    )
}

/// The lines of an answer on one line, without the cell and with only the name of each configuration's platform.
#[track_caller]
fn brief(fixture: &Fixture, arguments: &str) -> String {
    let noise = regex::Regex::new("root//(config:)?|#[0-9a-f]{16}").unwrap();
    noise.replace_all(fixture.ok(arguments).trim_end(), "").replace('\n', ", ")
}

#[test]
fn uquery_follows_every_branch_and_cquery_the_one_taken() {
    let project = project();
    assert_snapshot!(brief(&project, "uquery 'deps(//app:app)'"), @"lib:cc, lib:log, lib:gen, lib:kqueue, lib:epoll, app:app");
    assert_snapshot!(
        brief(&project, "cquery 'deps(//app:app, 1)' --target-platforms //config:macos"),
        @"app:app (macos), lib:log (macos), lib:kqueue (macos), lib:cc (macos) (linux), lib:gen (linux)"
    );
}

#[test]
fn a_filter_picks_the_kind_of_edge() {
    let project = project();
    for (edges, expected) in [
        ("target_deps", "lib:log, lib:epoll, lib:kqueue"),
        ("exec_deps", "lib:gen"),
        ("toolchain_deps", "lib:cc"),
        ("configuration_deps", "os-linux"),
    ] {
        let query = format!("uquery 'deps(//app:app, 1, {edges}()) - //app:app'");
        assert_eq!(brief(&project, &query), expected);
    }
    assert_snapshot!(brief(&project, "cquery 'deps(//app:app, 1, exec_deps())'"), @"app:app (linux), lib:gen (linux)");
}

#[test]
fn a_literal_names_every_configuration_in_the_universe() {
    let project = project();
    let on_macos = "-u //app:app --target-platforms //config:macos";
    assert_snapshot!(brief(&project, &format!("cquery //lib:log {on_macos}")), @"lib:log (linux), lib:log (macos)");
    assert_snapshot!(brief(&project, &format!("cquery 'set(//lib:epoll //no:such)' {on_macos}")), @"");
    assert!(project.fails(&format!("cquery //no/... {on_macos}")).contains("//no"));
}

#[test]
fn an_incompatible_literal_is_skipped_with_its_reason() {
    let run = project().run("cquery //lib:kqueue");
    assert_eq!((run.status, run.stdout.as_str()), (0, ""));
    assert!(run.stderr.contains("root//config:os-macos"), "{run}");
}

#[test]
fn owners_and_inputs_depend_on_the_configuration() {
    let project = project();
    assert_snapshot!(brief(&project, "uquery 'owner(fileset(lib/bsd.c lib/log.c gone/x.c))'"), @"lib:epoll, lib:log");
    assert_snapshot!(brief(&project, "cquery 'owner(lib/bsd.c)' -u //app:app"), @"");
    assert_snapshot!(brief(&project, "cquery 'owner(root//lib/log.c)' -u //app:app"), @"lib:epoll (linux), lib:log (linux)");
    assert_snapshot!(brief(&project, "uquery 'inputs(//lib:) - lib/log.c'"), @"lib/bsd.c");
    assert_snapshot!(brief(&project, "cquery 'inputs(//lib:epoll)'"), @"lib/log.c");
}

#[test]
fn build_files_lead_to_what_they_load_and_back() {
    let project = project();
    assert_snapshot!(
        brief(&project, "uquery 'allbuildfiles(//app:app) - prelude/prelude.bzl'"),
        @"app/BUCK, macros/inner.bzl, macros/outer.bzl"
    );
    assert_snapshot!(
        brief(&project, "uquery 'rbuildfiles(buildfile(//...), macros/inner.bzl)'"),
        @"macros/inner.bzl, macros/outer.bzl, app/BUCK"
    );
    assert_snapshot!(brief(&project, "uquery 'targets_in_buildfile(fileset(app/BUCK lib/log.c))'"), @"app:app, app:test");
}

#[test]
fn tests_take_the_configuration_of_their_target() {
    assert_snapshot!(brief(&project(), "cquery 'testsof(//app:app)' --target-platforms //config:macos"), @"app:test (macos)");
}

#[test]
fn attribute_filters_look_at_words() {
    let project = project();
    for (query, expected) in [
        ("attrfilter(srcs, bsd.c, //lib:)", "lib:epoll"),
        ("attrfilter(buck.type, toolchain, //...)", "lib:cc"),
        ("attrregexfilter(deps, '(?<!l):log$', //...)", "app:app, lib:gen"),
        ("nattrfilter(labels, slow, //app: + //config:)", "app:app"),
    ] {
        assert_eq!(brief(&project, &format!("uquery \"{query}\"")), expected, "{query}");
    }
}

#[test]
fn each_argument_has_its_entry_even_if_another_fails() {
    let run = project().run("uquery 'testsof(%s)' //app:app //app:gone //lib:log --json");
    let answer: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(
        (&answer["//app:app"], &answer["//lib:log"]),
        (&json!(["root//app:test"]), &json!([]))
    );
    assert!(answer["//app:gone"]["$error"].as_str().unwrap().contains("root//app:gone"));
    assert_eq!(run.status, 3);
}

#[test]
fn arguments_need_a_place_in_the_query() {
    let project = project();
    assert_eq!(
        project.json("uquery %Ss //lib:log //app:app --json"),
        json!(["root//lib:log", "root//app:app"])
    );
    assert_eq!(project.run("uquery //lib:log //app:app").status, 2);
}

#[test]
fn a_partial_graph_leaves_out_what_does_not_load() {
    let project = project().with(
        r#"
        -- bad/BUCK --
        fail("broken")
        -- user/BUCK --
        lib(name = "user", deps = ["//bad:bad", "//lib:log"])
        "#,
    );
    assert!(
        project.fails("uquery 'deps(//user:user)'").contains("root//user:user -> root//bad:bad")
    );
    assert_snapshot!(brief(&project, "uquery 'deps(//user:user)' --allow-partial-graph"), @"lib:log, user:user");
    assert!(
        brief(&project, "uquery 'rdeps(//..., //lib:log)' --allow-partial-graph")
            .contains("user:user")
    );
    assert!(project.fails("uquery //bad: --allow-partial-graph").contains("broken"));
}

#[test]
fn a_select_prints_as_data_or_as_starlark() {
    let project = project();
    let select =
        json!({"root//config:os-linux": ["root//lib:epoll"], "DEFAULT": ["root//lib:kqueue"]});
    assert_eq!(
        project.json("uquery //app:app -a ^deps$")["root//app:app"]["deps"],
        json!({"__type": "concat", "items": [["root//lib:log"], {"__type": "selector", "entries": select}]})
    );
    assert_snapshot!(project.ok("uquery //lib:epoll --output-format starlark"), @r#"
    lib(
      name = "epoll",
      srcs = select({
        "root//config:os-linux": [ "root//lib/log.c" ],
        "DEFAULT": [ "root//lib/bsd.c" ]
      }),
      visibility = ["PUBLIC"],
      within_view = ["PUBLIC"],
    )
    "#);
}

#[test]
fn dot_has_only_the_edges_between_results() {
    assert_snapshot!(project().ok("uquery '//app:test + //app:app' --dot-compact -a labels"), @r##"
    digraph result_graph {
      1 [style=filled,color="#DFECDF",buck_labels="[slow, db]",label="root//app:test"];
      1 -> 2;
      2 [style=filled,color="#DFECDF",buck_labels="[]",label="root//app:app"];
    }
    "##);
}

#[test]
fn long_json_is_one_document() {
    let project = Fixture::buck2("-- BUCK --\n[lib(name = 't%d' % i) for i in range(700)]\n");
    for flags in ["--json", "-a ^name$"] {
        let text = project.ok(&format!("uquery //: {flags}"));
        let whole: serde_json::Value = serde_json::from_str(&text).unwrap();
        assert_eq!(text, format!("{whole:#}\n"));
        assert_eq!(text.matches("root//:t").count(), 700);
    }
}

#[test]
fn only_the_native_dialect_takes_modifiers_in_a_literal() {
    let native = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        constraint(name = "san", values = ["none", "asan"], default = "none")
        filegroup(name = "app", srcs = [])
        "#,
    );
    assert_snapshot!(brief(&native, "cquery ':app?:mode[opt]+:san[asan] + :app?:mode[dev]'"), @":app (opt-asan), :app (empty)");
    assert_snapshot!(brief(&native, "cquery ':app - :app?:mode[opt]'"), @":app (empty)");
    assert!(project().fails("cquery '//app:app?//config:os-macos'").contains("--target-universe"));
}
