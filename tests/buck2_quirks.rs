//! What Buck2 does without documenting it, and repositories rely on. Each answer here is the one that it gives.

use serde_json::json;

use crate::fixture::Fixture;

#[test]
fn a_rule_may_ask_about_the_host_and_the_buckconfig_in_constant_words() {
    let project = Fixture::buck2(
        r#"
        -- defs.bzl --
        def _impl(_ctx):
            fail("{}-{}".format(host_info().os.is_macos, read_config("team", "name")))
        host = rule(impl = _impl, attrs = {})
        -- BUCK --
        load(":defs.bzl", "host")
        host(name = "host")
        lib(name = "app")
        "#,
    );
    let error = project
        .fails("cquery //:app --target-platforms //:host --fake-host macos -c team.name=red");
    assert!(error.contains("True-red"), "{error}");
}

#[test]
fn a_rules_type_names_the_cell_that_it_was_loaded_for() {
    let project = Fixture::buck2(
        r#"
        -- .buckconfig.local --
        [cells]
        tools = tools
        -- tools/defs.bzl --
        thing = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {})
        -- BUCK --
        load("@tools//:defs.bzl", "thing")
        thing(name = "a")
        "#,
    );
    for command in ["targets", "ctargets"] {
        let answer = project.json(&format!("{command} //:a --json -a buck.type"));
        assert_eq!(answer[0]["buck.type"], json!("tools//defs.bzl@root:thing"));
    }
}

#[test]
fn a_configuration_rule_may_return_the_promise_of_anonymous_targets() {
    let project = Fixture::buck2(
        r#"
        -- defs.bzl --
        def _value(ctx):
            setting = ctx.attrs.setting[ConstraintSettingInfo]
            value = ConstraintValueInfo(setting = setting, label = ctx.label.raw_target())
            return [DefaultInfo(), value]
        _anonymous = anon_rule(impl = _value, attrs = {"setting": attrs.dep()}, artifact_promise_mappings = {})

        def _impl(ctx: AnalysisContext) -> Promise:
            made = ctx.actions.anon_targets([(_anonymous, {"name": ":plan9", "setting": ctx.attrs.setting})])
            return made.promise.map(lambda each: [DefaultInfo(), each[0][ConstraintValueInfo]])
        shared = rule(impl = _impl, attrs = {"setting": attrs.dep()}, is_configuration_rule = True)
        -- BUCK --
        load(":defs.bzl", "shared")
        shared(name = "os", setting = "//config:os")
        platform(name = "plan9", values = [":os"])
        lib(name = "app")
        "#,
    );
    let graph = project.json("configure //:app --target-platforms //:plan9 --json");
    let configurations = graph["configurations"].as_object().unwrap();
    assert!(
        configurations.values().any(|values| *values == json!({"root//config:os": "anon//:plan9"}))
    );
}

#[test]
fn the_function_of_a_transition_info_is_not_checked_until_it_runs() {
    let project = Fixture::buck2(
        r#"
        -- defs.bzl --
        UNUSED = TransitionInfo(impl = lambda _ignored: None)
        -- BUCK --
        load(":defs.bzl", "UNUSED")
        lib(name = "app")
        "#,
    );
    assert_eq!(project.ok("uquery //:"), "root//:app\n");
}

#[test]
fn whatever_passes_through_json_has_its_keys_sorted() {
    let project = Fixture::buck2(
        r#"
        -- data.json --
        {"z": 1, "a": {"y": 2, "b": 3}}
        -- data.toml --
        z = 1
        a = 2
        -- BUCK --
        load(":data.json", from_json = "value")
        load(":data.toml", from_toml = "value")
        decoded = json.decode('{"z": 1, "a": 2}')
        lib(
            name = "app",
            labels = ["".join(list(keys)) for keys in [from_json, from_json["a"], from_toml, decoded]],
            metadata = {"a.b": {"z": 1, "a": 2}},
            srcs = select({"//config:os-macos": [], "//config:os-linux": [], "DEFAULT": []}),
        )
        "#,
    );
    let app = &project.json("uquery //:app -A")["root//:app"];
    assert_eq!(app["labels"], json!(["az", "by", "az", "az"]));
    assert_eq!(app["metadata"].to_string(), r#"{"a.b":{"a":2,"z":1}}"#);
    assert_eq!(
        app["srcs"]["entries"].to_string(),
        r#"{"DEFAULT":[],"root//config:os-linux":[],"root//config:os-macos":[]}"#
    );
}

#[test]
fn a_flavour_prints_as_written_on_a_configured_label() {
    let project =
        Fixture::buck2("-- BUCK --\nlib(name = 'a')\nlib(name = 'b', deps = [':a#x,y'])\n");
    assert!(project.ok("cquery //:b -a ^deps$").contains("\"root//:a#x,y (root//config:linux#"));
}
