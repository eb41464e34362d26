//! The store of configured nodes.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Result, TargetLabel, TargetMap,
    Workspace, prefetch,
};
use sika_graph::AttrId;

use crate::exec_platform::Requirements;
use crate::slot::{Groups, Placement, Slot, Standing, State, Trouble, Wiring};
use crate::{Execution, Frontend, Node, Required, Semantics};

/// What the command line says about all top-level targets.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub target_platform: Option<TargetLabel>,
    /// From flags, one modifier each.
    pub modifiers: Vec<String>,
}

/// A node's place in its [`Engine`]. Ids are dense, and the same from run to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    /// The reverse of [`NodeId::index`].
    pub fn from_index(index: usize) -> NodeId {
        NodeId(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LinkKind {
    Dep,
    /// Through an outgoing transition, split or not.
    Transition,
    /// To the platform that an `attrs.configured_dep()` names.
    Pinned,
    /// From a forward node to the same target after its incoming transition.
    Forward,
    Toolchain,
    Exec,
}

/// An edge of the configured graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub node: NodeId,
    /// The first attribute that names it. `None` for a plugin and for a forward node's edge.
    pub attr: Option<AttrId>,
    pub kind: LinkKind,
}

type Adviser = dyn Fn(TargetLabel, &Required) -> String + Send + Sync;

/// A configured graph that grows as targets are asked for.
pub struct Engine {
    pub(crate) semantics: Arc<Semantics>,
    pub(crate) options: Options,
    pub(crate) slots: Vec<Slot>,
    /// One of each for each slot.
    pub(crate) standings: Vec<Standing>,
    pub(crate) wirings: Vec<Wiring>,
    pub(crate) links: Vec<Link>,
    pub(crate) placements: IndexMap<Groups, Placement, FxBuildHasher>,
    /// New nodes join the end of `slots`, which so serves as a queue. All before this one have been sent for planning.
    pub(crate) queue: usize,
    /// By configuration and execution configuration, and then by target.
    pub(crate) ids: FxHashMap<(Configuration, Option<Configuration>), TargetMap>,
    pub(crate) executions: FxHashMap<Interned<Requirements>, Arc<Execution>>,
    /// The choices that top-level toolchains made for themselves.
    pub(crate) own_choices: FxHashMap<NodeId, Execution>,
    /// How many nodes transitions have made of each target.
    pub(crate) moved: FxHashMap<TargetLabel, u32>,
    pub(crate) warnings: IndexSet<Diagnostic, FxBuildHasher>,
    pub(crate) adviser: Option<Box<Adviser>>,
}

impl Engine {
    pub fn new(
        workspace: Arc<dyn Workspace>,
        frontend: Arc<dyn Frontend>,
        options: Options,
    ) -> Engine {
        Engine::with_semantics(Arc::new(Semantics::new(workspace, frontend)), options)
    }

    /// An empty graph that shares what `semantics` has already worked out.
    pub fn with_semantics(semantics: Arc<Semantics>, options: Options) -> Engine {
        Engine {
            semantics,
            options,
            slots: Vec::new(),
            standings: Vec::new(),
            wirings: Vec::new(),
            links: Vec::new(),
            placements: IndexMap::from_iter([Default::default()]),
            queue: 0,
            ids: FxHashMap::default(),
            executions: FxHashMap::default(),
            own_choices: FxHashMap::default(),
            moved: FxHashMap::default(),
            warnings: IndexSet::default(),
            adviser: None,
        }
    }

    /// Has each error about a top-level target end with a hint, made from the target and what was asked of it.
    pub fn advise_with(
        &mut self,
        adviser: impl Fn(TargetLabel, &Required) -> String + Send + Sync + 'static,
    ) {
        self.adviser = Some(Box::new(adviser));
    }

    pub fn semantics(&self) -> &Arc<Semantics> {
        &self.semantics
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// One more than the largest [`NodeId::index`]. It counts nodes that were only tried, and that nothing reaches.
    pub fn node_count(&self) -> usize {
        self.slots.len()
    }

    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { engine: self, id }
    }

    /// Has the processor fetch the edges of some dozens of nodes together, where a walk would wait for each in turn.
    pub fn prefetch_links(&self, ids: impl IntoIterator<Item = NodeId>) {
        for id in ids {
            prefetch(&self.standings, id.index());
            prefetch(&self.links, self.wirings[id.index()].deps().start);
        }
    }

    /// The node with this label, if it has been configured.
    pub fn find(&self, label: ConfiguredLabel) -> Option<NodeId> {
        let nodes = self.ids.get(&(label.configuration, label.execution))?;
        let id = NodeId(nodes.get(label.target)?);
        self.node(id).exists().then(|| self.known_as(id))
    }

    /// Configures a target in a given configuration, as if it were a dependency. It fails if the target is missing.
    pub fn configure_label(&mut self, label: ConfiguredLabel) -> Result<NodeId> {
        let id = self.id(label);
        self.settle(&[id]);
        match self.trouble(id) {
            Some(Trouble::Missing(error)) => Err(error.clone()),
            _ => Ok(self.known_as(id)),
        }
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        self.warnings.drain(..).collect()
    }

    pub(crate) fn slot(&self, id: NodeId) -> &Slot {
        &self.slots[id.index()]
    }

    pub(crate) fn standing(&self, id: NodeId) -> Standing {
        self.standings[id.index()]
    }

    pub(crate) fn trouble(&self, id: NodeId) -> Option<&Trouble> {
        (self.standing(id).state == State::Troubled).then(|| self.slot(id).trouble.as_deref())?
    }

    pub(crate) fn slot_mut(&mut self, id: NodeId) -> &mut Slot {
        &mut self.slots[id.index()]
    }

    /// The node that others see: where there are no forward nodes, the one after the incoming transition.
    pub(crate) fn known_as(&self, id: NodeId) -> NodeId {
        if self.semantics.dialect.forward_nodes { id } else { self.forward(id).unwrap_or(id) }
    }

    /// Its edges, without those to tools and toolchains.
    pub(crate) fn deps(&self, id: NodeId) -> &[Link] {
        &self.links[self.wirings[id.index()].deps()]
    }

    /// Its execution groups, and what has been chosen for such groups.
    pub(crate) fn groups(&self, id: NodeId) -> (&Groups, &Placement) {
        let groups = self.placements.get_index(self.wirings[id.index()].groups as usize);
        groups.expect("placements are never removed")
    }

    pub(crate) fn set_groups(&mut self, id: NodeId, groups: Groups) {
        let entry = self.placements.entry(groups);
        self.wirings[id.index()].groups = entry.index() as u32;
        entry.or_default();
    }

    /// Those of its default group, if it has been planned with edges.
    pub(crate) fn requirements(&self, id: NodeId) -> Option<Interned<Requirements>> {
        self.groups(id).0.first().copied()
    }

    pub(crate) fn forward(&self, id: NodeId) -> Option<NodeId> {
        self.standing(id).forwards.then(|| self.deps(id)[0].node)
    }

    /// The node with this label, which is made if there is none.
    pub(crate) fn id(&mut self, label: ConfiguredLabel) -> NodeId {
        let nodes = self.ids.entry((label.configuration, label.execution)).or_default();
        NodeId(nodes.get(label.target).unwrap_or_else(|| {
            let new = self.slots.len() as u32;
            nodes.insert(label.target, new);
            self.slots.push(Slot::new(label));
            self.standings.push(Standing::default());
            self.wirings.push(Wiring::default());
            new
        }))
    }

    /// Settles a node: it is ready unless it has trouble.
    pub(crate) fn conclude(&mut self, id: NodeId, trouble: Option<Trouble>) {
        self.standings[id.index()].state = trouble.map_or(State::Ready, |trouble| {
            self.slots[id.index()].trouble = Some(Box::new(trouble));
            State::Troubled
        });
    }
}
