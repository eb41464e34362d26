//! Labels inside attribute values, and what each kind of them asks of the engine.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::{CellPath, ConfiguredLabel, Interned, Label, Name, TargetLabel, internable};

/// A rule, provider, transition or plugin kind, known by the global that a `.bzl` file first gave it to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Symbol {
    /// `None` for what is built into sika.
    pub file: Option<CellPath>,
    pub name: Name,
}

/// As Buck2 prints a rule's type: `cell//folder/file.bzl:name`.
impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.file {
            Some(file) => write!(f, "{file}:{}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

pub type PluginKind = Symbol;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub enum TransitionId {
    /// Made by `transition()`.
    Function(Symbol),
    /// A target that provides `TransitionInfo`.
    Target(Label),
}

impl fmt::Display for TransitionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TransitionId::Function(symbol) => symbol.fmt(f),
            TransitionId::Target(label) => label.fmt(f),
        }
    }
}

/// Which of a dependency's plugins its dependent takes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct PluginFlow {
    /// `pulls_and_pushes_plugins = plugins.All`
    pub all: bool,
    /// Each kind that is pulled, and whether it is pushed on too.
    pub kinds: Vec<(PluginKind, bool)>,
}

impl PluginFlow {
    pub fn is_empty(&self) -> bool {
        !self.all && self.kinds.is_empty()
    }

    /// `None` if plugins of this kind are not pulled; else whether they are pushed on.
    pub fn pushes(&self, kind: PluginKind) -> Option<bool> {
        let listed =
            self.kinds.iter().filter(|(listed, _)| *listed == kind).map(|&(_, pushes)| pushes);
        listed.chain(self.all.then_some(true)).max()
    }
}

/// What a label in an attribute stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub enum Edge {
    /// `attrs.dep()`, `$(location …)` and a query's literal: a dependency in the same configuration.
    Target(PluginFlow),
    /// A label in `attrs.source()`: the same, but the rule sees its output.
    Source,
    /// A tool, configured for the execution platform of the named group or of the default one.
    Exec {
        group: Option<Name>,
    },
    Toolchain {
        group: Option<Name>,
    },
    /// `attrs.transition_dep()`. `in_value` if the target named the transition, as `(dep, transition)`.
    Transition {
        id: TransitionId,
        in_value: bool,
    },
    Split(TransitionId),
    /// `attrs.configured_dep()`: a dependency in the configuration of a platform.
    Pinned {
        platform: TargetLabel,
    },
    /// `attrs.plugin_dep()`: a bare label, until a rule above uses its kind.
    Plugin(PluginKind),
    /// `attrs.label()`, as in `tests`: configured, but no dependency.
    Label,
    /// An entry of a compatibility list: a bare label, matched like a select key.
    Compatibility,
    /// `default_target_platform`: a bare label.
    DefaultPlatform,
    /// `incoming_transition`: a bare label.
    IncomingTransition,
    /// An entry of `default_cfg`, or of `modifiers` where those are labels: a bare label.
    Modifier,
}

/// An [`Edge`] with the providers that its attribute asks for.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct DepKind {
    pub edge: Edge,
    pub providers: Vec<Symbol>,
}
internable!(DepKind);

impl DepKind {
    pub fn of(edge: Edge) -> Interned<DepKind> {
        Interned::new(DepKind { edge, providers: Vec::new() })
    }
}

/// A label in an attribute, before it is configured.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Dep {
    pub label: Label,
    pub kind: Interned<DepKind>,
}

impl Dep {
    pub fn edge(self) -> &'static Edge {
        &self.kind.get().edge
    }
}

/// A label in an attribute, with the node that it leads to.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct ConfiguredDep {
    pub dep: Dep,
    pub node: ConfiguredLabel,
    /// Whether to print a toolchain's execution configuration.
    pub show_execution: bool,
}

impl fmt::Display for ConfiguredDep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let execution = if self.show_execution { self.node.execution } else { None };
        ConfiguredLabel { execution, ..self.node }.with_subtarget(self.dep.label.subtarget()).fmt(f)
    }
}
