//! What the space of `sika check` holds, and that nothing leaves it in silence.

use insta::assert_snapshot;

use crate::fixture::Fixture;

const TWO_SYSTEMS: &str = r#"
    -- config/BUCK --
    platform(name = "linux", constraint_values = ["prelude//os:os[linux]"])
    platform(name = "windows", constraint_values = ["prelude//os:os[windows]"])
    -- app/BUCK --
    filegroup(name = "app", labels = select({"prelude//os:os[linux]": [], "prelude//os:os[windows]": []}))
"#;

#[test]
fn a_typo_in_a_platform_never_turns_a_check_green() {
    let fixture = Fixture::native(TWO_SYSTEMS);
    fixture.ok("check //app: --platforms //config:");
    fixture.edit("config/BUCK", "os[windows]", "os[windwos]");
    assert_snapshot!(fixture.run("check //app: --platforms //config:"), @"
    config/BUCK:2: error[invalid-target]: root//config:windows
      `prelude//os:os` has no subtarget `windwos`
      $ sika configure root//config:windows

    app/BUCK:1: warning[dead-branch]: `labels` of root//app:app
      no configuration takes the branch `prelude//os:os[windows]`

    note: tested, but set only by platforms: prelude//os:os
    1 error, 1 warning in 1 target and 1 configuration; not exact: the configuration target root//config:windows is broken
    -- status 1 --
    ");
    assert!(fixture.fails("configure //config:windows").contains("windwos"));
    fixture.ok("configure //config: //config:linux");

    fixture.edit("config/BUCK", "constraint_values", "constraints");
    assert!(
        fixture.fails("check //app:").contains("the platforms of `root//config` cannot be tried")
    );
}

#[test]
fn another_package_that_does_not_load_is_a_gap() {
    let fixture = Fixture::native(TWO_SYSTEMS).with("-- old/BUCK --\nnope(");
    let said = fixture.ok("check //app: --platforms //config:");
    assert!(said.ends_with("not exact: the package root//old does not load\n"), "{said}");
    assert_eq!(fixture.run("check //app: --platforms //config: --deny inexact").status, 1);
}

#[test]
fn a_named_platform_fixes_only_its_own_settings() {
    let fixture = Fixture::native(TWO_SYSTEMS).with("-- more/BUCK --\nplatform(name = 'any')");
    let run =
        fixture.run("check //app: --platforms //config: --platforms //more:any --format json");
    let answer: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(answer["configurations"], "6");
    assert_eq!(answer["findings"][0]["witness"][3], "root//more:any");
}

#[test]
fn a_modifier_pins_its_setting_and_is_part_of_each_witness() {
    let fixture = Fixture::native(TWO_SYSTEMS);
    fixture.ok("check //app:?prelude//os:os[linux] --deny warnings");
    fixture.ok("check //app: -m //config:windows --deny warnings");
    let run = fixture.run("check //app:?//config:linux //app:?prelude//os:os[macos]");
    assert!(run.stdout.contains("$ sika configure 'root//app:app?prelude//os:os[macos]'"), "{run}");
    assert_eq!(fixture.run("check //app:?//config:linux -m //config:linux").status, 2);
}

#[test]
fn what_a_transition_reads_is_varied_and_what_it_only_writes_is_not() {
    let fixture = Fixture::native(
        r#"
        -- defs.bzl --
        def _ship(platform, refs):
            if platform.configuration.constraints.get(refs.sanitizer) == refs.tsan:
                fail("too slow to ship")
            platform.configuration.constraints.insert(refs.opt)
            return platform

        _REFS = {name.split("[")[-1].rstrip("]"): "prelude//settings:" + name for name in ["sanitizer", "sanitizer[tsan]", "mode[opt]"]}
        ship = transition(impl = _ship, refs = _REFS)
        shipped = rule(impl = lambda _: [DefaultInfo()], attrs = {}, cfg = ship)
        -- BUCK --
        load(":defs.bzl", "shipped")
        shipped(name = "app")
        "#,
    );
    let said = fixture.run("check").stdout;
    assert!(
        said.contains("sanitizer[tsan]'") && said.ends_with("5 configurations; exact\n"),
        "{said}"
    );
}

#[test]
fn a_platform_that_serves_only_for_execution_is_not_tried_and_fixes_nothing() {
    let fixture = Fixture::native(
        r#"
        -- .buckconfig.local --
        [build]
        execution_platforms = root//:workers
        [parser]
        target_platform_detector_spec = target:root//...->root//:board
        -- BUCK --
        constraint(name = "os", values = ["rtos", "linux"], default = None)
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        platform(name = "board", constraint_values = [":os[rtos]"])
        platform(name = "farm", constraint_values = [":os[linux]", ":mode[opt]"])
        execution_platform(name = "worker", platform = ":farm")
        execution_platforms(name = "workers", platforms = [":worker"])
        filegroup(name = "tool", labels = select({":os[linux]": [], "DEFAULT": []}))
        genrule(name = "firmware", out = "o", cmd = select({":os[rtos]": "$(location_exec :tool)"}),
                labels = select({":mode[opt]": [], "DEFAULT": []}))
        "#,
    );
    assert_snapshot!(fixture.run("check"), @"
    note: tested, but set only by platforms: root//:os
    note: used only for execution, so not tried as a target platform: root//:farm
    0 errors, 0 warnings in 2 targets and 3 configurations; exact
    ");

    // Now something that is no tool has a branch for it.
    fixture.write(
        "sim/BUCK",
        "filegroup(name = 'sim', labels = select({'//:os[linux]': [], 'DEFAULT': []}))",
    );
    assert!(fixture.run("check").stdout.contains("root//:firmware --target-platforms root//:farm"));
}

#[test]
fn an_ordinary_rule_may_make_platforms() {
    let fixture = Fixture::buck2(
        r#"
        -- defs.bzl --
        def _impl(ctx):
            return [DefaultInfo(), PlatformInfo(label = str(ctx.label.raw_target()), configuration = ctx.attrs.os[ConfigurationInfo])]

        my_platform = rule(impl = _impl, attrs = {"os": attrs.dep()})
        -- BUCK --
        load(":defs.bzl", "my_platform")
        value(name = "os-bsd", setting = "//config:os")
        my_platform(name = "bsd", os = ":os-bsd")
        lib(name = "app", labels = select({"//config:os-linux": [], "//config:os-macos": []}))
        "#,
    );
    assert!(fixture.run("check :app").stdout.contains("root//:app --target-platforms root//:bsd"));
}

#[test]
fn a_naming_function_runs_on_every_configuration() {
    let fixture = Fixture::native(
        r#"
        -- PACKAGE --
        set_cfg_naming(lambda values: "a b" if len(values) == 2 else "")
        -- BUCK --
        [constraint(name = "s%d" % i, values = ["off", "on"], default = "off") for i in range(6)]
        filegroup(name = "app")
        "#,
    );
    assert!(fixture.run("check").stdout.contains("`a b` cannot be the name"));
    fixture.edit("PACKAGE", "a b", "ab");
    assert!(fixture.ok("check").ends_with("; exact\n"));
    assert!(
        fixture
            .ok("check --budget 1")
            .contains("not exact: the function given to `set_cfg_naming`")
    );
}

#[test]
fn a_select_of_five_thousand_keys_is_exact() {
    let fixture = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "board", values = ["b%d" % i for i in range(5000)], default = "b0")
        filegroup(name = "app", labels = select({":board[b%d]" % i: [] for i in range(5000) if i != 4993}))
        "#,
    );
    let said = fixture.run("check").stdout;
    assert!(
        said.contains("board[b4993]'") && said.ends_with("5001 configurations; exact\n"),
        "{said}"
    );
}

