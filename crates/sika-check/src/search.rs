//! What both searches share: running the engine on a point of the space, and keeping what it finds.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_configure::{
    ConfigureError, Engine, Matcher, Modifier, NodeId, Parents, Required, Semantics, Status,
};
use sika_core::{Configuration, ConfiguredLabel, Label, Modifiers, Name, TargetLabel};
use sika_graph::Target;

use crate::branches::Branches;
use crate::finding::Identity;
use crate::space::Point;
use crate::{Finding, Kind, Options, Space, Witness};

/// The engine starts afresh once it holds this many nodes, which bounds the memory of a check.
const MOST_NODES_KEPT: usize = 2_000_000;

/// How many nodes may be configured in all, whatever the budget: about a minute's work.
const MOST_WORK: usize = 50_000_000;

pub(crate) struct Search<'a> {
    pub semantics: &'a Arc<Semantics>,
    pub targets: &'a [Arc<Target>],
    pub space: &'a Space,
    pub options: &'a Options<'a>,
    /// For each target, whether it is anything but incompatible somewhere.
    pub compatible: IndexMap<TargetLabel, bool, FxBuildHasher>,
    pub branches: Branches,
    pub gaps: Vec<String>,
    /// Whether some configurations were never looked at, so that nothing can be said never to happen.
    pub sampled: bool,
    /// Each error, with the point and the target of its witness.
    pub errors: IndexMap<Identity, (Finding, Point, usize), FxBuildHasher>,
    /// How many nodes the engine has configured in all.
    pub work: usize,
    engine: Engine,
    /// The nodes whose faults have been taken.
    reported: Parents,
    observed: FxHashSet<NodeId>,
}

impl<'a> Search<'a> {
    /// `targets` are distinct.
    pub fn new(
        semantics: &'a Arc<Semantics>,
        targets: &'a [Arc<Target>],
        space: &'a Space,
        options: &'a Options<'a>,
    ) -> Self {
        Search {
            semantics,
            targets,
            space,
            options,
            compatible: targets.iter().map(|target| (target.label, false)).collect(),
            branches: Branches::default(),
            gaps: Vec::new(),
            sampled: false,
            errors: IndexMap::default(),
            work: 0,
            engine: Engine::with_semantics(Arc::clone(semantics), Default::default()),
            reported: Parents::default(),
            observed: FxHashSet::default(),
        }
    }

    pub fn is_out_of_work(&self) -> bool {
        self.work > MOST_WORK
    }

    /// Drops what a search that gave up had noted.
    pub fn forget(&mut self) {
        self.branches = Branches::default();
        self.compatible.values_mut().for_each(|compatible| *compatible = false);
    }

    fn modifiers(&self, point: &Point) -> impl Iterator<Item = Label> {
        point.values.iter().map(|&(setting, value)| self.space.varied[setting].values[value])
    }

    fn configure(
        &mut self,
        point: &Point,
        targets: &[Arc<Target>],
    ) -> Vec<Result<NodeId, Box<ConfigureError>>> {
        let modifier = |label: Label| match self.semantics.dialect.modifiers {
            Modifiers::Layered => Modifier::Label(label),
            Modifiers::Constructor => Modifier::Text(Name::new(&label.to_string())),
        };
        let modifiers = self.modifiers(point).map(modifier).collect();
        let required =
            Arc::new(Required { platform: self.space.platforms[point.platform], modifiers });
        let before = self.engine.node_count();
        let nodes = self.engine.configure_targets(targets, &required);
        self.work += targets.len().max(self.engine.node_count() - before);
        nodes
    }

    pub fn make_room(&mut self) {
        if self.engine.node_count() > MOST_NODES_KEPT {
            self.engine = Engine::with_semantics(Arc::clone(self.semantics), Default::default());
            (self.reported, self.observed) = Default::default();
        }
    }

    /// Keeps the errors of one target at a point, and says whether it failed there. A fault keeps its first
    /// witness unless a later one is cheaper, so points are best tried cheapest first.
    pub fn try_target(&mut self, point: &Point, target: usize) -> bool {
        self.make_room();
        let node = self.configure(point, &self.targets[target..=target]).remove(0);
        self.keep(point, target, node)
    }

    /// The same for all targets, and notes the branches taken.
    pub fn try_all(&mut self, point: &Point) {
        self.make_room();
        let nodes = self.configure(point, self.targets);
        let ids = nodes.iter().flatten().copied().collect_vec();
        observe(&self.engine, ids, &mut self.observed, &self.compatible, &mut self.branches);
        for (target, node) in nodes.into_iter().enumerate() {
            self.compatible[target] |= node
                .as_ref()
                .map_or(true, |&id| self.engine.node(id).status() != Status::Incompatible);
            self.keep(point, target, node);
        }
    }

