//! The graph of targets in worlds, whose edges each hold for a set of points.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_configure::{Engine, NodeId, Options, Semantics, Status};
use sika_core::{Cell, Configuration, ConfiguredLabel, Label, TargetLabel};
use sika_graph::{AttrId, PluginFlow, PluginKind, RuleKind, Select, Target};

use super::transitions::Transitions;
use super::world::{WorldId, Worlds};
use crate::sets::{Set, Sets};

pub(super) type VertexId = usize;
pub(super) type SetMap<'s, K> = IndexMap<K, Set<'s>, FxBuildHasher>;

/// Adds points to a key's set.
pub(super) fn add<'s, K: std::hash::Hash + Eq>(map: &mut SetMap<'s, K>, key: K, points: Set<'s>) {
    if !points.is_empty() {
        *map.entry(key).or_insert(points) |= points;
    }
}

/// The engine's several nodes for one target and configuration.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// Before its incoming transition.
    Arriving,
    /// It chooses its own execution platforms.
    Choosing,
    /// A toolchain, asked only for its requirements.
    Probe,
    /// A toolchain on its user's execution platform.
    Placed,
}

/// Where an edge leads.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum End {
    Vertex(VertexId),
    /// A tool or a pinned dependency has the same configuration at every point, so the engine itself configures it.
    Node(NodeId),
    /// A target that is missing, or of the wrong kind.
    Broken(TargetLabel),
}

pub(super) struct Arrow<'s> {
    pub points: Set<'s>,
    pub label: Label,
    pub end: End,
    pub visible: bool,
    pub plugins: Option<&'static PluginFlow>,
}

/// Something that bears on the choice of an execution platform.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Ask {
    Constraint(Label, Cell),
    /// A tool, with the target that names it.
    Tool(TargetLabel, TargetLabel),
    /// A toolchain that failed, with the target that names it.
    Failed(End, TargetLabel),
}

/// What one execution group names itself.
#[derive(Default)]
pub(super) struct Group<'s> {
    pub constraints: SetMap<'s, Label>,
    /// By the tool and the attribute.
    pub tools: SetMap<'s, (Label, AttrId)>,
    /// Each to a toolchain as a probe, with the same toolchain when placed.
    pub toolchains: Vec<(Arrow<'s>, End)>,
}

/// Where a vertex is known to end each way.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Verdict<'s> {
    pub ready: Set<'s>,
    pub incompatible: Set<'s>,
    pub failed: Set<'s>,
}

impl<'s> Verdict<'s> {
    pub fn decided(self) -> Set<'s> {
        self.ready | self.incompatible | self.failed
    }
}

/// All that a vertex works out without any other, as the engine's plan.
pub(super) struct Plan<'s> {
    /// Where it has edges: where it neither fails nor is incompatible by itself.
    pub open: Set<'s>,
    pub refused: Set<'s>,
    /// Where each of its own faults is.
    pub faults: Vec<Set<'s>>,
    pub arrows: Vec<Arrow<'s>>,
    pub groups: Vec<Group<'s>>,
    pub plugins: SetMap<'s, (PluginKind, TargetLabel)>,
    pub selects: Vec<ResolvedSelect<'s>>,
}

/// One select of a vertex, with the points that go each way.
pub(super) struct ResolvedSelect<'s> {
    pub attr: AttrId,
    pub select: Arc<Select>,
    /// Where it is resolved at all.
    pub points: Set<'s>,
    /// For each key, where it wins or ties.
    pub contends: Vec<Set<'s>>,
    pub ambiguous: Set<'s>,
    /// Where `DEFAULT` is taken.
    pub default: Set<'s>,
}

impl<'s> ResolvedSelect<'s> {
    /// Where each branch gives the select its value, with `DEFAULT` last.
    pub fn taken(&self) -> impl Iterator<Item = Set<'s>> {
        self.contends.iter().map(|&points| points - self.ambiguous).chain([self.default])
    }
}

impl<'s> Plan<'s> {
    /// Every vertex that has to be decided before it, and where.
    pub fn needs(&self) -> impl Iterator<Item = (Set<'s>, VertexId)> {
        let toolchains = self.groups.iter().flat_map(|group| &group.toolchains);
        let toolchains = toolchains
            .flat_map(|(arrow, placed)| [(arrow.points, arrow.end), (arrow.points, *placed)]);
        self.arrows.iter().map(|arrow| (arrow.points, arrow.end)).chain(toolchains).filter_map(
            |(points, end)| match end {
                End::Vertex(id) => Some((points & self.open, id)),
                End::Node(_) | End::Broken(_) => None,
            },
        )
    }
}

