//! What follows from a target's attributes, in Buck2's order: its dependencies, its inputs and its `buck.*` attributes.

use std::sync::LazyLock;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sika_core::{CellPath, Interned, Label, TargetLabel};

use crate::{AttrId, Dep, DepKind, Edge, Target, TransitionId, Value};

/// How a target depends on another, in the order in which `buck.deps` lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum DepClass {
    Target,
    Transition,
    Exec,
    Toolchain,
    Plugin,
}

/// Why a target names a configuration target. One that is named for two reasons is listed twice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    SelectKey,
    Compatibility,
    DefaultPlatform,
    PinnedPlatform,
    Transition,
    Modifier,
}

impl Target {
    /// The names that [`Target::special_attr`] knows, in the order in which they print.
    pub const SPECIAL_ATTRS: [&str; 6] = [
        "buck.type",
        "buck.configuration_deps",
        "buck.deps",
        "buck.package",
        "buck.oncall",
        "buck.tree_modifiers",
    ];

    /// Its dependencies in every branch of every select. One that is reached in two ways is listed twice.
    pub fn deps(&self) -> Vec<(DepClass, TargetLabel)> {
        let mut found = IndexSet::with_hasher(FxBuildHasher);
        for (_, value) in self.live_attrs() {
            value.walk(&mut |value| {
                let Value::Dep(dep) = value else { return };
                let (class, transition) = match dep.edge() {
                    Edge::Target(_) | Edge::Source | Edge::Pinned { .. } => {
                        (DepClass::Target, None)
                    }
                    Edge::Transition { id, .. } | Edge::Split(id) => {
                        (DepClass::Transition, Some(id))
                    }
                    Edge::Exec { .. } => (DepClass::Exec, None),
                    Edge::Toolchain { .. } => (DepClass::Toolchain, None),
                    Edge::Plugin(_) => (DepClass::Plugin, None),
                    _ => return,
                };
                found.insert((class, dep.label.target(), transition));
            });
        }
        let mut deps: Vec<_> = found.into_iter().map(|(class, label, _)| (class, label)).collect();
        deps.sort_by_key(|&(class, _)| class);
        deps
    }

    /// The select keys, compatibility entries, platforms and transitions that its attributes name.
    pub fn configuration_deps(&self) -> Vec<Label> {
        let mut found = IndexSet::with_hasher(FxBuildHasher);
        for (_, value) in self.live_attrs() {
            collect_configuration_deps(value, &mut found);
        }
        found.into_iter().map(|(label, _)| label).collect()
    }

    /// Its source files in every branch of every select, as often as they are written.
    pub fn inputs(&self) -> Vec<CellPath> {
        let mut inputs = Vec::new();
        for (_, value) in self.explicit_attrs.iter() {
            value.collect_inputs(self.label.package(), &mut inputs);
        }
        inputs
    }

    /// The entries of `tests`, in every branch.
    pub fn tests(&self) -> Vec<Label> {
        let mut tests = Vec::new();
        self.value(AttrId::TESTS).walk(&mut |value| tests.extend(value.label()));
        tests
    }

    /// One of [`Target::SPECIAL_ATTRS`].
    pub fn special_attr(&self, name: &str) -> Option<Value> {
        Some(match name {
            "buck.type" => Value::String(self.rule.symbol.name),
            "buck.configuration_deps" => Value::labels(self.configuration_deps()),
            "buck.deps" => Value::labels(self.deps().into_iter().map(|(_, dep)| dep.into())),
            "buck.package" => {
                let file = self.package.build_file.file_name();
                Value::string(&format!("{}:{file}", self.label.package()))
            }
            "buck.oncall" => self.package.oncall.map_or(Value::None, Value::String),
            "buck.tree_modifiers" => {
                self.package.constructor_modifiers.map_or(Value::None, Value::Json)
            }
            _ => return None,
        })
    }
}

impl Dep {
    /// A label that is there to be printed, and is no dependency.
    pub fn bare(label: Label) -> Dep {
        static KIND: LazyLock<Interned<DepKind>> = LazyLock::new(|| DepKind::of(Edge::Label));
        Dep { label, kind: *KIND }
    }
}

impl Value {
    /// A list of [`Dep::bare`] labels.
    pub fn labels(labels: impl IntoIterator<Item = Label>) -> Value {
        Value::List(labels.into_iter().map(|label| Value::Dep(Dep::bare(label))).collect())
    }

    /// Adds the source files in this value, which belongs to a target of `package`.
    pub fn collect_inputs(&self, package: CellPath, inputs: &mut Vec<CellPath>) {
        self.walk(&mut |value| {
            if let Value::Source(source) = value {
                inputs.extend(source.inputs().iter().map(|file| package.join(file)));
            }
        });
    }
}

fn collect_configuration_deps(
    value: &Value,
    found: &mut IndexSet<(Label, Purpose), FxBuildHasher>,
) {
    match value {
        // Each key comes just before what its own branch names.
        Value::Select(select) => {
            for (key, branch) in &select.branches {
                found.insert((*key, Purpose::SelectKey));
                collect_configuration_deps(branch, found);
            }
            select.default.iter().for_each(|branch| collect_configuration_deps(branch, found));
        }
        Value::Dep(dep) => found.extend(match *dep.edge() {
            Edge::Compatibility => Some((dep.label, Purpose::Compatibility)),
            Edge::DefaultPlatform => Some((dep.label, Purpose::DefaultPlatform)),
            Edge::IncomingTransition => Some((dep.label, Purpose::Transition)),
            Edge::Modifier => Some((dep.label, Purpose::Modifier)),
            Edge::Pinned { platform } => Some((platform.into(), Purpose::PinnedPlatform)),
            Edge::Transition { id: TransitionId::Target(label), .. } => {
                Some((label, Purpose::Transition))
            }
            _ => None,
        }),
        _ => value.for_each_child(|child| collect_configuration_deps(child, found)),
    }
}
