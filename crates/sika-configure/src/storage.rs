//! What the engine stores for one node.
//!
//! Edges lead all over the graph, so a walk spends its time waiting for memory. What a walk needs is therefore kept
//! apart, in [`NodeFlags`] and [`NodeEdges`], which for all nodes together fit in a processor's cache. Everything else
//! is in [`NodeData`].

use std::ops::Range;
use std::sync::Arc;

use dupe::Dupe;
use sika_core::{ConfiguredLabel, Diagnostic, Interned};
use sika_graph::{PluginFlow, Target};
use smallvec::SmallVec;

use crate::compatibility::IncompatibleCause;
use crate::exec_platform::Requirements;
use crate::plugins::Plugins;
use crate::{ConfigureError, Execution, Link, NodeId, Required};

/// How far a node has come. The last two states are final, and a node in either is *settled*.
#[derive(Clone, Copy, Dupe, Default, PartialEq, Eq)]
pub(crate) enum State {
    #[default]
    New,
    Planned,
    /// On the linker's stack.
    Linking,
    Ready,
    /// [`NodeData::not_ready`] says why.
    NotReady,
}

/// What the linker asks about the node at the end of an edge.
#[derive(Clone, Copy, Dupe, Default)]
pub(crate) struct NodeFlags {
    pub state: State,
    /// Whether its target is a toolchain. `None` until it is planned, and if the target is missing.
    pub is_toolchain: Option<bool>,
    pub is_public: bool,
    /// Whether its only edge leads to the same target after its incoming transition.
    pub forwards: bool,
    pub has_plugins: bool,
    /// Whether execution platforms were resolved for it. Sharing [`Groups`] with a node that has them is not enough.
    pub has_resolved_groups: bool,
}

impl NodeFlags {
    pub fn is_settled(self) -> bool {
        matches!(self.state, State::Ready | State::NotReady)
    }
}

#[derive(Clone, Default)]
pub(crate) struct NodeEdges {
    /// A range of [`Engine::links`](crate::Engine). Exec deps and toolchain deps are in [`ResolvedGroups`] instead,
    /// where many nodes share them.
    pub deps: Range<u32>,
    /// An index into the engine's `resolved_groups`. Index 0 stands for a node without exec groups.
    pub groups: u32,
}

impl NodeEdges {
    pub fn deps(&self) -> Range<usize> {
        self.deps.start as usize..self.deps.end as usize
    }
}

/// The requirements of each of a node's exec groups, the default group first.
pub(crate) type Groups = SmallVec<[Interned<Requirements>; 1]>;

/// The execution platforms that were resolved for some [`Groups`]. Empty until a node that has them is linked.
#[derive(Default)]
pub(crate) struct ResolvedGroups {
    pub executions: Vec<Arc<Execution>>,
    /// The toolchain deps of all the groups, and then their exec deps.
    pub links: Vec<Link>,
}

/// Why a settled node is not ready.
pub(crate) enum NotReady {
    Incompatible(IncompatibleCause),
    Failed(NodeErrors),
    /// Its target does not exist, or its package does not load.
    Missing(Diagnostic),
}

impl NotReady {
    /// For a node that has errors of its own.
    pub fn failed(errors: impl IntoIterator<Item = impl Into<Arc<ConfigureError>>>) -> NotReady {
        let own = errors.into_iter().map(Into::into).collect();
        NotReady::Failed(NodeErrors { own, failed_deps: Vec::new() })
    }
}

#[derive(Default)]
pub(crate) struct NodeErrors {
    pub own: Vec<Arc<ConfigureError>>,
    pub failed_deps: Vec<NodeId>,
}

#[derive(Default)]
pub(crate) struct PluginState {
    pub plugins: Plugins,
    /// The deps that plugins are pulled from, each by its position among the node's deps.
    pub pulls: Vec<(usize, &'static PluginFlow)>,
}

pub(crate) struct NodeData {
    pub label: ConfiguredLabel,
    /// `None` until the node is planned, and if the target is missing.
    pub target: Option<Arc<Target>>,
    pub plugins: Option<Box<PluginState>>,
    pub not_ready: Option<Box<NotReady>>,
    /// What the first request for it asked, if it is a top-level target.
    pub request: Option<Arc<Required>>,
}

impl NodeData {
    pub fn new(label: ConfiguredLabel) -> NodeData {
        NodeData { label, target: None, plugins: None, not_ready: None, request: None }
    }
}
