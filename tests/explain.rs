//! `sika explain`, and the messages that point to it.

use insta::assert_snapshot;
use serde_json::json;

use crate::fixture::Fixture;

/// A small project with one of each kind of edge, on the built-in prelude.
pub fn project() -> Fixture {
    Fixture::new(include_str!("fixtures/reasons.txt"))
}

/// With these targets from line 2 of `more/BUCK` on. That package's default mode is `opt`.
pub fn project_with(targets: &[&str]) -> Fixture {
    let fixture = project();
    fixture.write(
        "more/BUCK",
        format!("load('//:defs.bzl', 'kit', 'lib', 'probe')\n{}\n", targets.join("\n")),
    );
    fixture
}

#[test]
fn the_overview_has_values_selects_and_the_execution_platform() {
    assert_snapshot!(project().ok("explain //app:app"), @"");
}

#[test]
fn each_value_names_who_set_it_and_whom_it_overruled() {
    let fixture = project_with(&[
        "probe(name = 'p', default_cfg = ['//config:mode[dev]', '//config:os[linux]'], flags = select({'//config:lto[off]': []}))",
    ]);
    assert_snapshot!(fixture.ok("explain //more:p?windows"), @"");
}

#[test]
fn an_incompatible_target_gets_its_chain() {
    let fixture = project_with(&[
        "lib(name = 'ui', traced = [':widgets'])",
        "lib(name = 'widgets', deps = ['//lib:gdi'])",
    ]);
    assert_snapshot!(fixture.ok("explain //more:ui"), @"");
}

#[test]
fn each_execution_platform_that_lost_has_its_reason() {
    let fixture = project_with(&[
        "lib(name = 'signed', tools = ['//lib:gdi'])",
        "kit(name = 'unix', exec_compatible_with = ['//config:os[linux]'])",
        "lib(name = 'torn', tools = ['//lib:gdi'], toolchains = [':unix'])",
    ]);
    assert_snapshot!(fixture.ok("explain //more:signed"), @"");
    assert_snapshot!(fixture.ok("explain //more:torn"), @"");
}

#[test]
fn a_select_that_fails_in_a_dependency_shows_its_keys() {
    let fixture = project_with(&[
        "lib(name = 'top', deps = [':unsure'])",
        "lib(name = 'unsure', flags = select({'//config:os[linux]': ['a'], '//config:mode[opt]': ['b']}))",
    ]);
    assert_snapshot!(fixture.ok("explain //more:top"), @"");
}

#[test]
fn a_modifier_that_fails_leaves_the_steps_before_it() {
    let fixture = project_with(&["lib(name = 'odd', default_cfg = ['//config:os'])"]);
    assert_snapshot!(fixture.ok("explain //more:odd --attr flags"), @"");
}

#[test]
fn cycles_and_missing_targets_are_explained_too() {
    let fixture = project_with(&[
        "lib(name = 'a', deps = [':b', ':gone'])",
        "lib(name = 'b', deps = [':a'])",
        "lib(name = 'c', deps = [':gone'])",
    ]);
    assert!(fixture.ok("explain //more:a").contains("in a cycle"));
    assert!(fixture.ok("explain //more:a --dep //more:b").contains("→ root//more:b"));
    assert_eq!(fixture.json("explain //more:c --json")["errors"][0]["attribute"], "deps");
}

#[test]
fn an_attribute_shows_why_each_key_lost() {
    assert_snapshot!(project().ok("explain //app:app?opt --attr flags"), @"");
}

#[test]
fn a_dependency_has_a_path_for_each_configuration() {
    assert_snapshot!(project().ok("explain //app:app --dep //lib:text"), @"");
    assert_snapshot!(project().ok("explain //app:app --dep //lib:gdi"), @"");
}

#[test]
fn json_has_the_same_facts() {
    let fixture = project();
    let overview = fixture.json("explain //app:app?opt --json");
    let place = json!({"file": "root//config/BUCK", "line": 6});
    assert_eq!(overview["status"], "compatible");
    assert_eq!(overview["constraints"][0]["source"], "required");
    assert_eq!(overview["constraints"][1]["place"], place);
    assert_eq!(overview["execution"][0]["platform"], "root//config:farm");
    let keys = &fixture.json("explain //app:app?opt --attr flags --json")["selects"][0]["keys"];
    assert_eq!(keys[0]["by"], "root//config:linux-opt");
    assert_eq!(keys[2]["unmet"][0]["actual"], "root//config:os[linux]");
    let paths = &fixture.json("explain //app:app --dep //lib:text --json")["paths"];
    assert_eq!(paths[1]["edges"][0]["changes"][0]["after"], "root//config:trace[yes]");
}

#[test]
fn wrong_questions_are_told_so() {
    let fixture = project();
    assert_eq!(fixture.run("explain //app/...").status, 2);
    assert_eq!(fixture.run("explain //app:app --dep //lib:text?opt").status, 2);
    assert!(fixture.fails("explain //app:app --attr flag").contains("did you mean `flags`?"));
    assert!(fixture.fails("explain //app:ap").contains("did you mean `app`?"));
}

