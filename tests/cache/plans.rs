//! The plan cache and `--watch` never change what a build makes or says, and they run only the rules that they must.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::{assert_same_with_cache, let_files_settle, segments};
use crate::fixture::Fixture;

/// Each output holds all that its rule or callback could see, so a stale plan shows in the outputs.
const PROJECT: &str = r#"
    -- .buckconfig.local --
    [site]
    flag = 0
    -- numbers.bzl --
    NUMBER = 0
    -- rules.bzl --
    load(":numbers.bzl", "NUMBER")
    FLAG = read_root_config("site", "flag")
    Words = transitive_set(args_projections = {"all": lambda word: word})
    Info = provider(fields = ["words", "value"])
    Read = provider(fields = ["text"])

    def _later(actions, source, below, out):
        text = source.read_string() + "".join([value.providers[Read].text for value in below])
        if "9" in text:
            print("said: a callback read a nine")
        actions.write(out, text)
        return [Read(text = text)]

    later = dynamic_actions(impl = _later, attrs = {
        "source": dynattrs.artifact_value(),
        "below": dynattrs.list(dynattrs.dynamic_value()),
        "out": dynattrs.output(),
    })

    def _shared(ctx):
        out = ctx.actions.declare_output("shared")
        words = list(ctx.attrs.dep[Info].words.traverse())
        source = ctx.attrs.dep[DefaultInfo].default_outputs[0]
        def write(ctx, files, outputs):
            ctx.actions.write(outputs[out], words + [files[source].read_string()])
        ctx.actions.dynamic_output(dynamic = [source], inputs = [], outputs = [out.as_output()], f = write)
        return [DefaultInfo(default_output = out)]

    shared = anon_rule(
        impl = _shared,
        attrs = {"dep": attrs.dep()},
        artifact_promise_mappings = {"out": lambda providers: providers[DefaultInfo].default_outputs[0]},
    )

    def _node(ctx):
        if ctx.attrs.word == "w7":
            print("said: a rule saw a seven")
        if ctx.attrs.word == "w8":
            fail("said: a rule saw an eight")
        below = [dep[Info] for dep in ctx.attrs.deps]
        words = ctx.actions.tset(Words, value = ctx.attrs.word, children = [info.words for info in below])
        listed = ctx.actions.write("listed", [str(NUMBER), FLAG, words.project_as_args("all"), ctx.attrs.srcs])
        read = ctx.actions.declare_output("read")
        value = ctx.actions.dynamic_output_new(later(
            source = ctx.actions.copy_file("copy", ctx.attrs.srcs[0]),
            below = [info.value for info in below],
            out = read.as_output(),
        ))
        outputs = [read, listed]
        for dep in ctx.attrs.deps[:1]:
            outputs.append(ctx.actions.anon_target(shared, {"dep": dep}).artifact("out"))
        providers = [DefaultInfo(default_outputs = outputs), Info(words = words, value = value)]
        if ctx.attrs.word == "w6":
            result = ctx.actions.write_json("check", {"version": 1, "data": {"status": "failure", "message": "said: six"}})
            providers.append(ValidationInfo(validations = [ValidationSpec(name = "check", validation_result = result)]))
        return providers

    node = rule(impl = _node, attrs = {
        "deps": attrs.list(attrs.dep(), default = []),
        "srcs": attrs.list(attrs.source()),
        "word": attrs.string(),
    })
    -- PACKAGE --
    package(visibility = ["PUBLIC"])
    -- base/BUCK --
    load("//:rules.bzl", "node")
    node(name = "base", word = "w0", srcs = glob(["*.txt"]))
    -- base/a.txt --
    0
    -- left/BUCK --
    load("//:rules.bzl", "node")
    node(name = "left", word = "w0", srcs = ["a.txt"], deps = ["//base:base"])
    -- left/a.txt --
    0
    -- right/BUCK --
    load("//:rules.bzl", "node")
    node(name = "right", word = "w0", srcs = ["a.txt"], deps = ["//base:base"])
    -- right/a.txt --
    0
    -- alone/BUCK --
    load("//:rules.bzl", "node")
    node(name = "alone", word = "w0", srcs = ["a.txt"])
    -- alone/a.txt --
    0
