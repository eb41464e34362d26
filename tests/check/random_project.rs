//! Random projects for the property tests, and the plain way to know them: configuring every configuration.

use std::fmt::{self, Write};
use std::sync::Arc;

use fastrand::Rng;
use itertools::Itertools;
use sika_configure::{ConfigureError, Engine, Modifier, NodeId, Required};
use sika_core::Label;
use sika_graph::Target;
use sika_project::OpenOptions;
use sika_session::{CheckRequest, Session};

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
filegroup(name = "for-linux", default_target_platform = ":linux")
filegroup(name = "for-macos", default_target_platform = ":macos")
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

/// What the projects need of a prelude other than the built-in one. sika supplies `constraint` and `cfg_override`.
const OWN_PRELUDE: &str = r#"
def _listed(ctx):
    values = [dep[ConstraintValueInfo] for dep in ctx.attrs.constraint_values]
    return ConfigurationInfo(constraints = {value.setting.label: value for value in values}, values = {})

def _worker(dep):
    local = CommandExecutorConfig(local_enabled = True, remote_enabled = False)
    return ExecutionPlatformInfo(label = dep.label.raw_target(), configuration = dep[PlatformInfo].configuration, executor_config = local)

def _workers(ctx):
    fallback = {"fallback": _worker(ctx.attrs.fallback)} if ctx.attrs.fallback else {}
    return [DefaultInfo(), ExecutionPlatformRegistrationInfo(platforms = [_worker(dep) for dep in ctx.attrs.platforms], **fallback)]

def _rule(impl, **attributes):
    return rule(impl = lambda ctx: [DefaultInfo()] + impl(ctx), attrs = attributes, is_configuration_rule = True)

_DEPS = attrs.list(attrs.dep())
config_setting = _rule(lambda ctx: [_listed(ctx)], constraint_values = _DEPS)
platform = _rule(lambda ctx: [PlatformInfo(label = "", configuration = _listed(ctx))], constraint_values = _DEPS)
workers = _rule(lambda ctx: _workers(ctx)[1:], platforms = _DEPS, fallback = attrs.option(attrs.dep(), default = None))
filegroup = rule(impl = lambda _: [DefaultInfo()], attrs = {})
native = struct(config_setting = config_setting, platform = platform, workers = workers, filegroup = filegroup)
"#;

/// The lists of execution platforms that only a project on its own prelude can have, besides none at all.
const LAX_WORKERS: [&str; 3] = [
    "workers(name = 'executors', platforms = [':linux'])",
    "workers(name = 'executors', platforms = [':linux'], fallback = ':macos')",
    "workers(name = 'executors', platforms = [':macos', ':linux'], fallback = ':linux')",
];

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

/// `SIKA_CHECK_SEEDS=2000` tries more.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SIKA_CHECK_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

pub struct RandomProject {
    seed: u64,
    files: Vec<(String, String)>,
    pub session: Session,
    /// The labels of the random targets, each of which may depend on those before it.
    pub labels: Vec<String>,
}

impl RandomProject {
    /// `extra` is the build file of the package `extra`.
    pub fn new(seed: u64, extra: &str) -> RandomProject {
        RandomProject::with(
            seed,
            &[
                (".buckconfig", BUCKCONFIG),
                ("c/BUCK", CONFIG),
                ("rules.bzl", RULES),
                ("extra/BUCK", extra),
            ],
        )
    }

