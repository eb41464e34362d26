//! Analysis of configured nodes, on demand: what each one's rule provides, and the actions that it declares.

use std::hash::Hash;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use dupe::Dupe;
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use sika_action::{
    Action, ActionFailure, Actions, BaseOwner, DynamicAction, Owner, Planner, Platform, SubError,
    TargetOutputs, Validation,
};
use sika_configure::{Engine, ExecPlatformResolution, Node, NodeId, Status};
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Name, Result, TargetLabel};
use sika_graph::Query;
use sika_project::trace::{self, Trace};
use sika_values::actions::outputs::{outputs_of, validations_of};
use sika_values::providers::Collection;
use starlark::values::OwnedFrozenValue;

use crate::actions::error_handler;
use crate::anonymous::AnonTargets;
use crate::declared::{Declared, Wanted};
use crate::heaps::Heaps;
use crate::rule::{DepProviders, RuleCall, needed_by};
use crate::{Interpreter, Providers, schedule};

/// Evaluations that run once, however many threads ask.
struct Evaluations<K>(DashMap<K, Arc<OnceLock<Result<Arc<Declared>>>>, FxBuildHasher>);

impl<K: Eq + Hash> Default for Evaluations<K> {
    fn default() -> Self {
        Evaluations(DashMap::default())
    }
}

impl<K: Eq + Hash> Evaluations<K> {
    fn get(&self, key: &K) -> Option<Result<Arc<Declared>>> {
        self.0.get(key)?.get().map(Dupe::dupe)
    }

    fn get_or_run(
        &self,
        key: K,
        kept: &Kept,
        run: impl FnOnce() -> Result<Declared>,
    ) -> Result<Arc<Declared>> {
        let cell = self.0.entry(key).or_default().dupe();
        let run = || {
            let (declared, trace) = trace::record(None, run);
            kept.traces.lock().push(trace);
            kept.count.fetch_add(1, Ordering::Relaxed);
            let declared = declared?;
            kept.heaps.keep(&declared.providers);
            Ok(Arc::new(declared))
        };
        cell.get_or_init(run).dupe()
    }
}

/// All that has been analysed. It outlives an [`Analysis`], so that an engine can configure more nodes in between.
#[derive(Default)]
pub struct AnalysisResults {
    targets: Evaluations<ConfiguredLabel>,
    callbacks: Evaluations<Owner>,
    anonymous: Arc<AnonTargets>,
    platforms: DashMap<(TargetLabel, Configuration), Platform, FxBuildHasher>,
    kept: Kept,
}

/// What is kept of every evaluation, besides its result.
#[derive(Default)]
struct Kept {
    traces: Mutex<Vec<Arc<Trace>>>,
    count: AtomicUsize,
    heaps: Heaps,
}

impl AnalysisResults {
    /// All that the rules and callbacks have read and printed, with the files of their code.
    pub fn traces(&self) -> Vec<Arc<Trace>> {
        self.kept.traces.lock().clone()
    }

    /// How many rules and callbacks have run for these results. Anonymous targets count with whoever asked for them.
    pub fn evaluations(&self) -> usize {
        self.kept.count.load(Ordering::Relaxed)
    }

    /// A copy with the results of these targets, which come after their dependencies, and of the anonymous targets
    /// that they asked for. Callbacks are left out, since they depend on built files too.
    pub fn only(&self, targets: impl Iterator<Item = ConfiguredLabel>) -> AnalysisResults {
        let mut copy = AnalysisResults::default();
        let mut owners = Vec::new();
        for label in targets {
            if let Some(Ok(declared)) = self.targets.get(&label) {
                copy.kept.heaps.keep(&declared.providers);
                copy.targets.0.insert(label, Arc::new(OnceLock::from(Ok(declared))));
                owners.push(Owner::target(label));
            }
        }
        copy.anonymous = Arc::new(self.anonymous.asked_for_by(owners));
        // Thousands of evaluations use the same few modules, and one trace of those stands for them all.
        copy.kept.traces = Mutex::new(vec![Trace::union(&self.traces())]);
        copy
    }
}

/// Runs the rules of an engine's nodes, each once. A forward node stands for its `actual`.
pub struct Analysis<'a> {
    interpreter: &'a Interpreter,
    engine: &'a Engine,
    results: Arc<AnalysisResults>,
    wanted: Wanted,
}