"#;

const BUILD: &str = "build //... --show-simple-output";

/// Whether a build succeeded, the contents of the outputs that it named, and what its rules and callbacks said.
#[derive(Debug, PartialEq)]
struct Built(bool, BTreeMap<String, String>, Vec<String>);

impl Built {
    fn new(root: &Path, succeeded: bool, printed: &str) -> Built {
        let paths = printed.lines().filter(|line| line.starts_with("buck-out/"));
        let outputs =
            paths.map(|path| (path.to_owned(), fs::read_to_string(root.join(path)).unwrap()));
        // What a build that fails gets to say depends on the order of its actions.
        let said = printed.lines().filter(|line| succeeded && line.starts_with("said:"));
        let mut said: Vec<String> = said.map(str::to_owned).collect();
        said.sort();
        Built(succeeded, outputs.collect(), said)
    }
}

fn build(project: &Fixture, flags: &str) -> Built {
    let run = project.run(&format!("{BUILD} {flags}"));
    Built::new(project.root(), run.status == 0, &(run.stdout + &run.stderr))
}

/// The same edit to each project. It always changes something, and mostly leaves a project that builds.
fn edit(projects: &[&Fixture], random: &mut Rng) -> String {
    let files = [
        "base/BUCK",
        "left/BUCK",
        "right/BUCK",
        "base/a.txt",
        "base/a.txt",
        "left/a.txt",
        "numbers.bzl",
        ".buckconfig.local",
        "base/b.txt",
    ];
    let name = random.choice(files).unwrap();
    let old = fs::read_to_string(projects[0].root().join(name));
    let new = match old {
        Err(_) => Some("0".to_owned()),
        Ok(_) if name == "base/b.txt" => None,
        Ok(old) if name.ends_with("BUCK") && random.u8(..4) == 0 => Some(old + "# a comment\n"),
        Ok(old) => {
            let before = old.chars().find(char::is_ascii_digit).unwrap();
            let digits = if "68".contains(before) { "012" } else { "0012345677899" };
            let after = random.choice(digits.replace(before, "").into_bytes()).unwrap() as char;
            Some(old.replace(before, &after.to_string()))
        }
    };
    for project in projects {
        match &new {
            // By way of a rename, so that a watcher never sees half of it.
            Some(text) => {
                let beside = project.root().with_file_name("new");
                fs::write(&beside, text).unwrap();
                fs::rename(beside, project.root().join(name)).unwrap();
            }
            None => fs::remove_file(project.root().join(name)).unwrap(),
        }
    }
    format!("{name} = {new:?}")
}

/// A command under `--watch`, with both of its streams in one pipe.
struct Watcher {
    child: Child,
    rounds: Receiver<String>,
}

impl Watcher {
    fn start(project: &Fixture, arguments: &str) -> Watcher {
        let (reader, writer) = std::io::pipe().unwrap();
        let mut command = project.command(arguments);
        let child = command
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn()
            .unwrap();
        let (sender, rounds) = mpsc::channel();
        thread::spawn(move || {
            let mut round = String::new();
            for line in BufReader::new(reader).lines().map_while(Result::ok) {
                round.extend([&line, "\n"]);
                if line.contains("waiting for a change") {
                    let _ = sender.send(std::mem::take(&mut round));
                }
            }
        });
        Watcher { child, rounds }
    }