    /// The same under `[sika] configuration = native`, where execution platforms are resolved as Buck2 does.
    pub fn on_own_prelude(seed: u64) -> RandomProject {
        let mut buckconfig = BUCKCONFIG
            .replace("[external_cells]\nprelude = builtin", "[sika]\nconfiguration = native");
        let mut config =
            CONFIG.lines().filter(|line| !line.starts_with("execution_platform")).join("\n");
        let mut rules = RULES.to_owned();
        if let Some(workers) = LAX_WORKERS.get(seed as usize / 2 % 4) {
            write!(config, "\n{workers}").unwrap();
        } else {
            buckconfig = buckconfig.replace("execution_platforms = root//c:executors", "");
            // With plugins and no execution platforms, `check` has to try configurations one by one.
            rules = rules.replace("attrs.plugin_dep(kind = Macro)", "attrs.dep()");
        }
        let files = [
            (".buckconfig", &*buckconfig),
            ("c/BUCK", &config),
            ("rules.bzl", &rules),
            ("prelude/prelude.bzl", OWN_PRELUDE),
        ];
        RandomProject::with(seed, &files)
    }

    fn with(seed: u64, fixed: &[(&str, &str)]) -> RandomProject {
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(2..8);
        let closer = (seed.is_multiple_of(4)).then(|| rng.usize(..count));
        let mut generator = Generator { rng, kits: Vec::new(), closer };
        let mut files =
            (0..count).map(|index| (format!("t{index}/BUCK"), generator.target())).collect_vec();
        files.extend(fixed.iter().map(|&(path, text)| (path.to_owned(), text.to_owned())));
        let all = files.iter().map(|(path, text)| (path.as_str(), text.as_str()));
        let session = Session::open(&OpenOptions::in_memory(all), Default::default()).unwrap();
        let labels = (0..count).map(|index| format!("root//t{index}:t")).collect();
        RandomProject { seed, files, session, labels }
    }

    /// Half of the time most targets are reached only as dependencies.
    pub fn some_labels(&self) -> &[String] {
        &self.labels[if self.seed.is_multiple_of(2) { 0 } else { self.labels.len() - 2 }..]
    }

    pub fn label(&self, text: &str) -> Label {
        self.session.semantics().parse_label(text).unwrap()
    }

    pub fn target(&self, label: &str) -> Arc<Target> {
        self.session.frontend().target(self.label(label).target()).unwrap()
    }

    /// The space as the project's author would write it down, with no help from `check`.
    pub fn whole_space(&self, more_platforms: &[&str]) -> Vec<Required> {
        let named = ["//c:linux", "//c:macos"].iter().chain(more_platforms);
        let platforms = [None].into_iter().chain(named.map(|text| Some(self.label(text).target())));
        let settings: [&[&str]; 3] =
            [&["level[o0]", "level[o3]"], &["mode[dev]", "mode[opt]"], &["san[asan]"]];
        let choices = settings.map(|values| {
            let modifiers =
                values.iter().map(|value| Modifier::Label(self.label(&format!("//c:{value}"))));
            modifiers.map(Some).chain([None]).collect_vec()
        });
        let rows = choices.into_iter().multi_cartesian_product().collect_vec();
        let points = platforms.cartesian_product(rows);
        points
            .map(|(platform, row)| Required {
                platform,
                modifiers: row.into_iter().flatten().collect(),
            })
            .collect()
    }

    /// What `sika configure` of one target does.
    pub fn configure(
        &self,
        target: &Target,
        required: &Required,
    ) -> (Engine, Result<NodeId, Box<ConfigureError>>) {
        let mut engine = self.session.new_engine(None, &[]).unwrap();
        let node = engine.configure_target(target, &Arc::new(required.clone()));
        (engine, node)
    }
}

/// With a budget of one, only the walk with sets can give an exact answer.
pub fn request(patterns: &[String]) -> CheckRequest<'_> {
    CheckRequest {
        patterns,
        modifiers: &[],
        platforms: &[],
        vary: &[],
        budget: 1,
        analyse: false,
        flags: &[],
        progress: &|_, _| {},
    }
}

impl fmt::Display for RandomProject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "seed {}:", self.seed)?;
        let mut own = self
            .files
            .iter()
            .filter(|(path, _)| path.starts_with('t') || path.starts_with("extra"));
        own.try_for_each(|(path, text)| write!(f, "-- {path} --\n{text}"))
    }
}