#[test]
fn analysis_finds_a_dependency_of_the_wrong_kind_that_only_windows_has() {
    let fixture = Fixture::native(TWO_SYSTEMS).with(
        r#"
        -- lib/defs.bzl --
        LibraryInfo = provider(fields = [])
        library = rule(impl = lambda _: [DefaultInfo(), LibraryInfo()], attrs = {
            "deps": attrs.list(attrs.dep(providers = [LibraryInfo]), default = []),
        })
        -- lib/BUCK --
        load(":defs.bzl", "library")
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        filegroup(name = "files", labels = select({":mode[dev]": [], ":mode[opt]": []}))
        library(name = "lib", deps = select({"prelude//os:os[windows]": [":files"], "DEFAULT": []}))
        library(name = "user", deps = [":lib"])
        "#,
    );
    fixture.ok("check //lib: --platforms //config:");
    let run = fixture.run("check //lib: --platforms //config: --analyse");
    assert_snapshot!(run, @"
    lib/BUCK:4: error[analysis-failed]: root//lib:lib
      `root//lib:files` does not provide `LibraryInfo`
      $ sika aquery root//lib:lib --target-platforms root//config:windows

    note: tested, but set only by platforms: prelude//os:os
    1 error, 0 warnings in 3 targets and 6 configurations (2 analysed); exact
    -- status 1 --
    ");
    let witness = run.stdout.lines().find_map(|line| line.strip_prefix("  $ sika ")).unwrap();
    assert!(fixture.fails(witness).contains("LibraryInfo"));
}

/// A Buck2 repository with one platform and no constructor, whose prelude knows four systems.
fn one_platform() -> Fixture {
    Fixture::buck2(
        r#"
        -- prelude/os/BUCK --
        load("//:prelude.bzl", "setting", "value")
        setting(name = "os", visibility = ["PUBLIC"])
        [value(name = os, setting = ":os", visibility = ["PUBLIC"]) for os in ["linux", "macos", "windows", "tvos"]]
        -- config/BUCK --
        platform(name = "linux", values = ["prelude//os:linux"], visibility = ["PUBLIC"])
        workers(name = "workers", platforms = [":linux"])
        setting(name = "mode", visibility = ["PUBLIC"])
        value(name = "opt", setting = ":mode", visibility = ["PUBLIC"])
        -- BUCK --
        lib(name = "all", labels = select({"prelude//os:" + os: [os] for os in ["linux", "macos", "windows"]}))
        lib(name = "unix", labels = select({"prelude//os:linux": [], "prelude//os:macos": []}))
        lib(name = "fast", labels = select({"//config:opt": [], "DEFAULT": []}))
        lib(name = "optimised", target_compatible_with = ["//config:opt"])
        "#,
    )
}

#[test]
fn the_systems_that_a_buck2_repository_selects_on_are_checked_under_the_native_model() {
    let fixture = one_platform();
    let run = fixture.run("check");
    assert_snapshot!(run, @"
    BUCK:2: error[unresolved-select]: `labels` of root//:unix
      no branch matches; the keys are prelude//os:linux, prelude//os:macos
      $ sika configure 'root//:unix?prelude//os:windows' -c sika.configuration=native

    note: tested, but not varied: root//config:mode
    1 error, 0 warnings in 4 targets and 4 configurations; exact
    -- status 1 --
    ");
    let witness = run.stdout.lines().find_map(|line| line.strip_prefix("  $ sika ")).unwrap();
    assert!(fixture.fails(witness).contains("no branch"));
    assert_snapshot!(fixture.ok("matrix //:all"), @"
    --target-platforms root//config:linux -m prelude//os:linux -c sika.configuration=native
    --target-platforms root//config:linux -m prelude//os:macos -c sika.configuration=native
    --target-platforms root//config:linux -m prelude//os:windows -c sika.configuration=native
    ");
}

#[test]
fn there_a_branch_is_dead_only_in_a_space_that_the_user_chose() {
    let fixture = one_platform();
    fixture.ok("check //:fast //:optimised --deny warnings");
    let said = fixture.ok("check //:fast //:optimised --platforms //config:linux");
    assert!(said.contains("dead-branch") && said.contains("never-compatible"), "{said}");
    fixture.ok("check //:fast //:optimised --vary //config:mode --deny warnings");
}