    /// All that the next round prints. The limit is only there so that a fault does not hang the tests.
    fn next(&self) -> String {
        self.rounds.recv_timeout(Duration::from_secs(120)).expect("another round")
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

/// `SIKA_TEST_SEEDS` asks for more seeds.
#[test]
fn after_random_edits_a_build_is_that_of_a_run_without_the_cache_or_a_watcher() {
    for seed in 0..std::env::var("SIKA_TEST_SEEDS").map_or(2, |count| count.parse().unwrap()) {
        let [plain, cached, watched] = [(); 3].map(|()| Fixture::native(PROJECT));
        // Without the cache on disk, all that a watcher reuses is what it holds in memory.
        let flags = if seed % 2 == 0 { "" } else { "--no-cache" };
        let watcher = Watcher::start(&watched, &format!("{BUILD} --watch {flags}"));
        let mut random = Rng::with_seed(seed);
        let (mut story, mut successes) = (format!("with seed {seed}"), 0);
        let mut round = watcher.next();
        for _ in 0..25 {
            let expected = build(&plain, "--no-cache");
            successes += usize::from(expected.0);
            for _ in 0..random.u8(1..3) {
                assert_eq!(build(&cached, ""), expected, "{story}");
            }
            assert_eq!(
                Built::new(watched.root(), round.contains("\ndone in "), &round),
                expected,
                "{story}"
            );

            // A build that failed has not looked at all of its sources, so only a build file is sure to wake it.
            if expected.0 {
                story += &format!(", then {}", edit(&[&plain, &cached, &watched], &mut random));
            } else {
                let broken = ["base/BUCK", "left/BUCK", "right/BUCK"]
                    .map(|name| (name, fs::read_to_string(plain.root().join(name)).unwrap()));
                let (name, text) =
                    broken.iter().find(|(_, text)| text.contains(['6', '8'])).unwrap();
                for project in [&plain, &cached, &watched] {
                    let beside = project.root().with_file_name("new");
                    fs::write(&beside, text.replace(['6', '8'], "1")).unwrap();
                    fs::rename(beside, project.root().join(name)).unwrap();
                }
                story += &format!(", then fixing {name}");
            }
            round = watcher.next();
        }
        assert!(successes > 12, "mostly errors {story}");
    }
}

/// How many files were evaluated and how many rules and callbacks ran, as a profile says.
fn work_of(project: &Fixture, command: &str) -> (usize, usize) {
    let_files_settle();
    let run = project.run(&format!("{command} --profile"));
    assert_eq!(run.status, 0, "{run}");
    let count = |heading: &str| {
        let line = run.stderr.lines().find_map(|line| line.strip_prefix(heading));
        line.map_or(0, |rest| rest.split(',').next().unwrap().parse().unwrap())
    };
    (count("files evaluated: "), count("rules and callbacks run: "))
}

fn work_of_a_build(project: &Fixture) -> (usize, usize) {
    work_of(project, "build //...")
}

#[test]
fn audit_providers_runs_only_the_rules_that_an_edit_reaches_and_those_that_they_need() {
    let project = Fixture::native(PROJECT);
    let rules_run = || work_of(&project, "audit providers //...").1;
    assert_eq!(rules_run(), 4);

    project.edit("left/BUCK", "node(", "# This changes no attribute.\nnode(");
    assert_eq!(rules_run(), 0);

    project.edit("left/BUCK", "w0", "w1");
    assert_eq!(rules_run(), 2, "its own, and that of its dependency");

    project.edit("rules.bzl", "default = []", "default = [\"//alone:alone\"][:0]");
    assert_eq!(rules_run(), 4);
}

#[test]
fn after_random_edits_providers_are_those_of_a_run_without_the_cache() {
    let project = Fixture::native(PROJECT);
    let (mut random, mut story) = (Rng::with_seed(7), String::new());
    for _ in 0..30 {
        for command in ["audit providers //...", "audit providers //... -p Info -p Absent"] {
            assert_same_with_cache(&project, command, &story);
        }
        story += &format!(", then {}", edit(&[&project], &mut random));
    }
}

#[test]
fn a_new_default_of_an_attribute_is_seen() {
    let project = Fixture::native(PROJECT);
    project.edit("rules.bzl", "attrs.string()", "attrs.string(default = \"w1\")");
    project.edit("alone/BUCK", "word = \"w0\", ", "");
    let before = build(&project, "");
    project.edit("rules.bzl", "default = \"w1\"", "default = \"w2\"");
    let after = build(&project, "");
    assert_ne!(after, before);
    assert_eq!(after, build(&project, "--no-cache"));
}

#[test]
fn a_build_runs_only_the_rules_that_an_edit_reaches_and_those_that_they_need() {
    let project = Fixture::native(PROJECT).with(
        r#"
        -- script/BUCK --
        genrule(name = "script", srcs = ["in.txt"], out = "out.txt", cmd = "cp $SRCS $OUT")
        -- script/in.txt --
        "#,
    );
    let (files, rules) = work_of_a_build(&project);
    assert!(files > 0 && rules > 8, "{files} files, {rules} rules");
    assert_eq!(work_of_a_build(&project), (0, 0), "with nothing to do");

    project.write("script/in.txt", "edited");
    assert_eq!(work_of_a_build(&project), (0, 0), "after an edit to a source");

    project.edit("left/BUCK", "node(", "# This changes no attribute.\nnode(");
    assert_eq!(work_of_a_build(&project).1, 0);

    project.edit("alone/BUCK", "w0", "w1");
    assert_eq!(work_of_a_build(&project).1, 2, "its rule and its callback");

    project.write("alone/a.txt", "1");
    assert_eq!(work_of_a_build(&project).1, 2, "the callback that reads it, and its rule");
}

#[test]
fn a_damaged_plan_changes_nothing() {
    let project = Fixture::native(PROJECT);
    let expected = build(&project, "");
    assert!(expected.0 && !expected.1.is_empty());
    let mut random = Rng::with_seed(1);
    for _ in 0..8 {
        let plans =
            segments(&project).into_iter().filter(|path| path.extension().unwrap() == "result");
        let [plan] = <[_; 1]>::try_from(Vec::from_iter(plans)).unwrap();
        let mut bytes = fs::read(&plan).unwrap();
        let at = random.usize(..bytes.len());
        if random.bool() {
            bytes[at] ^= 1 << random.u8(..8);
        } else {
            bytes.truncate(at);
        }
        fs::write(plan, bytes).unwrap();
        assert_eq!(build(&project, ""), expected);
    }
}

#[test]
fn a_watcher_keeps_modules_and_providers_even_over_a_mistake() {
    let project = Fixture::native(PROJECT);
    let watcher = Watcher::start(&project, "audit providers //... --quiet --watch");
    assert!(watcher.next().contains("4 rules run"));

    project.edit("left/BUCK", "node(", "nod(");
    while !watcher.next().contains("`nod` is not defined") {}

    project.edit(
        "left/BUCK",
        "nod(name = \"left\", word = \"w0\"",
        "node(name = \"left\", word = \"w1\"",
    );
    let round = std::iter::repeat_with(|| watcher.next())
        .find(|round| round.contains("root//left:left"))
        .unwrap();
    // The build file and its `PACKAGE` file.
    assert!(round.contains("2 files evaluated, 1 rule run"), "{round}");
}

#[test]
fn a_watcher_starts_a_program_again_and_stops_the_old_one() {
    let project = Fixture::native(
        r#"
        -- BUCK --
        sh_binary(name = "server", main = "server.sh")
        -- server.sh --
        #!/bin/sh
        echo $$ > ../first.pid; echo "waiting for a change"; exec sleep 600
        "#,
    );
    let watcher = Watcher::start(&project, "run //:server --watch");
    // The program says those words too, so that the test knows when it has started. It writes outside the project,
    // since a new file in a package would start another round.
    watcher.next();
    watcher.next();
    let is_alive = |name: &str| {
        let pid = fs::read_to_string(project.root().with_file_name(name)).unwrap();
        let mut kill = std::process::Command::new("sh");
        kill.args(["-c", "kill -0 $0 2>/dev/null", pid.trim()]).status().unwrap().success()
    };
    assert!(is_alive("first.pid"));

    project.write("server.sh", "#!/bin/sh\necho second version; echo waiting for a change\n");
    while !watcher.next().contains("second version") {}
    assert!(!is_alive("first.pid"));
}
