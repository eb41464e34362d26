//! The cache never changes what a command says, whatever happens to the project or to the cache itself.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, SystemTime};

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

struct Editor<'a> {
    fixture: &'a Fixture,
    random: Rng,
    flags: String,
    /// Files as they were before they were changed.
    history: Vec<(&'static str, Vec<u8>, SystemTime)>,
}

impl Editor<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn path(&self, path: &str) -> PathBuf {
        self.fixture.root().join(path)
    }

    /// Makes one edit, and describes it.
    fn edit(&mut self) -> String {
        match self.random.u8(..12) {
            0..4 => self.change_a_digit(),
            4..7 => self.add_or_delete(),
            7 => self.rename(),
            8 => self.relink(),
            9 => self.put_back(),
            _ => {
                let flags = [
                    "",
                    "-c site.flag=1",
                    "-c site.flag=2",
                    "-c lib//site.name=3",
                    "-c project.ignore=a/sub",
                    "-c cell_aliases.other=root",
                ];
                self.flags = self.pick(&flags).to_owned();
                format!("flags `{}`", self.flags)
            }
        }
    }

    /// The size stays as it was, and half of the time so does the modification time.
    fn change_a_digit(&mut self) -> String {
        let name = self.pick(&[
            "defs/numbers.bzl",
            "defs/rules.bzl",
            "config/BUCK",
            "a/BUCK",
            "b/link.bzl",
            "lib/BUCK",
            ".buckconfig.local",
        ]);
        let (path, digit) = (self.path(name), self.random.u8(b'0'..b'3'));
        let (mut bytes, time) =
            (fs::read(&path).unwrap(), fs::metadata(&path).unwrap().modified().unwrap());
        self.history.push((name, bytes.clone(), time));
        let is_free =
            |at: usize| name != "config/BUCK" || bytes[at + 1] != b'"' || bytes[at - 1] == b' ';
        let digits: Vec<_> =
            (0..bytes.len()).filter(|&at| bytes[at].is_ascii_digit() && is_free(at)).collect();
        bytes[self.random.choice(digits).unwrap()] = digit;
        let kept = self.random.bool().then_some(time);
        self.write(name, &bytes, kept);
        format!("a digit of {name}")
    }

    fn write(&self, name: &str, bytes: &[u8], time: Option<SystemTime>) {
        self.fixture.write(name, bytes);
        if let Some(time) = time {
            File::options().write(true).open(self.path(name)).unwrap().set_modified(time).unwrap();
        }
    }

    fn put_back(&mut self) -> String {
        let Some((name, bytes, time)) = self.random.choice(&self.history) else {
            return "nothing".to_owned();
        };
        self.write(name, bytes, Some(*time));
        format!("an old {name}")
    }

    fn add_or_delete(&mut self) -> String {
        let files = [
            ("a/new.c", ""),
            ("a/deep/er/new.c", ""),
            ("a/sub/BUCK", ""),
            ("a/PACKAGE", "add_default_cfg('//config:mode[m2]')\nprint('a/PACKAGE')"),
            ("b/PACKAGE", "write_package_value('site.owner', 'b')\npackage(visibility = ['//a:'])"),
            ("b/BUCK.v2", "print('v2')"),
            ("c/BUCK", "fail('broken')"),
            ("lib/.buckconfig", "[site]\nname = own"),
        ];
        let (name, text) = files[self.random.usize(..files.len())];
        // A broken package hides much else, so it never stays for long.
        let _ = fs::remove_dir_all(self.path("c"));
        if fs::remove_file(self.path(name)).is_err() {
            self.fixture.write(name, text);
        }
        format!("adding or deleting {name}")
    }

    fn rename(&mut self) -> String {
        let pairs = [
            ("a/sub", "a/moved"),
            ("a/new.c", "a/new.h"),
            ("b/PACKAGE", "lib/PACKAGE"),
            ("b/one.bzl", "b/two.bzl"),
        ];
        let (one, other) = pairs[self.random.usize(..pairs.len())];
        for (from, to) in [(one, "spare"), (other, one), ("spare", other)] {
            let _ = fs::rename(self.path(from), self.path(to));
        }
        format!("swapping {one} and {other}")
    }

    fn relink(&mut self) -> String {
        let (target, link) = (self.pick(&["one.bzl", "two.bzl"]), self.path("b/link.bzl"));
        fs::remove_file(&link).unwrap();
        #[cfg(unix)]
        std::os::unix::fs::symlink(target, link).unwrap();
        #[cfg(not(unix))]
        fs::copy(link.with_file_name(target), &link).unwrap();
        format!("a link to {target}")
    }
}

/// `SIKA_TEST_SEEDS` asks for more seeds.
#[test]
fn random_edits_give_the_same_answers_with_the_cache_as_without() {
    const STEPS: usize = 30;
    for seed in 0..std::env::var("SIKA_TEST_SEEDS").map_or(2, |count| count.parse().unwrap()) {
        let fixture = Fixture::native(PROJECT);
        let mut editor = Editor {
            fixture: &fixture,
            random: Rng::with_seed(seed),
            flags: String::new(),
            history: Vec::new(),
        };
        let (mut story, mut successes) = (format!("with seed {seed}"), 0);
        for _ in 0..STEPS {
            if editor.random.bool() {
                let_files_settle();
            }
            let command = format!("{} {}", editor.pick(&COMMANDS), editor.flags);
            successes += usize::from(assert_same_with_cache(&fixture, &command, &story));
            story += &format!(", then {}", editor.edit());
        }
        assert!(seed > 1 || successes > STEPS / 3, "mostly errors {story}");
    }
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