/// What linking a vertex found.
pub(super) struct Linked<'s> {
    pub verdict: Verdict<'s>,
    /// Where it is incompatible by its own attributes.
    pub refused: Set<'s>,
    /// Where each fault is that its edges and its choice of platform give it.
    pub faults: Vec<Set<'s>>,
    /// Where it fails because another vertex does.
    pub blames: SetMap<'s, VertexId>,
    /// The edges that it has in the end.
    pub uses: SetMap<'s, End>,
    /// For a probe, its requirements and those of the toolchains below it.
    pub asks: SetMap<'s, Ask>,
    /// The plugins that its dependents may pull.
    pub offered: SetMap<'s, (PluginKind, TargetLabel)>,
}

impl<'s> Linked<'s> {
    pub fn new(sets: &'s Sets) -> Linked<'s> {
        Linked {
            verdict: Verdict {
                ready: sets.empty(),
                incompatible: sets.empty(),
                failed: sets.empty(),
            },
            refused: sets.empty(),
            faults: Vec::new(),
            blames: SetMap::default(),
            uses: SetMap::default(),
            asks: SetMap::default(),
            offered: SetMap::default(),
        }
    }
}

pub(super) struct Vertex<'s> {
    pub target: Arc<Target>,
    pub world: WorldId,
    pub role: Role,
    /// Where it lies on each cycle that has been found.
    pub cycles: Vec<Set<'s>>,
    pub linked: Linked<'s>,
}

pub(super) struct Graph<'s> {
    pub sets: &'s Sets,
    pub worlds: Worlds<'s>,
    pub transitions: Transitions<'s>,
    pub engine: Engine,
    pub vertices: Vec<Vertex<'s>>,
    ids: FxHashMap<(TargetLabel, WorldId, Role), VertexId>,
}

impl<'s> Graph<'s> {
    pub fn new(sets: &'s Sets, semantics: &'s Arc<Semantics>) -> Graph<'s> {
        Graph {
            sets,
            worlds: Worlds::new(sets, semantics),
            transitions: Transitions::default(),
            engine: Engine::with_semantics(Arc::clone(semantics), Options::default()),
            vertices: Vec::new(),
            ids: FxHashMap::default(),
        }
    }

    pub fn vertex(&mut self, target: &Arc<Target>, world: WorldId, role: Role) -> VertexId {
        *self.ids.entry((target.label, world, role)).or_insert_with(|| {
            let linked = Linked::new(self.sets);
            self.vertices.push(Vertex {
                target: Arc::clone(target),
                world,
                role,
                cycles: Vec::new(),
                linked,
            });
            self.vertices.len() - 1
        })
    }

    /// The vertex of a target that is asked for, or is an ordinary dependency.
    pub fn arrive(&mut self, target: &Arc<Target>, world: WorldId) -> VertexId {
        self.vertex(
            target,
            world,
            if target.incoming_transition().is_some() { Role::Arriving } else { Role::Choosing },
        )
    }

    /// The target at the end of an edge, unless it is missing or of the wrong kind.
    pub fn dependency(&self, label: TargetLabel, as_toolchain: bool) -> Option<Arc<Target>> {
        let target = self.worlds.semantics.frontend.target(label).ok()?;
        ((target.rule.kind == RuleKind::Toolchain) == as_toolchain).then_some(target)
    }

    /// A target in one fixed configuration.
    pub fn node(&mut self, label: TargetLabel, configuration: Configuration) -> End {
        match self.engine.configure_label(ConfiguredLabel::new(label, configuration)) {
            Ok(id) if !self.engine.node(id).is_toolchain() => End::Node(id),
            _ => End::Broken(label),
        }
    }

    /// An exec dep on an execution platform, with the modifiers that a project's constructor would give it there.
    pub fn exec_dep(&mut self, label: TargetLabel, platform: Configuration) -> End {
        match self.worlds.semantics.exec_dep_configuration(label, platform) {
            Ok(configuration) => self.node(label, configuration),
            Err(_) => End::Broken(label),
        }
    }

    /// Whether the project lists none, so that exec deps take the configuration of their dependent.
    pub fn lacks_execution_platforms(&self) -> bool {
        matches!(self.worlds.semantics.execution_platforms(), Ok(None))
    }

    pub fn verdict(&self, end: End) -> Verdict<'s> {
        let status = match end {
            End::Vertex(id) => return self.vertices[id].linked.verdict,
            End::Node(id) => self.engine.node(id).status(),
            End::Broken(_) => Status::Failed,
        };
        let everywhere_if =
            |wanted| if status == wanted { self.sets.all() } else { self.sets.empty() };
        Verdict {
            ready: everywhere_if(Status::Ready),
            incompatible: everywhere_if(Status::Incompatible),
            failed: everywhere_if(Status::Failed),
        }
    }
}
