//! `root`, and the `audit` commands that Buck2 has too.

use insta::assert_snapshot;

use crate::fixture::Fixture;

fn with_cells() -> Fixture {
    Fixture::new(
        "
        -- .buckconfig --
        [cells]
        root = .
        vendor = third-party
        [cell_aliases]
        other = vendor
        [site]
        name = main
        <file:site.ini>
        -- site.ini --
        [site]
        greeting = hello $(config site.name)
        -- third-party/.buckconfig --
        [site]
        name = theirs
        -- third-party/zlib/README --
        ",
    )
}

#[test]
fn root_is_that_of_the_cell_unless_the_project_is_asked_for() {
    let project = with_cells();
    assert_eq!(project.ok("-C third-party/zlib root"), "<root>/third-party\n");
    assert_eq!(project.ok("root --dir third-party/zlib --kind project"), "<root>\n");
}

#[test]
fn cells_are_listed_by_name_or_by_alias() {
    let project = with_cells();
    assert_eq!(project.ok("audit cell"), "root: <root>\nvendor: <root>/third-party\n");
    assert_eq!(project.json("audit cell --aliases --json")["other"], "<root>/third-party");
    assert_eq!(project.ok("audit cell other --paths-only"), "<root>/third-party\n");
    assert!(project.fails("audit cell vendr").contains("`vendor`"));
}

#[test]
fn config_shows_values_and_where_they_were_set() {
    let project = with_cells();
    assert_snapshot!(project.run("audit config site --location extended --value both -c site.x=1"), @"
    [site]
        greeting = hello main
            (raw hello $(config site.name))
      (defined  at site.ini:2)
      (included at .buckconfig:7)
        name = main
            (raw main)
      (defined  at .buckconfig:7)
        x = 1
            (raw 1)
    ");
    assert_snapshot!(project.run("audit config site.name --all-cells --output-format inline_section"), @"
    # Cell: root
    site.name = main
    # Cell: vendor
    site.name = theirs
    ");
    assert_snapshot!(project.run("audit config site.name other//site.name --json"), @r#"{"other//site.name":"theirs","site.name":"main"}"#);
}

#[test]
fn includes_come_after_what_they_load() {
    let project = Fixture::buck2(
        r#"
        -- inner.bzl --
        X = 1
        -- outer.bzl --
        load(":inner.bzl", "X")
        Y = X
        -- app/BUCK --
        load("//:outer.bzl", "Y")
        "#,
    );
    assert_snapshot!(project.run("-C app audit includes app/BUCK"), @"
    # app/BUCK

    <root>/prelude/prelude.bzl
    <root>/inner.bzl
    <root>/outer.bzl
    ");
    assert_eq!(project.json("audit includes app/BUCK --json").as_array().unwrap().len(), 3);
    let run = project.run("audit includes app/BUCK inner.bzl --json");
    assert!(run.status == 3 && run.stdout.contains("$error") && run.stdout.contains("outer.bzl"));
}

#[test]
fn package_values_are_inherited_by_a_folder_without_a_build_file() {
    let project = Fixture::buck2(
        r#"
        -- PACKAGE --
        write_package_value("org.name", "acme")
        -- app/PACKAGE --
        package(visibility = ["//lib/..."])
        "#,
    );
    assert_snapshot!(project.run("audit package-values //app"), @r#"
    {
      "root//app": {
        "org.name": "acme",
        "visibility": [
          "root//lib/..."
        ],
        "within_view": [
          "PUBLIC"
        ],
        "visibility_cap": [
          "PUBLIC"
        ]
      }
    }
    "#);
    assert_eq!(project.run("audit package-values app").status, 2);
    assert!(project.fails("audit package-values //ap").contains("no folder `root//ap`"));
}

#[test]
fn visibility_is_checked_in_every_branch_and_at_any_depth() {
    let project = Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "top", deps = [":middle"])
        lib(name = "middle", deps = select({"//config:os-macos": ["//lib:private"], "DEFAULT": []}))
        -- lib/BUCK --
        lib(name = "private")
        "#,
    );
    project.ok("audit visibility //lib:");
    assert_snapshot!(project.run("audit visibility //:top"), @r#"
    -- stderr --
    error: `root//lib:private` is not visible to `root//:middle`
     --> BUCK:2:60
      |
    2 | lib(name = "middle", deps = select({"//config:os-macos": ["//lib:private"], "DEFAULT": []}))
      |                                                            ^^^^^^^^^^^^^
      |
      = help: add "root//:" or "PUBLIC" to its `visibility`, at root//lib/BUCK:1
    -- status 3 --
    "#);
}

fn with_tools() -> Fixture {
    Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "signer", target_compatible_with = ["//config:os-macos"])
        toolchain(name = "cc")
        lib(name = "app", tools = [":signer"], toolchains = [":cc"])
        lib(name = "picky", exec_compatible_with = ["//config:os-macos"])
        "#,
    )
}

#[test]
fn execution_platforms_that_lost_have_a_reason() {
    let project = with_tools();
    assert_snapshot!(project.run("audit execution-platform-resolution //:app //:picky"), @"
    Checking each target against execution platforms defined by root//config:workers
    root//:app (root//config:linux#dce0e59c9c98ba87):
      Execution platform: root//config:macos
        Execution platform configuration: root//config:macos#cd13c9d431eeb7b0
        Execution deps:
          root//:signer (root//config:macos#cd13c9d431eeb7b0)
        Toolchain deps:
          root//:cc (root//config:linux#dce0e59c9c98ba87) (root//config:macos#cd13c9d431eeb7b0)
        Configuration deps:
        Skipped root//config:linux
          root//:signer
              is incompatible with root//config:linux#dce0e59c9c98ba87 (root//config:os-macos unsatisfied), check the target's compatibility attributes
    root//:picky (root//config:linux#dce0e59c9c98ba87):
      Execution platform: root//config:macos
        Execution platform configuration: root//config:macos#cd13c9d431eeb7b0
        Execution deps:
        Toolchain deps:
        Configuration deps:
        Skipped root//config:linux
          exec_compatible_with requires `root//config:os-macos` but it was not satisfied
    ");
    let in_universe = project.ok("audit execution-platform-resolution //:signer -u //:app");
    assert!(in_universe.contains("root//:signer (root//config:macos#"), "{in_universe}");
}

#[test]
fn configurations_are_found_without_a_daemon() {
    let project = with_tools();
    let all = project.ok("audit configurations");
    assert_snapshot!(all, @"
    root//config:linux#dce0e59c9c98ba87:
      root//config:os-linux                                       (root//config:os)
    root//config:macos#cd13c9d431eeb7b0:
      root//config:os-macos                                       (root//config:os)
    ");
    let name = all.lines().next().unwrap().trim_end_matches(':');
    assert!(all.starts_with(&project.ok(&format!("audit configurations {name}"))));
    assert!(project.fails("audit configurations nothing#0").contains("--target-universe"));
}
