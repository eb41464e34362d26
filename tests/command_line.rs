//! What all commands share: exit statuses, `-C`, `@file`s, buckconfig flags, and Buck2's flags.

use std::io::Write;
use std::process::Stdio;

use insta::assert_snapshot;

use crate::fixture::Fixture;

fn with_modes() -> Fixture {
    Fixture::buck2(
        "
        -- modes/debug --
        --# Not an argument.
        -c
        site.mode=debug
        -- modes/nested --
        @//modes/debug

        -c=site.who=me
        -- modes/circle --
        @modes/round
        -- modes/round --
        @modes/circle
        -- release.ini --
        [site]
        mode = release
        ",
    )
}

#[test]
fn argument_files_nest_and_may_hold_comments() {
    let project = with_modes();
    let both = "[site]\n    mode = debug\n    who = me\n";
    assert_eq!(project.ok("audit config site @modes/nested"), both);
    assert_eq!(project.ok("audit config site --flagfile root//modes/nested"), both);
    assert_eq!(project.ok("audit config site @nested -C modes"), both);
}

#[test]
fn an_argument_file_may_be_saved_by_any_editor() {
    let project = with_modes();
    let text = "\u{FEFF}-c  \r\nsite.mode=débug ";
    project.write("utf8", text);
    project.write("utf16", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for file in ["utf8", "utf16"] {
        assert_eq!(project.json(&format!("audit config --json @{file}"))["site.mode"], "débug");
    }
}

#[test]
fn arguments_may_come_from_stdin() {
    let project = with_modes();
    let mut command = project.command("audit config site --json @-");
    let mut sika = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    sika.stdin.take().unwrap().write_all(b"-c\nsite.a=b\n").unwrap();
    assert_eq!(sika.wait_with_output().unwrap().stdout, b"{\"site.a\":\"b\"}\n");
}

#[test]
fn a_bad_argument_file_is_wrong_usage() {
    let project = with_modes();
    assert_snapshot!(project.run("root @modes/circle"), @"
    -- stderr --
    error: the argument file `modes/circle` includes itself
     |
     = note: <root>/modes/circle -> <root>/modes/round -> <root>/modes/circle
    -- status 2 --
    ");
    assert_snapshot!(project.run("root @modes/absent"), @"
    -- stderr --
    error: there is no argument file `modes/absent`
    -- status 2 --
    ");
    assert_snapshot!(project.run("root @modes/choose.py#fast"), @"
    -- stderr --
    error: `modes/choose.py` is a program, and sika does not run it
     |
     = help: run it yourself, and read its output with `@-`: `python3 modes/choose.py | sika … @-`
    -- status 2 --
    ");
}

#[test]
fn argument_files_that_double_for_ever_are_refused() {
    let project = with_modes();
    (0..40).for_each(|n| project.write(&format!("f{n}"), format!("@f{0}\n@f{0}\n", n + 1)));
    project.write("f40", "");
    assert!(project.run("root @f0").stderr.contains("may be read 10000 times"));
}

#[test]
fn the_later_of_a_value_and_a_file_wins() {
    let project = with_modes();
    let mode =
        |flags: &str| project.json(&format!("audit config --json {flags}"))["site.mode"].take();
    assert_eq!(mode("-c site.mode=debug --config-file release.ini"), "release");
    assert_eq!(mode("--config-file release.ini -c site.mode=debug"), "debug");
}

#[test]
fn flags_for_the_daemon_of_buck2_are_ignored() {
    let flags = "--console none -v 0 --no-buckd --client-metadata id=ci --client-metadata a=b";
    let run = with_modes().run(&format!("--isolation-dir ci audit cell root {flags} -m x"));
    assert_eq!(run.to_string(), "root: <root>\n");
}

#[test]
fn what_only_buck2_has_is_named() {
    let project = with_modes();
    assert_snapshot!(project.run("bxl //x.bxl:main"), @"
    -- stderr --
    error: `bxl` is a command of Buck2 that sika lacks
     |
     = help: `sika cquery --json` and `sika configure --json` give the graph to any script
    -- status 2 --
    ");
    assert_snapshot!(project.run("audit classpath //:a"), @"
    -- stderr --
    error: `classpath` is a command of Buck2 that sika lacks
     |
     = help: `sika aquery` shows the commands that these end up in
    -- status 2 --
    ");
    assert_snapshot!(project.run("audit cell --skip-targets-with-duplicate-names"), @"
    -- stderr --
    error: `--skip-targets-with-duplicate-names` is a flag of Buck2 that sika lacks
     |
     = help: give the targets distinct names
    -- status 2 --
    ");
}

#[test]
fn wrong_usage_is_status_2() {
    let project = with_modes();
    for arguments in ["", "rot", "root --kind", "root -C nowhere", "root -C", "root -j many"] {
        assert_eq!(project.run(arguments).status, 2, "sika {arguments}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = with_modes().command("audit config").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}

#[test]
fn a_closed_pipe_does_not_hide_a_finding_or_a_failure() {
    let fixture = Fixture::native(
        "
        -- BUCK --
        constraint(name = 'a', values = ['x', 'y'], default = 'x')
        filegroup(name = 't', labels = select({':a[x]': []}))
        -- broken/BUCK --
        (
        ",
    );
    for (arguments, status) in [("check //:", 1), ("check //...", 3), ("--no", 2)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = fixture.command(arguments);
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(command.status().unwrap().code(), Some(status), "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_an_error() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = with_modes().command("audit config").stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(3));
}

#[test]
fn there_is_a_version_and_completion_for_each_shell() {
    let nowhere = Fixture::new("");
    assert_eq!(nowhere.ok("--version"), format!("sika {}\n", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "zsh", "fish"] {
        let script = nowhere.ok(&format!("completion {shell}"));
        assert!(script.contains("config-file") && script.contains("cfg-modifiers"), "{shell}");
        assert!(!script.contains("reuse-current-config") && !script.contains("kill"), "{shell}");
    }
}

#[test]
fn a_profile_names_phases_and_files_and_leaves_stdout_alone() {
    let project = Fixture::buck2("-- app/BUCK --\nlib(name = 'a')");
    let run = project.run("ctargets //app: --profile --no-cache");
    assert_eq!(run.stdout, project.ok("ctargets //app:"));
    for text in [
        "load packages",
        "packages: 2, whose 7 targets",
        " ms  app/BUCK",
        " ms  prelude/prelude.bzl",
    ] {
        assert!(run.stderr.contains(text), "{text} is not in:\n{}", run.stderr);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn many_threads_fit_under_a_limit_on_addresses() {
    let project = Fixture::buck2("-- BUCK --\nlib(name = 'a')");
    let script =
        format!("ulimit -v 2000000 && exec '{}' targets //: -j 64", env!("CARGO_BIN_EXE_sika"));
    let output = std::process::Command::new("sh")
        .args(["-c", &script])
        .current_dir(project.root())
        .output()
        .unwrap();
    assert_eq!(output.stdout, b"root//:a\n", "{}", String::from_utf8_lossy(&output.stderr));
}