impl<'a> Analysis<'a> {
    pub fn new(interpreter: &'a Interpreter, engine: &'a Engine) -> Analysis<'a> {
        Analysis::resume(interpreter, engine, Arc::default())
    }

    /// Goes on from what was analysed with the same interpreter.
    pub fn resume(
        interpreter: &'a Interpreter,
        engine: &'a Engine,
        results: Arc<AnalysisResults>,
    ) -> Analysis<'a> {
        Analysis { interpreter, engine, results, wanted: Wanted::ProvidersAndActions }
    }

    /// Keeps no action. Neither this analysis, nor one that goes on from its results, may be asked for any.
    pub fn without_actions(self) -> Analysis<'a> {
        Analysis { wanted: Wanted::Providers, ..self }
    }

    /// Runs the rules of `roots` and of all that they depend on, in parallel. Every question about a node does this
    /// for that node, so the only reason to call it is to have many roots analysed together. A node's error is kept for
    /// whoever asks about it or about one of its dependents.
    pub fn analyse(&self, roots: &[NodeId]) {
        let roots = roots.iter().map(|&id| self.engine.node(id));
        schedule::bottom_up(
            roots.filter(|node| node.status() == Status::Ready),
            |node| self.results.targets.get(&node.label()).is_some(),
            |node| {
                let AnalysisResults { targets, kept, .. } = &*self.results;
                let _ = targets.get_or_run(node.label(), kept, || self.run_rule(node));
            },
        );
    }

    /// A node's providers, as a `ProviderCollection`.
    pub fn providers(&self, node: NodeId) -> Result<OwnedFrozenValue> {
        Ok(self.of_node(self.engine.node(node))?.providers.clone())
    }

    /// The providers of a node, or of one of its subtargets.
    pub fn providers_of(&self, node: NodeId, subtarget: &[Name]) -> Result<Providers> {
        let node = self.engine.node(node);
        let label = node.label().target.with_subtarget(subtarget);
        Providers::of_subtarget(&self.of_node(node)?.providers, label)
            .map_err(|error| error.at(node.target().place()))
    }

    pub fn results(&self) -> &AnalysisResults {
        &self.results
    }

    pub fn engine(&self) -> &'a Engine {
        self.engine
    }

    /// Whether a dynamic action can be expanded with nothing built: it waits for nothing, or has been expanded.
    pub fn can_expand(&self, action: &DynamicAction) -> bool {
        (action.reads.is_empty() && action.values.is_empty())
            || self.results.callbacks.get(&action.owner).is_some()
    }

    /// Puts the files of external cells where actions look for them, below `buck-out`.
    pub fn place_external_cells(&self) -> Result<()> {
        self.interpreter.project.place_external_cells()
    }

    pub(crate) fn node(&self, label: ConfiguredLabel) -> Result<Node<'a>> {
        self.engine.find(label).map(|id| self.engine.node(id)).ok_or_else(|| not_configured(label))
    }

    fn of_node(&self, node: Node<'_>) -> Result<Arc<Declared>> {
        let label = node.actual().label();
        if let Some(known) = self.results.targets.get(&label) {
            return known;
        }
        self.analyse(&[node.id]);
        self.results.targets.get(&label).unwrap_or_else(|| Err(not_configured(label)))
    }

    fn of_owner(&self, owner: Owner) -> Result<Arc<Declared>> {
        let Some((parent, index)) = owner.parent() else {
            return match owner.base() {
                BaseOwner::Target(label) => self.of_node(self.node(label)?),
                BaseOwner::Anonymous(_) => match self.results.anonymous.get(owner) {
                    Some(analysed) => Ok(analysed?.declared.dupe()),
                    None => Err(unknown(owner)),
                },
            };
        };
        if let Some(known) = self.results.callbacks.get(&owner) {
            return known;
        }
        let parent = self.of_owner(parent)?;
        let callback = parent.callbacks.get(index as usize).ok_or_else(|| unknown(owner))?;
        let mut values = FxHashMap::default();
        for &value in &callback.action.values {
            values.insert(value, self.of_owner(value)?.providers.clone());
        }
        let AnalysisResults { callbacks, kept, .. } = &*self.results;
        callbacks.get_or_run(owner, kept, || callback.run(self.interpreter, &parent, &values))
    }

    /// Its dependencies have been analysed.
    fn run_rule(&self, node: Node<'_>) -> Result<Declared> {
        for dep in node.deps() {
            self.of_node(dep).map_err(|error| needed_by(error, node.label()))?;
        }
        let target = node.target();
        let mut plugins = Vec::new();
        for &used in &target.rule.uses_plugins {
            let labels = node.plugins().filter(|(kind, _)| *kind == used).flat_map(|(_, all)| all);
            plugins.push(
                labels.filter_map(|label| node.exec_dep(None, label)).map(Node::label).collect(),
            );
        }
        let platforms = node.executions().filter_map(|execution| {
            Some((execution.group, self.platform(execution.resolution.as_ref()?)))
        });
        let call = RuleCall {
            target,
            label: node.label(),
            attrs: node.attrs().into_iter().map(|(_, value)| value).collect(),
            deps: node.deps().map(Node::label).collect(),
            plugins,
            graph: self,
            platforms: platforms.collect(),
            execution: node.exec_platform_resolution().configuration(),
            anonymous: self.results.anonymous.dupe(),
            wanted: self.wanted,
        };
        call.run(self.interpreter)
    }

    fn platform(&self, resolution: &ExecPlatformResolution) -> Platform {
        match resolution {
            ExecPlatformResolution::Legacy(_) => Platform::Unregistered,
            ExecPlatformResolution::Unspecified => Platform::Unspecified,
            ExecPlatformResolution::Platform(platform) => {
                let known = self.results.platforms.entry((platform.label, platform.configuration));
                let new = || Platform::Registered {
                    label: platform.label,
                    executor: Arc::new(platform.executor.clone()),
                };
                known.or_insert_with(new).dupe()
            }
        }
    }
}

