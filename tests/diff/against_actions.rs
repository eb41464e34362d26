//! Edits random repositories, and checks that `diff --base` names each target whose commands or inputs changed.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::os::unix::fs::{PermissionsExt, symlink};

use fastrand::Rng;
use serde_json::Value as Json;

use super::random_edits::seeds;
use super::revisions::commit;
use crate::fixture::Fixture;

const TARGETS: usize = 12;

const PROJECT: &str = r#"
    -- .gitignore --
    buck-out
    -- mode/ci --
    --config=app.level=1
    @mode/flavour
    -- mode/flavour --
    --modifier=root//config:mode[dev]
    -- config/BUCK --
    constraint(name = "cpu", values = ["arm32", "arm64"], default = "arm32")
    constraint(name = "mode", values = ["dev", "opt"], default = "dev")
    platform(name = "phone", constraint_values = [":cpu[arm64]"])
    platform(name = "tablet", constraint_values = [":cpu[arm32]"])
    platform(name = "watch", constraint_values = [":cpu[arm32]"]) # as the tablet
    -- flags.bzl --
    FLAGS = ["-O1"]
    -- rules.bzl --
    load(":flags.bzl", "FLAGS")

    _DEVICES = {name: "root//config:" + name for name in ["phone", "tablet", "watch"]}
    _split = transition(impl = lambda platform, refs: {name: getattr(refs, name)[PlatformInfo] for name in _DEVICES}, refs = _DEVICES, split = True)

    def _output(dep):
        return dep[DefaultInfo].default_outputs[0]

    def _step(ctx):
        out = ctx.actions.declare_output("out")
        slices = [[device, _output(dep)] for device, dep in (ctx.attrs.slices or {}).items()]
        deps = [_output(dep) for dep in ctx.attrs.deps + ctx.attrs.tools]
        ctx.actions.run(cmd_args("step", FLAGS, ctx.attrs.flags, ctx.attrs.srcs, deps, slices, out.as_output()), category = "step")
        return [DefaultInfo(default_output = out)]

    step = rule(impl = _step, attrs = {
        "deps": attrs.list(attrs.dep(), default = []),
        "flags": attrs.list(attrs.string(), default = []),
        "slices": attrs.option(attrs.split_transition_dep(cfg = _split), default = None),
        "srcs": attrs.list(attrs.source(), default = []),
        "tools": attrs.list(attrs.exec_dep(), default = []),
    })
    -- shared/one.txt --
    one
    -- shared/two.txt --
    two
"#;

/// Each edit replaces one text of a file by the other, whichever way round it can.
const SWAPS: [(&str, &str, &str); 5] = [
    ("mode/ci", "level=1", "level=2"),
    ("mode/flavour", "mode[dev]", "mode[opt]"),
    ("config/BUCK", "[\":cpu[arm32]\"]) # as", "[\":cpu[arm64]\"]) # as"),
    ("config/BUCK", "default = \"arm32\"", "default = \"arm64\""),
    ("flags.bzl", "-O1", "-O2"),
];
const KINDS_OF_EDIT: usize = SWAPS.len() + 5;

fn repository(random: &mut Rng) -> Fixture {
    let fixture = Fixture::native(PROJECT);
    for index in 0..TARGETS {
        let flags = [
            "[]",
            "[read_config('app', 'level')]",
            "select({'//config:cpu[arm64]': ['-m64'], 'DEFAULT': []})",
            "select({'//config:mode[opt]': ['-DNDEBUG'], 'DEFAULT': []})",
        ];
        let mut text = format!(
            "load('//:rules.bzl', 'step')\nstep(name = 't', visibility = ['PUBLIC'], srcs = glob(['*.txt']), flags = {} + ['-a']",
            flags[index % flags.len()]
        );
        for (attribute, odds) in [("deps", 3), ("tools", 5), ("slices", 4)] {
            // The last target has one edge of each kind.
            if index > 0 && (random.usize(..odds) == 0 || index == TARGETS - 1) {
                let label = format!("'//p{}:t'", random.usize(..index));
                let value = if attribute == "slices" { label } else { format!("[{label}]") };
                write!(text, ", {attribute} = {value}").unwrap();
            }
        }
        fixture.write(&format!("p{index}/BUCK"), text + ")\n");
        fixture.write(&format!("p{index}/source.txt"), "");
        symlink("../shared/one.txt", fixture.root().join(format!("p{index}/link.txt"))).unwrap();
    }
    fixture
}