    fn keep(
        &mut self,
        point: &Point,
        target: usize,
        node: Result<NodeId, Box<ConfigureError>>,
    ) -> bool {
        let faults = match node {
            Ok(id) if self.engine.node(id).status() != Status::Failed => return false,
            Ok(id) => self
                .engine
                .node(id)
                .errors(&mut self.reported)
                .filter(|(id, _)| !is_stranded_tool(self.engine.node(*id).label()))
                .map(|(_, fault)| Arc::clone(fault))
                .collect(),
            Err(fault) => vec![Arc::from(fault)],
        };
        for fault in faults {
            // The shortest way to show a fault is to ask for the target that holds it, if that shows it too.
            let holder =
                self.compatible.get_index_of(&fault.target).filter(|&holder| holder != target);
            let finding = Finding::of_fault(&fault, Some(self.witness(point, target)));
            if self
                .errors
                .get(&finding.identity())
                .is_none_or(|(_, known, _)| point.cost() < known.cost())
            {
                let direct =
                    holder.and_then(|holder| Some((self.find(point, holder, &finding)?, holder)));
                let (finding, target) = direct.unwrap_or((finding, target));
                self.errors.insert(finding.identity(), (finding, point.clone(), target));
            }
        }
        true
    }

    /// A known error, as a target shows it at a point, if it does.
    pub fn find(&mut self, point: &Point, target: usize, known: &Finding) -> Option<Finding> {
        let witness = self.witness(point, target);
        let sought = |fault: &ConfigureError| {
            known.is_of(fault).then(|| Finding::of_fault(fault, Some(witness.clone())))
        };
        match self.configure(point, &self.targets[target..=target]).remove(0) {
            Ok(id) => self
                .engine
                .node(id)
                .errors(&mut Parents::default())
                .find_map(|(_, fault)| sought(fault)),
            Err(fault) => sought(&fault),
        }
    }

    fn witness(&self, point: &Point, target: usize) -> Witness {
        let target = &self.targets[target];
        let own = self.semantics.own_platform(target).ok().flatten();
        Witness {
            target: target.label,
            modifiers: self.modifiers(point).collect(),
            separator: match self.semantics.dialect.modifiers {
                Modifiers::Layered => ",",
                Modifiers::Constructor => "+",
            },
            platform: self.space.platforms[point.platform]
                .filter(|&platform| Some(platform) != own),
            flags: self.options.flags.to_vec(),
        }
    }

    /// All findings, and what was not covered.
    pub fn finish(self) -> (Vec<Finding>, Vec<String>) {
        let mut findings = self.errors.into_values().map(|(finding, ..)| finding).collect_vec();
        if !self.sampled {
            let compatible = |label| {
                self.compatible
                    .get_full(&label)
                    .filter(|found| *found.2)
                    .map(|found| &*self.targets[found.0])
            };
            let dead = self.branches.dead(compatible, self.options.prelude);
            findings.extend(dead.into_iter().unique_by(Finding::identity));
            let never = self.targets.iter().filter(|target| !self.compatible[&target.label]);
            findings.extend(never.map(|target| never_compatible(target)));
        }
        findings.sort_by_cached_key(|finding| {
            (!finding.kind.is_error(), finding.place, finding.identity())
        });
        (findings, self.gaps)
    }
}

/// Notes the branches that the checked targets took, in these nodes and all below them that are not in `seen`.
pub(crate) fn observe(
    engine: &Engine,
    mut stack: Vec<NodeId>,
    seen: &mut FxHashSet<NodeId>,
    checked: &IndexMap<TargetLabel, bool, FxBuildHasher>,
    branches: &mut Branches,
) {
    let mut matcher = Matcher::new(engine.semantics());
    while let Some(id) = stack.pop() {
        let node = engine.node(id);
        if seen.insert(id) && node.exists() {
            if node.forward().is_none() && checked.contains_key(&node.label().target) {
                branches.observe(node, &mut matcher);
            }
            stack.extend(node.links().map(|link| link.node));
        }
    }
}

/// Whether it is a tool or toolchain of a node without an execution platform. Its faults only follow from that one.
fn is_stranded_tool(node: ConfiguredLabel) -> bool {
    node.execution.unwrap_or(node.configuration) == Configuration::unspecified_exec()
}

fn never_compatible(target: &Target) -> Finding {
    Finding {
        kind: Kind::NeverCompatible,
        target: target.label,
        attribute: None,
        subject: String::new(),
        place: target.place(),
        cause: None,
        message: "it is incompatible in every configuration".to_owned(),
        witness: None,
    }
}
