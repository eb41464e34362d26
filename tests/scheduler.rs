//! What the scheduler promises beyond a plain build: it survives accidents, keeps to its limits, and says why.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::fixture::Fixture;

/// `step` runs a script whose `$0` is its output, and whose other arguments are its sources.
const RULES: &str = r#"
    -- rules.bzl --
    def _step(ctx):
        out = ctx.actions.declare_output(ctx.attrs.out)
        line = ["sh", "-c", ctx.attrs.script, out.as_output(), ctx.attrs.srcs, ctx.attrs.flags]
        ctx.actions.run(line, category = "step", env = ctx.attrs.env, **ctx.attrs.options)
        return [DefaultInfo(default_output = out)]

    step = rule(impl = _step, attrs = {
        "env": attrs.dict(attrs.string(), attrs.string(), default = {}),
        "flags": attrs.list(attrs.string(), default = []),
        "options": attrs.dict(attrs.string(), attrs.one_of(attrs.bool(), attrs.int()), default = {}),
        "out": attrs.string(default = "out"),
        "script": attrs.string(),
        "srcs": attrs.list(attrs.source(), default = []),
    })
    -- input --
    one
    "#;

fn project(targets: &str) -> Fixture {
    let project = Fixture::native(RULES);
    project.write("BUCK", format!("load(':rules.bzl', 'step')\n{targets}"));
    project
}

/// Twenty steps in a row, each of which writes its output in two halves.
fn chain() -> Fixture {
    project(
        r#"[step(name = str(n), srcs = [":%d" % (n - 1) if n else "input"], script = 'cat "$1" > "$0"; printf "%0300d\\n" 0 >> "$0"') for n in range(20)]"#,
    )
}

fn end_of_chain(input: &str) -> String {
    input.to_owned() + &format!("{:0300}\n", 0).repeat(20)
}

#[test]
fn a_build_that_is_killed_at_any_moment_is_finished_by_the_next() {
    let project = chain();
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..12 {
        let input = format!("{}\n", round % 3);
        project.write("input", &input);
        for _ in 0..2 {
            let mut build = project.command("build //:19").stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(Duration::from_millis(rng.u64(..250)));
            build.kill().unwrap();
            build.wait().unwrap();
        }
        assert_eq!(project.built("//:19"), end_of_chain(&input));
    }
}