fn edit(fixture: &Fixture, kind: usize, random: &mut Rng) {
    let package = format!("p{}", random.usize(..TARGETS));
    let path = |file: &str| fixture.root().join(&package).join(file);
    if let Some(&(file, one, other)) = SWAPS.get(kind) {
        let has_one = fs::read_to_string(fixture.root().join(file)).unwrap().contains(one);
        return if has_one {
            fixture.edit(file, one, other)
        } else {
            fixture.edit(file, other, one)
        };
    }
    match kind - SWAPS.len() {
        0 => fs::write(path("source.txt"), random.u64(..).to_string()).unwrap(),
        1 => fs::write(path(&format!("{}.txt", random.u64(..))), "").unwrap(),
        2 => fixture.edit(&format!("{package}/BUCK"), "['-a'", "['-a', '-b'"),
        3 => {
            let mode = fs::metadata(path("source.txt")).unwrap().permissions().mode();
            fs::set_permissions(path("source.txt"), fs::Permissions::from_mode(mode ^ 0o111))
                .unwrap();
        }
        _ => {
            let is_one = fs::read_link(path("link.txt")).unwrap().ends_with("one.txt");
            fs::remove_file(path("link.txt")).unwrap();
            symlink(
                if is_one { "../shared/two.txt" } else { "../shared/one.txt" },
                path("link.txt"),
            )
            .unwrap();
        }
    }
}

fn paths(list: &Json) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|path| path.as_str().unwrap())
}

/// A digest of an action, of the sources that it reads, and of the actions that make its other inputs.
fn digest(fixture: &Fixture, action: &Json, producers: &BTreeMap<&str, &Json>) -> u64 {
    let (mut sources, mut built) = (Vec::new(), Vec::new());
    for input in paths(&action["inputs"]) {
        if let Some(producer) = producers.get(input) {
            built.push(digest(fixture, producer, producers));
        } else {
            let path = fixture.root().join(input);
            sources.push((
                fs::read(&path).unwrap(),
                fs::metadata(&path).unwrap().permissions().mode(),
            ));
        }
    }
    BuildHasherDefault::<DefaultHasher>::new().hash_one((action.to_string(), sources, built))
}

/// The digest of the one action of each top-level target.
fn digests(fixture: &Fixture) -> BTreeMap<String, u64> {
    let actions = fixture.json("aquery deps(//...) --json @mode/ci --no-cache");
    let actions = actions.as_object().unwrap();
    let mut producers = BTreeMap::new();
    for action in actions.values() {
        producers.extend(paths(&action["outputs"]).map(|output| (output, action)));
    }
    let mut digests = BTreeMap::new();
    for node in fixture.ok("configure //... @mode/ci --no-cache").lines() {
        let action = actions.values().find(|action| action["target"] == node).unwrap();
        digests.insert(
            node.split(' ').next().unwrap().to_owned(),
            digest(fixture, action, &producers),
        );
    }
    digests
}

#[test]
fn each_target_whose_command_or_inputs_changed_is_named() {
    for seed in seeds() {
        let mut random = Rng::with_seed(seed);
        let fixture = repository(&mut random);
        let mut before = digests(&fixture);
        let mut partial = 0;
        for kind in 0..KINDS_OF_EDIT {
            commit(fixture.root());
            edit(&fixture, kind, &mut random);
            let after = digests(&fixture);
            let changed = after.iter().filter(|(target, digest)| before[*target] != **digest);
            let changed: BTreeSet<&str> = changed.map(|(target, _)| target.as_str()).collect();
            let named = fixture.ok("diff --base HEAD --targets @mode/ci");
            let named: BTreeSet<&str> = named.lines().collect();
            assert!(!changed.is_empty(), "seed {seed}: edit {kind} changes no action");
            assert!(
                changed.is_subset(&named),
                "seed {seed}, edit {kind}: {changed:?} changed, and {named:?} are named"
            );
            partial += usize::from(named.len() < TARGETS);
            before = after;
        }
        assert!(
            partial >= KINDS_OF_EDIT / 2,
            "seed {seed}: most edits must leave some targets unnamed"
        );
    }
}
