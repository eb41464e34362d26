//! What the engine stores for one node.
//!
//! Edges lead all over the graph, so a walk's time goes into fetching memory. What walks need is therefore in
//! [`Standing`] and [`Wiring`], which for all nodes together fit in a processor's cache. The rest is in the [`Slot`].

use std::ops::Range;
use std::sync::Arc;

use sika_core::{ConfiguredLabel, Diagnostic, Interned};
use sika_graph::{PluginFlow, Target};
use smallvec::SmallVec;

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

/// What an edge asks about the node at its end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Standing {
    pub state: State,
    /// Whether its target is a toolchain; `None` until it is planned, and if it is missing.
    pub is_toolchain: Option<bool>,
    pub is_public: bool,
    /// Whether its one edge leads to the same target after its incoming transition.
    pub forwards: bool,
    pub has_plugins: bool,
    /// Whether the [`Placement`] of its groups holds for it.
    pub is_placed: bool,
}

impl Standing {
    pub fn is_settled(self) -> bool {
        matches!(self.state, State::Ready | State::Troubled)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Wiring {
    /// A part of the engine's links. Tools and toolchains are in the [`Placement`], where many nodes share them.
    pub deps: Range<u32>,
    /// A position in the engine's placements. The first is that of no groups.
    pub groups: u32,
}

impl Wiring {
    pub fn deps(&self) -> Range<usize> {
        self.deps.start as usize..self.deps.end as usize
    }
}

/// What each of a node's execution groups requires, the default one first.
pub(crate) type Groups = SmallVec<[Interned<Requirements>; 1]>;

/// What was chosen for some [`Groups`]. It is empty until a node that has them is linked.
#[derive(Default)]
pub(crate) struct Placement {
    pub executions: Vec<Arc<Execution>>,
    /// All their toolchains, and then all their tools.
    pub links: Vec<Link>,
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

#[derive(Default)]
pub(crate) struct PluginState {
    pub plugins: Plugins,
    /// The positions among the node's dependencies that plugins are pulled from.
    pub pulls: Vec<(usize, &'static PluginFlow)>,
}

pub(crate) struct Slot {
    pub label: ConfiguredLabel,
    /// `None` until it is planned, and if it is missing.
    pub target: Option<Arc<Target>>,
    pub plugins: Option<Box<PluginState>>,
    pub trouble: Option<Box<Trouble>>,
    /// The first request that named it.
    pub request: Option<Arc<Required>>,
}

impl Slot {
    pub fn new(label: ConfiguredLabel) -> Slot {
        Slot { label, target: None, plugins: None, trouble: None, request: None }
    }
}