#[test]
fn a_constructors_values_are_traced_to_its_inputs() {
    let fixture = Fixture::buck2(
        r#"
        -- PACKAGE --
        load(":cfg.bzl", "stage0", "stage1")
        set_cfg_constructor(stage0 = stage0, stage1 = stage1, key = "buck.cfg_modifiers")
        write_package_value("buck.cfg_modifiers", ["root//config:os-macos"])
        -- cfg.bzl --
        def stage0(*, legacy_platform, package_modifiers, target_modifiers, cli_modifiers, **_rest):
            labels = (package_modifiers or []) + (target_modifiers or []) + cli_modifiers
            return labels, (legacy_platform, labels)

        def stage1(*, refs, params):
            constraints = dict(params[0].configuration.constraints)
            for label in params[1]:
                constraints.update(refs[label][ConfigurationInfo].constraints)
            return PlatformInfo(label = "made", configuration = ConfigurationInfo(constraints = constraints, values = {}))
        -- BUCK --
        setting(name = "mode")
        value(name = "opt", setting = ":mode")
        lib(name = "app", labels = select({"//config:os-macos": ["mac"], "//config:os-linux": []}))
        "#,
    );
    assert_snapshot!(fixture.ok("explain //:app -m root//:opt"), @"");
}

#[test]
fn errors_and_skips_end_with_a_command_that_works() {
    let fixture =
        project_with(&["lib(name = 'picky', flags = select({'//config:os[windows]': []}))"]);
    let flags = r#"-c "a.b=it's so" --target-platforms //config:desktop"#;
    let command = |stderr: String| {
        stderr
            .lines()
            .find_map(|line| Some(line.split_once("to see why: sika ")?.1.to_owned()))
            .unwrap()
    };
    let error = fixture.fails(&format!("-C more cquery :picky?dev {flags}"));
    assert!(error.trim_end().lines().last().unwrap().contains("sika explain"), "{error}");
    assert_snapshot!(command(error.clone()), @"");
    assert!(fixture.ok(&command(error)).contains("no branch of a select matches"));
    let skip = command(fixture.run("configure //lib/... -m opt").stderr);
    assert!(fixture.ok(&skip).contains("root//lib:gdi (opt-linux#"), "{skip}");
}

/// A select whose branches each hold the keys that lead to them.
fn random_select(random: &mut fastrand::Rng, keys: &[String], way: &[&str]) -> String {
    let count = random.usize(1..5);
    let mut chosen: Vec<&str> = random.choose_multiple(keys.iter().map(String::as_str), count);
    chosen.extend((random.u8(..4) > 0).then_some("DEFAULT"));
    let branches = chosen.into_iter().map(|key| {
        let way = [way, &[key]].concat();
        let nested = way.len() < 3 && random.u8(..3) == 0;
        format!(
            "{key:?}: {}",
            if nested { random_select(random, keys, &way) } else { format!("{way:?}") }
        )
    });
    format!("select({{{}}})", branches.collect::<Vec<_>>().join(", "))
}

#[test]
fn the_branch_that_it_names_is_the_one_that_configure_took() {
    let mut random = fastrand::Rng::with_seed(6);
    let settings =
        [("os", ["linux", "windows"]), ("mode", ["dev", "opt"]), ("lto", ["off", "thin"])];
    let values = |random: &mut fastrand::Rng| {
        let count = random.usize(1..=3);
        let chosen = random.choose_multiple(settings, count).into_iter();
        chosen
            .map(|(name, values)| format!("root//config:{name}[{}]", values[random.usize(..2)]))
            .collect::<Vec<_>>()
    };
    let mut lines: Vec<String> = (0..8)
        .map(|key| {
            format!(
                "config_setting(name = 'k{key}', constraint_values = {:?})",
                values(&mut random)
            )
        })
        .collect();
    let keys: Vec<String> = (0..8).map(|key| format!("root//more:k{key}")).collect();
    for target in 0..40 {
        let (modifiers, select) = (values(&mut random), random_select(&mut random, &keys, &[]));
        lines.push(format!(
            "lib(name = 't{target}', default_cfg = {modifiers:?}, flags = {select})"
        ));
    }
    let fixture = project_with(&lines.iter().map(String::as_str).collect::<Vec<_>>());
    let graph: serde_json::Value =
        serde_json::from_str(&fixture.run("configure //more: --json --keep-going").stdout).unwrap();

    let mut failed = 0;
    for target in 0..40 {
        let answer = fixture.json(&format!("explain //more:t{target} --attr flags --json"));
        let taken: Vec<_> = answer["selects"]
            .as_array()
            .unwrap()
            .iter()
            .map(|select| select["taken"].clone())
            .collect();
        match graph["nodes"].get(answer["target"].as_str().unwrap()) {
            Some(node) => assert_eq!(node["attrs"]["flags"], json!(taken), "t{target}"),
            None => {
                assert!(
                    taken.last().unwrap().is_null(),
                    "t{target} failed, but explain says {answer}"
                );
                failed += 1;
            }
        }
    }
    assert!((1..30).contains(&failed), "both outcomes must be tried, and {failed} failed");
}
