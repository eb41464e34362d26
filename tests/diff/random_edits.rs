//! Edits generated repositories at random, and checks `diff --base --targets` against what `configure --json` gives
//! before and after.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use fastrand::Rng;
use serde_json::Value as Json;

use super::revisions::commit;
use crate::fixture::Fixture;

const PACKAGES: usize = 5;
const KINDS_OF_EDIT: usize = 14;
const SYSTEMS: [&str; 2] = ["linux", "macos"];

const ATTRS: &str = r#"{
    "deps": attrs.list(attrs.dep(), default = []),
    "labels": attrs.list(attrs.string(), default = []),
    "srcs": attrs.list(attrs.source(), default = []),
    "tools": attrs.list(attrs.exec_dep(), default = []),
}"#;

struct Target {
    package: usize,
    /// The rule `fancy` loads a helper and reads the buckconfig; `plain` does neither.
    fancy: bool,
    /// Earlier targets: always, only on macOS, and as tools.
    deps: [Vec<usize>; 3],
    /// Starlark for its `labels`.
    labels: String,
    globs: bool,
}

#[derive(Default)]
struct Repository {
    native: bool,
    /// `None` for one that has been removed.
    targets: Vec<Option<Target>>,
    sources: BTreeMap<String, u32>,
    /// Numbers that stand in files, by name.
    knobs: BTreeMap<String, usize>,
}

impl Repository {
    fn knob(&self, name: &str) -> usize {
        self.knobs.get(name).copied().unwrap_or(0)
    }

    fn add_target(&mut self, random: &mut Rng) {
        let index = self.targets.len();
        let deps = [2, 4, 5].map(|odds| {
            Vec::from_iter((index > 0 && random.usize(..odds) == 0).then(|| random.usize(..index)))
        });
        let labels = [
            "[]",
            "[CONSTANT]",
            "[str(read_package_value('p.value'))]",
            "[read_config('p', 'flag')]",
            "BY_SYSTEM",
        ];
        let (package, labels) =
            (random.usize(..PACKAGES), labels[random.usize(..labels.len())].to_owned());
        self.sources.insert(format!("p{package}/t{index}.txt"), 0);
        self.targets.push(Some(Target {
            package,
            fancy: random.u8(..5) == 0,
            deps,
            labels,
            globs: random.u8(..3) == 0,
        }));
    }

    fn edit(&mut self, kind: usize, random: &mut Rng) {
        let (package, index) = (random.usize(..PACKAGES), random.usize(1..self.targets.len()));
        let mut turn = |knob: String| *self.knobs.entry(knob).or_default() += 1;
        match kind {
            0..6 => {
                turn(["helper", "constant", "flag", "rule_key", "workers", "unused"][kind].into())
            }
            6 => turn(format!("value{package}")),
            7 => turn(format!("platform{package}")),
            8 => *random.choice(self.sources.values_mut()).unwrap() += 1,
            9 => {
                let file = format!("p{package}/data/{}.txt", random.u8(..2));
                if self.sources.remove(&file).is_none() {
                    self.sources.insert(file, 0);
                }
            }
            10 => self.add_target(random),
            11 => self.targets[index] = None,
            12 => self.targets[index].iter_mut().for_each(|target| target.labels += " + ['more']"),
            _ => self.targets[index]
                .iter_mut()
                .for_each(|target| target.deps[random.usize(..3)] = vec![random.usize(..index)]),
        }
    }

    fn files(&self) -> BTreeMap<String, String> {
        let mut files: BTreeMap<_, _> = self
            .sources
            .iter()
            .map(|(path, version)| (path.clone(), version.to_string()))
            .collect();
        let mut add = |path: &str, text: String| files.insert(path.into(), text);
        let system = |knob: &str| SYSTEMS[self.knob(knob) % 2];
        let detector = (0..PACKAGES).map(|p| {
            format!("target:root//p{p}/...->root//config:{}", system(&format!("platform{p}")))
        });
        add(
            ".buckconfig",
            format!(
                "[cells]\nroot = .\nprelude = prelude\n[external_cells]\n{}\n[build]\nexecution_platforms = root//config:workers\n\
             [parser]\ntarget_platform_detector_spec = {}\n[p]\nflag = {}\nrule = {}\nunused = {}\n",
                if self.native { "prelude = builtin" } else { "" },
                detector.collect::<Vec<_>>().join(" "),
                self.knob("flag"),
                self.knob("rule_key"),
                self.knob("unused"),
            ),
        );
        add("config/BUCK", self.configuration(system("workers")));
        add(
            "plain.bzl",
            format!("plain = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {ATTRS})"),
        );
        add(
            "helper.bzl",
            format!("def help(_key):\n    return [DefaultInfo()]  # {}", self.knob("helper")),
        );
        add(
            "fancy.bzl",
            format!(
                "load(':helper.bzl', 'help')\nKEY = read_root_config('p', 'rule')\nfancy = rule(impl = lambda _ctx: help(KEY), attrs = {ATTRS})"
            ),
        );
        add(
            "values.bzl",
            format!(
                "CONSTANT = '{}'\nBY_SYSTEM = select({{'//config:os-linux': [], 'DEFAULT': [CONSTANT]}})",
                self.knob("constant")
            ),
        );
        for package in 0..PACKAGES {
            add(
                &format!("p{package}/PACKAGE"),
                format!(
                    "write_package_value('p.value', {})",
                    self.knob(&format!("value{package}"))
                ),
            );
            add(&format!("p{package}/BUCK"), self.build_file(package));
        }
        files
    }

