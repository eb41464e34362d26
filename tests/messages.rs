//! Warnings about input that has no effect, reasons for skipping, and the errors of a repository that was just cloned.

use crate::fixture::Fixture;

const SETTINGS: &str = r#"
    -- c/BUCK --
    constraint(name = "os", values = ["linux", "macos", "windows"], default = "linux")
    constraint(name = "cc", values = ["gcc", "clang"], default = None)
    constraint(name = "san", values = ["none", "asan"], default = "none")
    REFS = {"macos": ":os[macos]", "cc": ":cc", "clang": ":cc[clang]", "gcc": ":cc[gcc]"}
    cfg_override(name = "by-os", refs = REFS, impl = lambda cfg, refs: cfg.set(refs.clang if cfg.contains(refs.macos) else refs.gcc))
    cfg_override(name = "fill-in", refs = REFS, impl = lambda cfg, refs: cfg if cfg.contains(refs.cc) else cfg.set(refs.gcc))
    cfg_override(name = "broken", impl = lambda cfg, refs: refs.missing)
"#;

#[test]
fn an_override_that_decided_on_a_value_that_is_then_changed() {
    let project = Fixture::native(SETTINGS).with(
        r#"
        -- PACKAGE --
        add_default_cfg("//c:by-os")
        -- BUCK --
        filegroup(name = "late", default_cfg = ["//c:os[macos]"])
        filegroup(name = "same", default_cfg = ["//c:os[linux]", "//c:san[asan]"])
        filegroup(name = "again", default_cfg = ["//c:os[macos]", "//c:by-os"])
        filegroup(name = "replaced", default_cfg = ["//c:fill-in", "//c:cc[clang]"])
        "#,
    );
    let warning = project.run("configure //:late").stderr;
    assert!(
        warning
            .contains("`root//c:os[macos]` changes `root//c:os` after `root//c:by-os` has read it"),
        "{warning}"
    );
    assert!(warning.contains("root//PACKAGE:1, where it sees `root//c:os[linux]`"), "{warning}");
    for quiet in ["//:same", "//:again", "//:late?//c:os[macos]", "//:late?//c:os[windows]"] {
        let run = project.run(&format!("configure {quiet}"));
        assert!(run.status == 0 && !run.stderr.contains("warning"), "{quiet}: {run}");
    }
    project.write("PACKAGE", "");
    assert!(!project.run("configure //:replaced").stderr.contains("warning"));
}

#[test]
fn an_error_inside_an_override_names_it() {
    let project = Fixture::native(SETTINGS)
        .with("-- BUCK --\nfilegroup(name = 'a', default_cfg = ['//c:broken'])");
    assert!(project.fails("configure //:a").contains("in the override `root//c:broken`"));
}

#[test]
fn a_skip_says_which_entries_are_alternatives_and_which_key_chose_them() {
    let project = Fixture::native(SETTINGS).with(
        r#"
        -- BUCK --
        ANY = ["//c:os[macos]", "//c:os[windows]"]
        filegroup(name = "any", compatible_with = ANY)
        filegroup(name = "all", target_compatible_with = ["//c:cc[gcc]", "//c:san[asan]"], compatible_with = ["//c:os[linux]"] + ANY)
        filegroup(name = "both", target_compatible_with = ["//c:cc[gcc]"], compatible_with = ANY)
        filegroup(name = "key", target_compatible_with = select({"//c:os[linux]": ["//c:cc[gcc]"], "DEFAULT": []}) + select({"//c:san[none]": []}))
        filegroup(name = "rest", srcs = select({"//c:os[macos]": [], "DEFAULT": select_incompatible("Mac only")}))
        "#,
    );
    let skipped = project.run("configure //:").stderr.replace("root//c:", "");
    for line in [
        "root//:any needs os[macos] or os[windows];",
        "root//:all needs cc[gcc] and san[asan];",
        "root//:both needs cc[gcc] and either os[macos] or os[windows];",
        "root//:key needs cc[gcc] (because os[linux] matches);",
        "`srcs`: Mac only (because os[macos] does not match);",
    ] {
        assert!(skipped.contains(line), "{line} is not in\n{skipped}");
    }
}

#[test]
fn many_skipped_targets_are_folded_by_reason() {
    let project = Fixture::native(SETTINGS).with(
        r#"
        -- BUCK --
        filegroup(name = "cocoa", target_compatible_with = ["//c:os[macos]"])
        [filegroup(name = "user{}".format(n), srcs = [":cocoa"]) for n in range(40)]
        filegroup(name = "win", target_compatible_with = ["//c:os[windows]"])
        "#,
    );
    let stderr = project.run("configure //:").stderr;
    let lines: Vec<_> = stderr.lines().collect();
    assert_eq!(lines.len(), 4, "{stderr}");
    assert!(
        lines[0].starts_with("skipped 41 targets (root//:cocoa, ")
            && lines[0].contains("os[macos]")
    );
    assert!(lines[1].starts_with("skipped root//:win needs"));
    assert_eq!(project.json("configure //: --json")["skipped"].as_array().unwrap().len(), 42);
}