fn not_configured(label: ConfiguredLabel) -> Diagnostic {
    Diagnostic::error(format_args!("`{label}` has not been configured, so its rule cannot run"))
}

fn unknown(owner: Owner) -> Diagnostic {
    Diagnostic::error(format_args!("no rule that has run declares `{}`", owner.folder()))
}

impl DepProviders for Analysis<'_> {
    fn providers(&self, node: ConfiguredLabel) -> Result<OwnedFrozenValue> {
        Ok(self.of_node(self.node(node)?)?.providers.clone())
    }

    fn query(&self, query: &Query) -> Result<Vec<ConfiguredLabel>> {
        crate::query::answer(self, self.engine, query)
    }
}

impl Planner for Analysis<'_> {
    fn outputs(&self, target: ConfiguredLabel, subtarget: &[Name]) -> Result<TargetOutputs> {
        let node = self.node(target)?;
        let declared = self.of_node(node)?;
        let label = target.target.with_subtarget(subtarget);
        let outputs =
            Collection::descend(declared.providers.value(), label).and_then(|providers| {
                let Some(providers) = Collection::from_value(providers) else {
                    return Ok(TargetOutputs::default());
                };
                outputs_of(providers, &declared.site.platform(None), &self.interpreter.project)
                    .map_err(|error| error.note(format_args!("in the providers of `{label}`")))
            });
        outputs.map_err(|error| error.at(node.target().place()))
    }

    fn validations(&self, targets: &[ConfiguredLabel]) -> Result<Vec<Validation>> {
        let mut validations = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack =
            targets.iter().rev().map(|&label| self.node(label)).collect::<Result<Vec<_>>>()?;
        while let Some(node) = stack.pop().map(Node::actual) {
            if !seen.insert(node.id) {
                continue;
            }
            if let Some(providers) = Collection::from_value(self.of_node(node)?.providers.value()) {
                validations.extend(validations_of(providers, node.label()));
            }
            stack.extend(node.deps().rev());
        }
        Ok(validations)
    }

    fn actions(&self, owner: Owner) -> Result<Arc<Actions>> {
        self.of_owner(owner)?.actions(&self.interpreter.project)
    }

    fn expand(&self, action: &DynamicAction) -> Result<Arc<Actions>> {
        self.actions(action.owner)
    }

    fn explain_failure(
        &self,
        action: &Action,
        failure: ActionFailure<'_>,
    ) -> Result<Vec<SubError>> {
        let declared = self.of_owner(action.owner)?;
        error_handler::run(self.interpreter, &declared, action.index as usize, failure)
            .map_err(|error| error.note(format_args!("in the `error_handler` of `{action}`")))
    }
}
