//! `sika check`: its space, its formats and its baseline.

mod matrix;
mod property;
mod random_project;
mod space;

use insta::assert_snapshot;
use serde_json::json;

use crate::fixture::Fixture;

const PROJECT: &str = r#"
    -- config/BUCK --
    constraint(name = "os", values = ["linux", "macos", "plan9"], default = None)
    constraint(name = "mode", values = ["dev", "opt"], default = "dev")
    platform(name = "linux", constraint_values = [":os[linux]"])
    platform(name = "macos", constraint_values = [":os[macos]"])
    -- rules.bzl --
    node = rule(impl = lambda _: [DefaultInfo()], attrs = {
        "deps": attrs.list(attrs.dep(), default = []),
        "note": attrs.string(default = ""),
    })

    def fast_only(name):
        node(name = name, note = select({"//config:mode[dev]": "slow"}))
"#;

fn project(build_file: &str) -> Fixture {
    let fixture = Fixture::native(PROJECT);
    fixture.write("BUCK", format!("load(':rules.bzl', 'fast_only', 'node')\n{build_file}"));
    fixture
}

#[test]
fn a_fault_in_a_macro_is_one_paragraph_and_warnings_come_last() {
    let fixture = project(
        "[fast_only(name) for name in 'a b c d e'.split()]
node(name = 'old', note = select({'//config:os[plan9]': 'x', 'DEFAULT': ''}))
node(name = 'older', target_compatible_with = ['//config:os[plan9]'])",
    );
    assert_snapshot!(fixture.run("check"), @r"
    BUCK:2: error[unresolved-select]: `note` of root//:a
      no branch matches; the keys are root//config:mode[dev]
      at rules.bzl:7
      also in root//:b, root//:c, root//:d and 1 more
      $ sika configure 'root//:a?root//config:mode[opt]'

    BUCK:3: warning[dead-branch]: `note` of root//:old
      no configuration takes the branch `root//config:os[plan9]`

    BUCK:4: warning[never-compatible]: root//:older
      it is incompatible in every configuration; for example, it needs root//config:os[plan9]

    note: tested, but set only by platforms: root//config:os
    5 errors, 2 warnings in 7 targets and 9 configurations; exact
    -- status 1 --
    ");
    assert_eq!(fixture.run("check :old").status, 0);
    assert_eq!(fixture.run("check :old --deny warnings").status, 1);
    assert_eq!(
        fixture.json("check :old :older --vary //config:os --format json")["findings"],
        json!([])
    );
}

#[test]
fn a_key_is_alive_if_it_wins_only_in_a_tool() {
    let fixture = Fixture::native(PROJECT).with(
        "
        -- BUCK --
        load(':rules.bzl', 'node')
        platform(name = 'farm', constraint_values = ['//config:os[plan9]'])
        execution_platform(name = 'worker', platform = ':farm')
        execution_platforms(name = 'workers', platforms = [':worker'])
        node(name = 'tool', note = select({'//config:os[plan9]': 'x', 'DEFAULT': ''}))
        load(':user.bzl', 'user')
        user(name = 'user', tool = ':tool')
        -- user.bzl --
        user = rule(impl = lambda _: [DefaultInfo()], attrs = {'tool': attrs.exec_dep()})
        ",
    );
    let check = "check --platforms //config:linux --vary //config:mode -c build.execution_platforms=//:workers --deny warnings";
    assert_eq!(fixture.run(&format!("{check} :tool")).status, 1);
    fixture.ok(&format!("{check} :tool :user"));
}

#[test]
fn forty_switches_are_checked_exactly() {
    let fixture = project(
        "[constraint(name = 's%d' % i, values = ['off', 'on'], default = 'off') for i in range(40)]
[node(name = 'n%d' % i, deps = select({':s%d[on]' % i: [':n%d' % (i + 1)], 'DEFAULT': []})) for i in range(40)]",
    );
    let run = fixture.run("check :n0 --platforms //config:linux --format json");
    let outcome: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(
        (&outcome["configurations"], &outcome["exact"]),
        (&json!("36472996377170786403"), &json!(true))
    );
    assert_eq!(outcome["findings"][0]["target"], "root//:n39");
    assert_eq!(outcome["findings"][0]["witness"][1].as_str().unwrap().matches("[on]").count(), 40);
}

#[test]
fn a_baseline_hides_what_it_lists_wherever_that_moves() {
    let fixture = project("fast_only('old')");
    assert!(
        fixture.ok("check --write-baseline known.json").contains("with 1 more in the baseline")
    );
    fixture
        .write("BUCK", "load(':rules.bzl', 'fast_only')\n\nfast_only('new')\nfast_only('old')\n");
    let run = fixture.run("check --baseline known.json");
    assert!(
        run.status == 1 && run.stdout.contains("root//:new") && !run.stdout.contains("root//:old"),
        "{run}"
    );

    let stored = r#"{"version": 1, "findings": [
        {"target": "root//:new", "kind": "unresolved-select", "attribute": "note", "subject": "root//config:mode[dev]"}]}"#;
    fixture.write("known.json", format!("\u{feff}{stored}"));
    fixture.ok("check :new --baseline known.json");
    fixture.write("known.json", &stored[..40]);
    assert!(fixture.fails("check --baseline known.json").contains("cannot read the baseline"));
}

