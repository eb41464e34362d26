//! The store of configured nodes, and the parallel pass that plans them.

use std::sync::Arc;

use allocative::Allocative;
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Result, TargetLabel, Workspace,
};
use sika_graph::{AttrId, PluginFlow, RuleKind, Target};
use smallvec::SmallVec;

use crate::compatibility::Cause;
use crate::exec_platform::Requirements;
use crate::plan::{Plan, Planner};
use crate::plugins::Plugins;
use crate::{Execution, Fault, Frontend, Matcher, Node, Problem, Required, Semantics};

/// How many nodes are planned between two merges. It bounds the memory that plans in flight take.
const BATCH: usize = 8192;

/// How many configurations transitions may give one target, before they are taken never to settle.
const MOST_CONFIGURATIONS: u32 = 2000;

/// What the command line says about all top-level targets.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub target_platform: Option<TargetLabel>,
    /// From flags, one modifier each.
    pub modifiers: Vec<String>,
}

/// A node's place in its [`Engine`]. Ids are dense, and the same from run to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Allocative)]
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Allocative)]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Allocative)]
pub struct Link {
    pub node: NodeId,
    /// The first attribute that names it. `None` for a plugin and for a forward node's edge.
    pub attr: Option<AttrId>,
    pub kind: LinkKind,
}

pub(crate) enum State {
    New,
    Planned,
    /// On the linker's stack.
    Linking,
    Ready,
    Incompatible(Box<Cause>),
    Failed(Box<Failure>),
    Missing(Diagnostic),
}

#[derive(Default)]
pub(crate) struct Failure {
    pub faults: Vec<Arc<Fault>>,
    /// The dependencies that failed.
    pub below: Vec<NodeId>,
}

/// What few nodes have.
#[derive(Default)]
pub(crate) struct Extras {
    pub named_groups: Vec<Interned<Requirements>>,
    pub named_executions: Vec<Arc<Execution>>,
    pub plugins: Plugins,
    pub pulls: Vec<(usize, &'static PluginFlow)>,
}

/// A node's plan, with all else that can be found out in parallel.
struct Planned {
    target: Option<Arc<Target>>,
    plan: Plan,
    is_toolchain: bool,
    is_public: bool,
    /// For each of the plan's dependencies, its node if it had one before this batch.
    known: SmallVec<[Option<NodeId>; 8]>,
}

#[derive(Allocative)]
pub(crate) struct Slot {
    pub label: ConfiguredLabel,
    /// `None` until it is planned, and if it is missing.
    #[allocative(skip)]
    pub target: Option<Arc<Target>>,
    /// These two are asked for each edge, on one thread, so they are copied from the target.
    pub is_toolchain: bool,
    pub is_public: bool,
    #[allocative(skip)]
    pub state: State,
    /// Without tools and toolchains, which are in `execution`, where many nodes share them.
    pub deps: Box<[Link]>,
    #[allocative(skip)]
    pub requirements: Option<Interned<Requirements>>,
    #[allocative(skip)]
    pub execution: Option<Arc<Execution>>,
    #[allocative(skip)]
    pub extras: Option<Box<Extras>>,
    /// The first request that named it.
    #[allocative(skip)]
    pub request: Option<Arc<Required>>,
}

impl Slot {
    pub fn is_settled(&self) -> bool {
        !matches!(self.state, State::New | State::Planned | State::Linking)
    }

    pub fn forward(&self) -> Option<NodeId> {
        self.deps.first().filter(|link| link.kind == LinkKind::Forward).map(|link| link.node)
    }
}

type Adviser = dyn Fn(TargetLabel, &Required) -> String + Send + Sync;

/// A configured graph that grows as targets are asked for.
#[derive(Allocative)]
pub struct Engine {
    #[allocative(skip)]
    pub(crate) semantics: Arc<Semantics>,
    #[allocative(skip)]
    pub(crate) options: Options,
    pub(crate) slots: Vec<Slot>,
    ids: FxHashMap<ConfiguredLabel, NodeId>,
    #[allocative(skip)]
    pub(crate) executions: FxHashMap<Interned<Requirements>, Arc<Execution>>,
    /// The choices that top-level toolchains made for themselves.
    #[allocative(skip)]
    pub(crate) own_choices: FxHashMap<NodeId, Execution>,
    /// How many nodes transitions have made of each target.
    moved: FxHashMap<TargetLabel, u32>,
    #[allocative(skip)]
    pub(crate) warnings: IndexSet<Diagnostic, FxBuildHasher>,
    #[allocative(skip)]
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

    /// The node with this label, if it has been configured.
    pub fn find(&self, label: ConfiguredLabel) -> Option<NodeId> {
        self.ids
            .get(&label)
            .filter(|id| self.slot(**id).target.is_some())
            .map(|&id| self.known_as(id))
    }

