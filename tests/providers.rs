//! Providers and `ctx`, as a rule's implementation sees them.

use insta::assert_snapshot;

use crate::fixture::Fixture;

/// Runs `body` in a rule that is used as a platform, so with no configuration bound. `check` compares two values.
fn unbound(definitions: &str, body: &str) -> Fixture {
    let project = Fixture::buck2(
        r#"
        -- BUCK --
        load(":defs.bzl", "key", "probe")
        lib(name = "app")
        key(name = "loud")
        probe(name = "probe", dep = "//config:os-linux", note = select({":loud": "loud", "DEFAULT": "quiet"}))
        "#,
    );
    let defs = format!(
        "{definitions}\n\
         def check(got, want):\n    if got != want:\n        fail(repr(got), 'is not', repr(want))\n\
         def _probe(ctx):\n    {}\n    \
         configuration = ConfigurationInfo(constraints = {{}}, values = {{}})\n    \
         return [DefaultInfo(), PlatformInfo(label = 'root//:probe', configuration = configuration)]\n\
         probe = rule(impl = _probe, attrs = {{'dep': attrs.dep(), 'note': attrs.string()}})\n\
         _LOUD = ConfigurationInfo(constraints = {{}}, values = {{'app.loud': 'yes'}})\n\
         key = rule(impl = lambda ctx: [DefaultInfo(), _LOUD], attrs = {{}}, is_configuration_rule = True)\n",
        body.trim().lines().map(str::trim).collect::<Vec<_>>().join("\n    "),
    );
    project.write("defs.bzl", defs);
    project
}

const PROBE: &str = "cquery //:app --target-platforms //:probe";

#[track_caller]
fn holds(definitions: &str, body: &str) {
    assert!(unbound(definitions, body).ok(PROBE).contains("(root//:probe#"));
}

#[track_caller]
fn message(definitions: &str, body: &str) -> String {
    unbound(definitions, body).fails(PROBE).lines().next().unwrap().to_owned()
}

const PAIR: &str =
    "Pair = provider(fields = {'a': int, 'b': provider_field(list[str], default = [])})";

#[test]
fn a_provider_is_a_record_and_a_type() {
    holds(
        &format!("{PAIR}\nLoose = provider(fields = ['a'])"),
        r#"
        check([Pair(a = 1).b, Loose().a, dir(Pair(a = 1))], [[], None, ["a", "b"]])
        check(repr(Pair(a = 1, b = ["x"])), 'Pair(a=1, b=["x"])')
        check([type(it) for it in [Pair(a = 1), DefaultInfo(), RunInfo()]], ["Provider", "DefaultInfo", "RunInfo"])
        check(json.encode(Pair(a = 1)), '{"a":1,"b":[]}')
        check([Loose(a = 1) == Loose(a = 1), Loose(a = 1) == Loose(a = 2), Loose(a = 1) in {Loose(a = 1): 0}], [True, False, True])
        check([isinstance(Pair(a = 1), kind) for kind in [Pair, Loose, Provider, DefaultInfo]], [True, False, True, False])
        check(isinstance(ctx.attrs.dep[ConfigurationInfo], ConfigurationInfo | RunInfo), True)
        "#,
    );
}