#[test]
fn a_key_that_nothing_reads() {
    const BUCK: &str = "-- BUCK --\nread_config('paint', 'colour')";
    let warning = |project: &Fixture, flags: &str| {
        // The second answer comes from the cache.
        let [cold, warm] = [(); 2].map(|()| project.run(&format!("targets //: {flags}")).stderr);
        assert_eq!(cold, warm);
        cold
    };
    let (native, buck2) = (Fixture::native(BUCK), Fixture::buck2(BUCK));
    for project in [&native, &buck2] {
        assert!(warning(project, "-c paint.color=red").contains("did you mean `paint.colour`?"));
        assert_eq!(warning(project, "-c paint.colour=red"), "");
        assert_eq!(warning(project, "-c 'paint.colour=$(config a.b)' -c a.b=red"), "");
    }
    assert!(
        warning(&native, "-c far.away=1").contains("nothing read the buckconfig key `far.away`")
    );
    assert_eq!(warning(&buck2, "-c far.away=1"), "");
}

#[test]
fn modifiers_in_files_warn_once_where_nothing_applies_them() {
    let project = Fixture::buck2(
        r#"
        -- a/PACKAGE --
        set_modifiers(["root//config:os-macos"])
        -- a/BUCK --
        lib(name = "one")
        lib(name = "two")
        -- b/PACKAGE --
        set_modifiers([{"_type": "TaggedModifiers", "modifiers": [], "rule_name": None}])
        -- b/BUCK --
        lib(name = "none")
        "#,
    );
    let stderr = project.run("ctargets //a:").stderr;
    assert_eq!(stderr.matches("nothing applies `root//config:os-macos`").count(), 1, "{stderr}");
    assert_eq!(project.run("ctargets //b:").stderr, "");
}

#[test]
fn a_missing_toolchain_names_the_rule_that_the_prelude_has_for_it() {
    let project = Fixture::buck2(
        r#"
        -- prelude/toolchains/demo.bzl --
        load("@prelude//other.bzl", "other")
        load(
            "@prelude//zig:toolchain.bzl",
            "system_zig_toolchain",
        )
        def demo():
            system_zig_toolchain(
                name = "zig",
            )
        -- BUCK --
        lib(name = "app", toolchains = [":zig"])
        "#,
    );
    let error = project.fails("configure //:app");
    assert!(error.contains(r#"`system_zig_toolchain(name = "zig", "#), "{error}");
    assert!(
        error.contains(r#"load("@prelude//zig:toolchain.bzl", "system_zig_toolchain")"#),
        "{error}"
    );
}

#[test]
fn only_errors_that_a_prelude_of_another_date_explains_say_so() {
    let suspects = |files: &str| Fixture::buck2(files).fails("targets //:").contains("13baa8a1");
    assert!(suspects("-- prelude/prelude.bzl --\nx = long_gone\n-- BUCK --"));
    assert!(!suspects("-- prelude/prelude.bzl --\nfail('set a.b')\n-- BUCK --"));
    assert!(!suspects("-- BUCK --\nx = long_gone"));
    assert!(!suspects(
        r#"
        -- prelude/macro.bzl --
        _file = rule(impl = lambda ctx: [DefaultInfo()], attrs = {"src": attrs.source()})
        def file(name):
            _file(name = name, src = name)
        -- BUCK --
        load("@prelude//:macro.bzl", "file")
        file(name = "absent.txt")
        "#
    ));
    // A prelude that is in the repository is the one that the project was written for.
    assert!(!suspects("-- BUCK --\nload('@prelude//newer:defs.bzl', 'x')"));

    let bundled = |build_file: &str| {
        let project =
            Fixture::buck2("-- .buckconfig.local --\n[external_cells]\nprelude = bundled");
        project.write("BUCK", build_file);
        project.fails("configure //: --bundled-prelude prelude").contains("13baa8a1")
    };
    assert!(bundled("load('@prelude//newer:defs.bzl', 'x')"));
    assert!(bundled("load(\n    '@prelude//:prelude.bzl',\n    'long_gone',\n)"));
    assert!(bundled("lib(name = 'a', deps = ['prelude//newer:x'])"));
    assert!(bundled("lib(name = 'a', long_gone = True)"));
    assert!(!bundled("lib(name = 'a', dpes = [])"));
    assert!(!bundled("lib(name = 'a', deps = ['//newer:x'])"));
}

#[test]
fn an_empty_submodule_says_how_to_fill_it() {
    let project = Fixture::buck2(
        r#"
        -- .gitmodules --
        [submodule "zlib"]
            path = vendor/zlib
        [submodule "prelude"]
            path = prelude
        -- BUCK --
        lib(name = "app", deps = ["//vendor/zlib/src:z"])
        lib(name = "typo", deps = ["//vendor/other:z"])
        "#,
    );
    std::fs::create_dir_all(project.root().join("vendor/zlib")).unwrap();
    assert!(project.fails("configure //:app").contains("git submodule update"));
    assert!(!project.fails("configure //:typo").contains("submodule"));

    project.write("vendor/zlib/README", "");
    assert!(!project.fails("configure //:app").contains("submodule"));

    std::fs::remove_file(project.root().join("prelude/prelude.bzl")).unwrap();
    assert!(project.fails("targets //:").contains("`prelude` is a git submodule, and it is empty"));
}

#[test]
fn no_hint_sends_a_native_project_to_buck2() {
    let project = Fixture::native("");
    let commands = [
        "install",
        "expand-external-cell",
        "audit classpath",
        "audit dep-files",
        "cquery --show-providers",
    ];
    for command in commands {
        let run = project.run(command);
        assert!(run.stderr.contains("that sika lacks") && !run.stderr.contains("`buck2"), "{run}");
    }
}
