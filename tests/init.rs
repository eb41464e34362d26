//! `sika init`.

use std::fs;

use crate::fixture::Fixture;
use crate::programs::have;

#[test]
fn a_new_project_runs_at_once() {
    if !have(&["c++"]) {
        return;
    }
    let project = Fixture::initialised("");
    assert_eq!(project.ok("run"), "Hello, world! This is the dev build.\n");
    assert_eq!(project.ok("run //:hello?opt"), "Hello, world! This is the opt build.\n");
    project.ok("test //...");
    project.edit("hello.cpp", "Hello", "Goodbye");
    assert_eq!(project.run("test //...").status, 32);
}

#[test]
fn each_value_of_the_prelude_has_an_alias() {
    let project = Fixture::initialised("");
    let buckconfig = fs::read_to_string(project.root().join(".buckconfig")).unwrap();
    let settings = project.json("uquery 'kind(\"^constraint$\", prelude//...)' -a ^values$");
    let mut count = 0;
    for (setting, attrs) in settings.as_object().unwrap() {
        for value in attrs["values"].as_array().unwrap() {
            let end = format!(" = {setting}[{}]", value.as_str().unwrap());
            let alias = buckconfig.lines().find_map(|line| line.strip_suffix(&end)).expect(&end);
            project.ok(&format!("aquery //:hello?{alias}"));
            count += 1;
        }
    }
    assert_eq!(
        count,
        buckconfig
            .lines()
            .filter(|line| line.contains(" = prelude//") && line.ends_with(']'))
            .count()
    );
}

#[test]
fn nothing_is_overwritten() {
    let project = Fixture::new("-- new/BUCK --\n# mine\n-- new/.gitignore --\nmine");
    insta::assert_snapshot!(project.run("init new"), @r"
    -- stderr --
    wrote toolchains/BUCK
    kept  .gitignore
    wrote .buckroot
    wrote .buckconfig
    ");
    project.ok("-C new configure toolchains//...");

    project.write("new/.buckconfig", "mine\n");
    assert!(project.fails("init new").contains("nothing was written"));
    for name in ["BUCK", ".gitignore", ".buckconfig"] {
        assert!(
            fs::read_to_string(project.root().join("new").join(name)).unwrap().ends_with("mine\n")
        );
    }
}

#[test]
fn a_project_on_the_upstream_prelude_has_the_native_model() {
    let project = Fixture::new("");
    project.ok("init --prelude upstream");
    let read = |name| fs::read_to_string(project.root().join(name)).unwrap();
    assert!(read(".buckconfig").contains("prelude = bundled\n"));
    assert!(read(".buckconfig").contains("[sika]\nconfiguration = native\n"));
    assert!(
        read("BUCK").contains("toolchains//:mode[opt]")
            && read("toolchains/BUCK").contains("constraint(")
    );
}