#[test]
fn a_build_that_runs_out_of_room_is_finished_by_the_next() {
    let project = chain();
    // A limit on the size of files stops the journal, the outputs and the rest at different points.
    for blocks in [0, 1, 2, 3, 5, 8] {
        let input = format!("{blocks}\n");
        project.write("input", &input);
        let script = format!(r#"trap '' XFSZ; ulimit -f {blocks}; exec "$0" build //:19"#);
        let mut limited = Command::new("/bin/sh");
        limited.args(["-c", &script, env!("CARGO_BIN_EXE_sika")]).current_dir(project.root());
        let run = limited.output().unwrap();
        assert_eq!(run.status.code(), Some(3), "{run:?}");
        assert_eq!(project.built("//:19"), end_of_chain(&input));
    }
}

#[test]
fn a_torn_journal_costs_only_what_was_lost() {
    let project = chain();
    project.ok("build //:19");
    let path = project.root().join("buck-out/sika/journal");
    let whole = fs::read(&path).unwrap();
    fs::write(&path, &whole[..whole.len() / 2]).unwrap();
    let repair = project.run("build //:19").stderr;
    assert!(repair.contains("run locally") && repair.contains("up to date"), "{repair}");
    assert!(project.run("build //:19").stderr.ends_with("20 actions, 20 up to date\n"));
    assert_eq!(project.built("//:19"), end_of_chain("one\n"));
}

#[test]
fn what_the_last_release_left_is_built_again() {
    let project = project(
        r#"step(name = "x", script = 'echo new >> "$0"', options = {"no_outputs_cleanup": True})"#,
    );
    fs::write(project.output("//:x"), "old\n").unwrap();
    fs::remove_file(project.root().join("buck-out/sika/journal")).unwrap();
    project.write("buck-out/sika/state/0123/stamp", "");
    assert_eq!(project.built("//:x"), "new\n");
    assert!(!project.root().join("buck-out/sika/state").exists());
}

#[test]
fn a_source_that_is_edited_during_its_action_and_then_restored_is_read_again() {
    let script = r#"[ -e edit ] && echo two > input; cat input > "$0""#;
    let project = project(&format!("step(name = 'x', srcs = ['input'], script = '{script}')"));
    project.write("edit", "");
    assert_eq!(project.built("//:x"), "two\n");
    fs::remove_file(project.root().join("edit")).unwrap();
    project.write("input", "one\n");
    assert_eq!(project.built("//:x"), "one\n");
}

#[test]
fn a_symlink_that_an_old_action_left_does_not_lead_an_output_astray() {
    let project = project(r#"step(name = "x", out = "dir", script = 'ln -s "$PWD/mine" "$0"')"#);
    project.write("mine/file", "precious");
    project.ok("build //:x");
    project.edit(
        "BUCK",
        r#""dir", script = 'ln -s "$PWD/mine""#,
        r#""dir/file", script = 'echo made >"#,
    );
    assert_eq!(project.built("//:x"), "made\n");
    assert_eq!(fs::read_to_string(project.root().join("mine/file")).unwrap(), "precious");

    for out in ["../escape", "/tmp/escape", "a/../../escape"] {
        project.write(
            "BUCK",
            format!("load(':rules.bzl', 'step')\nstep(name = 'x', out = '{out}', script = '')"),
        );
        assert!(project.fails("build //:x").contains(out));
    }
}

#[test]
fn explain_names_the_input_the_flag_and_the_variable() {
    let project = project(
        r#"step(name = "x", srcs = ["input"], flags = ["-O1"], env = {"MODE": "a"}, script = 'cp "$1" "$0"')"#,
    );
    let reasons = || {
        let stderr = project.run("build //:x --explain").stderr;
        let lines = stderr.lines().filter_map(|line| line.strip_prefix("  because "));
        lines.map(str::to_owned).collect::<Vec<_>>()
    };
    assert_eq!(reasons(), ["it has not been built before"]);
    assert!(reasons().is_empty());
    project.write("input", "two");
    assert_eq!(reasons(), ["the input `input` changed"]);
    project.edit("BUCK", r#"["-O1"], env = {"MODE": "a"}"#, r#"["-O2"], env = {"MODE": "b"}"#);
    assert_eq!(
        reasons(),
        [
            "the argument `-O1` is gone",
            "the argument `-O2` is new",
            "the variable `MODE` changed from `a` to `b`"
        ]
    );
    fs::remove_file(project.output("//:x")).unwrap();
    assert!(reasons()[0].ends_with("__x__/out` was missing"));
}

#[test]
fn explain_names_a_flag_that_changed_in_a_written_file() {
    let project = Fixture::native(
        r#"
        -- rules.bzl --
        flags = rule(
            impl = lambda ctx: [DefaultInfo(ctx.actions.write("flags", ctx.attrs.flags))],
            attrs = {"flags": attrs.list(attrs.string())},
        )
        -- BUCK --
        load(":rules.bzl", "flags")
        flags(name = "x", flags = ["-g", "-O1"])
        "#,
    );
    project.ok("build");
    project.edit("BUCK", "-O1", "-O2");
    let stderr = project.run("build --explain").stderr;
    let reasons = "\n  because the line `-O1` is gone\n  because the line `-O2` is new\nBuilt";
    assert!(stderr.contains(reasons), "{stderr}");
}

#[test]
fn a_failure_shows_the_programs_words_and_then_names_the_action() {
    let project = project(
        "step(name = 'bad', script = 'echo disk on $1 >&2; exit 9', flags = ['fire'])\n\
         step(name = 'after', srcs = [':bad'], script = 'touch $0')\n\
         step(name = 'other', script = 'touch $0')",
    );
    let stderr = project.fails("build //:bad");
    assert!(stderr.starts_with("disk on fire\nerror: `root//:bad ("), "{stderr}");
    assert!(stderr.contains("(step)` failed with exit status 9"), "{stderr}");
    let stderr = project.fails("build -j 1 --keep-going");
    assert!(stderr.ends_with("3 actions, 1 run locally, 1 failed, 1 not run\n"), "{stderr}");
}

#[test]
fn a_new_header_that_hides_an_old_one_is_noticed() {
    let project = Fixture::native(
        r#"
        -- rules.bzl --
        def _compile(ctx):
            tag, out, deps = ctx.actions.artifact_tag(), ctx.actions.declare_output("out"), ctx.actions.declare_output("deps")
            script = 'ls first/x.h second/x.h 2>/dev/null | head -n 1 > "$1"; cat $(cat "$1") > "$0"'
            hidden = cmd_args(hidden = tag.tag_artifacts(cmd_args(ctx.attrs.headers)))
            line = ["sh", "-c", script, out.as_output(), tag.tag_artifacts(deps.as_output()), hidden]
            ctx.actions.run(line, category = "compile", dep_files = {"headers": tag})
            return [DefaultInfo(default_output = out)]
        compile = rule(impl = _compile, attrs = {"headers": attrs.list(attrs.source())})
        -- BUCK --
        load(":rules.bzl", "compile")
        compile(name = "x", headers = glob(["*/*.h"]))
        -- second/x.h --
        second
        "#,
    );
    assert_eq!(project.built("//:x"), "second\n");
    project.write("first/unrelated.h", "");
    assert!(project.run("build //:x").stderr.ends_with("1 action, 1 up to date\n"));
    project.write("first/x.h", "first\n");
    assert_eq!(project.built("//:x"), "first\n");
}

#[test]
fn an_empty_argument_file_names_no_targets() {
    let project = project("step(name = 'bad', script = 'false')");
    project.write("none", "\n");
    project.write("mode", "--config=a.b=c\n");
    project.ok("build @mode @none");
    project.ok("test @none");
    project.fails("build @mode");
}

#[test]
fn out_copies_an_output_and_refuses_to_guess() {
    let project = project(
        r#"step(name = "file", script = 'echo text > "$0"')
step(name = "tree", srcs = ["input"], script = 'mkdir -p "$0/sub"; echo in > "$0/sub/a"; ln -s sub/a "$0/near"; ln -s ../../../../../../../input "$0/far"')"#,
    );
    assert_eq!(project.ok("build //:file --out -"), "text\n");
    project.ok("build //:tree --out 'my copy'");
    project.ok("build //:file --out 'my copy'");
    let read = |name| fs::read_to_string(project.root().join("my copy").join(name)).unwrap();
    assert_eq!(["out", "near", "far"].map(read), ["text\n", "in\n", "one\n"]);
    assert!(project.fails("build //: --out both").contains("takes one target"));
}

#[test]
fn a_heavy_action_has_the_machine_to_itself() {
    let script = r#"mkdir busy && sleep 0.1 && rmdir busy && touch "$0""#;
    let project = project(&format!(
        "[step(name = str(n), script = '{script}', options = {{'weight': 3}}) for n in range(4)]"
    ));
    project.ok("build -j 4");
}

#[test]
fn a_download_goes_through_the_rewrites_and_outlives_clean() {
    let project = Fixture::native(
        r#"
        -- rules.bzl --
        def _fetch(ctx):
            url = "mirrored://origin/served"
            return [DefaultInfo(default_output = ctx.actions.download_file("file", url, sha256 = sha256("here\n")))]
        fetch = rule(impl = _fetch, attrs = {})
        -- BUCK --
        load(":rules.bzl", "fetch")
        fetch(name = "x")
        -- served --
        here
        "#,
    );
    let rule = format!("mirrored://origin/ => file://{}/", project.root().display());
    assert_eq!(project.built(&format!("//:x -c 'sika.url_rewrites={rule}'")), "here\n");
    fs::remove_file(project.root().join("served")).unwrap();
    project.ok("clean");
    assert_eq!(project.built("//:x"), "here\n");
    assert!(project.fails("build //:x -c sika.url_rewrites=a=b").contains("is no rule"));
}

#[test]
fn the_commands_of_one_build_share_its_id() {
    let project = project(
        r#"[step(name = name, srcs = ["input"], script = 'echo $BUCK_BUILD_ID > "$0"') for name in ["a", "b"]]"#,
    );
    project.ok("build //:a //:b");
    let first = project.built("//:a");
    assert_eq!(first.trim().len(), 36, "{first}");
    assert_eq!(project.built("//:b"), first, "and a new id alone runs nothing");
    project.write("input", "two");
    assert_ne!(project.built("//:a"), first);
}
