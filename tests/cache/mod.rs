//! The cache never changes what a command says, whatever happens to the project or to the cache itself.

mod outlines;
mod plans;
mod random_edits;

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use fastrand::Rng;

use crate::fixture::Fixture;

/// Between them, these files read every kind of input, and ask every kind of question.
const PROJECT: &str = r#"
    -- .buckconfig.local --
    [cells]
    lib = lib
    [cell_aliases]
    other = lib
    [site]
    name = 0
    -- PACKAGE --
    load("//defs:numbers.bzl", "NUMBER")
    set_cfg_naming(lambda values: "n{}-{}".format(NUMBER, len(values)))
    -- config/BUCK --
    load("//defs:numbers.bzl", "NUMBER")
    constraint(name = "mode", values = ["m0", "m1", "m2"], default = "m" + str(NUMBER))
    def _pick(cfg, refs):
        print("overriding with 0")
        return cfg.set(refs.value)
    cfg_override(name = "pick", impl = _pick, refs = {"value": ":mode[m0]"})
    -- defs/numbers.bzl --
    NUMBER = 0
    print("the number is", NUMBER)
    -- defs/rules.bzl --
    def _shift(platform, refs):
        platform.configuration.constraints.insert(refs.value)
        return platform
    shift = transition(impl = _shift, refs = {"value": "root//config:mode[m1]"})
    node = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {
        "deps": attrs.list(attrs.dep(), default = []),
        "got": attrs.any(default = 0),
        "shifted": attrs.list(attrs.transition_dep(cfg = shift), default = []),
        "srcs": attrs.list(attrs.source(), default = []),
    })
    -- lib/BUCK --
    load("@root//defs:rules.bzl", "node")
    node(name = "x", got = select({"root//config:mode[m1]": "1", "DEFAULT": read_config("site", "name")}), visibility = ["PUBLIC"])
    -- a/BUCK --
    load("//defs:rules.bzl", "node")
    node(name = "x", srcs = glob(["**/*.c"]), shifted = ["other//:x"], default_cfg = ["//config:pick"], got = 0)
    -- a/sub/x.c --
    -- b/BUCK --
    load("//defs:rules.bzl", "node")
    load(":link.bzl", "VALUE")
    warning("careful with " + str(VALUE))
    node(name = "x", deps = ["other//:x"], got = [VALUE, read_package_value("site.owner"), read_root_config("site", "flag")])
    -- b/link.bzl --
    VALUE = 0
    -- b/one.bzl --
    VALUE = 1
    -- b/two.bzl --
    VALUE = 2
"#;

const COMMANDS: [&str; 3] = [
    "configure //... --json --keep-going",
    "cquery deps(//...) -A",
    "targets //... lib//... --json --keep-going",
];

/// Threads print in any order, so stderr is compared as a set of lines, each with its count.
fn said(fixture: &Fixture, command: &str) -> (i32, String, Vec<String>) {
    let run = fixture.run(command);
    let mut lines: Vec<String> = run.stderr.lines().map(str::to_owned).collect();
    lines.sort();
    (run.status, run.stdout, lines)
}

/// Says whether the command succeeded.
#[track_caller]
fn assert_same_with_cache(fixture: &Fixture, command: &str, context: &str) -> bool {
    let expected = said(fixture, &format!("{command} --no-cache"));
    assert_eq!(said(fixture, command), expected, "`sika {command}` {context}");
    expected.0 == 0
}

fn segments(fixture: &Fixture) -> Vec<PathBuf> {
    let entries = fs::read_dir(fixture.root().join("buck-out/sika/cache")).unwrap();
    let mut paths: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some())
        .collect();
    paths.sort();
    paths
}

/// The times of a file that has only just changed are not trusted. After this they are.
fn let_files_settle() {
    std::thread::sleep(Duration::from_millis(60));
}

#[test]
fn a_second_run_repeats_the_prints_and_has_nothing_to_add() {
    let fixture = Fixture::native(PROJECT);
    let_files_settle();
    fixture.ok(&format!("{} --no-cache", COMMANDS[0]));
    assert!(!fixture.root().join("buck-out").exists());

    let cold = said(&fixture, COMMANDS[0]);
    assert!(
        ["the number is 0", "careful with 0", "overriding"]
            .iter()
            .all(|text| cold.2.concat().contains(text))
    );
    let written = segments(&fixture);
    assert_eq!(said(&fixture, COMMANDS[0]), cold);
    assert_eq!(segments(&fixture), written, "all that is evaluated is written, so nothing was");
}

