//! `build`, `run` and `clean`: what runs, what does not, and what happens when a build goes wrong.

use std::fs;
use std::process::Command;

use crate::fixture::{Fixture, Run};
use crate::programs::{action_in, have};

const NOTHING: [&str; 0] = [];

impl Run {
    /// The actions that ran, sorted, as `name category identifier`.
    fn actions(&self) -> Vec<String> {
        let shorten = |action: &str| {
            let (label, rest) = action.split_once(" (").unwrap();
            let (name, step) =
                (label.split_once(':').unwrap().1, rest.split_once(") (").unwrap().1);
            format!("{name} {}", step.strip_suffix(')').unwrap())
        };
        let mut actions: Vec<_> = self.stderr.lines().filter_map(action_in).map(shorten).collect();
        actions.sort();
        actions
    }
}

impl Fixture {
    /// The actions that a successful build ran.
    #[track_caller]
    fn rebuilt(&self, arguments: &str) -> Vec<String> {
        let run = self.run(&format!("build {arguments}"));
        assert_eq!(run.status, 0, "`sika build {arguments}` failed:\n{run}");
        run.actions()
    }
}

/// A program that prints its flags, a library, and a generator that reports its own flags.
fn app() -> Fixture {
    Fixture::initialised(
        r##"
        -- BUCK --
        cxx_binary(name = "generator", srcs = ["generator.cpp"], headers = ["flags.h"])
        genrule(name = "generated", out = "generated.h", cmd = "$(exe :generator) > $OUT")
        cxx_library(name = "lib", srcs = ["a.cpp", "b.cpp"], headers = ["b.h"], exported_headers = ["a.h"])
        cxx_binary(name = "app", srcs = ["main.cpp"], headers = ["flags.h", ":generated"], deps = [":lib"])
        -- flags.h --
        #ifndef __has_feature
        #define __has_feature(name) 0
        #endif
        #ifdef __OPTIMIZE__
        #define MODE "opt"
        #else
        #define MODE "dev"
        #endif
        #if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
        #define FLAGS MODE "+asan"
        #else
        #define FLAGS MODE
        #endif
        -- generator.cpp --
        #include <stdio.h>
        #include "flags.h"
        int main() { puts("#define GENERATOR \"" FLAGS "\""); }
        -- a.h --
        int a();
        -- b.h --
        #define B 1
        -- a.cpp --
        #include "a.h"
        int b();
        int a() { return b(); }
        -- b.cpp --
        #include "b.h"
        int b() { return B; }
        -- main.cpp --
        #include <stdio.h>
        #include "a.h"
        #include "flags.h"
        #include "generated.h"
        int main() { printf("%s, generator %s, %d\n", FLAGS, GENERATOR, a()); }
        "##,
    )
}

