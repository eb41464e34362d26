//! `sika settings`, aliases of modifiers, and the errors that offer them.

use insta::assert_snapshot;
use serde_json::json;

use crate::fixture::Fixture;

fn project() -> Fixture {
    Fixture::buck2(
        r#"
        -- .buckconfig.local --
        [sika]
        configuration = native
        [alias]
        app = root//:app
        opt = root//s:mode[opt]
        mac = root//config:macos
        ship = opt, root//s:tls[boring]
        nightly = ship mac
        -- s/BUCK --
        constraint(name = "mode", values = ["dev", "opt"], default = "dev")
        constraint(name = "tls", values = ["openssl", "boring"], default = select({":mode[dev]": "openssl", "DEFAULT": None}))
        -- BUCK --
        lib(name = "app")
        "#,
    )
}

#[test]
fn the_list_for_people() {
    assert_snapshot!(project().run("settings"), @"
    root//config:os  (config/BUCK:1)
      root//config:os-linux
      root//config:os-macos

    root//s:mode  (s/BUCK:1)
      root//s:mode[dev]        the default
      root//s:mode[opt]  ?opt

    root//s:tls  (s/BUCK:2)
      root//s:tls[openssl]
      root//s:tls[boring]
      the default is openssl for root//s:mode[dev], otherwise no value

    Several values at once
      root//config:linux        os-linux
      root//config:macos  ?mac  os-macos

    Other aliases
      ?nightly  root//s:mode[opt], root//s:tls[boring], root//config:macos
      ?ship     root//s:mode[opt], root//s:tls[boring]
    ");
}

#[test]
fn the_list_as_json() {
    let answer = project().json("settings //s: --json");
    let place = |line| json!({"file": "root//s/BUCK", "line": line});
    assert_eq!(
        answer["settings"][1],
        json!({
            "label": "root//s:mode",
            "place": place(1),
            "default": "root//s:mode[dev]",
            "values": [
                {"label": "root//s:mode[dev]", "aliases": [], "place": place(1)},
                {"label": "root//s:mode[opt]", "aliases": ["opt"], "place": place(1)},
            ],
        })
    );
    let default = json!({"root//s:mode[dev]": "root//s:tls[openssl]", "DEFAULT": null});
    assert_eq!(answer["settings"][2]["default"], default);
    assert_eq!(
        answer["aliases"][3]["modifiers"],
        json!(["root//s:mode[opt]", "root//s:tls[boring]"])
    );
}

#[test]
fn a_buck2_project_has_the_aliases_of_its_constructor() {
    let project = Fixture::buck2("");
    assert!(project.run("settings").stderr.contains("modifiers do nothing in this project"));
    project.write(
        "PACKAGE",
        "set_cfg_constructor(stage0 = len, stage1 = len, key = 'a.b', aliases = struct(mac = 'root//config:os-macos'))",
    );
    assert_snapshot!(project.run("settings"), @"
    root//config:os  (config/BUCK:1)
      root//config:os-linux
      root//config:os-macos  ?mac
    ");
}

#[test]
fn a_broken_package_hides_no_other() {
    let run = project().with("-- broken/BUCK --\noops").run("settings");
    assert!(run.status == 0 && run.stdout.contains("root//s:mode"), "{run}");
    assert!(run.stderr.contains("`oops` is not defined"), "{run}");
}

#[test]
fn an_alias_of_several_modifiers_is_those_modifiers() {
    let project = project();
    let spelt_out = project.ok("configure //:app?opt,//s:tls[boring],mac");
    assert!(spelt_out.contains("(os-macos-opt-boring#"), "{spelt_out}");
    assert_eq!(project.ok("configure //:app?nightly"), spelt_out);
    assert_eq!(project.ok("configure app -m ship -m mac"), spelt_out);
}

#[test]
fn a_broken_list_is_an_error_with_its_place() {
    let project = project();
    let error = project.fails("configure //:app?x -c 'alias.x=opt shpi'");
    assert!(error.contains("did you mean `ship`?"), "{error}");
    let error = project.fails("configure //:app?x -c 'alias.x=opt y' -c 'alias.y=mac x'");
    assert!(error.contains("form a cycle: x -> y -> x"), "{error}");
}

#[test]
fn an_unknown_modifier_is_told_what_there_is() {
    let project = project();
    for (word, offer) in [
        ("boring", "did you mean `root//s:tls[boring]`?"),
        ("borign", "did you mean `root//s:tls[boring]`?"),
        ("otp", "did you mean `opt`?"),
        ("release", "the aliases are mac, nightly, opt, ship"),
    ] {
        let error = project.fails(&format!("configure //:app?{word}"));
        assert!(error.contains(offer), "{error}");
    }
}

#[test]
fn so_is_one_that_a_constructor_refuses() {
    let project = Fixture::buck2(
        r#"
        -- PACKAGE --
        set_cfg_constructor(stage0 = lambda **_: fail("bad"), stage1 = len, key = "a.b", aliases = struct(release = "root//:x"))
        -- BUCK --
        lib(name = "app")
        "#,
    );
    assert!(project.fails("ctargets //:app -m relase").contains("did you mean `release`?"));
    assert!(project.fails("ctargets //:app -m fast").contains("the aliases are release"));
    assert!(!project.fails("ctargets //:app -m release").contains("aliases are"));
}

#[test]
fn slips_get_the_right_spelling() {
    let project = project().with(
        r#"
        -- short/BUCK --
        lib(name = "a", default_cfg = ["ship"])
        -- folder/PACKAGE --
        add_default_cfg("opt")
        -- folder/BUCK --
        "#,
    );
    for (command, spelling) in [
        ("build opt", "`'//...?opt'`"),
        ("configure app ship", "`'app?ship'`"),
        ("configure app?mac opt", "`'app?mac,opt'`"),
        ("cquery deps(//:app?opt,mac)", "`?opt+mac`"),
        ("targets //short:", r#"write "root//s:mode[opt]", "root//s:tls[boring]""#),
        ("targets //folder:", r#"write "root//s:mode[opt]""#),
    ] {
        let run = project.run(command);
        assert!(run.status != 0 && run.stderr.contains(spelling), "{command}: {run}");
    }
    project.ok("cquery deps(//:app?opt,1)");
}
