//! `[sika] configuration = native` in a project that keeps a prelude written for Buck2.

use serde_json::json;

use crate::fixture::Fixture;

const NATIVE: &str = "-c sika.configuration=native";

/// The Buck2 fixture's prelude has no `constraint`, so sika supplies this one.
const SETTINGS: &str = r#"
    -- .buckconfig.local --
    [sika]
    configuration = native
    [alias]
    opt = root//s:mode[opt]
    macos = root//config:os-macos
    -- s/BUCK --
    constraint(name = "mode", values = ["dev", "opt"], default = "dev")
    constraint(name = "level", values = ["o0", "o3"], default = select({":mode[dev]": "o0", ":mode[opt]": "o3"}))
    constraint(name = "cc", values = ["gcc", "clang"], default = None)
    cfg_override(
        name = "pick-cc",
        impl = lambda cfg, refs: cfg.set(refs.clang if cfg.contains(refs.macos) else refs.gcc),
        refs = {"macos": "//config:os-macos", "clang": ":cc[clang]", "gcc": ":cc[gcc]"},
    )
    -- probe.bzl --
    PROBE = (
        select({"//s:level[o0]": ["o0"], "//s:level[o3]": ["o3"]}) +
        select({"//s:cc[gcc]": ["gcc"], "//s:cc[clang]": ["clang"], "DEFAULT": []})
    )
"#;

fn project(files: &str) -> Fixture {
    Fixture::buck2(SETTINGS).with(files)
}

