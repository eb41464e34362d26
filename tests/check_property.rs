//! `check` against the plain way: configuring random projects in every configuration of their space.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::sync::Arc;

use fastrand::Rng;
use itertools::Itertools;
use sika_analysis::Interpreter;
use sika_check::{Kind, Options, Space, Survey, Witness};
use sika_configure::{
    ConfigureError, ConfigureErrorKind, Engine, Modifier, Required, Semantics, Status,
};
use sika_core::{Label, TargetLabel};
use sika_graph::{RuleKind, Target};
use sika_project::{OpenOptions, Project};

const BUCKCONFIG: &str = "[cells]\nroot = .\nprelude = prelude\n[external_cells]\nprelude = builtin\n\
                          [build]\nexecution_platforms = root//c:executors\n";

const CONFIG: &str = r#"
constraint(name = "os", values = ["linux", "macos"], default = None)
constraint(name = "mode", values = ["dev", "opt"], default = "dev")
constraint(name = "level", values = ["o0", "o3"], default = select({":mode[dev]": "o0", ":mode[opt]": "o3"}))
constraint(name = "san", values = ["asan"], default = None)
constraint(name = "format", values = ["elf"], default = select({":os[linux]": "elf", ":os[macos]": None}))
config_setting(name = "linux-opt", constraint_values = [":os[linux]", ":mode[opt]"])
config_setting(name = "asan-o3", constraint_values = [":san[asan]", ":level[o3]"])
platform(name = "linux", constraint_values = [":os[linux]"])
platform(name = "macos", constraint_values = [":os[macos]", ":format[elf]"])
execution_platform(name = "on-linux", platform = ":linux")
execution_platform(name = "on-macos", platform = ":macos")
execution_platforms(name = "executors", platforms = [":on-linux", ":on-macos"])

REFS = {"asan": ":san[asan]", "opt": ":mode[opt]", "o3": ":level[o3]", "san": ":san", "mode": ":mode", "macos": ":os[macos]"}
cfg_override(name = "speed-up", refs = REFS, impl = lambda cfg, r: cfg.set(r.opt) if cfg.contains(r.macos) else cfg)
cfg_override(name = "fussy", refs = REFS, impl = lambda cfg, r: fail("no") if cfg.contains(r.asan) and cfg.contains(r.o3) else cfg)
cfg_override(name = "undo", refs = REFS, impl = lambda cfg, r: cfg if cfg.pop(r.san) else cfg.set(r.o3))
cfg_override(name = "defer", refs = REFS, impl = lambda cfg, r: cfg if cfg.required_cfg().contains(r.mode) else cfg.set(r.asan))
"#;

const RULES: &str = r#"
_REFS = {"asan": "//c:san[asan]", "opt": "//c:mode[opt]", "dev": "//c:mode[dev]", "o3": "//c:level[o3]", "san": "//c:san",
         "mode": "//c:mode", "level": "//c:level", "os": "//c:os", "macos": "//c:macos"}

def _done(constraints):
    return PlatformInfo(label = "moved", configuration = ConfigurationInfo(constraints = constraints, values = {}))

def _release(platform, refs):
    platform.configuration.constraints.insert(refs.opt)
    platform.configuration.constraints.pop(refs.san)
    return platform

def _picky(platform, refs, attrs):
    constraints = platform.configuration.constraints
    if constraints.get(refs.level) == refs.o3 and attrs.note == "a":
        fail("too fast")
    if attrs.note == "b" and constraints.get(refs.san):
        constraints.insert(refs.opt if constraints.get(refs.mode) == refs.dev else refs.dev)
    return platform

def _fat(platform, refs):
    sides = {"mac": refs.macos[PlatformInfo]}
    if platform.configuration.constraints.get(refs.san):
        bare = ConstraintsInfo.new()
        bare.insert(refs.asan)
        sides["bare"] = _done(bare)
    return sides

release = transition(impl = _release, refs = _REFS)
picky = transition(impl = _picky, refs = _REFS, attrs = ["note"])
fat = transition(impl = _fat, refs = _REFS, split = True)
Macro = plugins.kind()

def _lists(**kinds):
    return {name: attrs.list(kind, default = []) for name, kind in kinds.items()}

