//! A project made in Rust. All its targets are in `root//`, and are written by their bare names.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use dupe::Dupe;
use sika_configure::*;
use sika_core::*;
use sika_graph::*;

pub fn label(name: &str) -> Label {
    Label::from_canonical(&format!("root//:{name}")).unwrap()
}

pub fn edge(kind: Edge, names: &[&str]) -> Value {
    let kind = DepKind::of(kind);
    Value::List(names.iter().map(|name| Value::Dep(Dep { label: label(name), kind })).collect())
}

pub fn deps(names: &[&str]) -> Value {
    edge(Edge::Target(PluginFlow::default()), names)
}

pub fn tools(names: &[&str]) -> Value {
    edge(Edge::Exec { group: None }, names)
}

pub fn toolchains(names: &[&str]) -> Value {
    edge(Edge::Toolchain { group: None }, names)
}

pub fn entries(names: &[&str]) -> Value {
    edge(Edge::Compatibility, names)
}

pub fn select(branches: Vec<(&str, Value)>) -> Value {
    let (default, keyed): (Vec<_>, Vec<_>) =
        branches.into_iter().partition(|(key, _)| *key == "DEFAULT");
    Value::Select(Arc::new(Select {
        branches: keyed.into_iter().map(|(key, value)| (label(key), value)).collect(),
        default: default.into_iter().next().map(|(_, value)| value),
        place: None,
    }))
}

/// A transition named for a value inserts it; `toggle` flips `mode`.
pub fn transition(name: &str) -> TransitionId {
    TransitionId::Target(label(name))
}

pub struct Fake {
    dialect: &'static Dialect,
    info: Arc<PackageInfo>,
    rules: Vec<Arc<Rule>>,
    pub targets: Vec<Arc<Target>>,
    analyses: BTreeMap<Label, ConfigurationProviders>,
    package: std::sync::OnceLock<Arc<Package>>,
    pub transitions_run: AtomicUsize,
}

impl Fake {
    /// With the settings `os`, `mode` and `level` (which follows `mode`), and a Linux and a Windows executor.
    pub fn new(dialect: &'static Dialect) -> Fake {
        let mut fake = Fake {
            dialect,
            info: Arc::new(PackageInfo::new(Cell::new("root").root().join("BUCK"))),
            rules: Vec::new(),
            targets: Vec::new(),
            analyses: BTreeMap::new(),
            package: Default::default(),
            transitions_run: AtomicUsize::new(0),
        };
        fake.setting("os", &["linux", "macos", "windows"], SettingDefault::None);
        fake.setting("mode", &["dev", "opt"], SettingDefault::Fixed(label("mode[dev]")));
        fake.setting("level", &["o0", "o3"], SettingDefault::Selected);
        let value = |name| deps(&[name]).items()[0].clone();
        fake.analyses.get_mut(&label("level")).unwrap().selected_default = Some(select(vec![
            ("mode[dev]", value("level[o0]")),
            ("mode[opt]", value("level[o3]")),
        ]));
        for os in ["linux", "macos", "windows"] {
            fake.platform(os, &[&format!("os[{os}]")]);
        }
        let executor = |os: &str| ExecutionPlatformInfo {
            label: label(&format!("on-{os}")).target(),
            values: fake.condition(&[&format!("os[{os}]"), "mode[opt]"]),
            executor: Executor::default(),
        };
        let candidates = vec![executor("linux"), executor("windows")];
        let list = ExecutionPlatforms { candidates, fallback: Fallback::Error, marker: None };
        fake.analyses.insert(
            label("executors"),
            ConfigurationProviders {
                execution_platforms: Some(list),
                ..ConfigurationProviders::default()
            },
        );
        fake.add(RuleKind::Configuration, Incoming::None, "executors", vec![]);
        fake
    }

    fn setting(&mut self, name: &str, values: &[&str], default: SettingDefault) {
        let setting = Setting { label: label(name).target(), default };
        self.analyses.insert(
            label(name),
            ConfigurationProviders { setting: Some(setting), ..ConfigurationProviders::default() },
        );
        for value in values.iter().map(|value| label(&format!("{name}[{value}]"))) {
            let constraint = Constraint { setting, value };
            let condition = Some(Condition { constraints: vec![constraint], buckconfig: vec![] });
            self.analyses.insert(
                value,
                ConfigurationProviders {
                    value: Some(constraint),
                    condition,
                    ..ConfigurationProviders::default()
                },
            );
        }
    }

    pub fn constraint(&self, value: &str) -> Constraint {
        self.analyses[&label(value)].value.unwrap()
    }

    fn condition(&self, values: &[&str]) -> Condition {
        Condition {
            constraints: values.iter().map(|value| self.constraint(value)).collect(),
            buckconfig: vec![],
        }
    }

    pub fn config_setting(&mut self, name: &str, values: &[&str]) {
        self.analyses.insert(
            label(name),
            ConfigurationProviders {
                condition: Some(self.condition(values)),
                ..ConfigurationProviders::default()
            },
        );
    }

    pub fn platform(&mut self, name: &str, values: &[&str]) {
        let platform =
            Some(Platform { name: label(name).to_string(), values: self.condition(values) });
        self.analyses.insert(
            label(name),
            ConfigurationProviders { platform, ..ConfigurationProviders::default() },
        );
    }

    /// An override that unsets a setting.
    pub fn unsetter(&mut self, setting: &str) {
        self.analyses.insert(
            label(&format!("unset-{setting}")),
            ConfigurationProviders { is_override: true, ..ConfigurationProviders::default() },
        );
    }

    pub fn node(&mut self, name: &str, attrs: Vec<(&str, Value)>) {
        self.add(RuleKind::Normal, Incoming::None, name, attrs);
    }