    fn configuration(&self, worker: &str) -> String {
        let each = "for os in ['linux', 'macos']]";
        match self.native {
            true => format!(
                "constraint_setting(name = 'os')\n[constraint_value(name = 'os-' + os, constraint_setting = ':os') {each}\n\
                 [platform(name = os, constraint_values = [':os-' + os]) {each}\n\
                 execution_platform(name = 'worker', platform = ':{worker}')\nexecution_platforms(name = 'workers', platforms = [':worker'])"
            ),
            false => format!(
                "setting(name = 'os')\n[value(name = 'os-' + os, setting = ':os', visibility = ['PUBLIC']) {each}\n\
                 [platform(name = os, values = [':os-' + os]) {each}\nworkers(name = 'workers', platforms = [':{worker}'])"
            ),
        }
    }

    fn build_file(&self, package: usize) -> String {
        let mut text = "load('//:fancy.bzl', 'fancy')\nload('//:plain.bzl', 'plain')\nload('//:values.bzl', 'BY_SYSTEM', 'CONSTANT')\n".to_owned();
        for (index, target) in self.targets.iter().enumerate() {
            let Some(Target { fancy, deps, labels, globs, .. }) =
                target.as_ref().filter(|target| target.package == package)
            else {
                continue;
            };
            let label =
                |&dep: &usize| Some(format!("//p{}:t{dep}", self.targets[dep].as_ref()?.package));
            let [always, macos, tools] =
                deps.each_ref().map(|deps| deps.iter().filter_map(label).collect::<Vec<_>>());
            let (rule, globbed) = (
                if *fancy { "fancy" } else { "plain" },
                if *globs { "glob(['data/*'])" } else { "[]" },
            );
            writeln!(
                text,
                "{rule}(name = 't{index}', srcs = ['t{index}.txt'] + {globbed}, labels = {labels}, tools = {tools:?}, visibility = ['PUBLIC'],\n    \
                 deps = {always:?} + select({{'//config:os-macos': {macos:?}, 'DEFAULT': []}}))"
            )
            .unwrap();
        }
        text
    }

    /// A digest of all that goes into a node.
    fn digest(&self, graph: &Json, label: &Json) -> u64 {
        let node = &graph["nodes"][label.as_str().unwrap()];
        let list = |value: &Json| value.as_array().unwrap().clone();
        let version =
            |source: Json| self.sources[source.as_str().unwrap().strip_prefix("root//").unwrap()];
        let sources: Vec<_> = list(&node["attrs"]["srcs"]).into_iter().map(version).collect();
        let code = (node["rule"] == "fancy").then(|| (self.knob("helper"), self.knob("rule_key")));
        let host = &graph["execution_platforms"][node["execution_platform"].as_str().unwrap()];
        let deps = [list(&node["deps"]), list(&node["exec_deps"])].concat();
        let deps: Vec<_> = deps.iter().map(|dep| self.digest(graph, dep)).collect();
        BuildHasherDefault::<DefaultHasher>::new().hash_one((
            node.to_string(),
            host.to_string(),
            sources,
            code,
            deps,
        ))
    }

    /// Brings the files on disk from `old` up to date, and gives each target's digest.
    fn write(&self, fixture: &Fixture, old: &BTreeMap<String, String>) -> BTreeMap<String, u64> {
        let files = self.files();
        old.keys()
            .filter(|path| !files.contains_key(*path))
            .for_each(|path| fs::remove_file(fixture.root().join(path)).unwrap());
        files
            .iter()
            .filter(|(path, text)| old.get(*path) != Some(text))
            .for_each(|(path, text)| fixture.write(path, text));
        let graph = fixture.json("configure //... --json --no-cache");
        let each = graph["targets"].as_array().unwrap().iter().map(|label| {
            (
                label.as_str().unwrap().split(' ').next().unwrap().to_owned(),
                self.digest(&graph, label),
            )
        });
        each.collect()
    }
}

fn names_exactly_what_changed(native: bool, seed: u64) {
    let mut random = Rng::with_seed(seed);
    let fixture = if native { Fixture::new("") } else { Fixture::buck2("") };
    let mut repository = Repository { native, ..Repository::default() };
    (0..40).for_each(|_| repository.add_target(&mut random));
    let mut before = repository.write(&fixture, &BTreeMap::new());
    let mut partial = 0;
    // Each kind of edit alone, so that none hides behind another, and then several at once.
    let mixed: Vec<Vec<usize>> =
        (0..4).map(|_| (0..3).map(|_| random.usize(..KINDS_OF_EDIT)).collect()).collect();
    for kinds in (0..KINDS_OF_EDIT).map(|kind| vec![kind]).chain(mixed) {
        commit(fixture.root());
        let old = repository.files();
        for &kind in kinds.iter() {
            repository.edit(kind, &mut random);
        }
        let after = repository.write(&fixture, &old);
        let changed = after.iter().filter(|(target, digest)| before.get(*target) != Some(digest));
        let expected: BTreeSet<&str> = changed.map(|(target, _)| target.as_str()).collect();
        let named = fixture.ok("diff --base HEAD //... --targets");
        assert_eq!(
            named.lines().collect::<BTreeSet<_>>(),
            expected,
            "seed {seed}, edits {kinds:?}"
        );
        partial += usize::from(!expected.is_empty() && expected.len() < after.len());
        before = after;
    }
    assert!(
        partial >= 10,
        "most edits must change some targets and leave others, and {partial} did"
    );
}

/// `SIKA_SEEDS=100` tries more.
pub fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SIKA_SEEDS").map_or(2, |count| count.parse().unwrap())
}

#[test]
fn in_the_native_dialect() {
    seeds().for_each(|seed| names_exactly_what_changed(true, seed));
}

#[test]
fn in_the_buck2_dialect() {
    seeds().for_each(|seed| names_exactly_what_changed(false, 1000 + seed));
}