#[test]
fn an_edit_behind_a_constructor_or_a_prelude_function_is_seen() {
    let fixture = Fixture::buck2(
        r#"
        -- PACKAGE --
        load("@prelude//:constructor.bzl", "install")
        install()
        -- prelude/constructor.bzl --
        load(":names.bzl", "PLATFORM")
        def _first(legacy_platform, **_rest):
            return [], legacy_platform
        def _second(refs, params):
            return PlatformInfo(label = PLATFORM, configuration = params.configuration)
        def install():
            set_cfg_constructor(stage0 = _first, stage1 = _second, key = "buck.cfg_modifiers")
        -- a/BUCK --
        load("@prelude//:long.bzl", "label")
        lib(name = "x", labels = [label()])
        "#,
    );
    // A long file's functions are compiled only when they are called, and only then are their loads read.
    let padding = "# Padding.\n".repeat(500);
    fixture.write(
        "prelude/long.bzl",
        format!("load(':label.bzl', 'LABEL')\n{padding}def label():\n    return LABEL\n"),
    );
    for (platform, label) in [("one", "first"), ("two", "first"), ("two", "second")] {
        fixture.write("prelude/names.bzl", format!("PLATFORM = '{platform}'"));
        fixture.write("prelude/label.bzl", format!("LABEL = '{label}'"));
        let answer = fixture.ok("cquery //a:x -a labels -m any");
        assert!(answer.contains(&format!("({platform}#")) && answer.contains(label), "{answer}");
    }
}

#[cfg(unix)]
#[test]
fn a_new_file_is_seen_though_its_folder_gets_its_old_time_back() {
    let fixture = Fixture::native(PROJECT);
    let_files_settle();
    fixture.ok(COMMANDS[1]);
    let folder = fs::File::open(fixture.root().join("a/sub")).unwrap();
    let time = folder.metadata().unwrap().modified().unwrap();
    fixture.write("a/sub/y.c", "");
    folder.set_modified(time).unwrap();
    let_files_settle();
    assert!(fixture.ok(COMMANDS[1]).contains("sub/y.c"));
}

#[test]
fn a_damaged_cache_changes_nothing() {
    let fixture = Fixture::native(PROJECT);
    let mut random = Rng::with_seed(1);
    let expected = said(&fixture, COMMANDS[1]);
    assert_eq!(expected.0, 0);
    for round in 0..6 {
        for path in segments(&fixture) {
            let mut bytes = fs::read(&path).unwrap();
            let at = random.usize(..=bytes.len());
            match round % 3 {
                0 => random.fill(&mut bytes[..at / 4]),
                1 => bytes.truncate(at),
                _ => random.fill(&mut bytes),
            }
            fs::write(path, bytes).unwrap();
        }
        assert_eq!(said(&fixture, COMMANDS[1]), expected, "in round {round}");
    }
}

#[test]
fn runs_that_overlap_or_are_killed_change_nothing() {
    let fixture = Fixture::native(PROJECT);
    let expected = fixture.ok(&format!("{} --no-cache", COMMANDS[1]));
    let start = || {
        fixture.command(COMMANDS[1]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
    };
    let [mut killed, first, second] = [start(), start(), start()];
    while !fixture.root().join("buck-out/sika/cache").exists()
        && killed.try_wait().unwrap().is_none()
    {
        std::thread::yield_now();
    }
    killed.kill().unwrap();
    killed.wait().unwrap();
    for run in [first, second, start()] {
        assert_eq!(String::from_utf8(run.wait_with_output().unwrap().stdout).unwrap(), expected);
    }
}

#[cfg(unix)]
#[test]
fn a_read_only_cache_changes_nothing() {
    use std::os::unix::fs::PermissionsExt;

    let fixture = Fixture::native(PROJECT);
    fixture.ok(COMMANDS[0]);
    let allow = |mode| {
        fs::set_permissions(
            fixture.root().join("buck-out/sika/cache"),
            PermissionsExt::from_mode(mode),
        )
        .unwrap()
    };
    allow(0o555);
    fixture.write("a/new.c", "");
    assert!(assert_same_with_cache(&fixture, COMMANDS[0], "on a read-only cache"));
    allow(0o755);
}

/// A limit on the size of files makes writes fail as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_changes_nothing_and_keeps_nothing() {
    let fixture = Fixture::native(PROJECT);
    let expected = fixture.ok("configure //... --no-cache");
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        "trap '' XFSZ; ulimit -f 1; exec \"$0\" configure //...",
        env!("CARGO_BIN_EXE_sika"),
    ]);
    let output = shell
        .current_dir(fixture.root())
        .env("HOME", fixture.root().with_file_name("home"))
        .output()
        .unwrap();
    assert_eq!(
        (output.status.code(), String::from_utf8(output.stdout).unwrap()),
        (Some(0), expected)
    );
    assert_eq!(segments(&fixture), [] as [PathBuf; 0]);
}

#[test]
fn a_recalled_answer_still_knows_which_flags_were_read() {
    let fixture = Fixture::native(PROJECT);
    let_files_settle();
    for command in ["cquery //b:x", "build //b:x"] {
        for _ in 0..2 {
            let run = fixture.run(&format!("{command} -c site.flag=1 -c site.unread=1"));
            assert!(
                run.stderr.contains("`site.unread`") && !run.stderr.contains("`site.flag`"),
                "{run}"
            );
        }
    }
}
