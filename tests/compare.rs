//! `compare`, against a script that plays Buck2.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use insta::assert_snapshot;

use crate::fixture::Fixture;

/// The script logs its arguments, and passes what sika answers through `filter`.
fn with_peer(filter: &str) -> Fixture {
    let project = Fixture::buck2("-- BUCK --\nlib(name = 'a', labels = ['x'])\nlib(name = 'b')");
    let sika = env!("CARGO_BIN_EXE_sika");
    project
        .write("peer.txt", format!("#!/bin/sh\necho \"$@\" >> log\n'{sika}' \"$@\" | {filter}\n"));
    // A file that this process has had open for writing may be busy in another test's child, and then cannot run.
    let copied = std::process::Command::new("cp")
        .args(["peer.txt", "peer"])
        .current_dir(project.root())
        .status();
    assert!(copied.unwrap().success());
    fs::set_permissions(project.root().join("peer"), fs::Permissions::from_mode(0o755)).unwrap();
    project
}

#[test]
fn equal_answers_pass_and_the_daemon_is_stopped() {
    let project = with_peer("cat");
    assert_snapshot!(project.ok("compare ./peer //: -c a.b=c --target-platforms //config:macos"), @r#"
    same: audit cell --json
    same: audit config --json
    same: targets //:
    same: targets --json-lines --package-values //:
    same: uquery 'set("//:")' -A
    same: ctargets //:
    same: cquery 'deps(set("//:"))'
    same: cquery 'deps(set("//:"))' -A
    same: audit providers --list root//:a root//:b
    same: audit subtargets root//:a root//:b
    "#);
    let log = fs::read_to_string(project.root().join("log")).unwrap();
    assert!(log.contains("ctargets //: --target-platforms=//config:macos -c a.b=c\n"), "{log}");
    assert!(log.ends_with("--isolation-dir sika-compare kill\n"), "{log}");
}

#[test]
fn a_difference_is_shown_and_is_status_1() {
    let run = with_peer(r#"sed 's/"x"/"y"/'"#).run("compare ./peer -- uquery //: -a labels");
    assert_eq!(run.status, 1);
    assert_snapshot!(run.stdout, @r#"
    DIFFERENT: uquery //: -a labels
        root//:a → labels
          sika:  ["x"]
          buck2: ["y"]
    "#);
}

#[test]
fn failing_alike_is_no_success() {
    let project = with_peer("false");
    assert_eq!(project.run("compare ./peer -- targets //:a").status, 1);
    assert_eq!(project.run("compare ./peer -- targets //:absent").status, 3);
    assert_eq!(project.run("compare ./absent").status, 2);
}