/// The `labels` of the one node that a query gives, joined by spaces.
#[track_caller]
fn labels(project: &Fixture, query: &str) -> String {
    let answer = project.json(&format!("cquery {query} -a '^labels$'"));
    let nodes: Vec<_> = answer.as_object().unwrap().values().collect();
    assert_eq!(nodes.len(), 1, "{answer}");
    let labels = nodes[0]["labels"].as_array().unwrap();
    labels.iter().map(|label| label.as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

#[test]
fn modifiers_overrides_and_defaults_work_with_the_preludes_rules() {
    let project = project(
        r#"
        -- app/PACKAGE --
        add_default_cfg("//s:pick-cc")
        -- app/BUCK --
        load("//:probe.bzl", "PROBE")
        lib(name = "a", labels = PROBE)
        lib(name = "b", labels = PROBE, default_cfg = ["//s:mode[opt]"])
        "#,
    );
    assert_eq!(labels(&project, "//app:a"), "o0 gcc");
    assert_eq!(labels(&project, "//app:a?opt+macos"), "o3 clang");
    assert_eq!(labels(&project, "//app:b"), "o3 gcc");
    assert_eq!(labels(&project, "//app:b -m //s:mode[dev]"), "o0 gcc");
    assert_eq!(project.ok("configure //app:a //app:a?//s:mode[dev]").lines().count(), 1);
}

#[test]
fn the_key_changes_no_attribute_and_no_dependency() {
    let project = Fixture::buck2(
        r#"
        -- BUCK --
        toolchain(name = "kit", tools = [":tool"])
        lib(name = "tool", labels = select({"//config:os-linux": ["l"], "//config:os-macos": ["m"]}))
        lib(name = "app", toolchains = [":kit"], deps = [":private"], modifiers = [])
        setting(name = "private")
        lib(name = "mac", target_compatible_with = ["//config:os-macos"])
        "#,
    );
    let nodes = |flags: &str| {
        let query = "cquery 'deps(//:app + //:mac)' -a '^(labels|visibility|modifiers|deps)$'";
        let text = project.ok(&format!("{query} {flags}"));
        regex::Regex::new(r" \([^ ]+#\w+\)").unwrap().replace_all(&text, "").into_owned()
    };
    assert!(nodes("").contains("root//:tool"));
    assert_eq!(nodes(NATIVE), nodes(""));
}

#[test]
fn the_cache_tells_the_two_models_apart() {
    let project = Fixture::buck2("-- BUCK --\nlib(name = 'a', default_cfg = [])");
    for _ in 0..2 {
        project.ok(&format!("targets //: {NATIVE}"));
        assert!(project.fails("targets //:").contains("no attribute `default_cfg`"));
    }
}

#[test]
fn the_key_has_two_values() {
    let error = Fixture::buck2("").fails("targets //... -c sika.configuration=nativ");
    assert!(error.contains("did you mean `native`?"), "{error}");
    let error = Fixture::native("").fails("targets //... -c sika.configuration=buck2");
    assert!(error.contains("only with the native"), "{error}");
}

#[test]
fn a_preludes_own_constraint_takes_the_new_defaults_and_keeps_its_providers() {
    let project = project(
        r#"
        -- own.bzl --
        MarkInfo = provider(fields = [])
        def _constraint(ctx):
            label = ctx.label.raw_target()
            setting = ConstraintSettingInfo(label = label, default = label.with_sub_target(ctx.attrs.default))
            values = {}
            for name in ctx.attrs.values:
                value = ConstraintValueInfo(setting = setting, label = label.with_sub_target(name))
                values[name] = [value, MarkInfo(), ConfigurationInfo(constraints = {label: value}, values = {})]
            values["default"] = values[ctx.attrs.default]
            return [DefaultInfo(sub_targets = values), setting]
        constraint = rule(impl = _constraint, is_configuration_rule = True,
                          attrs = {"values": attrs.list(attrs.string()), "default": attrs.string()})
        config_setting = rule(
            impl = lambda ctx: [DefaultInfo(), ConfigurationInfo(constraints = {}, values = ctx.attrs.values)],
            attrs = {"values": attrs.dict(attrs.string(), attrs.string())}, is_configuration_rule = True)
        marked = rule(impl = lambda ctx: ctx.attrs.actual.providers, is_configuration_rule = True,
                      attrs = {"actual": attrs.dep(providers = [MarkInfo])})
        -- o/BUCK --
        load("//:own.bzl", "config_setting", "constraint", "marked")
        constraint(name = "none", values = ["x", "y"], default = None)
        constraint(name = "picked", values = ["x", "y"], default = select({"//s:mode[opt]": "y", "DEFAULT": None}))
        config_setting(name = "asked", values = {"a.b": "c"})
        constraint(name = "old", values = ["x", "y"], default = select({":asked": "y", "DEFAULT": "x"}))
        constraint(name = "wrong", values = ["x", "y"], default = select({"DEFAULT": "z"}))
        marked(name = "y", actual = ":picked[y]")
        def has(key, word):
            return select({key: [word], "DEFAULT": []})
        lib(name = "a", labels = has(":none[x]", "none") + has(":picked[x]", "x") + has(":y", "y") + has(":old[y]", "old"))
        lib(name = "stand-in", labels = has(":none[default]", "?"))
        lib(name = "bad", labels = has(":wrong[x]", "?"))
        "#,
    );
    assert_eq!(labels(&project, "//o:a"), "");
    assert_eq!(labels(&project, "//o:a?opt+//o:none[x]"), "none y");
    assert_eq!(labels(&project, "//o:a -c a.b=c"), "old");
    project.ok("cquery //o:picked");
    assert!(project.fails("cquery //o:stand-in").contains("not one fixed value"));
    assert!(project.fails("cquery //o:bad").contains("\"z\" is not one of `values`"));
}

/// A project in which `//t:top` depends on `//t:probe` through a transition with this body.
fn with_transition(body: &str) -> Fixture {
    let project = project(
        r#"
        -- t/BUCK --
        load("//:probe.bzl", "PROBE")
        load(":t.bzl", "edge")
        lib(name = "probe", labels = PROBE)
        edge(name = "top", to = ":probe")
        "#,
    );
    let body = body.replace("; ", "\n    ");
    project.write(
        "t/t.bzl",
        format!(
            r#"
def count(constraints: dict[TargetLabel, ConstraintValueInfo]) -> int:
    return len(constraints)

def _impl(platform, refs):
    c = platform.configuration.constraints
    clang, dev = refs.clang[ConstraintValueInfo], refs.dev[ConstraintValueInfo]
    cc, mode = clang.setting.label, dev.setting.label
    {body}
    return PlatformInfo(label = platform.label, configuration = ConfigurationInfo(constraints = c, values = {{}}))

_t = transition(impl = _impl, refs = {{"clang": "//s:cc[clang]", "dev": "//s:mode[dev]", "mode": "//s:mode"}})
edge = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {{"to": attrs.transition_dep(cfg = _t)}})
"#
        ),
    );
    project
}

#[test]
fn a_transition_may_use_the_constraints_as_a_dict_or_by_their_methods() {
    // Each with whether sika can tell which settings it read.
    let bodies = [
        ("c[cc] = clang", true),
        ("c = c | {cc: clang}", true),
        ("c.insert(refs.clang)", true),
        ("platform.configuration.insert(clang)", true),
        ("c.pop(cc, None); c[cc] = clang", true),
        ("c[cc] = c[cc] if cc in c else clang", true),
        // `dev` is the default, so the configuration does not hold it.
        ("c[cc] = clang if c[mode] == dev else fail()", true),
        ("c[cc] = clang if c.get(mode) == dev else fail()", true),
        ("c[cc] = clang if c.get(refs.mode) == refs.dev else fail()", true),
        ("c = dict(c); c[cc] = clang", false),
        ("c = dict(c); c[cc] = clang if c[mode] == dev else fail()", false),
        ("c = {k: v for k, v in c.items()}; c[cc] = clang", false),
        ("d = {cc: clang}; d.update(c); c = d", false),
        ("count(c); c[cc] = clang", false),
        ("c.insert(refs.clang); c = dict(c)", false),
        (
            "d = dict(c); keys = [k.name for k in c]; c.insert(refs.clang); e = dict(c); c = e",
            false,
        ),
        (
            "d = dict(c); c[cc] = clang if c.get(refs.mode[ConstraintSettingInfo]) else fail()",
            false,
        ),
        ("count(c); c[cc] = clang if c[mode] == dev else fail()", false),
    ];
    for (body, is_tracked) in bodies {
        let project = with_transition(body);
        assert_eq!(labels(&project, "'deps(//t:top) - //t:top'"), "o0 clang", "{body}");

        let session = sika_session::Session::open(
            &sika_project::OpenOptions {
                home: None,
                ..sika_project::OpenOptions::new(project.root())
            },
            Default::default(),
        )
        .unwrap();
        let semantics = session.semantics();
        let linux = semantics.parse_label("//config:linux").unwrap().target();
        let symbol = sika_graph::Symbol {
            file: Some(sika_core::CellPath::new(linux.cell(), "t/t.bzl")),
            name: "_t".into(),
        };
        let id = sika_graph::TransitionId::Function(symbol);
        let result =
            session.frontend().apply_transition(id, semantics.platform(linux).unwrap(), &[]);
        assert_eq!(result.unwrap().reads.is_some(), is_tracked, "{body}");
    }
}

#[test]
fn a_transition_that_fails_is_not_excused_by_a_second_try() {
    let project =
        with_transition("fail('no') if c.get(refs.mode[ConstraintSettingInfo]) else None");
    assert!(project.fails("configure //t:top").contains("fail: no"));
    let project = with_transition("c[cc]");
    assert!(project.fails("configure //t:top").contains("`root//s:cc` was not found"));
}

#[test]
fn a_method_beside_a_dicts_annotation_says_what_to_pass() {
    for body in ["c.insert(refs.clang); count(c)", "count(c); c.insert(refs.clang)"] {
        let error = with_transition(body).fails("configure //t:top");
        assert!(error.contains("pass `dict(constraints)`"), "{error}");
    }
    with_transition("c.insert(refs.clang); count(dict(c))").ok("configure //t:top");
}

/// What `set_cfg_modifiers` of Buck2's prelude stores, and a constructor that must not run.
const CONSTRUCTOR: &str = r#"
    -- upstream.bzl --
    def add(modifiers, rule = None):
        tagged = {"_type": "TaggedModifiers", "modifiers": modifiers, "rule_name": rule}
        set_modifiers(list(get_parent_modifiers() or []) + [tagged])
    def when(branches):
        return branches | {"_type": "ModifiersMatch"}
    -- PACKAGE --
    set_cfg_constructor(
        stage0 = lambda **_: fail("the constructor ran"),
        stage1 = lambda **_: fail("the constructor ran"),
        key = "buck.cfg_modifiers",
        aliases = struct(release = ["root//s:mode[opt]", "root//s:cc[clang]"], gcc = "//s:cc[gcc]"),
    )
"#;

#[test]
fn modifiers_written_for_a_constructor_apply_in_their_place() {
    let project = project(CONSTRUCTOR).with(
        r#"
        -- a/PACKAGE --
        load("//:upstream.bzl", "add", "when")
        add_default_cfg("//s:cc[gcc]")
        add([None, when({"root//config:os-macos": "root//s:cc[clang]", "DEFAULT": None})])
        -- a/BUCK --
        load("//:probe.bzl", "PROBE")
        lib(name = "plain", labels = PROBE)
        lib(name = "own", labels = PROBE, default_cfg = ["//s:mode[dev]"], modifiers = ["root//s:mode[opt]"])
        lib(name = "named", labels = PROBE, modifiers = ["release"])
        lib(name = "odd", modifiers = [{"what": 1}])
        lib(name = "unknown", modifiers = ["fast"])
        -- a/b/PACKAGE --
        load("//:upstream.bzl", "add")
        add(["root//s:mode[opt]"], rule = "toolchain")
        add_default_cfg("//s:cc[gcc]")
        -- a/b/BUCK --
        load("//:probe.bzl", "PROBE")
        lib(name = "below", labels = PROBE)
        toolchain(name = "kit", labels = PROBE)
        "#,
    );
    assert_eq!(labels(&project, "//a:plain"), "o0 gcc");
    assert_eq!(labels(&project, "//a:plain?macos"), "o0 clang");
    assert_eq!(labels(&project, "//a:plain -m release"), "o3 clang");
    assert_eq!(labels(&project, "//a:plain?macos+gcc"), "o0 gcc");
    assert_eq!(labels(&project, "//a:own"), "o3 gcc");
    assert_eq!(labels(&project, "//a:named"), "o3 clang");
    assert!(project.fails("cquery //a:unknown").contains("cannot apply the modifier `fast`"));
    assert_eq!(labels(&project, "//a/b:below?macos"), "o0 gcc");
    assert_eq!(labels(&project, "//a/b:kit"), "o3 gcc");
    assert!(project.fails("cquery //a:odd").contains(r#"cannot apply the modifier {"what":1}"#));
}

#[test]
fn they_still_reach_exec_deps_unless_a_value_exempts_itself() {
    let project = project(CONSTRUCTOR).with(
        r#"
        -- conditional.bzl --
        ConditionalModifierInfo = provider(fields = ["inner"])
        def _unless(ctx):
            inner = struct(selector = [(ctx.attrs.key[ConfigurationInfo], None)], default = ctx.attrs.value[ConstraintValueInfo])
            return [DefaultInfo(), ConditionalModifierInfo(inner = inner)]
        unless = rule(impl = _unless, attrs = {"key": attrs.dep(), "value": attrs.dep()}, is_configuration_rule = True)
        -- BUCK --
        load("//:conditional.bzl", "unless")
        load("//:probe.bzl", "PROBE")
        unless(name = "opt-abroad", key = "//config:os-linux", value = "//s:mode[opt]")
        lib(name = "tool", labels = PROBE, default_cfg = ["//s:level[o3]"],
            modifiers = ["root//s:cc[clang]", "root//:opt-abroad", "root//config:os-macos"])
        lib(name = "app", tools = [":tool"])
        lib(name = "top", labels = PROBE, modifiers = [":opt-abroad"])
        "#,
    );
    assert_eq!(labels(&project, "'deps(//:app) - //:app'"), "o0 clang");
    assert!(project.ok("cquery 'deps(//:app) - //:app'").contains("os-linux"));
    assert_eq!(labels(&project, "//:top"), "o0");
    assert_eq!(labels(&project, "//:top?macos"), "o3");
    assert!(project.fails("cquery //:top -m //:opt-abroad").contains("cannot be required"));
}

#[test]
fn check_sees_through_a_conditional_modifier() {
    let project = project(CONSTRUCTOR).with(
        r#"
        -- BUCK --
        load("//:upstream.bzl", "when")
        lib(
            name = "a",
            modifiers = [when({"root//s:mode[opt]": "root//s:cc[clang]", "DEFAULT": "root//s:cc[gcc]"})],
            labels = select({"//s:cc[gcc]": []}),
        )
        "#,
    );
    let run = project.run("check //:a --vary //s:mode --platforms //config:linux --format json");
    let answer: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(answer["findings"][0]["kind"], json!("unresolved-select"), "{run}");
    assert!(answer["findings"][0]["witness"].to_string().contains("mode[opt]"), "{run}");
}

#[test]
fn a_load_names_a_format_only_in_the_native_model() {
    let project = Fixture::buck2(
        r#"
        -- data.lock --
        name = "from-toml"
        -- BUCK --
        load(":data.lock?format=toml", "value")
        lib(name = value["name"])
        "#,
    );
    assert_eq!(project.ok(&format!("targets //: {NATIVE}")), "root//:from-toml\n");
    assert!(project.fails("targets //:").contains("configuration = native"));
    project.write("data.lock", "name = 'edited'");
    assert_eq!(project.ok(&format!("targets //: {NATIVE}")), "root//:edited\n");
    project.edit("BUCK", "=toml", "=yaml");
    assert!(project.fails(&format!("targets //: {NATIVE}")).contains("`yaml` is not a format"));
}

#[test]
fn the_built_in_prelude_knows_the_labels_of_buck2s() {
    let project = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "v", values = ["v1.4.5"], default = None, aliases = {"v1": "v1.4.5"},
                   allow_trivial_constraint = True, execution_modifier = True)
        platform(name = "bsd", constraint_values = ["prelude//os/constraints:os[freebsd]", "prelude//cpu:riscv64", ":v[v1]"])
        platform(name = "old", constraint_values = ["prelude//os/constraints:linux", "prelude//cpu/constraints:cpu[arm64]"])
        platform(name = "new", constraint_values = ["prelude//os:os[linux]", "prelude//cpu:cpu[arm64]"])
        filegroup(name = "a", labels = select({"prelude//os:freebsd": ["bsd"], "prelude//os:linux": ["linux"]}))
        "#,
    );
    let on = |platform| project.ok(&format!("configure //:a --target-platforms //:{platform}"));
    assert_eq!(on("old"), on("new"));
    assert!(on("bsd").contains("(riscv64-freebsd-v1.4.5#"));
    assert_eq!(labels(&project, "//:a --target-platforms //:bsd"), "bsd");
}
