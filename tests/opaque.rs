//! What overrides and transitions can do with an opaque configuration, and what they are told when they cannot.

use std::sync::Arc;

use insta::assert_snapshot;
use sika_analysis::{Interpreter, Options};
use sika_configure::{ConfigurationBuilder, Frontend, Transitioned};
use sika_core::{Cell, Configuration, Constraint, Identity, Label, Setting};
use sika_graph::{Symbol, TransitionId};
use sika_project::{OpenOptions, Project};

use crate::fixture::Fixture;

const SETTINGS: &str = r#"
constraint(name = "os", values = ["linux", "macos"], default = None)
constraint(name = "mode", values = ["dev", "opt"], default = "dev")
constraint(name = "level", values = ["o0", "o3"], default = select({":mode[dev]": "o0", ":mode[opt]": "o3"}))
config_setting(name = "verbose", values = {"app.verbose": "yes"})
platform(name = "mac", constraint_values = [":os[macos]"])
cfg_override(name = "idle", impl = lambda cfg, refs: cfg)
"#;

const REFS: &str = r#"{name.split("[")[-1].rstrip("]"): "//config:" + name for name in
    ["os", "os[linux]", "mode", "mode[opt]", "level", "level[o0]", "verbose", "mac", "idle"]}"#;

/// A project whose override `//:override` and transition `//:moves.bzl:move` both start with `body`, on line 3.
/// There `cfg` is the `Configuration` of the one, and the `ConstraintsInfo` of the other.
fn project(body: &str) -> Fixture {
    let project = Fixture::native("");
    project.write("config/BUCK", SETTINGS);
    let build_file = format!(
        "load(':moves.bzl', 'moved')\n\
         def impl(cfg, refs):\n    {body}\n    return cfg\n\
         cfg_override(name = 'override', impl = impl, refs = {REFS})\n\
         filegroup(name = 'overridden', default_cfg = [':override'])\n\
         moved(name = 'moved')\n"
    );
    project.write("BUCK", build_file.replace("platform", "None"));
    let moves = format!(
        "def impl(platform, refs):\n    cfg = platform.configuration.constraints\n    {body}\n    \
         return PlatformInfo(label = '', configuration = ConfigurationInfo(constraints = cfg, values = {{}}))\n\
         move = transition(impl = impl, refs = {REFS})\n\
         moved = rule(impl = lambda ctx: [DefaultInfo()], attrs = {{}}, cfg = move)\n"
    );
    project.write("moves.bzl", moves);
    project
}

/// The message and the hint of an error, which must be shown at `place`.
#[track_caller]
pub fn advice(error: &str, place: &str) -> String {
    assert!(error.contains(&format!("--> {place}")), "{error}");
    let is_advice = |line: &&str| line.starts_with("error: ") || line.starts_with("= help: ");
    let advice = error.lines().map(str::trim).filter(is_advice);
    advice.filter(|line| !line.contains("sika explain")).collect::<Vec<_>>().join("\n")
}

#[track_caller]
fn in_override(body: &str) -> String {
    advice(&project(body).fails("configure //:overridden"), "BUCK:3")
}

#[track_caller]
fn in_transition(body: &str) -> String {
    advice(&project(body).fails("configure //:moved"), "moves.bzl:3")
}

