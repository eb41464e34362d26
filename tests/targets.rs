//! `targets` and `ctargets`.

use std::collections::BTreeMap;

use insta::assert_snapshot;

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::buck2(
        r#"
        -- .buckconfig.local --
        [alias]
        main = root//app:app
        -- defs/names.bzl --
        TEAM = "core"
        -- defs/macros.bzl --
        load(":names.bzl", "TEAM")
        def team_lib(**kwargs):
            native.lib(labels = [TEAM], visibility = ["PUBLIC"], **kwargs)
        -- app/PACKAGE --
        load("//defs:names.bzl", "TEAM")
        write_package_value("team.name", TEAM)
        write_package_value("ci.tier", 1)
        -- app/BUCK --
        oncall("apps")
        lib(name = "mac", target_compatible_with = ["//config:os-macos"])
        lib(name = "app", deps = select({"//config:os-linux": ["//lib:z"], "DEFAULT": [":mac"]}))
        -- lib/BUCK --
        load("//defs:macros.bzl", "team_lib")
        team_lib(name = "z", srcs = ["z.c"])
        -- lib/z.c --
        "#,
    )
}

fn with_a_broken_package() -> Fixture {
    project().with("-- broken/BUCK --\nfail('no')")
}

#[test]
fn each_target_comes_once_and_in_order() {
    assert_snapshot!(project().run("targets //lib:z //app:mac //app/... main"), @"
    root//app:app
    root//app:mac
    root//lib:z
    ");
}

#[test]
fn streaming_keeps_a_packages_targets_as_they_were_declared_or_named() {
    for patterns in ["//app:", "//app:mac //app:app //app:mac"] {
        let listed = project().ok(&format!("targets {patterns} --streaming"));
        assert_eq!(listed, "root//app:mac\nroot//app:app\n", "{patterns}");
    }
}

#[test]
fn json_holds_what_was_written() {
    assert_snapshot!(project().run("targets //app:app //lib: --json"), @r#"
    [
      {
        "buck.type":"prelude//prelude.bzl:lib",
        "buck.deps":["root//lib:z","root//app:mac"],
        "buck.inputs":[],
        "buck.package":"root//app",
        "buck.oncall":"apps",
        "name":"app",
        "visibility":[],
        "within_view":["PUBLIC"],
        "deps":{"__type":"selector","entries":{"DEFAULT":["root//app:mac"],"root//config:os-linux":["root//lib:z"]}}
      },
      {
        "buck.type":"prelude//prelude.bzl:lib",
        "buck.deps":[],
        "buck.inputs":["root//lib/z.c"],
        "buck.package":"root//lib",
        "name":"z",
        "visibility":["PUBLIC"],
        "within_view":["PUBLIC"],
        "labels":["core"],
        "srcs":["root//lib/z.c"]
      }
    ]
    "#);
}

#[test]
fn attributes_defaults_and_package_values_can_be_chosen() {
    let run = project().run("targets main --json-lines --include-defaults -a ^tools$ -a values --package-values-regex ^ci");
    assert_snapshot!(run, @r#"{"buck.package_values":{"ci.tier":1},"tools":[]}"#);
}

#[test]
fn imports_give_the_whole_load_graph() {
    assert_snapshot!(project().run("targets //app: //lib: --streaming --imports --json-lines -a ^name$"), @r#"
    {"buck.package":"root//app","buck.file":"root//app/BUCK","buck.imports":["prelude//prelude.bzl"]}
    {"name":"mac"}
    {"name":"app"}
    {"buck.package":"root//lib","buck.file":"root//lib/BUCK","buck.imports":["prelude//prelude.bzl","root//defs/macros.bzl"]}
    {"name":"z"}
    {"buck.file":"root//app/PACKAGE","buck.imports":["prelude//prelude.bzl","root//defs/names.bzl"]}
    {"buck.file":"prelude//prelude.bzl","buck.imports":[]}
    {"buck.file":"root//defs/macros.bzl","buck.imports":["prelude//prelude.bzl","root//defs/names.bzl"]}
    {"buck.file":"root//defs/names.bzl","buck.imports":["prelude//prelude.bzl"]}
    "#);
}

#[test]
fn a_broken_package_prints_nothing_unless_told_to_keep_going() {
    let project = with_a_broken_package();
    let run = project.run("targets //...");
    assert_eq!((run.status, &*run.stdout), (3, ""));
    for flags in ["", "--streaming"] {
        let records =
            project.json(&format!("targets //broken: //lib: --json --keep-going {flags}"));
        assert_eq!(records[0]["buck.package"], "root//broken");
        assert!(records[0]["buck.error"].as_str().unwrap().contains("root//broken/BUCK:1"));
        assert_eq!(records[1]["name"], "z");
    }
}

#[test]
fn only_streaming_keeps_going_past_a_missing_target() {
    let project = project();
    assert!(project.fails("targets //lib:z //lib:y --keep-going").contains("root//lib:y"));
    assert_eq!(project.ok("targets //lib:z //lib:y --keep-going --streaming"), "root//lib:z\n");
}

#[test]
fn aliases_resolve_in_the_order_given() {
    let project = project();
    assert_eq!(project.ok("targets --resolve-alias lib:z main"), "root//lib:z\nroot//app:app\n");
    assert!(project.fails("targets --resolve-alias //lib:").contains("not one target"));
}

#[test]
fn output_can_go_to_a_file() {
    let project = project();
    assert_eq!(project.ok("targets //app: //lib: --stats -o counts"), "");
    assert_snapshot!(std::fs::read_to_string(project.root().join("counts")).unwrap(), @"Stats { errors: 0, error_tags: {}, success: 2, targets: 3 }");
}

#[test]
fn modifiers_and_subtargets_are_wrong_usage() {
    for pattern in ["//lib:z?asan", "//lib:z[headers]"] {
        assert_eq!(project().run(&format!("targets {pattern}")).status, 2);
    }
}

/// The names of the targets whose hash an edit changes.
fn changed(flags: &str, edit: &str) -> Vec<String> {
    let hashes = |project: &Fixture| -> BTreeMap<String, String> {
        let lines = project.ok(&format!("targets //app: //lib: {flags}"));
        let pairs =
            lines.lines().map(|line| line.split_once(':').unwrap().1.split_once(' ').unwrap());
        pairs.map(|(name, hash)| (name.to_owned(), hash.to_owned())).collect()
    };
    let (before, after) = (hashes(&project()), hashes(&project().with(edit)));
    after.into_iter().filter(|(name, hash)| before[name] != *hash).map(|(name, _)| name).collect()
}

const UNCONFIGURED: &str = "--show-unconfigured-target-hash";
const NEW_SOURCE: &str = "-- lib/z.c --\nint z;";
const NEW_BRANCH: &str = r#"
    -- app/BUCK --
    lib(name = "mac", target_compatible_with = ["//config:os-macos"])
    lib(name = "app", deps = select({"//config:os-linux": ["//lib:z"], "DEFAULT": []}))
    "#;

#[test]
fn a_hash_ignores_how_a_target_is_written() {
    let same = r#"
        -- app/BUCK --
        # Moved, spelt out, and in another order.
        lib(labels = [], deps = select({"root//config:os-linux": ["root//lib:z"], "DEFAULT": ["//app:mac"]}), name = "app")
        lib(name = "mac", target_compatible_with = ["//config:os-macos"])
        "#;
    assert_eq!(changed(UNCONFIGURED, same), [""; 0]);
}

#[test]
fn a_hash_follows_attributes_through_macros_and_selects() {
    assert_eq!(changed(UNCONFIGURED, "-- defs/names.bzl --\nTEAM = 'web'"), ["z"]);
    assert_eq!(changed(&format!("{UNCONFIGURED} --streaming"), NEW_BRANCH), ["app"]);
    assert_eq!(changed("--show-target-hash", NEW_BRANCH), [""; 0]);
}

#[test]
fn flags_say_whether_sources_and_dependencies_count() {
    assert_eq!(changed(UNCONFIGURED, NEW_SOURCE), ["z"]);
    for flags in ["--streaming", "--target-hash-file-mode paths_only"] {
        assert_eq!(changed(&format!("{UNCONFIGURED} {flags}"), NEW_SOURCE), [""; 0]);
    }
    for hash in [UNCONFIGURED, "--show-target-hash"] {
        assert_eq!(
            changed(&format!("{hash} --target-hash-recursive true"), NEW_SOURCE),
            ["app", "z"]
        );
    }
    let hash = |flags| {
        project().ok(&format!(
            "targets //lib: {UNCONFIGURED} --target-hash-file-mode paths_only {flags}"
        ))
    };
    assert_ne!(hash("--target-hash-modified-paths lib/z.c"), hash(""));
    assert_eq!(hash("--target-hash-modified-paths lib/other.c"), hash(""));
}

#[test]
fn a_recursive_hash_names_a_cycle() {
    let project = Fixture::buck2(
        "-- BUCK --\nlib(name = 'a', deps = [':b'])\nlib(name = 'b', deps = [':a'])",
    );
    let error = project.fails(&format!("targets //:a {UNCONFIGURED} --target-hash-recursive true"));
    assert!(error.contains("root//:a → root//:b → root//:a"), "{error}");
}

#[test]
fn ctargets_skips_what_is_incompatible() {
    assert_snapshot!(project().run("ctargets //lib: //app:"), @"
    root//app:app (root//config:linux#dce0e59c9c98ba87)
    root//lib:z (root//config:linux#dce0e59c9c98ba87)
    -- stderr --
    skipped root//app:mac needs root//config:os-macos; to see why: sika explain root//app:mac
    ");
}

#[test]
fn ctargets_resolves_selects() {
    assert_snapshot!(project().run("ctargets //app:app --target-platforms //config:macos --json"), @r#"
    [
      {
        "buck.target":"root//app:app",
        "buck.type":"prelude//prelude.bzl:lib",
        "buck.deps":["root//app:mac (root//config:macos#cd13c9d431eeb7b0)"],
        "buck.inputs":[],
        "buck.package":"root//app",
        "buck.oncall":"apps",
        "name":"app",
        "visibility":[],
        "within_view":["PUBLIC"],
        "deps":["root//app:mac (root//config:macos#cd13c9d431eeb7b0)"]
      }
    ]
    "#);
    assert_snapshot!(project().ok("ctargets //app: --json-report -a ^name$"), @r#"
    {
      "compatible_targets": [
      {
        "name":"app"
      }
      ],
      "incompatible_targets": [
      {
        "buck.target":"root//app:mac",
        "buck.incompatible.cause":"ValidIncompatible",
        "buck.incompatible.reason":"root//app:mac needs root//config:os-macos"
      }
      ]
    }
    "#);
}

#[test]
fn ctargets_tells_a_missing_target_from_a_broken_package() {
    let project = with_a_broken_package();
    project.fails("ctargets //lib:y --keep-going");
    project.fails("ctargets //broken:y --skip-missing-targets");
    let records = project
        .json("ctargets //lib:y //lib:z //broken:y --skip-missing-targets --keep-going --json");
    assert_eq!(records[0]["buck.package"], "root//broken");
    assert_eq!(records[1]["buck.target"], "root//lib:z");
    assert_eq!(records.as_array().unwrap().len(), 2);
}

#[test]
fn a_target_platform_is_a_full_label_or_empty() {
    let project = project();
    assert_eq!(
        project.ok("ctargets //lib:z --target-platforms ''"),
        project.ok("ctargets //lib:z")
    );
    project.fails("-C config ctargets //lib:z --target-platforms :macos");
    assert_eq!(project.run("ctargets //lib:z --target-platforms //config:").status, 2);
}

#[test]
fn naming_no_target_is_a_warning() {
    for command in ["targets", "ctargets"] {
        let run = project().run(command);
        assert_eq!((run.status, &*run.stdout), (0, ""));
        assert!(run.stderr.starts_with("warning: no targets were named"));
    }
}
