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
    assert_snapshot!(project().ok("explain //app:app"), @"
    root//app:app (linux#b029beef82dd39e9)
      `lib`, compatible  app/BUCK:2

    Configuration
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
      root//config:mode[dev]  default                        config/BUCK:2
      `target_platform_detector_spec` chose root//config:desktop  .buckconfig:9

    Selects
      deps   DEFAULT                 app/BUCK:4
      flags  root//config:os[linux]  app/BUCK:5

    Execution platform  config/BUCK:11
      ✓ root//config:farm  the first that fits  config/BUCK:9
    ");
}

#[test]
fn each_value_names_who_set_it_and_whom_it_overruled() {
    let fixture = project_with(&[
        "probe(name = 'p', default_cfg = ['//config:mode[dev]', '//config:os[linux]'], flags = select({'//config:lto[off]': []}))",
    ]);
    assert_snapshot!(fixture.ok("explain //more:p?windows"), @"
    root//more:p (windows-yes#780f097fde96fe98)
      `probe`, compatible  more/BUCK:2

    Configuration
      root//config:mode[dev]               target modifier                           more/BUCK:2
          replaces root//config:mode[opt]  package modifier                          more/PACKAGE:1
      root//config:os[windows]             command line
          blocks root//config:os[linux]    target modifier                           more/BUCK:2
          blocks root//config:os[linux]    platform root//config:desktop             config/BUCK:6
      root//config:trace[yes]              incoming transition root//defs.bzl:trace  defs.bzl:8
      root//config:lto[off]                default, selected by root//config:mode    config/BUCK:3
      `target_platform_detector_spec` chose root//config:desktop                     .buckconfig:9

    Selects
      flags  root//config:lto[off]  more/BUCK:2

    Execution platform  config/BUCK:11
      ✓ root//config:farm  the first that fits  config/BUCK:9
    ");
}

#[test]
fn an_incompatible_target_gets_its_chain() {
    let fixture = project_with(&[
        "lib(name = 'ui', traced = [':widgets'])",
        "lib(name = 'widgets', deps = ['//lib:gdi'])",
    ]);
    assert_snapshot!(fixture.ok("explain //more:ui"), @"
    root//more:ui (opt-linux#7b40241a0784b882)
      `lib`, incompatible  more/BUCK:2

    Incompatible
      root//more:ui                                                       more/BUCK:2
      → root//more:widgets  in `traced`, transition root//defs.bzl:trace  more/BUCK:3
          root//config:trace[no] → root//config:trace[yes]
      → root//lib:gdi       in `deps`                                     lib/BUCK:4
      ✗ `target_compatible_with` needs root//config:os[windows]: this is root//config:os[linux]  lib/BUCK:4

    Configuration
      root//config:mode[opt]  package modifier               more/PACKAGE:1
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
      `target_platform_detector_spec` chose root//config:desktop  .buckconfig:9

    Execution platform  config/BUCK:11
      ✓ root//config:farm  the first that fits  config/BUCK:9
    ");
}

#[test]
fn each_execution_platform_that_lost_has_its_reason() {
    let fixture = project_with(&[
        "lib(name = 'signed', tools = ['//lib:gdi'])",
        "kit(name = 'unix', exec_compatible_with = ['//config:os[linux]'])",
        "lib(name = 'torn', tools = ['//lib:gdi'], toolchains = [':unix'])",
        "kit(name = 'msvc', tools = ['//lib:gdi'])",
    ]);
    assert_snapshot!(fixture.ok("explain //more:signed"), @"
    root//more:signed (opt-linux#7b40241a0784b882)
      `lib`, compatible  more/BUCK:2

    Configuration
      root//config:mode[opt]  package modifier               more/PACKAGE:1
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
      `target_platform_detector_spec` chose root//config:desktop  .buckconfig:9

    Execution platform  config/BUCK:11
      ✗ root//config:farm  the exec dep root//lib:gdi needs root//config:os[windows]  lib/BUCK:4
      ✓ root//config:vm    the first that fits                                        config/BUCK:10
    ");
    assert_snapshot!(fixture.ok("explain //more:torn"), @"
    root//more:torn (opt-linux#7b40241a0784b882)
      `lib`, fails to configure  more/BUCK:4

    Error: no execution platform fits, in `root//more:torn`  more/BUCK:4
      help: add a platform that does to `[build] execution_platforms`

    Configuration
      root//config:mode[opt]  package modifier               more/PACKAGE:1
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
      `target_platform_detector_spec` chose root//config:desktop  .buckconfig:9

    Execution platform  config/BUCK:11
      ✗ root//config:farm  the exec dep root//lib:gdi needs root//config:os[windows]         lib/BUCK:4
      ✗ root//config:vm    lacks root//config:os[linux], which root//more:unix needs to run  more/BUCK:3
      none fits
    ");
    let toolchain = &fixture.json("explain //more:msvc --json")["execution"][0];
    assert_eq!(toolchain["rejected"][0]["platform"], "root//config:farm");
}

#[test]
fn a_select_that_fails_in_a_dependency_shows_its_keys() {
    let fixture = project_with(&[
        "lib(name = 'top', deps = [':unsure'])",
        "lib(name = 'unsure', flags = select({'//config:os[linux]': ['a'], '//config:mode[opt]': ['b']}))",
    ]);
    assert_snapshot!(fixture.ok("explain //more:top"), @"
    root//more:top (opt-linux#7b40241a0784b882)
      `lib`, fails to configure  more/BUCK:2

    Error: a select is ambiguous, in `flags` of `root//more:unsure`  more/BUCK:3
      root//more:top                                                  more/BUCK:2
      → root//more:unsure       in `deps`                             more/BUCK:3
      ✗ root//config:os[linux]  matches, and no other key refines it  config/BUCK:1
      ✗ root//config:mode[opt]  matches, and no other key refines it  config/BUCK:2
      help: add a `config_setting` that lists the values of them all as a key, or nest the selects

    Configuration
      root//config:mode[opt]  package modifier               more/PACKAGE:1
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
      `target_platform_detector_spec` chose root//config:desktop  .buckconfig:9

    Execution platform  config/BUCK:11
      ✓ root//config:farm  the first that fits  config/BUCK:9
    ");
}

#[test]
fn a_modifier_that_fails_leaves_the_steps_before_it() {
    let fixture = project_with(&["lib(name = 'odd', default_cfg = ['//config:os'])"]);
    assert_snapshot!(fixture.ok("explain //more:odd --attr flags"), @"
    root//more:odd
      `lib`, fails to configure  more/BUCK:2

    Error: `root//config:os` is a setting, so it cannot be a modifier  more/BUCK:2
      in the platform and modifiers of `root//more:odd`
      help: name one of its values: root//config:os[linux], root//config:os[windows]

    Configuration so far
      root//config:mode[opt]  package modifier               more/PACKAGE:1
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
      `target_platform_detector_spec` chose root//config:desktop  .buckconfig:9
    ");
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
    assert_snapshot!(project().ok("explain //app:app?opt --attr flags"), @r#"
    root//app:app (opt-linux#7b40241a0784b882)
      `lib`, compatible  app/BUCK:2

    Value of `flags`
      "-O2"

    Select  app/BUCK:5
      ✗ root//config:os[linux]    matches, but root//config:linux-opt refines it  config/BUCK:1
      ✓ root//config:linux-opt    ["-O2"]                                         config/BUCK:5
      ✗ root//config:os[windows]  this is root//config:os[linux]                  config/BUCK:1

    Not reached
      a select in a branch that is not taken  app/BUCK:8

    Settings tested
      root//config:mode[opt]  command line
      root//config:os[linux]  platform root//config:desktop  config/BUCK:6
    "#);
}

#[test]
fn a_dependency_has_a_path_for_each_configuration() {
    assert_snapshot!(project().ok("explain //app:app --dep //lib:text"), @"
    root//app:app (linux#b029beef82dd39e9)
      `lib`, compatible  app/BUCK:2
      it reaches root//lib:text in 3 configurations

    root//lib:text (linux#b029beef82dd39e9)
      root//app:app                app/BUCK:2
      → root//lib:text  in `deps`  lib/BUCK:3

    root//lib:text (linux-yes#f391cda9bf4d3eb1)
      root//app:app                                                   app/BUCK:2
      → root//lib:text  in `traced`, transition root//defs.bzl:trace  lib/BUCK:3
          root//config:trace[no] → root//config:trace[yes]

    root//lib:text (opt-linux#7b40241a0784b882)
      root//app:app                                                    app/BUCK:2
      → root//lib:cc    in `toolchains`, a toolchain                   lib/BUCK:6
      → root//lib:gen   in `tools`, an exec dep for root//config:farm  lib/BUCK:5
          root//config:mode[dev] → root//config:mode[opt]
      → root//lib:text  in `deps`                                      lib/BUCK:3
    ");
    assert_snapshot!(project().ok("explain //app:app --dep //lib:gdi"), @"
    root//app:app (linux#b029beef82dd39e9)
      `lib`, compatible  app/BUCK:2
      it does not depend on root//lib:gdi in this configuration

    Named, but not depended on here
      root//app:app  in `deps`  app/BUCK:2
    ");
}

#[test]
fn a_row_of_long_labels_goes_on_in_the_next_line() {
    let fixture = project_with(&["lib(name = 'top', traced = ['//PATH:core'])"]);
    let folder = "third-party/databases/storage-engines/log-structured/compaction";
    fixture.edit("more/BUCK", "PATH", folder);
    fixture.write(
        &format!("{folder}/BUCK"),
        "load('//:defs.bzl', 'lib')\nlib(name = 'core', deps = ['//lib:text'], visibility = ['PUBLIC'])",
    );
    assert_snapshot!(fixture.ok("explain //more:top --dep //lib:text"), @"
    root//more:top (opt-linux#7b40241a0784b882)
      `lib`, compatible  more/BUCK:2
      it reaches root//lib:text in 1 configuration

    root//lib:text (opt-linux-yes#5c9cf8e2efeef32c)
      root//more:top               more/BUCK:2
      → root//third-party/databases/storage-engines/log-structured/compaction:core
            in `traced`, transition root//defs.bzl:trace
            third-party/databases/storage-engines/log-structured/compaction/BUCK:2
          root//config:trace[no] → root//config:trace[yes]
      → root//lib:text  in `deps`  lib/BUCK:3
    ");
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
    assert_snapshot!(fixture.ok("explain //:app -m root//:opt"), @"
    root//:app (made#7bc47f5e85f22757)
      `lib`, compatible  BUCK:3

    Configuration
      root//:opt                          command line
      root//config:os-macos               package modifier             PACKAGE:3
          replaces root//config:os-linux  platform root//config:linux  config/BUCK:4
      `target_platform_detector_spec` chose root//config:linux         .buckconfig:7

    Selects
      labels  root//config:os-macos  BUCK:3

    Execution platform  config/BUCK:6
      ✓ root//config:linux  the first that fits  config/BUCK:4
    ");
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
    assert_snapshot!(command(error.clone()), @r"explain 'root//more:picky?root//config:mode[dev]' --target-platforms root//config:desktop -C more -c 'a.b=it'\''s so'");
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
