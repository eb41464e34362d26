//! Analysis of configured nodes: what each one's rule provides, and the actions that it declares.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sika_configure::{Engine, Node, NodeId};
use sika_core::{ConfiguredLabel, Diagnostic, Name, Result};
use sika_graph::{Action, Outputs, Query};
use starlark::values::{Heap, OwnedFrozenValue};

use crate::Interpreter;
use crate::heaps::Heaps;
use crate::rule::{Analysed, Below, RuleCall, needed_by};
use sika_values::actions::outputs_of;
use sika_values::providers::{Collection, DEFAULT_INFO, RUN_INFO};

/// Some configured nodes and all below them, analysed. A forward node stands for its `actual`.
pub struct AnalysedGraph<'a> {
    interpreter: &'a Interpreter,
    engine: &'a Engine,
    /// Dependencies first.
    order: Vec<NodeId>,
    results: FxHashMap<NodeId, Result<Analysed>>,
    heaps: Heaps,
}

impl<'a> AnalysedGraph<'a> {
    /// Runs the rules of `roots`, which are ready, and of all that they depend on. A node's error is kept for
    /// whoever asks about it or about one of its dependents.
    pub fn new(interpreter: &'a Interpreter, engine: &'a Engine, roots: &[NodeId]) -> Self {
        let (order, results, heaps) = Default::default();
        let mut graph = AnalysedGraph { interpreter, engine, order, results, heaps };
        for level in levels(engine, roots) {
            let results: Vec<_> =
                level.par_iter().map(|&id| graph.analyse(engine.node(id))).collect();
            results.iter().flatten().for_each(|analysed| graph.heaps.keep(&analysed.providers));
            graph.order.extend(&level);
            graph.results.extend(level.into_iter().zip(results));
        }
        graph
    }

    /// Every node, after its dependencies, without forward nodes.
    pub fn nodes(&self) -> &[NodeId] {
        &self.order
    }

    /// The actions that a node itself declares, in the order in which it did.
    pub fn actions(&self, node: NodeId) -> Result<&[Action]> {
        Ok(&self.result(self.engine.node(node))?.actions)
    }

    /// What building or running a node means, or one of its subtargets.
    pub fn outputs(&self, node: NodeId, subtarget: &[Name]) -> Result<Outputs> {
        let node = self.engine.node(node);
        let providers = &self.result(node)?.providers;
        let label = node.label().target.with_subtarget(subtarget);
        let outputs = Heap::temp(|heap| {
            let providers = Collection::descend(heap.access_owned_frozen_value(providers), label)?;
            let find = |symbol| Collection::from_value(providers)?.get(symbol);
            let default_info = find(DEFAULT_INFO.symbol()).unwrap_or_default();
            outputs_of(default_info, find(RUN_INFO.symbol()), &self.interpreter.project, heap)
        });
        outputs.map_err(|error| error.at(node.target().place()))
    }

    fn result(&self, node: Node) -> Result<&Analysed> {
        let result = self.results.get(&node.actual().id).ok_or_else(|| not_below(node.label()))?;
        result.as_ref().map_err(Diagnostic::clone)
    }

    fn analyse(&self, node: Node) -> Result<Analysed> {
        for dep in node.deps() {
            self.result(dep).map_err(|error| needed_by(error, node.label()))?;
        }
        let target = node.target();
        let plugins = target.rule.uses_plugins.iter().map(|&used| {
            let labels =
                node.plugins().filter(|(kind, _)| *kind == used).flat_map(|(_, labels)| labels);
            labels.filter_map(|label| node.exec_dep(None, label)).map(Node::label).collect()
        });
        let call = RuleCall {
            target,
            label: node.label(),
            attrs: node.attrs().into_iter().map(|(_, value)| value).collect(),
            deps: node.deps().map(Node::label).collect(),
            plugins: plugins.collect(),
            graph: self,
        };
        call.run(self.interpreter)
    }
}

impl Below for AnalysedGraph<'_> {
    fn providers(&self, node: ConfiguredLabel) -> Result<OwnedFrozenValue> {
        let id = self.engine.find(node).ok_or_else(|| not_below(node))?;
        Ok(self.result(self.engine.node(id))?.providers.clone())
    }

    fn query(&self, query: &Query) -> Result<Vec<ConfiguredLabel>> {
        crate::query::answer(self.engine, query)
    }
}

fn not_below(node: ConfiguredLabel) -> Diagnostic {
    Diagnostic::error(format_args!("`{node}` is not among the targets that were analysed"))
}

/// The nodes at and below `roots`, grouped so that each depends only on those of earlier groups.
fn levels(engine: &Engine, roots: &[NodeId]) -> Vec<Vec<NodeId>> {
    let mut heights: FxHashMap<NodeId, usize> = FxHashMap::default();
    let mut levels: Vec<Vec<NodeId>> = Vec::new();
    let mut stack = roots.iter().rev().map(|&id| engine.node(id).actual()).collect_vec();
    while let Some(&node) = stack.last() {
        let deps = node.deps().map(Node::actual);
        let waiting = stack.len();
        if !heights.contains_key(&node.id) {
            stack.extend(deps.clone().rev().filter(|dep| !heights.contains_key(&dep.id)));
        }
        if stack.len() == waiting {
            stack.pop();
            let height = deps.map(|dep| heights[&dep.id] + 1).max().unwrap_or(0);
            if heights.insert(node.id, height).is_none() {
                levels.resize_with(levels.len().max(height + 1), Vec::new);
                levels[height].push(node.id);
            }
        }
    }
    levels
}