    /// Configures a target in a given configuration, as if it were a dependency. It fails if the target is missing.
    pub fn configure_label(&mut self, label: ConfiguredLabel) -> Result<NodeId> {
        let id = self.id(label);
        self.settle(&[id]);
        match &self.slot(id).state {
            State::Missing(error) => Err(error.clone()),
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

    pub(crate) fn slot_mut(&mut self, id: NodeId) -> &mut Slot {
        &mut self.slots[id.index()]
    }

    /// The node that others see: where there are no forward nodes, the one after the incoming transition.
    pub(crate) fn known_as(&self, id: NodeId) -> NodeId {
        if self.semantics.dialect.forward_nodes {
            id
        } else {
            self.slot(id).forward().unwrap_or(id)
        }
    }

    pub(crate) fn reserve(&mut self, nodes: usize) {
        self.slots.reserve(nodes);
        self.ids.reserve(nodes);
    }

    pub(crate) fn id(&mut self, label: ConfiguredLabel) -> NodeId {
        *self.ids.entry(label).or_insert_with(|| {
            self.slots.push(Slot {
                label,
                target: None,
                is_toolchain: false,
                is_public: false,
                state: State::New,
                deps: Box::default(),
                requirements: None,
                execution: None,
                extras: None,
                request: None,
            });
            NodeId(self.slots.len() as u32 - 1)
        })
    }

    /// Plans every node that has no plan yet, from `first` on, and all that their dependencies reach.
    pub(crate) fn plan_from(&mut self, first: NodeId) {
        let semantics = Arc::clone(&self.semantics);
        let planner = || Planner::new(Matcher::new(&semantics));
        let mut own_planner = planner();
        // New nodes join the end of `slots`, which so serves as the queue.
        let mut next = first.index();
        while next < self.slots.len() {
            let batch = &self.slots[next..self.slots.len().min(next + BATCH)];
            let plans: Vec<_> = match batch {
                [only] => vec![self.plan(&mut own_planner, only.label)],
                _ => batch
                    .par_iter()
                    .map_init(planner, |planner, slot| self.plan(planner, slot.label))
                    .collect(),
            };
            for planned in plans {
                self.adopt(NodeId(next as u32), planned);
                next += 1;
            }
        }
    }

    /// The first node without a plan. They are all at the end.
    pub(crate) fn first_unplanned(&self) -> Option<NodeId> {
        let unplanned =
            self.slots.iter().rev().take_while(|slot| matches!(slot.state, State::New)).count();
        (unplanned > 0).then(|| NodeId((self.slots.len() - unplanned) as u32))
    }

    fn plan(&self, planner: &mut Planner, label: ConfiguredLabel) -> Planned {
        let (target, plan) = planner.plan(label);
        let deps = if let Plan::Edges(edges) = &plan { &edges.deps[..] } else { &[] };
        Planned {
            known: deps.iter().map(|(dep, ..)| self.ids.get(dep).copied()).collect(),
            is_toolchain: target
                .as_ref()
                .is_some_and(|target| target.rule.kind == RuleKind::Toolchain),
            is_public: target.as_deref().is_some_and(Target::is_public),
            target,
            plan,
        }
    }

    fn adopt(&mut self, id: NodeId, planned: Planned) {
        let Planned { target, plan, is_toolchain, is_public, known } = planned;
        let label = self.slot(id).label;
        let failed = |faults: Vec<Fault>| {
            State::Failed(Box::new(Failure {
                faults: faults.into_iter().map(Arc::new).collect(),
                below: Vec::new(),
            }))
        };
        let restless =
            !self.moved.is_empty() && self.moved.get(&label.target) > Some(&MOST_CONFIGURATIONS);
        let state = match (plan, &target) {
            (_, Some(target)) if restless => {
                failed(vec![never_settles(target, label.configuration)])
            }
            (Plan::Missing(error), _) => State::Missing(error),
            (Plan::Failed(faults), _) => failed(faults),
            (Plan::Incompatible(reason), _) => State::Incompatible(Box::new(Cause::Own(reason))),
            (Plan::Moved(configuration), _) => {
                let link = self.link_to(
                    ConfiguredLabel::new(label.target, configuration),
                    None,
                    LinkKind::Forward,
                );
                self.slot_mut(id).deps = Box::new([link]);
                State::Planned
            }
            (Plan::Edges(edges), _) => {
                let deps = edges
                    .deps
                    .into_iter()
                    .zip(known)
                    .map(|((dep, attr, kind), known)| match known {
                        Some(node) => Link { node, attr: Some(attr), kind },
                        None => self.link_to(dep, Some(attr), kind),
                    })
                    .collect();
                let slot = self.slot_mut(id);
                slot.deps = deps;
                slot.requirements = edges.requirements.first().copied();
                if edges.requirements.len() > 1
                    || !edges.plugins.is_empty()
                    || !edges.pulls.is_empty()
                {
                    let (plugins, pulls, named_groups) =
                        (edges.plugins, edges.pulls, edges.requirements[1..].to_vec());
                    slot.extras = Some(Box::new(Extras {
                        named_groups,
                        plugins,
                        pulls,
                        ..Extras::default()
                    }));
                }
                State::Planned
            }
        };
        let slot = self.slot_mut(id);
        (slot.target, slot.state) = (target, state);
        (slot.is_toolchain, slot.is_public) = (is_toolchain, is_public);
    }

    pub(crate) fn link_to(
        &mut self,
        label: ConfiguredLabel,
        attr: Option<AttrId>,
        kind: LinkKind,
    ) -> Link {
        let known = self.slots.len();
        let node = self.id(label);
        if node.index() >= known && matches!(kind, LinkKind::Transition | LinkKind::Forward) {
            *self.moved.entry(label.target).or_default() += 1;
        }
        Link { node, attr, kind }
    }
}

fn never_settles(target: &Target, configuration: Configuration) -> Fault {
    let error = format!(
        "transitions give `{}` more than {MOST_CONFIGURATIONS} configurations",
        target.label
    );
    let error = Diagnostic::error(error)
        .hint("look for a transition that makes a new one each time it is applied");
    Fault::new(target, Some(configuration), None, Problem::Transition(error))
}