_BASE = _lists(deps = attrs.dep(pulls_and_pushes_plugins = [Macro]), tools = attrs.exec_dep(), kits = attrs.toolchain_dep())
_BASE |= {"note": attrs.string(default = ""), "env": attrs.dict(attrs.string(), attrs.string(), default = {})}
_ALL = _BASE | _lists(
    released = attrs.transition_dep(cfg = release),
    picked = attrs.transition_dep(cfg = picky),
    slices = attrs.split_transition_dep(cfg = fat),
    macros = attrs.plugin_dep(kind = Macro),
    linkers = attrs.exec_dep(exec_group = "link"),
)

def _rule(**options):
    return rule(impl = lambda _: [DefaultInfo()], attrs = _ALL, exec_groups = {"link": exec_group(exec_compatible_with = [])}, **options)

node = _rule()
user = _rule(uses_plugins = [Macro])
shipped = _rule(cfg = release)
fussy = _rule(cfg = picky)
kit = rule(impl = lambda _: [DefaultInfo()], attrs = _BASE, is_toolchain_rule = True)
"#;

const KEYS: &[&str] = &[
    "os[linux]",
    "os[macos]",
    "mode[dev]",
    "mode[opt]",
    "level[o0]",
    "level[o3]",
    "san[asan]",
    "linux-opt",
    "asan-o3",
];
const MODIFIERS: &[&str] =
    &["mode[opt]", "san[asan]", "level[o0]", "speed-up", "fussy", "undo", "defer"];

struct Generator {
    rng: Rng,
    /// Whether each target so far is a toolchain.
    kits: Vec<bool>,
    /// The target that a later one may close a cycle with.
    closer: Option<usize>,
}

