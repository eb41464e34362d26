//! `sika rename`.

use super::read;
use crate::fixture::Fixture;

#[test]
fn a_target_is_renamed_wherever_its_label_is_written() {
    let project = Fixture::native(
        r#"
        -- .buckconfig.local --
        [alias]
        # not //lib:old
        tool=//lib:old
        both = //app:old+//lib:old
        -- lib/BUCK --
        filegroup(name = 'old', visibility = ["PUBLIC"])  # stays
        filegroup(name = "older", srcs = select({"DEFAULT": [":old"]}))
        -- app/BUCK --
        filegroup(name = "old")
        genrule(name = "app", out = "o", cmd = "cp $(location root//lib:old) $OUT; echo :old", srcs = [":old", "//lib:old[x]"])
        -- app/PACKAGE --
        package(visibility = ["//lib:old"])
        -- defs.bzl --
        DEPS = ["//lib:old", "//lib:old" + "er"]
        "#,
    );
    insta::assert_snapshot!(project.run("rename //lib:old :new --dry-run"), @r#"
    --- a/.buckconfig.local
    +++ b/.buckconfig.local
    @@ -1,4 +1,4 @@
     [alias]
     # not //lib:old
    -tool=//lib:old
    -both = //app:old+//lib:old
    +tool=//lib:new
    +both = //app:old+//lib:new
    --- a/app/BUCK
    +++ b/app/BUCK
    @@ -1,2 +1,2 @@
     filegroup(name = "old")
    -genrule(name = "app", out = "o", cmd = "cp $(location root//lib:old) $OUT; echo :old", srcs = [":old", "//lib:old[x]"])
    +genrule(name = "app", out = "o", cmd = "cp $(location root//lib:new) $OUT; echo :old", srcs = [":old", "//lib:new[x]"])
    --- a/app/PACKAGE
    +++ b/app/PACKAGE
    @@ -1 +1 @@
    -package(visibility = ["//lib:old"])
    +package(visibility = ["//lib:new"])
    --- a/defs.bzl
    +++ b/defs.bzl
    @@ -1 +1 @@
    -DEPS = ["//lib:old", "//lib:old" + "er"]
    +DEPS = ["//lib:new", "//lib:old" + "er"]
    --- a/lib/BUCK
    +++ b/lib/BUCK
    @@ -1,2 +1,2 @@
    -filegroup(name = 'old', visibility = ["PUBLIC"])  # stays
    -filegroup(name = "older", srcs = select({"DEFAULT": [":old"]}))
    +filegroup(name = 'new', visibility = ["PUBLIC"])  # stays
    +filegroup(name = "older", srcs = select({"DEFAULT": [":new"]}))
    -- stderr --
    5 files would change
    "#);
    assert!(read(&project, "lib/BUCK").contains("'old'"));
    assert_eq!(project.ok("rename tool new"), "root//lib:old -> root//lib:new\n");
    assert_eq!(project.ok("targets tool"), "root//lib:new\n");
}

#[test]
fn a_value_is_renamed_in_its_constraint_and_in_selects() {
    let project = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "os", values = ["osx", "linux"], default = "osx")
        constraint(name = "sdk", values = ["osx", "none"], default = select({":os[osx]": "osx", "DEFAULT": "none"}))
        -- PACKAGE --
        add_default_cfg("//:os[osx]")
        "#,
    );
    insta::assert_snapshot!(project.ok("rename //:os[osx] macos --dry-run"), @r#"
    --- a/BUCK
    +++ b/BUCK
    @@ -1,2 +1,2 @@
    -constraint(name = "os", values = ["osx", "linux"], default = "osx")
    -constraint(name = "sdk", values = ["osx", "none"], default = select({":os[osx]": "osx", "DEFAULT": "none"}))
    +constraint(name = "os", values = ["macos", "linux"], default = "macos")
    +constraint(name = "sdk", values = ["osx", "none"], default = select({":os[macos]": "osx", "DEFAULT": "none"}))
    --- a/PACKAGE
    +++ b/PACKAGE
    @@ -1 +1 @@
    -add_default_cfg("//:os[osx]")
    +add_default_cfg("//:os[macos]")
    "#);
}

#[test]
fn derived_targets_follow_and_computed_labels_are_listed() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        def pair(name):
            native.genrule(name = name, out = name + ".txt", cmd = "true")
            native.alias(name = name + "-copy", actual = ":" + name)

        def user(name, of):
            native.alias(name = name, actual = ":" + of)
        -- BUCK --
        load(":defs.bzl", "pair", "user")
        pair("old")
        user(name = "u", of = "old")
        alias(name = "c", actual = ":old-copy")
        "#,
    );
    assert!(
        project
            .fails("rename //:old-copy x")
            .contains("does not spell out the name of `root//:old-copy`")
    );
    insta::assert_snapshot!(project.run("rename //:old new"), @r#"
    root//:old -> root//:new
    root//:old-copy -> root//:new-copy
    -- stderr --
    warning: `out` of `root//:new` changes with its name, from "old.txt" to "new.txt"
     --> BUCK:2:1
      |
    2 | pair("old")
      | ^^^^^^^^^^^
    warning: `actual` of `root//:u` still names `root//:old`
     --> BUCK:3:1
      |
    3 | user(name = "u", of = "old")
      | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^
      |
      = note: the label is computed, or is written in a macro without its package
      = help: make it `root//:new`
    1 file changed
    1 reference is left for you to edit
    -- status 1 --
    "#);
    assert!(read(&project, "BUCK").contains(r#"actual = ":new-copy""#));
}

#[test]
fn a_rename_that_cannot_work_changes_nothing() {
    let text = "export_file(name = 'a.txt')\nconstraint(name = 'os', values = ['x', 'y'], default = None)\n";
    let project = Fixture::native(&format!("-- a.txt --\n-- BUCK --\n{text}"));
    for (arguments, message) in [
        ("//:a.txt os", "there is already a `root//:os`"),
        ("//:os[x] y", "there is already a `root//:os[y]`"),
        ("//:os[z] w", "has no value `z`"),
        ("//:ghost b", "there is no target `root//:ghost`"),
        ("//:os 'a\"b'", "a\"b"),
        ("//:os //other:os", "by more than a name"),
        ("//... b", "not the label of one target"),
        ("prelude//os:os b", "which sika does not edit"),
    ] {
        let run = project.run(&format!("rename {arguments}"));
        assert!(run.status > 1 && run.stderr.contains(message), "{arguments}: {run}");
    }
    assert_eq!(read(&project, "BUCK"), text);
}