#[test]
fn users_text_stays_text_in_annotations_and_sarif() {
    let fixture =
        project("node(name = 'a', note = select({'DEFAULT': select_fail('100%\\n::error::[x]')}))");
    let github = fixture.run("check --format github").stdout;
    assert!(github.starts_with("::error file=BUCK,line=2,title=unresolved-select::"), "{github}");
    assert!(github.contains("100%25%0A::error::[x]") && github.lines().count() == 2, "{github}");

    let sarif: serde_json::Value =
        serde_json::from_str(&fixture.run("check --format sarif").stdout).unwrap();
    let result = &sarif["runs"][0]["results"][0];
    assert_eq!(
        result["locations"][0]["physicalLocation"],
        json!({"artifactLocation": {"uri": "BUCK"}, "region": {"startLine": 2}})
    );
    assert!(result["message"]["text"].as_str().unwrap().contains(r"\[x\]"));
}

#[test]
fn annotations_name_files_from_the_top_of_the_repository() {
    let fixture = Fixture::new(
        "
        -- .git/HEAD --
        -- ws/.buckconfig --
        [cells]
        root = .
        -- ws/rules.bzl --
        node = rule(impl = lambda _: [DefaultInfo()], attrs = {'dep': attrs.dep()})
        -- ws/BUCK --
        load(':rules.bzl', 'node')
        node(name = 'a', dep = ':gone')
        ",
    );
    let github = fixture.run("-C ws check --format github");
    assert!(github.stdout.starts_with("::error file=ws/BUCK,line=2,"), "{github}");
    let sarif = fixture.run("-C ws check --format sarif");
    assert!(sarif.stdout.contains(r#""uri": "ws/BUCK""#), "{sarif}");
}

#[test]
fn a_message_sends_no_escape_code_to_the_terminal() {
    let fixture =
        project("node(name = 'a', note = select({'DEFAULT': select_fail('a\\x1b[2Jb')}))");
    assert!(fixture.run("check").stdout.contains("a [2Jb"));
}

#[test]
fn a_paragraph_names_each_attribute_of_its_target() {
    let fixture = project(
        "node(name = 'a', note = select({'//config:os[plan9]': 'x', 'DEFAULT': ''}),
              deps = select({'//config:os[plan9]': [], 'DEFAULT': []}))",
    );
    let said = fixture.run("check --platforms //config:linux").stdout;
    assert!(said.contains("`deps` of root//:a") && said.contains("`note` of root//:a"), "{said}");
}

#[test]
fn a_bad_space_is_an_error_that_says_what_to_name() {
    let fixture = project("node(name = 'a')");
    assert!(
        fixture
            .fails("check --vary '//config:mode[opt]'")
            .contains("name its setting, `root//config:mode`")
    );
    assert!(fixture.fails("check --platforms //:").contains("there is no platform in `root//:`"));
}

#[test]
fn a_package_that_does_not_load_leaves_the_rest_checked() {
    let run = project("fast_only('a')").with("-- bad/BUCK --\nnope(").run("check");
    assert!(
        run.status == 3
            && run.stderr.contains("bad/BUCK")
            && run.stdout.contains("unresolved-select"),
        "{run}"
    );
    assert!(
        run.stdout.ends_with("not exact: 1 of the packages or targets named did not load\n"),
        "{run}"
    );
}

#[test]
fn a_tool_that_fails_for_want_of_a_platform_is_blamed_on_its_user() {
    let fixture = Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "tool", labels = select({"//config:os-linux": [], "DEFAULT": []}))
        lib(name = "app", tools = [":tool"], exec_compatible_with = ["//config:os-linux", "//config:os-macos"])
        "#,
    );
    let text = fixture.run("check :app").stdout;
    assert!(
        text.starts_with("BUCK:2: error[no-execution-platform]: root//:app")
            && text.contains("1 error,"),
        "{text}"
    );
}

