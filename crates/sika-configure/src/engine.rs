//! The store of configured nodes.

use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Result, TargetLabel, TargetMap,
    Workspace, prefetch,
};
use sika_graph::AttrId;

use crate::exec_platform::Requirements;
use crate::storage::{Groups, NodeData, NodeEdges, NodeFlags, NotReady, ResolvedGroups, State};
use crate::{Execution, Frontend, Node, Required, Semantics};

/// What the command line says about all top-level targets.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub target_platform: Option<TargetLabel>,
    /// From flags, one modifier each.
    pub modifiers: Vec<String>,
}

/// A node's place in its [`Engine`]. Ids are dense, and the same from run to run.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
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

    // These three are indexed by `NodeId`.
    pub(crate) nodes: Vec<NodeData>,
    pub(crate) node_flags: Vec<NodeFlags>,
    pub(crate) node_edges: Vec<NodeEdges>,

    /// The ordinary deps of all nodes, each node's side by side.
    pub(crate) links: Vec<Link>,
    pub(crate) resolved_groups: IndexMap<Groups, ResolvedGroups, FxBuildHasher>,
    /// New nodes join the end of `nodes`, which so serves as a queue. All before this index were sent for planning.
    pub(crate) queue: usize,
    /// Node ids by configuration and execution configuration, and then by target.
    pub(crate) ids: FxHashMap<(Configuration, Option<Configuration>), TargetMap>,
    pub(crate) executions: FxHashMap<Interned<Requirements>, Arc<Execution>>,
    /// The execution platforms that top-level toolchains resolved for themselves.
    pub(crate) top_level_toolchains: FxHashMap<NodeId, Execution>,
    /// How many nodes transitions have made of each target.
    pub(crate) transition_counts: FxHashMap<TargetLabel, u32>,
    /// By message, since one modifier in a `PACKAGE` file or a macro gives the same warning for many targets.
    warnings: IndexMap<String, Diagnostic, FxBuildHasher>,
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
            nodes: Vec::new(),
            node_flags: Vec::new(),
            node_edges: Vec::new(),
            links: Vec::new(),
            resolved_groups: IndexMap::from_iter([Default::default()]),
            queue: 0,
            ids: FxHashMap::default(),
            executions: FxHashMap::default(),
            top_level_toolchains: FxHashMap::default(),
            transition_counts: FxHashMap::default(),
            warnings: IndexMap::default(),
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
        self.nodes.len()
    }

    pub fn node(&self, id: NodeId) -> Node<'_> {
        Node { engine: self, id }
    }

    /// Asks the processor to fetch the edges of several nodes at once, so that a walk need not wait for each in turn.
    pub fn prefetch_links(&self, ids: impl IntoIterator<Item = NodeId>) {
        for id in ids {
            prefetch(&self.node_flags, id.index());
            prefetch(&self.links, self.node_edges[id.index()].deps().start);
        }
    }

    /// The node with this label, if it has been configured.
    pub fn find(&self, label: ConfiguredLabel) -> Option<NodeId> {
        let by_target = self.ids.get(&(label.configuration, label.execution))?;
        let id = NodeId(by_target.get(label.target)?);
        if !self.node(id).exists() {
            return None;
        }
        Some(self.known_as(id))
    }

    /// Configures a target in a given configuration, as if it were a dependency. It fails if the target is missing.
    pub fn configure_label(&mut self, label: ConfiguredLabel) -> Result<NodeId> {
        let id = self.id(label);
        self.settle(&[id]);
        match self.not_ready(id) {
            Some(NotReady::Missing(error)) => Err(error.dupe()),
            _ => Ok(self.known_as(id)),
        }
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.warnings).into_values().collect()
    }

    pub(crate) fn warn(&mut self, warning: Diagnostic) {
        self.warnings.entry(warning.message.clone()).or_insert(warning);
    }

    pub(crate) fn data(&self, id: NodeId) -> &NodeData {
        &self.nodes[id.index()]
    }

    pub(crate) fn flags(&self, id: NodeId) -> NodeFlags {
        self.node_flags[id.index()]
    }

    pub(crate) fn not_ready(&self, id: NodeId) -> Option<&NotReady> {
        // The flags are asked first, because they are likely to be in the processor's cache and the data is not.
        if self.flags(id).state != State::NotReady {
            return None;
        }
        self.data(id).not_ready.as_deref()
    }

    pub(crate) fn data_mut(&mut self, id: NodeId) -> &mut NodeData {
        &mut self.nodes[id.index()]
    }

    /// The node that dependents point at. In a dialect without forward nodes, it is the one after the incoming
    /// transition.
    pub(crate) fn known_as(&self, id: NodeId) -> NodeId {
        if self.semantics.dialect.forward_nodes { id } else { self.forward(id).unwrap_or(id) }
    }

    /// The node's edges, without its exec deps and toolchain deps.
    pub(crate) fn deps(&self, id: NodeId) -> &[Link] {
        &self.links[self.node_edges[id.index()].deps()]
    }

    /// The node's exec groups, and what has been resolved for nodes that have the same.
    pub(crate) fn groups(&self, id: NodeId) -> (&Groups, &ResolvedGroups) {
        let index = self.node_edges[id.index()].groups as usize;
        self.resolved_groups.get_index(index).expect("groups are never removed")
    }

    pub(crate) fn set_groups(&mut self, id: NodeId, groups: Groups) {
        let entry = self.resolved_groups.entry(groups);
        self.node_edges[id.index()].groups = entry.index() as u32;
        entry.or_default();
    }

    /// The requirements of the node's default exec group. `None` if planning did not get as far as its edges.
    pub(crate) fn requirements(&self, id: NodeId) -> Option<Interned<Requirements>> {
        self.groups(id).0.first().copied()
    }

    /// The same target after its incoming transition, if that changes the node's configuration.
    pub(crate) fn forward(&self, id: NodeId) -> Option<NodeId> {
        if self.flags(id).forwards { Some(self.deps(id)[0].node) } else { None }
    }

    /// The node with this label, which is added to the queue for planning if it is new.
    pub(crate) fn id(&mut self, label: ConfiguredLabel) -> NodeId {
        let by_target = self.ids.entry((label.configuration, label.execution)).or_default();
        if let Some(known) = by_target.get(label.target) {
            return NodeId(known);
        }
        let new = self.nodes.len() as u32;
        by_target.insert(label.target, new);
        self.nodes.push(NodeData::new(label));
        self.node_flags.push(NodeFlags::default());
        self.node_edges.push(NodeEdges::default());
        NodeId(new)
    }

    /// Gives a node its final state. It is ready unless there is a reason why not.
    pub(crate) fn conclude(&mut self, id: NodeId, not_ready: Option<NotReady>) {
        let state = if not_ready.is_some() { State::NotReady } else { State::Ready };
        self.node_flags[id.index()].state = state;
        if let Some(reason) = not_ready {
            self.nodes[id.index()].not_ready = Some(Box::new(reason));
        }
    }
}