#[test]
fn two_configurations_build_side_by_side_with_one_generator() {
    if !have(&["c++", "ar"]) {
        return;
    }
    let project = app();
    let run = project.run("build //:app?dev //:app?opt,asan --show-output");
    let count = |action: &str| run.actions().iter().filter(|ran| *ran == action).count();
    assert_eq!((count("app cxx_link"), count("generator cxx_link")), (2, 1), "{run}");

    let printed = run.stdout.lines().map(|line| {
        let (target, path) = line.split_once(' ').unwrap();
        // The leak checker cannot work in every container.
        let mut program = Command::new(project.root().join(path));
        let output = program.env("ASAN_OPTIONS", "detect_leaks=0").output().unwrap();
        format!("{target}: {}", String::from_utf8(output.stdout).unwrap())
    });
    insta::assert_snapshot!(printed.collect::<String>(), @r"
    root//:app?dev: dev, generator dev, 1
    root//:app?opt+asan: opt+asan, generator dev, 1
    ");
}

#[test]
fn only_what_depends_on_an_edit_is_rebuilt() {
    if !have(&["c++", "ar"]) {
        return;
    }
    let project = app();
    assert_eq!(project.rebuilt("//:app").len(), 9);
    assert_eq!(project.rebuilt("//:app"), NOTHING);

    project.edit("b.h", "1", "2");
    assert_eq!(
        project.rebuilt("//:app"),
        ["app cxx_link", "lib cxx_archive", "lib cxx_compile b.cpp"]
    );
    assert_eq!(project.ok("run //:app"), "dev, generator dev, 2\n");

    project.edit("generator.cpp", "FLAGS \"", "\"new\" \"");
    assert_eq!(
        project.rebuilt("//:app"),
        [
            "app cxx_compile main.cpp",
            "app cxx_link",
            "generated genrule",
            "generator cxx_compile generator.cpp",
            "generator cxx_link"
        ]
    );
    assert_eq!(project.ok("run //:app"), "dev, generator new, 2\n");

    project.edit("BUCK", r#"deps = [":lib"]"#, r#"deps = [":lib"], linker_flags = ["-lm"]"#);
    assert_eq!(project.rebuilt("//:app"), ["app cxx_link"]);

    project.edit(
        "BUCK",
        "linker_flags",
        r#"modifiers = ["prelude//settings:mode[opt]"], linker_flags"#,
    );
    let rebuilt = project.rebuilt("//:app");
    assert!(
        rebuilt.len() == 7 && !rebuilt.iter().any(|ran| ran.starts_with("generator")),
        "{rebuilt:?}"
    );

    assert_eq!(project.rebuilt("//:app?dev"), NOTHING);
    assert_eq!(project.rebuilt("//:app //:app?dev //:app?opt,o2"), NOTHING);
}

#[test]
fn headers_count_even_if_no_rule_lists_them() {
    if !have(&["c++"]) {
        return;
    }
    let project = Fixture::initialised(
        r#"
        -- BUCK --
        cxx_binary(name = "app", srcs = ["main.cpp"])
        -- main.cpp --
        #include "status.h"
        int main() { return STATUS; }
        -- status.h --
        #define STATUS 4
        "#,
    );
    assert_eq!(project.run("run //:app").status, 4);
    project.edit("status.h", "4", "5");
    assert_eq!(project.run("run //:app").status, 5);

    fs::remove_file(project.root().join("status.h")).unwrap();
    assert!(project.fails("build //:app").contains("status.h"));
    project.write("main.cpp", "int main() { return 6; }");
    assert_eq!(project.run("run //:app").status, 6);
}

#[test]
fn a_project_with_its_own_rules_and_no_prelude_builds() {
    if !have(&["clang++", "rustc"]) {
        return;
    }
    let project = Fixture::new(
        r#"
        -- .buckconfig --
        [cells]
        root = .
        -- rules.bzl --
        Compiler = provider(fields = ["name"])
        compiler = rule(
            impl = lambda ctx: [DefaultInfo(), Compiler(name = ctx.label.name)],
            attrs = {},
            is_toolchain_rule = True,
        )
        def _program(ctx):
            name = "a.exe" if host_info().os.is_windows else "a.out"
            out = ctx.actions.declare_output(name, has_content_based_path = False)
            ctx.actions.run([ctx.attrs.compiler[Compiler].name, ctx.attrs.src, "-o", out.as_output()], category = "compile")
            return [DefaultInfo(default_output = out), RunInfo(args = cmd_args(out))]
        program = rule(impl = _program, attrs = {"src": attrs.source(), "compiler": attrs.toolchain_dep()})
        -- BUCK --
        load(":rules.bzl", "compiler", "program")
        compiler(name = "clang++")
        compiler(name = "rustc")
        program(name = "cpp", src = "main.cpp", compiler = ":clang++")
        program(name = "rust", src = "main.rs", compiler = ":rustc")
        -- main.cpp --
        int main() { return 7; }
        -- main.rs --
        fn main() { println!("from Rust") }
        "#,
    );
    assert_eq!(project.run("run //:cpp").status, 7);
    assert_eq!(project.ok("run //:rust"), "from Rust\n");
}

#[test]
fn odd_paths_reach_the_compiler_and_are_tracked() {
    if !have(&["c++"]) {
        return;
    }
    let name = r"a b'c$d:é|#";
    let project = Fixture::initialised("");
    project.write(
        "BUCK",
        format!(r#"cxx_binary(name = "app", srcs = ["{name}\".cpp"], headers = ["{name}.h"])"#),
    );
    project.write(
        &format!("{name}\".cpp"),
        format!("#include \"{name}.h\"\nint main() {{ return STATUS; }}"),
    );
    for status in [4, 5] {
        project.write(&format!("{name}.h"), format!("#define STATUS {status}"));
        assert_eq!(project.run("run //:app").status, status);
        assert_eq!(project.rebuilt("//:app"), NOTHING);
    }
}

#[test]
fn odd_arguments_arrive_intact() {
    if !have(&[]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- rules.bzl --
        WORDS = ["a b", "", "'", '"', "$HOME", "$$", "a:b", "é€", "\\n", "*", "--", "`x`", "; y", "z\n\r\n"]
        def _print(ctx):
            out = ctx.actions.declare_output("o u't/$p:u\"t é*")
            script = 'out=$1; shift; printf "[%s]" "$@" "$ODD" > "$out"'
            ctx.actions.run(
                ["sh", "-c", script, "sh", out.as_output(), ctx.attrs.words],
                env = {"ODD": "$a 'b\""},
                category = "print",
            )
            return [DefaultInfo(default_output = ctx.actions.symlink_file("l $ink", ctx.actions.copy_file("c opy", out)))]
        printer = rule(impl = _print, attrs = {"words": attrs.list(attrs.string())})
        -- BUCK --
        load(":rules.bzl", "WORDS", "printer")
        printer(name = "line", words = WORDS[:-1])
        printer(name = "lines", words = WORDS)
        printer(name = "long", words = ["x" * 1000] * 200)
        "#,
    );
    let words = r#"[a b][][']["][$HOME][$$][a:b][é€][\n][*][--][`x`][; y]"#;
    assert_eq!(project.built("//:line"), format!("{words}[$a 'b\"]"));
    assert_eq!(project.built("//:lines"), format!("{words}[z\n\r\n][$a 'b\"]"));
    assert_eq!(project.built("//:long").len(), 200 * 1002 + 8);
    assert_eq!(project.rebuilt("//..."), NOTHING);
}

#[test]
fn run_passes_on_arguments_folder_and_status() {
    if !have(&[]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- tools/BUCK --
        sh_binary(name = "echo", main = "echo.sh")
        filegroup(name = "files")
        -- tools/echo.sh --
        #!/bin/sh
        printf '[%s]' "${PWD##*/}" "$@"
        exit 42
        "#,
    );
    let run = project.run(r#"-C tools run :echo first -- --help 'a b' '$x:"é' @file"#);
    assert_eq!((run.status, &*run.stdout), (42, r#"[tools][first][--help][a b][$x:"é][@file]"#));
    assert_eq!(project.run("-C tools run").status, 42);
    assert!(project.fails("run //tools:files").contains("`root//tools:files` is not a program"));
}

/// Writes half of its output. While `hold` exists, it then runs that as a script before it writes the rest.
const SLOW: &str = r#"
    -- BUCK --
    genrule(
        name = "slow",
        out = "out",
        srcs = ["input"],
        cmd = 'cat input >> $OUT; if [ -e "$OLDPWD/hold" ]; then . "$OLDPWD/hold"; fi; echo rest >> $OUT',
    )
    -- input --
    one
    "#;

#[test]
fn an_interrupted_build_is_finished_by_the_next() {
    use std::os::unix::process::CommandExt;
    use std::process::Stdio;

    if !have(&["mkfifo"]) {
        return;
    }
    let project = Fixture::native(SLOW);
    let started = project.root().join("started");
    assert!(Command::new("mkfifo").arg(&started).status().unwrap().success());
    // As Ctrl-C does, as a timeout does to a whole group, and to sika alone.
    // A shell starts a background job with SIGINT ignored, and its children inherit that.
    let probe = Command::new("/bin/sh").args(["-c", "kill -s INT $$"]).status().unwrap();
    let interrupt = if probe.success() { "TERM" } else { "INT" };
    for (signal, group) in [(interrupt, "-"), ("KILL", "-"), ("TERM", "")] {
        fs::remove_file(project.output("//:slow")).unwrap();
        project.write("hold", r#"echo > "$OLDPWD/started"; sleep 30; touch "$OLDPWD/survived""#);
        let mut build = project.command("build //:slow");
        let mut build = build.process_group(0).stderr(Stdio::null()).spawn().unwrap();
        fs::read(&started).unwrap();
        let kill = format!("kill -s {signal} -- {group}{}", build.id());
        assert!(Command::new("/bin/sh").args(["-c", &kill]).status().unwrap().success());
        assert!(!build.wait().unwrap().success());
        fs::remove_file(project.root().join("hold")).unwrap();

        assert_eq!(project.built("//:slow"), "one\nrest\n");
        assert!(!project.root().join("survived").exists(), "the action outlived {signal}");
    }
}

#[test]
fn what_a_failed_command_left_is_not_taken_for_finished() {
    if !have(&[]) {
        return;
    }
    let project = Fixture::native(SLOW);
    assert_eq!(project.built("//:slow"), "one\nrest\n");
    project.edit("BUCK", "echo rest", "false; echo rest");
    assert!(project.fails("build //:slow").contains("failed with exit status 1"));
    project.edit("BUCK", "false; ", "");
    assert_eq!(project.built("//:slow"), "one\nrest\n");
}

#[test]
fn old_outputs_go_and_missing_ones_are_an_error() {
    if !have(&[]) {
        return;
    }
    let project = Fixture::native("");
    let declare = |out: &str, cmd: &str| {
        project.write("BUCK", format!(r#"genrule(name = "x", out = "{out}", cmd = "{cmd}")"#));
    };
    declare("a", "touch $OUT");
    let old = project.output("//:x");
    declare("a/b", "touch -t 200001010000 $OUT");
    assert!(project.output("//:x").is_file() && old.is_dir());
    assert_eq!(project.rebuilt("//:x"), NOTHING);
    declare("c", "true");
    assert!(project.fails("build //:x").contains("did not make its output"));
    assert!(!old.exists());

    project.write("buck-out/other", "");
    project.ok("clean");
    assert!(
        !project.root().join("buck-out/sika").exists()
            && project.root().join("buck-out/other").exists()
    );
}

#[cfg(unix)]
#[test]
fn clean_removes_a_link_and_nothing_behind_it() {
    let project = Fixture::native("-- mine/state/notes --\n-- buck-out/other --");
    let (mine, link) = (project.root().join("mine"), project.root().join("buck-out/sika"));
    std::os::unix::fs::symlink(&mine, &link).unwrap();
    project.ok("clean");
    assert!(!link.is_symlink() && mine.join("state/notes").exists() && !mine.join("lock").exists());
}

#[test]
fn a_remote_platform_is_refused_before_anything_runs() {
    let project = Fixture::native(
        r#"
        -- .buckconfig.local --
        [build]
        execution_platforms = root//:workers
        -- BUCK --
        platform(name = "mac", constraint_values = ["prelude//os:os[macos]"])
        platform(name = "any")
        execution_platform(name = "here", platform = ":any")
        execution_platform(name = "farm", platform = ":mac", local_enabled = False, remote_enabled = True)
        execution_platforms(name = "workers", platforms = [":here", ":farm"])
        genrule(name = "local", out = "a", cmd = "touch $OUT")
        genrule(name = "remote", out = "b", cmd = "cp $(location :local) $OUT", exec_compatible_with = ["prelude//os:os[macos]"])
        "#,
    );
    let error = project.fails("build //:remote");
    assert!(
        error.contains("`root//:farm` is not `local_enabled`") && error.contains("root//:remote"),
        "{error}"
    );
    assert!(!project.root().join("buck-out/sika/gen").exists());
}

#[test]
fn a_download_is_checked_against_its_digest() {
    if !have(&["curl"]) {
        return;
    }
    let project = Fixture::native(
        r#"
        -- rules.bzl --
        def _fetch(ctx):
            file = ctx.actions.download_file("file", ctx.attrs.url, sha256 = sha256(ctx.attrs.text))
            return [DefaultInfo(default_output = file)]
        fetch = rule(impl = _fetch, attrs = {"url": attrs.string(), "text": attrs.string()})
        -- BUCK --
        load(":rules.bzl", "fetch")
        fetch(name = "right", url = "file://ROOT/served", text = "here\n")
        fetch(name = "wrong", url = "file://ROOT/served", text = "other")
        -- served --
        here
        "#,
    );
    project.edit("BUCK", "ROOT", project.root().to_str().unwrap());
    assert_eq!(project.built("//:right"), "here\n");
    assert!(
        project.fails("build //:wrong").contains("error: the sha256 of file://<root>/served is ")
    );
}

#[test]
fn a_build_needs_no_program_but_those_of_its_actions() {
    let project = Fixture::native("-- BUCK --\nfilegroup(name = 'all', srcs = ['BUCK'])");
    let build = project.command("build //:all").env("PATH", project.root()).output().unwrap();
    assert!(build.status.success(), "{build:?}");
}

#[test]
fn compile_commands_name_each_source() {
    if !have(&["c++"]) {
        return;
    }
    let project = Fixture::initialised("");
    project.ok("build //:hello?opt --compile-commands");
    let text = fs::read_to_string(project.root().join("compile_commands.json")).unwrap();
    let entries: Vec<serde_json::Value> = serde_json::from_str(&text).unwrap();
    let [entry] = &entries[..] else { panic!("{text}") };
    assert_eq!(entry["file"], "hello.cpp");
    assert_eq!(entry["directory"], project.root().to_str().unwrap());
    assert!(entry["arguments"].as_array().unwrap().contains(&"-O2".into()));
}
