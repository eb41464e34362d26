//! `sika migrate` on projects that were written for it to meet.

use super::read;
use crate::fixture::Fixture;

#[track_caller]
fn assert_settled(project: &Fixture, migration: &str) {
    let run = project.run(&format!("migrate {migration} --write"));
    assert!(
        run.status == 0 && run.stdout.is_empty() && run.stderr.ends_with("nothing to change\n"),
        "{run}"
    );
}

#[test]
fn constraints_gather_their_values_and_comments() {
    let project = Fixture::native(
        r#"
        -- config/BUCK --
        # Sanitizers.
        constraint_setting(name = "san")

        # Slow.
        constraint_value(
            name = "san-asan",
            constraint_setting = ":san",
        )
        constraint_value(name = "san-tsan", constraint_setting = ":san")  # Slower.

        platform(name = "checked", constraint_values = [":san-asan"])
        -- app/BUCK --
        genrule(name = "app", out = "o", cmd = select({"//config:san-asan": "a", "//config:san-" + "tsan": "t", "DEFAULT": ""}))
        "#,
    );
    insta::assert_snapshot!(project.run("migrate constraints"), @r#"
    --- a/app/BUCK
    +++ b/app/BUCK
    @@ -1 +1 @@
    -genrule(name = "app", out = "o", cmd = select({"//config:san-asan": "a", "//config:san-" + "tsan": "t", "DEFAULT": ""}))
    +genrule(name = "app", out = "o", cmd = select({"//config:san[asan]": "a", "//config:san-" + "tsan": "t", "DEFAULT": ""}))
    --- a/config/BUCK
    +++ b/config/BUCK
    @@ -1,11 +1,14 @@
     # Sanitizers.
    -constraint_setting(name = "san")
    -
    -# Slow.
    -constraint_value(
    -    name = "san-asan",
    -    constraint_setting = ":san",
    +constraint(
    +    name = "san",
    +    values = [
    +        # Slow.
    +        "asan",
    +        "tsan",
    +    ],
    +    default = None,
     )
    -constraint_value(name = "san-tsan", constraint_setting = ":san")  # Slower.
     
    -platform(name = "checked", constraint_values = [":san-asan"])
    +configuration_alias(name = "san-tsan", actual = ":san[tsan]")  # Slower.
    +
    +platform(name = "checked", constraint_values = [":san[asan]"])

    In place of        write
    //config:san-asan  //config:san[asan]
    //config:san-tsan  //config:san[tsan]
    -- stderr --
    proved the same: 2 targets, and 2 configured nodes under 2 command lines
    2 files would change; `--write` makes the edits
    "#);
    assert!(read(&project, "config/BUCK").contains("constraint_setting(name"));
    project.ok("migrate constraints --write");
    assert_settled(&project, "constraints");
}

#[test]
fn a_label_that_is_also_plain_text_keeps_its_spelling() {
    let project = Fixture::native(
        r#"
        -- BUCK --
        constraint_setting(name = "os")
        constraint_value(name = "linux", constraint_setting = ":os")
        KEY = ":linux"
        genrule(name = "app", out = "o", cmd = select({KEY: KEY, "DEFAULT": ""}))
        "#,
    );
    project.ok("migrate constraints --write");
    let text = read(&project, "BUCK");
    assert!(
        text.contains(r#"KEY = ":linux""#)
            && text.contains(r#"configuration_alias(name = "linux", actual = ":os[linux]")"#)
    );
}

#[test]
fn what_a_macro_declares_is_left_with_the_reason() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        def value(name):
            native.constraint_value(name = name, constraint_setting = ":os")
        -- BUCK --
        load(":defs.bzl", "value")
        constraint_setting(name = "os")
        value("linux")
        "#,
    );
    insta::assert_snapshot!(project.run("migrate constraints"), @r#"
    -- stderr --
    warning: `root//:os` is left as it is
     --> BUCK:2:1
      |
    2 | constraint_setting(name = "os")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: `root//:linux` is declared by a macro, which is the thing to edit
    nothing to change
    "#);
}

#[test]
fn in_the_buck2_dialect_a_constraint_gets_a_default_that_nothing_tests() {
    let project = Fixture::buck2(
        r#"
        -- config/BUCK --
        ALL = ["PUBLIC"]

        [constraint_setting(name = name) for name in ["os", "cpu"]]

        [constraint_value(name = name, constraint_setting = ":os", visibility = ALL) for name in ["gnu", "mac"]]

        constraint_value(name = "arm", constraint_setting = ":cpu")

        platform(name = "linux", values = [":gnu"], visibility = ALL)
        workers(name = "workers", platforms = [":linux"])
        -- .buckconfig.local --
        [alias]
        mac = //config:mac
        -- BUCK --
        lib(name = "a", labels = select({"//config:gnu": ["g"], "DEFAULT": []}) + select({"//config:mac": ["m"], "DEFAULT": []}))
        "#,
    );
    let upstream_rules = r#"
def _constraint(ctx):
    own = ctx.label.raw_target()
    setting = ConstraintSettingInfo(label = own, default = own.with_sub_target(ctx.attrs.default))
    values = {name: ConstraintValueInfo(setting = setting, label = own.with_sub_target(name)) for name in ctx.attrs.values}
    sub_targets = {name: [DefaultInfo(), value, ConfigurationInfo(constraints = {own: value}, values = {})] for name, value in values.items()}
    return [DefaultInfo(sub_targets = sub_targets), setting]

constraint = rule(impl = _constraint, attrs = {"values": attrs.list(attrs.string()), "default": attrs.string()}, is_configuration_rule = True)
constraint_setting = rule(impl = _setting, attrs = {}, is_configuration_rule = True)
constraint_value = rule(impl = _value, attrs = {"constraint_setting": attrs.dep()}, is_configuration_rule = True)
configuration_alias = rule(impl = lambda ctx: ctx.attrs.actual.providers, attrs = {"actual": attrs.dep()}, is_configuration_rule = True)
_COMMON = {"#;
    project.edit("prelude/prelude.bzl", "\n_COMMON = {", upstream_rules);
    project.edit("prelude/prelude.bzl", "ctx.attrs.setting[", "ctx.attrs.constraint_setting[");
    insta::assert_snapshot!(project.ok("migrate constraints --write"), @r#"
    --- a/BUCK
    +++ b/BUCK
    @@ -1 +1 @@
    -lib(name = "a", labels = select({"//config:gnu": ["g"], "DEFAULT": []}) + select({"//config:mac": ["m"], "DEFAULT": []}))
    +lib(name = "a", labels = select({"//config:os[gnu]": ["g"], "DEFAULT": []}) + select({"//config:os[mac]": ["m"], "DEFAULT": []}))
    --- a/config/BUCK
    +++ b/config/BUCK
    @@ -1,10 +1,26 @@
     ALL = ["PUBLIC"]
     
    -[constraint_setting(name = name) for name in ["os", "cpu"]]
    +constraint(
    +    name = "os",
    +    values = [
    +        "gnu",
    +        "mac",
    +        "unset",
    +    ],
    +    default = "unset",
    +    visibility = ["PUBLIC"],
    +)
     
    -[constraint_value(name = name, constraint_setting = ":os", visibility = ALL) for name in ["gnu", "mac"]]
    +constraint(
    +    name = "cpu",
    +    values = [
    +        "arm",
    +        "unset",
    +    ],
    +    default = "unset",
    +)
     
    -constraint_value(name = "arm", constraint_setting = ":cpu")
    +configuration_alias(name = "mac", actual = ":os[mac]", visibility = ALL)
     
    -platform(name = "linux", values = [":gnu"], visibility = ALL)
    +platform(name = "linux", values = [":os[gnu]"], visibility = ALL)
     workers(name = "workers", platforms = [":linux"])

    In place of   write
    //config:arm  //config:cpu[arm]
    //config:gnu  //config:os[gnu]
    //config:mac  //config:os[mac]
    "#);
    assert_settled(&project, "constraints");
    assert!(project.fails("migrate platforms").contains("configuration = native"));
}

const EIGHTEEN_PLATFORMS: &str = r#"
    -- config/BUCK --
    SYSTEMS = ["linux", "macos", "windows"]
    SANITIZERS = ["plain", "asan", "tsan"]
    LINK_STYLES = ["static", "shared"]

    [constraint_setting(name = name) for name in ["os", "san", "link"]]

    [constraint_value(name = name, constraint_setting = ":os") for name in SYSTEMS]

    [constraint_value(name = name, constraint_setting = ":san") for name in SANITIZERS]

    [constraint_value(name = name, constraint_setting = ":link") for name in LINK_STYLES]

    [
        platform(name = "-".join([os, san, link]), constraint_values = [":" + os, ":" + san, ":" + link])
        for os in SYSTEMS
        for san in SANITIZERS
        for link in LINK_STYLES
    ]
    -- lib/BUCK --
    genrule(
        name = "lib",
        out = select({"//config:static": "a", "//config:shared": "so", "DEFAULT": "o"}),
        cmd = select({"//config:asan": "a", "//config:tsan": "t", "DEFAULT": ""}) + select({"//config:windows": "w", "DEFAULT": ""}),
        visibility = ["PUBLIC"],
    )
    -- app/BUCK --
    filegroup(
        name = "server",
        srcs = ["//lib:lib"],
        default_target_platform = "//config:linux-plain-static",
    )
    -- app/test/BUCK --
    filegroup(name = "test", srcs = ["//lib:lib"], default_target_platform = "//config:linux-asan-static")
    "#;

#[test]
fn eighteen_platforms_become_modifiers() {
    let project = Fixture::native(EIGHTEEN_PLATFORMS);
    let query = "cquery deps(//app/...) -a '^(out|cmd)$'";
    let (by_default, on_windows) = (
        project.ok(query),
        project.ok(&format!("{query} --target-platforms //config:windows-tsan-shared")),
    );
    insta::assert_snapshot!(project.run("migrate platforms --write"), @r#"
    --- a/app/BUCK
    +++ b/app/BUCK
    @@ -1,5 +1,5 @@
     filegroup(
         name = "server",
         srcs = ["//lib:lib"],
    -    default_target_platform = "//config:linux-plain-static",
    +    default_cfg = ["//config:plain"],
     )
    --- /dev/null
    +++ b/app/PACKAGE
    @@ -0,0 +1,2 @@
    +add_default_cfg("//config:static")
    +add_default_cfg("//config:linux")
    --- a/app/test/BUCK
    +++ b/app/test/BUCK
    @@ -1 +1 @@
    -filegroup(name = "test", srcs = ["//lib:lib"], default_target_platform = "//config:linux-asan-static")
    +filegroup(name = "test", srcs = ["//lib:lib"], default_cfg = ["//config:asan"])
    --- a/config/BUCK
    +++ b/config/BUCK
    @@ -9,10 +9,3 @@
     [constraint_value(name = name, constraint_setting = ":san") for name in SANITIZERS]
     
     [constraint_value(name = name, constraint_setting = ":link") for name in LINK_STYLES]
    -
    -[
    -    platform(name = "-".join([os, san, link]), constraint_values = [":" + os, ":" + san, ":" + link])
    -    for os in SYSTEMS
    -    for san in SANITIZERS
    -    for link in LINK_STYLES
    -]

    In place of                                       write
    --target-platforms //config:linux-asan-shared     ?//config:shared,//config:linux,//config:asan
    --target-platforms //config:linux-asan-static     ?//config:static,//config:linux,//config:asan
    --target-platforms //config:linux-plain-shared    ?//config:shared,//config:linux,//config:plain
    --target-platforms //config:linux-plain-static    ?//config:static,//config:linux,//config:plain
    --target-platforms //config:linux-tsan-shared     ?//config:shared,//config:linux,//config:tsan
    --target-platforms //config:linux-tsan-static     ?//config:static,//config:linux,//config:tsan
    --target-platforms //config:macos-asan-shared     ?//config:shared,//config:macos,//config:asan
    --target-platforms //config:macos-asan-static     ?//config:static,//config:macos,//config:asan
    --target-platforms //config:macos-plain-shared    ?//config:shared,//config:macos,//config:plain
    --target-platforms //config:macos-plain-static    ?//config:static,//config:macos,//config:plain
    --target-platforms //config:macos-tsan-shared     ?//config:shared,//config:macos,//config:tsan
    --target-platforms //config:macos-tsan-static     ?//config:static,//config:macos,//config:tsan
    --target-platforms //config:windows-asan-shared   ?//config:shared,//config:windows,//config:asan
    --target-platforms //config:windows-asan-static   ?//config:static,//config:windows,//config:asan
    --target-platforms //config:windows-plain-shared  ?//config:shared,//config:windows,//config:plain
    --target-platforms //config:windows-plain-static  ?//config:static,//config:windows,//config:plain
    --target-platforms //config:windows-tsan-shared   ?//config:shared,//config:windows,//config:tsan
    --target-platforms //config:windows-tsan-static   ?//config:static,//config:windows,//config:tsan
    -- stderr --
    warning: `default_cfg` overrides `--target-platforms`, which `default_target_platform` did not
     |
     = help: in your scripts, use the modifiers of the table
    proved the same: 14 targets, and 59 configured nodes under 19 command lines
    4 files changed
    "#);
    assert_eq!(project.ok(query), by_default);
    assert_eq!(
        project.ok(&format!("{query} -m //config:shared,//config:windows,//config:tsan")),
        on_windows
    );
    assert_settled(&project, "platforms");

    project.ok("migrate constraints --write");
    assert!(!read(&project, "config/BUCK").contains("configuration_alias"));
    assert_settled(&project, "constraints");
}

#[test]
fn a_default_platform_stays_if_its_values_would_leak_or_belong_to_this_machine() {
    let project = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "san", values = ["asan"], default = None)
        platform(name = "plain")
        platform(name = "checked", constraint_values = [":san[asan]"])
        platform(name = "here", deps = ["prelude//platforms:default"])
        genrule(name = "a", out = "o", cmd = select({":san[asan]": "a", "DEFAULT": ""}), default_target_platform = ":checked")
        filegroup(name = "b", default_target_platform = ":here")
        "#,
    );
    insta::assert_snapshot!(project.run("migrate platforms --write"), @r#"
    -- stderr --
    warning: `default_target_platform` is left as it is
     --> BUCK:5:82
      |
    5 | genrule(name = "a", out = "o", cmd = select({":san[asan]": "a", "DEFAULT": ""}), default_target_platform = ":checked")
      |                                                                                  ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: with `--target-platforms root//:here`, `cmd` of `root//:a` is "", and would be "a"
    warning: `default_target_platform` of `root//:b` is left as it is
     --> BUCK:6:1
      |
    6 | filegroup(name = "b", default_target_platform = ":here")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: `root//:here` stays a platform: its values depend on the machine that sika runs on
    nothing to change
    "#);
}

#[test]
fn only_a_constant_default_platform_is_converted() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        PLATFORM = "//:fast"

        def tool(name):
            native.filegroup(name = name, default_target_platform = "//:fast")
        -- BUCK --
        load(":defs.bzl", "PLATFORM", "tool")

        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        platform(name = "fast", constraint_values = [":mode[opt]"])
        platform(name = "plain")
        genrule(name = "a", out = "o", cmd = select({":mode[opt]": "o", "DEFAULT": ""}), default_target_platform = PLATFORM)
        filegroup(name = "b", default_target_platform = ":fast" if read_package_value("x.y") == None else ":plain")
        filegroup(name = "c", default_target_platform = "prelude//platforms:default")
        tool("d")
        "#,
    );
    insta::assert_snapshot!(project.run("migrate platforms --write"), @r#"
    --- a/BUCK
    +++ b/BUCK
    @@ -3,7 +3,7 @@
     constraint(name = "mode", values = ["dev", "opt"], default = "dev")
     platform(name = "fast", constraint_values = [":mode[opt]"])
     platform(name = "plain")
    -genrule(name = "a", out = "o", cmd = select({":mode[opt]": "o", "DEFAULT": ""}), default_target_platform = PLATFORM)
    +genrule(name = "a", out = "o", cmd = select({":mode[opt]": "o", "DEFAULT": ""}), default_cfg = [":mode[opt]"])
     filegroup(name = "b", default_target_platform = ":fast" if read_package_value("x.y") == None else ":plain")
     filegroup(name = "c", default_target_platform = "prelude//platforms:default")
     tool("d")
    --- a/defs.bzl
    +++ b/defs.bzl
    @@ -1,4 +1,4 @@
     PLATFORM = "//:fast"
     
     def tool(name):
    -    native.filegroup(name = name, default_target_platform = "//:fast")
    +    native.filegroup(name = name, default_cfg = ["root//:mode[opt]"])

    In place of                                    write
    --target-platforms prelude//platforms:default  ?prelude//platforms:default,//:mode[dev]
    --target-platforms //:fast                     ?//:mode[opt]
    --target-platforms //:plain                    ?//:mode[dev]
    -- stderr --
    warning: `default_target_platform` of `root//:c` is left as it is
     --> BUCK:8:1
      |
    8 | filegroup(name = "c", default_target_platform = "prelude//platforms:default")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: `prelude//platforms:default` stays a platform: it is not the project's own
    warning: `default_target_platform` of `root//:b` is left as it is
     --> BUCK:7:1
      |
    7 | filegroup(name = "b", default_target_platform = ":fast" if read_package_value("x.y") == None else ":plain")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: it is `root//:fast` here, but that is computed, and may differ elsewhere
    warning: `default_cfg` overrides `--target-platforms`, which `default_target_platform` did not
     |
     = help: in your scripts, use the modifiers of the table
    proved the same: 7 targets, and 16 configured nodes under 4 command lines
    2 files changed
    "#);
    assert_settled(&project, "platforms");
}

#[test]
fn the_proof_says_what_it_could_not_configure() {
    let project = Fixture::native(
        r#"
        -- BUCK --
        constraint_setting(name = "os")
        constraint_value(name = "linux", constraint_setting = ":os")
        genrule(name = "a", out = "o", cmd = select({":linux": ""}))
        "#,
    );
    assert!(project.run("migrate constraints").stderr.contains("some targets do not configure"));
}

#[test]
fn the_native_model_on_another_prelude_needs_no_extra_value() {
    let project = Fixture::buck2("-- .buckconfig.local --\n[sika]\nconfiguration = native\n");
    project.edit("prelude/prelude.bzl", "\nsetting = rule(", "\nconstraint_setting = rule(");
    project.edit("prelude/prelude.bzl", "\nvalue = rule(", "\nconstraint_value = rule(");
    project.edit("prelude/prelude.bzl", "setting = setting, value = value,", "");
    project.edit("config/BUCK", "setting(", "constraint_setting(");
    project.edit("config/BUCK", "value(", "constraint_value(");
    project.edit("prelude/prelude.bzl", "attrs.setting", "attrs.constraint_setting");
    project.edit("prelude/prelude.bzl", "{\"setting\"", "{\"constraint_setting\"");
    project.edit("config/BUCK", " setting =", " constraint_setting =");
    assert!(project.ok("migrate constraints").contains("+    default = None,"));
}

const MODES: &str = r#"
    -- .buckconfig.local --
    [build]
    mode = dev
    -- config/BUCK --
    constraint(name = "os", values = ["linux"], default = "linux")

    # Optimised.
    config_setting(name = "opt", values = {"build.mode": "opt"})

    config_setting(
        name = "dev-linux-lto",
        constraint_values = [":os[linux]"],
        values = {"build.mode": "dev", "build.lto": "on"},
    )
    -- BUCK --
    genrule(name = "a", out = read_config("build", "mode", "x"), cmd = select({"//config:opt": "-O2", "DEFAULT": ""}))
    "#;

#[test]
fn a_buckconfig_key_becomes_a_constraint() {
    let project = Fixture::native(MODES);
    insta::assert_snapshot!(project.run("migrate config build.mode --write"), @r#"
    --- a/config/BUCK
    +++ b/config/BUCK
    @@ -1,10 +1,16 @@
     constraint(name = "os", values = ["linux"], default = "linux")
     
    +constraint(
    +    name = "mode",
    +    values = ["opt", "dev"],
    +    default = "dev",
    +)
    +
     # Optimised.
    -config_setting(name = "opt", values = {"build.mode": "opt"})
    +config_setting(name = "opt", constraint_values = [":mode[opt]"])
     
     config_setting(
         name = "dev-linux-lto",
    -    constraint_values = [":os[linux]"],
    -    values = {"build.mode": "dev", "build.lto": "on"},
    +    constraint_values = [":mode[dev]", ":os[linux]"],
    +    values = {"build.lto": "on"},
     )

    In place of        write
    -c build.mode=opt  ?//config:mode[opt]
    -c build.mode=dev  ?//config:mode[dev]
    -- stderr --
    warning: selects no longer follow `build.mode`, which is set at .buckconfig.local:2
     |
     = note: its value is now the default of `root//config:mode`
     = help: remove it once nothing reads it
    warning: this still reads `build.mode` from the buckconfig
     --> BUCK:1:27
      |
    1 | genrule(name = "a", out = read_config("build", "mode", "x"), cmd = select({"//config:opt": "-O2", "DEFAULT": ""}))
      |                           ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: until it is gone, give both the `-c` and the modifier
      = help: write `select({"//config:mode[opt]": "opt", "//config:mode[dev]": "dev", "DEFAULT": "x"})`
    proved the same: 2 targets, and 3 configured nodes under 3 command lines
    1 file changed
    "#);
    assert!(project.ok("cquery //:a?//config:mode[opt] -a ^cmd$").contains("-O2"));
    assert_settled(&project, "config build.mode");
}

#[test]
fn a_key_that_a_tool_follows_stays_since_modifiers_do_not_reach_tools() {
    let project = Fixture::native(MODES).with(
        r#"
        -- BUCK --
        genrule(name = "tool", out = "o", cmd = select({"//config:opt": "-O2", "DEFAULT": ""}))
        genrule(name = "a", out = "o", cmd = "$(location_exec :tool)")
        "#,
    );
    insta::assert_snapshot!(project.run("migrate config build.mode --write"), @r#"
    -- stderr --
    warning: `build.mode` is left as it is
     --> config/BUCK:4:1
      |
    4 | config_setting(name = "opt", values = {"build.mode": "opt"})
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: with `-c build.mode=opt`, `cmd` of `root//:tool` is "-O2", and would be ""
    nothing to change
    "#);
}
