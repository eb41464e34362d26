//! What the engine stores for one node.

use std::sync::Arc;

use sika_core::{ConfiguredLabel, Diagnostic, Interned};
use sika_graph::{PluginFlow, Target};

use crate::compatibility::Cause;
use crate::exec_platform::Requirements;
use crate::plugins::Plugins;
use crate::{Execution, Fault, Link, NodeId, Required};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum State {
    #[default]
    New,
    Planned,
    /// On the linker's stack.
    Linking,
    Ready,
    /// Its [`Slot::trouble`] says why it is not ready.
    Troubled,
}

/// What each edge asks about the node at its end. Edges lead all over the graph, so this is kept apart from the
/// [`Slot`], where that of all nodes fits in a processor's cache.
#[derive(Clone, Copy, Default)]
pub(crate) struct Standing {
    pub state: State,
    /// Whether its target is a toolchain; `None` until it is planned, and if it is missing.
    pub is_toolchain: Option<bool>,
    pub is_public: bool,
    /// Whether its one edge leads to the same target after its incoming transition.
    pub forwards: bool,
}

impl Standing {
    pub fn is_settled(self) -> bool {
        matches!(self.state, State::Ready | State::Troubled)
    }
}

pub(crate) enum Trouble {
    Incompatible(Cause),
    Failed(Failure),
    Missing(Diagnostic),
}

#[derive(Default)]
pub(crate) struct Failure {
    pub faults: Vec<Arc<Fault>>,
    /// The dependencies that failed.
    pub below: Vec<NodeId>,
}

impl Trouble {
    /// That of a node with faults of its own.
    pub fn of(faults: impl IntoIterator<Item = impl Into<Arc<Fault>>>) -> Trouble {
        let faults = faults.into_iter().map(Into::into).collect();
        Trouble::Failed(Failure { faults, below: Vec::new() })
    }
}

/// What few nodes have.
#[derive(Default)]
pub(crate) struct Extras {
    pub named_groups: Vec<Interned<Requirements>>,
    pub named_executions: Vec<Arc<Execution>>,
    pub plugins: Plugins,
    /// The positions in the node's `deps` that plugins are pulled from.
    pub pulls: Vec<(usize, &'static PluginFlow)>,
}

pub(crate) struct Slot {
    pub label: ConfiguredLabel,
    /// `None` until it is planned, and if it is missing.
    pub target: Option<Arc<Target>>,
    /// Without tools and toolchains, which are in `execution`, where many nodes share them.
    pub deps: Box<[Link]>,
    pub requirements: Option<Interned<Requirements>>,
    pub execution: Option<Arc<Execution>>,
    pub extras: Option<Box<Extras>>,
    pub trouble: Option<Box<Trouble>>,
    /// The first request that named it.
    pub request: Option<Arc<Required>>,
}

impl Slot {
    pub fn new(label: ConfiguredLabel) -> Slot {
        Slot {
            label,
            target: None,
            deps: Box::default(),
            requirements: None,
            execution: None,
            extras: None,
            trouble: None,
            request: None,
        }
    }
}