impl Generator {
    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(0..100) < percent
    }

    fn pick(&mut self, from: &[&'static str]) -> &'static str {
        from[self.rng.usize(..from.len())]
    }

    fn key(&mut self) -> String {
        format!("\"//c:{}\"", if self.chance(3) { "format[elf]" } else { self.pick(KEYS) })
    }

    fn selected(&mut self, depth: u8, leaf: &mut impl FnMut(&mut Self) -> String) -> String {
        if depth == 0 || self.chance(30) {
            return leaf(self);
        }
        let count = if self.chance(25) { 2 } else { 1 };
        let mut keys = (0..count).map(|_| self.key()).unique().collect_vec();
        keys.extend(self.chance(93).then(|| "\"DEFAULT\"".to_owned()));
        let branches = keys.into_iter().map(|key| match self.rng.u8(0..100) {
            0 => format!("{key}: select_fail('no')"),
            1 | 2 => format!("{key}: select_incompatible('no')"),
            _ => format!("{key}: {}", self.selected(depth - 1, leaf)),
        });
        format!("select({{{}}})", branches.collect_vec().join(", "))
    }

    fn labels(&mut self, toolchains: bool) -> String {
        self.selected(2, &mut |this| {
            let earlier =
                (0..this.kits.len()).filter(|&index| this.kits[index] == toolchains).collect_vec();
            match this.rng.choice(earlier) {
                _ if this.chance(4) => "['//t0:missing']".to_owned(),
                Some(index) if this.chance(65) => format!("['//t{index}:t']"),
                _ => "[]".to_owned(),
            }
        })
    }

    fn entries(&mut self) -> String {
        self.selected(1, &mut |this| {
            if this.chance(60) { format!("[{}]", this.key()) } else { "[]".into() }
        })
    }

    fn target(&mut self) -> String {
        let rule = self.pick(&["node", "node", "node", "user", "shipped", "fussy", "kit", "kit"]);
        let mut text = format!("load('//:rules.bzl', '{rule}')\n{rule}(name = 't'");
        let mut set = |this: &mut Self, percent, name, value: fn(&mut Self) -> String| {
            if this.chance(percent) {
                write!(text, ",\n  {name} = {}", value(this)).unwrap();
            }
        };
        set(self, 92, "visibility", |_| "['PUBLIC']".into());
        set(self, 70, "deps", |this| {
            let cycle = this
                .closer
                .take()
                .map(|top| format!(" + select({{{}: ['//t{top}:t'], 'DEFAULT': []}})", this.key()));
            format!("{} + {}{}", this.labels(false), this.labels(false), cycle.unwrap_or_default())
        });
        set(self, 25, "tools", |this| this.labels(false));
        set(self, 35, "kits", |this| this.labels(true));
        set(self, 25, "target_compatible_with", Self::entries);
        set(self, 8, "compatible_with", |this| format!("[{}, {}]", this.key(), this.key()));
        set(self, 12, "exec_compatible_with", Self::entries);
        set(self, 40, "note", |this| {
            this.selected(1, &mut |this| format!("'{}'", this.pick(&["a", "b", "c"])))
        });
        set(self, 8, "env", |this| {
            let mut part = || {
                this.selected(1, &mut |this| format!("{{'{}': ''}}", this.pick(&["a", "b", "c"])))
            };
            format!("select({{'DEFAULT': {}}}) + {}", part(), part())
        });
        set(self, 40, "default_cfg", |this| {
            format!("['//c:{}', '//c:{}']", this.pick(MODIFIERS), this.pick(MODIFIERS))
        });
        set(self, 60, "default_target_platform", |this| {
            format!("'//c:{}'", this.pick(&["linux", "macos"]))
        });
        if rule != "kit" {
            for name in ["released", "picked", "slices", "macros", "linkers"] {
                set(self, 12, name, |this| this.labels(false));
            }
        }
        self.kits.push(rule == "kit");
        text + ")\n"
    }
}

fn project(seed: u64) -> (Arc<Semantics>, Vec<(String, String)>) {
    let mut rng = Rng::with_seed(seed);
    let count = rng.usize(2..8);
    let closer = (seed.is_multiple_of(4)).then(|| rng.usize(..count));
    let mut generator = Generator { rng, kits: Vec::new(), closer };
    let targets =
        (0..count).map(|index| (format!("t{index}/BUCK"), generator.target())).collect_vec();
    let fixed = [(".buckconfig", BUCKCONFIG), ("c/BUCK", CONFIG), ("rules.bzl", RULES)];
    let files =
        fixed.into_iter().chain(targets.iter().map(|(path, text)| (path.as_str(), text.as_str())));
    let project = Arc::new(Project::open(&OpenOptions::in_memory(files)).unwrap());
    let interpreter = Arc::new(Interpreter::new(project.clone(), Default::default()));
    (Arc::new(Semantics::new(project, interpreter)), targets)
}

/// A finding's kind, target and attribute.
type Key = (Kind, TargetLabel, Option<String>);

fn key(fault: &ConfigureError) -> Key {
    let kind = match &fault.kind {
        ConfigureErrorKind::UnresolvedSelect { .. } | ConfigureErrorKind::UnknownValue(_) => {
            Kind::UnresolvedSelect
        }
        ConfigureErrorKind::Resolve(sika_configure::resolve::ResolveError::Fail(_)) => {
            Kind::UnresolvedSelect
        }
        ConfigureErrorKind::AmbiguousSelect { .. } => Kind::AmbiguousSelect,
        ConfigureErrorKind::MissingTarget { .. } => Kind::MissingTarget,
        ConfigureErrorKind::NotVisible { .. } => Kind::NotVisible,
        ConfigureErrorKind::Cycle(_) => Kind::Cycle,
        ConfigureErrorKind::NoExecutionPlatform { .. } => Kind::NoExecutionPlatform,
        ConfigureErrorKind::Transition(_) => Kind::TransitionFailed,
        ConfigureErrorKind::Modifier(_) => Kind::ModifierFailed,
        ConfigureErrorKind::Resolve(_) | ConfigureErrorKind::Other(_) => Kind::InvalidTarget,
    };
    (kind, fault.target, fault.attribute.map(|name| name.to_string()))
}

/// What `sika configure` of one target finds; `None` if the target is incompatible.
fn configure(
    semantics: &Arc<Semantics>,
    target: &Target,
    platform: Option<TargetLabel>,
    modifiers: &[Label],
) -> Option<Vec<Arc<ConfigureError>>> {
    let mut engine = Engine::with_semantics(semantics.clone(), Default::default());
    let required =
        Required { platform, modifiers: modifiers.iter().copied().map(Modifier::Label).collect() };
    match engine.configure_target(target, &Arc::new(required)) {
        Ok(id) if engine.node(id).status() == Status::Incompatible => None,
        Ok(id) => Some(
            engine.node(id).errors_with_paths().into_iter().map(|report| report.error).collect(),
        ),
        Err(fault) => Some(vec![fault.into()]),
    }
}

/// Each fault with the fewest modifiers that show it, and each target that is never compatible.
fn brute_force(
    semantics: &Arc<Semantics>,
    targets: &[Arc<Target>],
    space: &Space,
) -> BTreeMap<Key, usize> {
    let choices = space
        .varied
        .iter()
        .map(|varied| varied.values.iter().copied().map(Some).chain([None]).collect_vec());
    let combinations = choices
        .multi_cartesian_product()
        .map(|row| row.into_iter().flatten().collect_vec())
        .collect_vec();
    let mut found = BTreeMap::new();
    for target in targets {
        let mut compatible = false;
        for (&platform, modifiers) in space.platforms.iter().cartesian_product(&combinations) {
            let faults = configure(semantics, target, platform, modifiers);
            compatible |= faults.is_some();
            for fault in faults.into_iter().flatten() {
                let fewest = found.entry(key(&fault)).or_insert(usize::MAX);
                *fewest = modifiers.len().min(*fewest);
            }
        }
        found.extend((!compatible).then_some(((Kind::NeverCompatible, target.label, None), 0)));
    }
    found
}

fn shows(
    semantics: &Arc<Semantics>,
    witness: &Witness,
    modifiers: &[Label],
    finding: &sika_check::Finding,
) -> bool {
    let target = semantics.frontend.target(witness.target).unwrap();
    let faults = configure(semantics, &target, witness.platform, modifiers).unwrap_or_default();
    faults.iter().any(|fault| finding.is_of(fault))
}

#[test]
fn check_finds_exactly_what_configuring_every_configuration_finds() {
    let seeds = std::env::var("SIKA_CHECK_SEEDS").map_or(40, |count| count.parse().unwrap());
    let mut kinds = BTreeSet::new();
    // In 149, an attribute that a transition reads takes a `select_incompatible()`.
    for seed in (0..seeds).chain([149]) {
        let (semantics, files) = project(seed);
        let context = format!(
            "seed {seed}:\n{}",
            files.iter().map(|(path, text)| format!("-- {path} --\n{text}")).join("")
        );
        let root = semantics.workspace.root_cell();
        let matched = sika_configure::expand(
            &*semantics.workspace,
            &*semantics.frontend,
            &[sika_core::Pattern::Recursive(root.root())],
        );
        let targets = matched.into_iter().flat_map(|matched| matched.targets.expect(&context));
        let mut targets =
            targets.filter(|target| target.rule.kind != RuleKind::Configuration).collect_vec();
        // Half of the time most targets are reached only as dependencies.
        targets.drain(..if seed % 2 == 0 { 0 } else { targets.len() - 2 });
        let survey = Survey {
            semantics: &semantics,
            cells: vec![root],
            prelude: None,
            platforms: None,
            varied: None,
        };
        let space = survey.space().unwrap();
        let options = Options { budget: 1, prelude: None, flags: &[], progress: &|_, _| {} };
        let outcome = sika_check::check(&semantics, &targets, &space, &options).unwrap();
        assert_eq!(outcome.gaps, [""; 0], "{context}");

        let mut found = BTreeMap::new();
        for finding in outcome.findings.iter().filter(|finding| finding.kind != Kind::DeadBranch) {
            let modifiers = finding.witness.as_ref().map_or(&[][..], |witness| &witness.modifiers);
            let key =
                (finding.kind, finding.target, finding.attribute.map(|name| name.to_string()));
            let fewest = found.entry(key).or_insert(usize::MAX);
            *fewest = modifiers.len().min(*fewest);
            let Some(witness) = &finding.witness else { continue };
            assert!(shows(&semantics, witness, modifiers, finding), "{finding:?}\n{context}");
            for fewer in
                modifiers.iter().copied().combinations(modifiers.len().wrapping_sub(1).min(9))
            {
                assert!(
                    !shows(&semantics, witness, &fewer, finding),
                    "{finding:?} needs only {fewer:?}\n{context}"
                );
            }
        }
        assert_eq!(found, brute_force(&semantics, &targets, &space), "{context}");
        kinds.extend(outcome.findings.iter().map(|finding| finding.kind));
    }
    assert_eq!(kinds.len(), 11, "the projects no longer have every kind of finding: {kinds:?}");
}