const SWITCHES: &str = r#"
    -- BUCK --
    [setting(name = "s%d" % i) for i in range(8)]
    [value(name = "on%d" % i, setting = ":s%d" % i) for i in range(8)]
    lib(name = "leaf", deps = select({":on6": [":gone"], "DEFAULT": []}))
    lib(name = "app", deps = select({":on2": [":leaf"], "DEFAULT": []}), labels = select({"//config:os-linux": []}))
"#;

#[test]
fn without_a_constructor_only_the_platforms_vary() {
    let for_macos = "-- mac/BUCK --\nlib(name = 'app', default_target_platform = '//config:macos')";
    let run = Fixture::buck2(SWITCHES).with(for_macos).run("check :app");
    assert!(
        run.stdout.contains("$ sika configure root//:app --target-platforms root//config:macos"),
        "{run}"
    );
    assert!(
        run.stdout.contains("tested, but not varied: root//:s2, root//:s6\n")
            && run.stdout.ends_with("2 configurations; exact\n"),
        "{run}"
    );
}

/// Applies the modifiers of the command line.
const CONSTRUCTOR: &str = r#"
    -- PACKAGE --
    load(":modifiers.bzl", "first", "second")
    set_cfg_constructor(stage0 = first, stage1 = second, key = "buck.cfg_modifiers")
    -- modifiers.bzl --
    def first(legacy_platform, cli_modifiers, **_rest):
        return cli_modifiers, (legacy_platform, cli_modifiers)

    def second(refs, params):
        constraints = dict(params[0].configuration.constraints)
        for modifier in params[1]:
            constraints.update(refs[modifier][ConfigurationInfo].constraints)
        return PlatformInfo(label = "modified", configuration = ConfigurationInfo(constraints = constraints, values = {}))
    "#;

#[test]
fn past_its_budget_a_constructor_is_sampled_and_the_result_says_so() {
    let fixture = Fixture::buck2(SWITCHES).with(CONSTRUCTOR);
    let witness = "$ sika configure 'root//:app?root//:on2+root//:on6'";
    let sampled = fixture.run("check :app --platforms //config:linux --budget 40").stdout;
    assert!(
        sampled.contains(witness) && sampled.contains("256 configurations; not exact: only"),
        "{sampled}"
    );
    assert!(sampled.contains("which hold every pair of values"), "{sampled}");
    let whole = fixture.run("check :app --platforms //config:linux").stdout;
    assert!(whole.contains(witness) && whole.ends_with("256 configurations; exact\n"), "{whole}");
    assert!(fixture.fails("configure 'root//:app?root//:on2+root//:on6'").contains("root//:gone"));
}

#[test]
fn a_witness_works_with_a_plus_in_a_label_and_with_buckconfig_flags() {
    let fixture = Fixture::buck2(CONSTRUCTOR).with(
        r#"
        -- BUCK --
        setting(name = "standard")
        value(name = "c++20", setting = ":standard")
        lib(name = "app", deps = select({":c++20": [read_config("app", "dep")], "DEFAULT": []}))
        "#,
    );
    let text = fixture.run("check :app -c app.dep=:gone").stdout;
    let witness = text.lines().find_map(|line| line.strip_prefix("  $ sika ")).unwrap();
    assert!(fixture.fails(witness).contains("there is no target `root//:gone`"), "{witness}");
}

#[test]
fn the_prelude_may_have_dead_branches_whatever_its_cell_is_called() {
    let fixture = Fixture::buck2(
        r#"
        -- prelude/stock.bzl --
        LABELS = select({"root//config:os-macos": [], "DEFAULT": []})
        -- BUCK --
        load("@prelude//:stock.bzl", "LABELS")
        lib(name = "app", labels = LABELS)
        "#,
    );
    let renamed = "stock = prelude\n[cell_aliases]\nprelude = stock";
    fixture.edit(".buckconfig", "prelude = prelude", renamed);
    fixture.ok("check :app --platforms //config:linux --deny warnings");
}

#[test]
fn many_warnings_are_folded_and_none_is_dropped() {
    let fixture = project(
        "constraint(name = 'board', values = ['b%d' % i for i in range(8)], default = None)
platform(name = 'any', constraint_values = [':board[b0]'])
[node(name = 'n%d' % i, note = select({':board[b%d]' % (i // 2): '', 'DEFAULT': ''})) for i in range(15)]",
    );
    let said = fixture.ok("check");
    assert_eq!(said.matches("warning[dead-branch]").count(), 5, "{said}");
    assert!(said.contains("root//:board[b4]") && said.contains("] (×2), "), "{said}");
    assert!((1..8).all(|board| said.contains(&format!("[b{board}]"))), "{said}");
}