#[test]
fn a_configuration_cannot_be_looked_at_as_a_whole() {
    assert_snapshot!(in_override("list(cfg)"), @"
    error: a `Configuration` cannot be iterated
    = help: name what it needs in `refs`, and use `contains`, `get`, `insert` and `pop`
    ");
    assert_snapshot!(in_override("len(cfg.required_cfg())"), @"
    error: a `RequiredConfiguration` cannot be measured
    = help: name what it needs in `refs`, and use `contains` and `get`
    ");
    assert_snapshot!(in_override("refs.linux in cfg"), @"
    error: a `Configuration` cannot be searched with `in`
    = help: name what it needs in `refs`, and use `contains`, `get`, `insert` and `pop`
    ");
    assert_snapshot!(in_transition("cfg[refs.os]"), @"
    error: a `ConstraintsInfo` cannot be indexed
    = help: use `get(setting)`, `insert(value)` and `pop(setting)`; what is left alone stays as it is
    ");
    assert_snapshot!(in_transition("cfg.items()"), @"
    error: Object of type `ConstraintsInfo` has no attribute `items`
    = help: it has `get`, `insert` and `pop`; to test a value, write `get(refs.setting) == refs.value`
    ");
}

#[test]
fn a_configuration_cannot_be_built_anew() {
    assert_snapshot!(in_override("Configuration()"), @"
    error: a `Configuration` cannot be built anew
    = help: change the `cfg` that was given, and return it
    ");
    assert_snapshot!(in_transition("ConstraintsInfo()"), @"
    error: `ConstraintsInfo` cannot be called
    = help: write `ConstraintsInfo.new()`
    ");
}

#[test]
fn each_method_names_what_it_takes() {
    assert_snapshot!(in_override("cfg.get(refs.linux)"), @"
    error: `get` takes a setting, but `root//config:os[linux]` is a value
    = help: get its setting, `root//config:os`, and compare the result with it
    ");
    assert_snapshot!(in_override("cfg.insert(refs.os)"), @"
    error: `insert` takes a value, a platform or a `config_setting`, but `root//config:os` is a setting
    = help: pass one of its values, such as `root//config:os[…]`; `pop` unsets it
    ");
    assert_snapshot!(in_override("cfg.set(refs.verbose)"), @"
    error: `set` takes a value, a platform or a `config_setting`, but `root//config:verbose` is a `config_setting` that reads buckconfig
    = help: a configuration holds no buckconfig; use a `config_setting` without `values`
    ");
    assert_snapshot!(in_override("cfg.insert(cfg.get(refs.os))"), @"
    error: `insert` takes a value, a platform or a `config_setting`, but its argument is of type `NoneType`
    = help: `get` gives `None` for a setting without a value; test for that
    ");
    assert_snapshot!(in_override("cfg.contains(refs.idle)"), @"
    error: `contains` takes a value, a setting, a platform or a `config_setting`, but `root//config:idle` is a `cfg_override`
    = help: test the values that the override sets
    ");
    assert_snapshot!(in_override("cfg.contains(refs.verbose)"), @"
    error: `contains` takes a value, a setting, a platform or a `config_setting`, but `root//config:verbose` is a `config_setting` that reads buckconfig
    = help: a configuration holds no buckconfig; use a `config_setting` without `values`
    ");
    assert_snapshot!(in_override("cfg.contains('//config:os[linux]')"), @"
    error: `contains` takes a value, a setting, a platform or a `config_setting`, but its argument is of type `string`
    = help: name the target in `refs`, and pass `refs.NAME`
    ");
    assert_snapshot!(in_override("cfg.pop(refs.mac)"), @"
    error: `pop` takes a setting or a value, but `root//config:mac` is a platform
    = help: pop each setting by itself, through a ref of its own
    ");
    assert_snapshot!(in_transition("cfg.insert(refs.idle)"), @"
    error: `insert` takes a value, a platform or a `config_setting`, but its argument is a `cfg_override`
    = help: only another override can apply one; insert the values themselves
    ");
}

#[test]
fn methods_that_a_type_lacks_say_what_to_use() {
    assert_snapshot!(in_override("cfg.required_cfg().insert(refs.linux)"), @"
    error: Object of type `RequiredConfiguration` has no attribute `insert`
    = help: it has only `contains` and `get`; change `cfg` itself
    ");
    assert_snapshot!(in_transition("cfg.contains(refs.linux)"), @"
    error: Object of type `ConstraintsInfo` has no attribute `contains`
    = help: it has `get`, `insert` and `pop`; to test a value, write `get(refs.setting) == refs.value`
    ");
    assert_snapshot!(in_transition("cfg.set(refs.linux)"), @"
    error: this `ConstraintsInfo` has no attribute `set`
    = help: did you mean `get`?
    = help: it has `get`, `insert` and `pop`; to test a value, write `get(refs.setting) == refs.value`
    ");
}

#[test]
fn the_constraints_of_a_ref_are_read_only() {
    assert_snapshot!(in_transition("refs.mac[PlatformInfo].configuration.constraints.pop(refs.os)"), @"
    error: this `ConstraintsInfo` is read-only
    = help: make one with `ConstraintsInfo.new()`, and `insert` this one into it
    ");
}

#[test]
fn an_override_and_a_transition_must_return_the_right_thing() {
    let project = project("return None");
    assert_snapshot!(advice(&project.fails("configure //:overridden"), "BUCK:5"), @"
    error: the override `root//:override` must return the `Configuration` that it was given, not `None`
    = help: end it with `return cfg`; in a lambda, use `cfg.set(…)` in place of `cfg.insert(…)`
    ");
    assert_snapshot!(advice(&project.fails("configure //:moved"), "moves.bzl:5"), @"
    error: the transition `root//moves.bzl:move` must return a `PlatformInfo`, not `None`
    = help: build one with `PlatformInfo(label = …, configuration = ConfigurationInfo(…))`
    ");
}

#[test]
fn a_value_that_was_got_stands_for_its_ref_and_its_provider() {
    let checks = "got = cfg.get(refs.level[ConstraintSettingInfo].label); info = refs.o0[ConstraintValueInfo]; \
        seen = [got == refs.o0, refs.o0 == got, got == info, info == got, got != refs.linux, \
        got in {refs.o0: 1}, got in {info: 1}, str(got.label) == 'root//config:level[o0]', \
        cfg.get(got.setting) == got, cfg.get('//config:level') == got]; all(seen) or fail(seen)";
    assert_eq!(project(checks).ok("configure //:overridden //:moved").lines().count(), 2);
}

#[test]
fn a_rule_sees_selected_defaults_but_not_one_that_hangs_on_itself() {
    let project = project("pass").with(
        r#"
        -- own/defs.bzl --
        def _default_of(ctx):
            constraints = ConstraintsInfo.new()
            constraints.insert(constraints.get(ctx.attrs.setting))
            return [DefaultInfo(), ConfigurationInfo(constraints = constraints, values = {})]

        default_of = rule(impl = _default_of, attrs = {"setting": attrs.dep()}, is_configuration_rule = True)
        -- own/BUCK --
        load(":defs.bzl", "default_of")
        default_of(name = "level", setting = "//config:level")
        default_of(name = "knot", setting = ":loop")
        constraint(name = "loop", values = ["a"], default = select({":knot": "a", "DEFAULT": "a"}))
        "#,
    );
    let pinned = project.ok("configure //:overridden?//own:level,//config:mode[opt]");
    assert!(pinned.starts_with("root//:overridden (o0-opt#"), "{pinned}");
    let error = project.fails("configure //:overridden?//own:knot");
    assert!(error.contains("a default that depends on the rule itself"), "{error}");
}

fn interpreter(project: &Fixture) -> Interpreter {
    let project = Project::open(&OpenOptions::new(project.root())).unwrap();
    Interpreter::new(Arc::new(project), Options::default())
}

fn label(text: &str) -> Label {
    Label::from_canonical(text).unwrap()
}

fn linux(interpreter: &Interpreter) -> Vec<Constraint> {
    vec![
        interpreter
            .configuration_providers(label("root//config:os[linux]"))
            .unwrap()
            .value
            .unwrap(),
    ]
}

fn names(settings: &[Setting]) -> String {
    let mut names: Vec<&str> = settings.iter().map(|it| it.label.name().as_str()).collect();
    names.sort_unstable();
    names.join(" ")
}

/// What an override read and wrote, starting from Linux.
fn trace_of_override(body: &str) -> [String; 2] {
    let project = project(body);
    let interpreter = interpreter(&project);
    let mut draft = ConfigurationBuilder::new(&linux(&interpreter));
    let outcome = interpreter.apply_override(label("root//:override"), &mut draft);
    assert_eq!(outcome.is_err(), body.contains("fail"), "{outcome:?}");
    [names(&draft.accesses.reads), names(&draft.accesses.writes)]
}

/// What a transition read and wrote, starting from Linux. It writes `*` if nothing passes through.
fn trace_of_transition(body: &str) -> [String; 2] {
    let project = project(body);
    let interpreter = interpreter(&project);
    let input = Configuration::new(Identity::Values, "linux", linux(&interpreter), false);
    let file = Some(Cell::new("root").root().join("moves.bzl"));
    let id = TransitionId::Function(Symbol { file, name: "move".into() });
    let Transitioned { outputs, reads, .. } = interpreter.apply_transition(id, input, &[]).unwrap();
    let writes = outputs.map_or("failed".to_owned(), |outputs| {
        outputs[0].writes.as_deref().map_or("*".to_owned(), names)
    });
    [names(&reads.unwrap()), writes]
}

#[test]
fn an_override_leaves_an_exact_trace() {
    assert_eq!(trace_of_override("str(cfg)"), ["", ""]);
    assert_eq!(trace_of_override("cfg.get(refs.level)"), ["level mode", ""]);
    assert_eq!(trace_of_override("cfg.set(refs.mac).set(refs.opt)"), ["", "mode os"]);
    assert_eq!(trace_of_override("cfg.required_cfg().contains(refs.level)"), ["level", ""]);
    assert_eq!(trace_of_override("cfg.pop(refs.os)"), ["os", "os"]);
    assert_eq!(trace_of_override("cfg.contains(refs.mac) or fail()"), ["os", ""]);
}

#[test]
fn a_transition_leaves_an_exact_trace() {
    assert_eq!(trace_of_transition("'linux' in str(platform) and fail()"), ["", ""]);
    assert_eq!(trace_of_transition("cfg.insert(refs.opt)"), ["", "mode"]);
    assert_eq!(trace_of_transition("cfg.get(refs.level)"), ["level mode", ""]);
    assert_eq!(trace_of_transition("cfg.get(refs.os) and fail()"), ["os", "failed"]);
    let rebuild = "os = cfg.get(refs.os); cfg = cfg.new(); cfg.insert(os); cfg.get(refs.mode)";
    assert_eq!(trace_of_transition(rebuild), ["os", "*"]);
}

#[test]
fn a_copy_of_the_input_is_traced_as_the_input_is() {
    let copy = "cfg = platform.configuration.copy().constraints; cfg.pop(refs.os)";
    assert_eq!(trace_of_transition(copy), ["os", "os"]);
    let merge = "cfg = cfg.new(); cfg.insert(platform); cfg.get(refs.mode)";
    assert_eq!(trace_of_transition(merge), ["mode", ""]);
    // What is below the input shows only where the input holds nothing.
    let underlay = "cfg = cfg.new(); cfg.insert(refs.opt); cfg.insert(platform)";
    assert_eq!(trace_of_transition(underlay), ["mode", "mode"]);
}