#[test]
fn a_provider_checks_its_fields() {
    assert_snapshot!(message(PAIR, "Pair(a = 'one')"), @r#"error: the field `a` of `Pair` must be of type `int`, but got `"one"`"#);
    assert_snapshot!(message(PAIR, "Pair()"), @"error: `Pair` needs the argument `a`");
    assert_snapshot!(message("P = provider(fields = ['a', 'a'])", "pass"), @"error: a provider cannot have two fields called `a`");
    assert_snapshot!(message("provider(fields = [])()", "pass"), @"error: a provider made in root//defs.bzl has no name");
    assert_snapshot!(message("provider_field(int, default = 'one')", "pass"), @r#"error: the default `"one"` is not of type `int`"#);
    assert_snapshot!(message("", "DefaultInfo(default_output = 'a.txt')"), @r#"error: a default output must be an artifact, not `"a.txt"`"#);
}

#[test]
fn a_rule_returns_each_provider_once_and_default_info_among_them() {
    assert_snapshot!(message("", "return []"), @"error: a rule must return a `DefaultInfo` among its providers");
    assert_snapshot!(message("", "return [DefaultInfo(), DefaultInfo()]"), @"error: a list of providers has `DefaultInfo` twice");
    assert_snapshot!(message("", "return [DefaultInfo]"), @"error: expected a list of providers, but found `DefaultInfo`");
}

#[test]
fn a_dependency_is_a_label_and_its_providers() {
    holds(
        "",
        r#"
        dep = ctx.attrs.dep
        check([ConstraintValueInfo in dep, RunInfo in dep, dep.get(RunInfo), len(dep.providers)], [True, False, None, 3])
        check(str(dep.label), "root//config:os-linux (<unbound>)")
        check([dep.label.cell, dep.label.package, dep.label.name, dep.label.sub_target], ["root", "config", "os-linux", None])
        check(str(dep.label.path.add("../lib/./x")), "root//lib/x")
        check(dep.label.raw_target().with_sub_target(["a", "b"]).sub_target, ["a", "b"])
        check(dep[ConstraintValueInfo].label.raw_target(), dep.label.raw_target())
        "#,
    );
    assert_snapshot!(message("", "ctx.attrs.dep[RunInfo]"), @"error: `root//config:os-linux` does not provide `RunInfo`");
    assert_snapshot!(message("", "ctx.attrs.dep.sub_target('docs')"), @"error: `root//config:os-linux` has no subtarget `docs`");
}

#[test]
fn configuration_info_answers_with_the_default_where_it_holds_nothing() {
    holds(
        "",
        r#"
        label = ctx.label.raw_target()
        setting = ConstraintSettingInfo(label = label, default = label.with_sub_target("a"))
        a, b = [ConstraintValueInfo(setting = setting, label = label.with_sub_target(name)) for name in ["a", "b"]]
        info = ctx.attrs.dep[ConfigurationInfo].copy()
        check([info.get(setting), info.insert(b), info.get(setting), len(info.constraints)], [a, a, b, 2])
        check([info.pop(setting), info.pop(setting), len(info.constraints)], [b, a, 1])
        "#,
    );
}

#[test]
fn without_a_configuration_a_select_tests_buckconfig_only() {
    let project = unbound("", "check(ctx.attrs.note, 'loud')");
    assert!(project.fails(PROBE).contains(r#""quiet" is not "loud""#));
    assert!(project.ok(&format!("{PROBE} -c app.loud=yes")).contains("root//:probe"));
    let project = project.with(
        r#"
        -- BUCK --
        load(":defs.bzl", "probe")
        lib(name = "app")
        probe(name = "probe", dep = "//config:os", note = select({"//config:os-linux": "", "DEFAULT": ""}))
        "#,
    );
    assert_snapshot!(project.fails(PROBE), @r#"
    error: `root//:probe` tests `root//config:os` through `root//config:os-linux`, but is used where there is no configuration yet
     --> BUCK:3:1
      |
    3 | probe(name = "probe", dep = "//config:os", note = select({"//config:os-linux": "", "DEFAULT": ""}))
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: in `root//:probe`
      = note: in the platform and modifiers of `root//:app`
      = help: a configuration target, and all that it depends on, can select on buckconfig only
      = help: to see why: sika explain root//:app --target-platforms root//:probe
    "#);
}

#[test]
fn a_configured_rule_sees_its_attributes_resolved() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        def _each(platform, refs):
            return {"mac": refs.mac[PlatformInfo]}

        each = transition(impl = _each, refs = {"mac": "//:mac"}, split = True)
        Plugin = plugins.kind()

        def _part(ctx):
            files = [ctx.actions.write(name, "") for name in ["a", "b"]]
            return [DefaultInfo(default_outputs = files, sub_targets = {"a": [DefaultInfo(default_output = files[0])]})]

        part = rule(impl = _part, attrs = {"deps": attrs.list(attrs.dep(), default = [])})

        def _show(ctx):
            def where(dep):
                return dep.label.name + "@" + dep.label.configured_target().config().name

            print([file.short_path for file in ctx.attrs.srcs], ctx.attrs.one.short_path)
            print({key: where(dep) for key, dep in ctx.attrs.sides.items()}, ctx.attrs.note)
            print(sorted([where(dep) for dep in ctx.attrs.found]), [dep.label.name for dep in ctx.plugins[Plugin]])
            return [DefaultInfo()]

        show = rule(impl = _show, uses_plugins = [Plugin], attrs = {
            "found": attrs.query(),
            "note": attrs.string(),
            "one": attrs.source(),
            "plugin": attrs.plugin_dep(kind = Plugin),
            "sides": attrs.split_transition_dep(cfg = each),
            "srcs": attrs.list(attrs.source()),
        })
        -- BUCK --
        load(":defs.bzl", "part", "show")
        platform(name = "mac", constraint_values = ["prelude//os:os[macos]"])
        part(name = "leaf")
        part(name = "stem", deps = [":leaf"])
        show(
            name = "show",
            found = "deps(:stem)",
            note = select({"prelude//os:os[linux]": "penguin"}),
            one = ":leaf[a]",
            plugin = ":stem",
            sides = ":leaf",
            srcs = ["defs.bzl", ":leaf"],
        )
        "#,
    );
    assert_snapshot!(project.run("aquery //:show?prelude//os:os[linux]").stderr, @r#"
    ["defs.bzl", "a", "b"] a
    {"mac": "leaf@macos"} penguin
    ["leaf@linux", "stem@linux"] ["stem"]
    "#);
}