    pub fn add(
        &mut self,
        kind: RuleKind,
        incoming: Incoming,
        name: &str,
        attrs: Vec<(&str, Value)>,
    ) {
        let rule =
            self.rules.iter().find(|rule| (rule.kind, rule.incoming) == (kind, incoming)).cloned();
        let rule = rule.unwrap_or_else(|| {
            let mut attributes = Attribute::common(self.dialect, incoming);
            attributes.extend(
                ["deps", "note"]
                    .map(|name| Attribute { name: name.into(), default: Some(Value::None) }),
            );
            self.rules.push(Arc::new(Rule::new(
                Symbol { file: None, name: "node".into() },
                kind,
                incoming,
                attributes,
            )));
            self.rules[self.rules.len() - 1].dupe()
        });
        let mut written: Box<[_]> =
            attrs.into_iter().map(|(name, value)| (rule.find(name).unwrap(), value)).collect();
        written.sort_by_key(|(id, _)| *id);
        self.targets.push(Arc::new(Target {
            label: label(name).target(),
            rule,
            package: self.info.dupe(),
            line: 1,
            explicit_attrs: written.into(),
        }));
    }

    pub fn engine(self) -> (Engine, Arc<Fake>) {
        let fake = Arc::new(self);
        (Engine::new(fake.dupe(), fake.dupe(), Options::default()), fake)
    }
}

/// Configures `name` or `name?a,b` for a platform.
pub fn configure(engine: &mut Engine, request: &str, platform: Option<&str>) -> NodeId {
    let (name, modifiers) = request.split_once('?').unwrap_or((request, ""));
    let modifiers = modifiers
        .split(',')
        .filter(|word| !word.is_empty())
        .map(|word| Modifier::Label(label(word)));
    let required = Required {
        platform: platform.map(|name| label(name).target()),
        modifiers: modifiers.collect(),
    };
    let target = engine.semantics().frontend.target(label(name).target()).unwrap();
    engine.configure_target(&target, &Arc::new(required)).unwrap()
}

/// `name (configuration)`, without the hash.
pub fn short(label: ConfiguredLabel) -> String {
    let names = [Some(label.configuration), label.execution].into_iter().flatten();
    names.fold(label.target.name().to_string(), |text, cfg| {
        format!("{text} ({})", cfg.name().trim_start_matches("root//:"))
    })
}

pub fn dep_names(node: Node) -> Vec<String> {
    node.deps().map(|dep| short(dep.label())).collect()
}

pub fn problems(node: Node) -> Vec<ConfigureErrorKind> {
    node.errors_with_paths().into_iter().map(|report| report.error.kind.clone()).collect()
}

impl Workspace for Fake {
    fn dialect(&self) -> &'static Dialect {
        self.dialect
    }

    fn root_cell(&self) -> Cell {
        Cell::new("root")
    }

    fn buckconfig(&self, _: Cell, section: &str, key: &str) -> Result<Option<String>> {
        Ok(((section, key) == ("build", "execution_platforms"))
            .then(|| "root//:executors".to_owned()))
    }

    fn parse_absolute(&self, text: &str, _: Cell) -> Result<Pattern> {
        Label::from_canonical(text)
            .map(Pattern::Target)
            .ok_or_else(|| Diagnostic::error("not a label"))
    }

    fn parse_request(&self, text: &str) -> Result<Request> {
        Ok(Request { pattern: Pattern::Target(label(text)), modifiers: vec![] })
    }

    fn parse_modifier(&self, text: &str) -> Result<Label> {
        Ok(label(text))
    }

    fn packages_below(&self, folder: CellPath) -> Result<Vec<CellPath>> {
        Ok(vec![folder])
    }
}

impl Frontend for Fake {
    fn package(&self, _: CellPath) -> Result<Arc<Package>> {
        Ok(self
            .package
            .get_or_init(|| Arc::new(Package::new(self.info.dupe(), self.targets.clone())))
            .dupe())
    }

    fn configuration_providers(&self, label: Label) -> Result<Arc<ConfigurationProviders>> {
        self.analyses
            .get(&label)
            .cloned()
            .map(Arc::new)
            .ok_or_else(|| Diagnostic::error(format!("no {label}")))
    }

    fn transition_attrs(&self, _: TransitionId) -> Result<Vec<Name>> {
        Ok(vec![])
    }

    fn apply_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        _: &[Value],
    ) -> Result<Transitioned> {
        self.transitions_run.fetch_add(1, Ordering::Relaxed);
        let name = id.to_string().replace("root//:", "");
        let is_opt = input.held(label("mode").target()) == Some(label("mode[opt]"));
        let value =
            if name != "toggle" { &name } else { ["mode[opt]", "mode[dev]"][usize::from(is_opt)] };
        let mut draft = ConfigurationBuilder::new(input.constraints());
        draft.insert(self.constraint(value));
        let values = Condition { constraints: draft.held().to_vec(), buckconfig: vec![] };
        let output = TransitionOutput {
            key: "".into(),
            platform: Platform { name: "moved".into(), values },
            writes: None,
        };
        Ok(Transitioned { split: false, outputs: Ok(vec![output]), reads: None })
    }

    fn apply_override(&self, unsetter: Label, draft: &mut ConfigurationBuilder) -> Result<()> {
        let setting = label(unsetter.short_name().trim_start_matches("unset-"));
        draft.pop(self.analyses[&setting].setting.unwrap(), None);
        Ok(())
    }

    fn hooks(&self) -> Result<Hooks> {
        Ok(Hooks::default())
    }

    fn construct(&self, _: &ConstructorCall) -> Result<Platform> {
        unreachable!("there is no constructor")
    }

    fn name_configuration(&self, _: &[Constraint]) -> Result<String> {
        unreachable!("there is no naming function")
    }
}
