//! What both searches share: running the engine on a point of the space, and keeping what it finds.

use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_configure::{ConfigureError, ConfigureErrorKind, Engine, NodeId, Parents, Status};
use sika_core::{Configuration, TargetLabel};
use sika_graph::Target;

use crate::Finding;
use crate::branches::Branches;
use crate::finding::Identity;
use crate::pass::Pass;
use crate::space::Point;

/// The engine starts afresh once it holds this many nodes, which bounds the memory of a check.
const MOST_NODES_KEPT: usize = 2_000_000;

/// How many nodes may be configured in all, whatever the budget: about a minute's work.
const MOST_WORK: usize = 50_000_000;

/// An error, with the point and the target of its witness.
#[derive(Clone)]
pub(crate) struct Error {
    pub finding: Finding,
    pub point: Point,
    pub target: usize,
}

/// What a search of one pass found.
#[derive(Default)]
pub(crate) struct Results {
    pub errors: IndexMap<Identity, Error, FxBuildHasher>,
    /// For each of the pass's targets, in order, whether it is anything but incompatible somewhere.
    pub compatible: IndexMap<TargetLabel, bool, FxBuildHasher>,
    pub branches: Branches,
    pub gaps: Vec<String>,
    /// Whether some configurations were never looked at, so that nothing can be said never to happen.
    pub sampled: bool,
}

pub(crate) struct Search<'a> {
    pub pass: &'a Pass<'a>,
    pub results: Results,
    /// How many nodes the engine has configured in all.
    pub work: usize,
    pub engine: Engine,
    /// The nodes whose faults have been taken.
    reported: Parents,
    /// Those of them for which no execution platform fits.
    without_platform: FxHashSet<NodeId>,
    /// The nodes whose branches have been noted.
    observed: FxHashSet<NodeId>,
}

impl<'a> Search<'a> {
    pub fn new(pass: &'a Pass<'a>) -> Self {
        let compatible = pass.targets.iter().map(|target| (target.label, false)).collect();
        Search {
            pass,
            results: Results { compatible, ..Results::default() },
            work: 0,
            engine: Engine::with_semantics(pass.semantics.dupe(), Default::default()),
            reported: Parents::default(),
            without_platform: FxHashSet::default(),
            observed: FxHashSet::default(),
        }
    }

    pub fn is_out_of_work(&self) -> bool {
        self.work > MOST_WORK
    }

    pub fn configure(
        &mut self,
        point: &Point,
        targets: &[Arc<Target>],
    ) -> Vec<Result<NodeId, Box<ConfigureError>>> {
        let before = self.engine.node_count();
        let nodes = self.engine.configure_targets(targets, &self.pass.required(point));
        self.work += targets.len().max(self.engine.node_count() - before);
        nodes
    }

    pub fn configure_one(
        &mut self,
        point: &Point,
        target: usize,
    ) -> Result<NodeId, Box<ConfigureError>> {
        self.configure(point, &self.pass.targets[target..=target]).remove(0)
    }

    pub fn make_room(&mut self) {
        if self.engine.node_count() > MOST_NODES_KEPT {
            self.engine = Engine::with_semantics(self.pass.semantics.dupe(), Default::default());
            (self.reported, self.without_platform, self.observed) = Default::default();
        }
    }

    /// Keeps the errors of one target at a point, and says whether it failed there. A fault keeps its first
    /// witness unless a later one is cheaper, so points are best tried cheapest first.
    pub fn try_target(&mut self, point: &Point, target: usize) -> bool {
        self.make_room();
        let node = self.configure_one(point, target);
        self.keep_errors(point, target, node)
    }

    /// The same for all targets, and notes the branches taken.
    pub fn try_all(&mut self, point: &Point) -> bool {
        self.make_room();
        let nodes = self.configure(point, &self.pass.targets);
        let roots = nodes.iter().flatten().copied().collect_vec();
        let Results { branches, compatible, .. } = &mut self.results;
        branches.observe(&self.engine, roots, &mut self.observed, compatible);
        let mut failed = false;
        for (target, node) in nodes.into_iter().enumerate() {
            let is_skipped = node
                .as_ref()
                .is_ok_and(|&id| self.engine.node(id).status() == Status::Incompatible);
            self.results.compatible[target] |= !is_skipped;
            failed |= self.keep_errors(point, target, node);
        }
        failed
    }

    fn keep_errors(
        &mut self,
        point: &Point,
        target: usize,
        node: Result<NodeId, Box<ConfigureError>>,
    ) -> bool {
        let faults = match node {
            Ok(id) if self.engine.node(id).status() != Status::Failed => return false,
            Ok(id) => self.new_faults(id),
            Err(fault) => vec![Arc::from(fault)],
        };
        for fault in faults {
            let mut finding = Finding::of_fault(&fault, None);
            let known = self.results.errors.get(&finding.identity());
            if known.is_some_and(|known| known.point.cost() <= point.cost()) {
                continue;
            }
            finding.witness = Some(self.pass.witness(point, target));
            let mut error = Error { finding, point: point.clone(), target };
            // The shortest way to show a fault is to ask for the target that holds it, if that shows it too.
            if let Some(holder) = self.results.compatible.get_index_of(&fault.target)
                && holder != target
                && let Some(direct) = self.reproduce(&error.finding, point, holder)
            {
                error = direct;
            }
            self.results.errors.insert(error.finding.identity(), error);
        }
        true
    }

    /// The faults at and below a node that have not been taken yet, without those that only follow from another.
    fn new_faults(&mut self, root: NodeId) -> Vec<Arc<ConfigureError>> {
        let found = self.engine.node(root).errors(&mut self.reported).collect_vec();
        let mut faults = Vec::new();
        for (id, fault) in found {
            if matches!(fault.kind, ConfigureErrorKind::NoExecutionPlatform { .. }) {
                self.without_platform.insert(id);
            }
            if !self.is_tool_of_node_without_platform(id) {
                faults.push(fault.dupe());
            }
        }
        faults
    }

    /// Whether a node fails only because it has no execution platform, and its user has been blamed for that.
    fn is_tool_of_node_without_platform(&self, mut id: NodeId) -> bool {
        loop {
            let label = self.engine.node(id).label();
            if label.execution.unwrap_or(label.configuration) != Configuration::unspecified_exec() {
                return false;
            }
            let Some(&Some(user)) = self.reported.get(&id) else { return false };
            if self.without_platform.contains(&user) {
                return true;
            }
            id = user;
        }
    }

    /// A known error, as a target shows it at a point, if it does.
    pub fn reproduce(&mut self, known: &Finding, point: &Point, target: usize) -> Option<Error> {
        let fault = match self.configure_one(point, target) {
            Ok(id) => {
                let mut seen = Parents::default();
                let mut faults = self.engine.node(id).errors(&mut seen);
                faults.find(|(_, fault)| known.is_of(fault))?.1.dupe()
            }
            Err(fault) if known.is_of(&fault) => Arc::from(fault),
            Err(_) => return None,
        };
        let finding = Finding::of_fault(&fault, Some(self.pass.witness(point, target)));
        Some(Error { finding, point: point.clone(), target })
    }
}
