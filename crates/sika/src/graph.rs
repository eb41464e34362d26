//! The configured graph, as a program sees it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use itertools::Itertools;
use sika_analysis::AnalysisResults;
use sika_configure::{Engine, IncompatibleReason, LinkKind, NodeId};

use crate::Value;
use crate::project::Runtime;

/// The targets that were asked for, and all below them.
pub struct Graph {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) engine: Engine,
    /// The results of the rules that have run so far.
    pub(crate) analysed: Arc<AnalysisResults>,
    targets: Vec<NodeId>,
    skipped: Vec<Skipped>,
    warnings: Vec<String>,
}

/// A target that a wildcard matched, and that is incompatible with its configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Configured labels, from the target to the dependency that is incompatible by its own attributes.
    pub chain: Vec<String>,
    /// The compatibility entries of that last one that do not hold.
    pub unsatisfied: Vec<String>,
}

impl Graph {
    pub(crate) fn new(
        runtime: Arc<Runtime>,
        engine: Engine,
        targets: Vec<NodeId>,
        mut skipped: Vec<NodeId>,
        warnings: Vec<String>,
    ) -> Graph {
        skipped.sort_by_key(|&id| engine.node(id).label());
        let reasons = skipped.into_iter().filter_map(|id| engine.node(id).incompatibility());
        let skipped = reasons.map(|why| Skipped {
            chain: why.chain.iter().map(ToString::to_string).collect(),
            unsatisfied: match why.reason {
                IncompatibleReason::Unsatisfied(entries) => {
                    entries.iter().map(ToString::to_string).collect()
                }
                IncompatibleReason::Selected { .. } => Vec::new(),
            },
        });
        Graph {
            skipped: skipped.collect(),
            analysed: Arc::default(),
            runtime,
            targets,
            engine,
            warnings,
        }
    }

    /// The compatible targets that the patterns matched, sorted by label. For a query, its answer in its own order.
    pub fn targets(&self) -> impl ExactSizeIterator<Item = Node<'_>> {
        self.targets.iter().map(|&id| Node { node: self.engine.node(id), graph: self })
    }

    /// Those targets and all below them, each once, and each after all its dependencies.
    pub fn nodes(&self) -> impl Iterator<Item = Node<'_>> {
        let mut entered = vec![false; self.engine.node_count()];
        let mut stack =
            self.targets.iter().rev().map(|&id| (self.engine.node(id), false)).collect_vec();
        std::iter::from_fn(move || {
            loop {
                let (node, is_finished) = stack.pop()?;
                if is_finished {
                    return Some(Node { node, graph: self });
                }
                if !std::mem::replace(&mut entered[node.id.index()], true) {
                    stack.push((node, true));
                    stack.extend(node.deps().rev().map(|dep| (dep, false)));
                }
            }
        })
    }

    /// Sorted by label.
    pub fn skipped(&self) -> &[Skipped] {
        &self.skipped
    }

    /// One for each input that had no effect, such as a modifier that nothing applies.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.targets()).finish()
    }
}

/// A target in one configuration. It displays as its configured label, `cell//package:name (NAME#HASH)`, and two
/// nodes are equal if those are.
#[derive(Clone, Copy)]
pub struct Node<'g> {
    pub(crate) node: sika_configure::Node<'g>,
    pub(crate) graph: &'g Graph,
}

/// A direct dependency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Edge<'g> {
    /// The dependency.
    pub to: Node<'g>,
    /// How it got its configuration.
    pub kind: EdgeKind,
}

/// How a dependency got its configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EdgeKind {
    /// From its dependent.
    Target,
    /// From a transition, or from a platform that the attribute names.
    Transition,
    /// From its dependent's execution platform: it is a tool.
    Exec,
    /// From its dependent, along with the execution platform.
    Toolchain,
}

impl<'g> Node<'g> {
    /// Its label without the configuration: `cell//package:name`.
    pub fn target(self) -> String {
        self.node.label().target.to_string()
    }

    /// The bare name of its rule. In the Buck2 dialect, `forward` stands before an incoming transition.
    pub fn rule(self) -> &'g str {
        self.node.rule_name()
    }

    /// What it is built for.
    pub fn configuration(self) -> Configuration {
        Configuration(self.node.label().configuration)
    }

    /// The label of the platform where its actions run, if the project lists any and one fits.
    pub fn execution_platform(self) -> Option<String> {
        self.node.exec_platform_resolution().platform().map(|platform| platform.label.to_string())
    }

    /// The folder of its outputs, from the project's root. No two nodes share one.
    pub fn output_dir(self) -> String {
        self.node.label().output_dir()
    }

    /// Its direct dependencies, without repeats: ordinary ones, then toolchains, then tools.
    pub fn edges(self) -> impl Iterator<Item = Edge<'g>> {
        let edge = move |(link, to): (sika_configure::Link, _)| Edge {
            to: Node { node: to, graph: self.graph },
            kind: match link.kind {
                LinkKind::Dep => EdgeKind::Target,
                LinkKind::Transition | LinkKind::Pinned | LinkKind::Forward => EdgeKind::Transition,
                LinkKind::Exec => EdgeKind::Exec,
                LinkKind::Toolchain => EdgeKind::Toolchain,
            },
        };
        self.node.links().zip(self.node.deps()).map(edge).unique()
    }

    /// One attribute, written or by default.
    pub fn attr(self, name: &str) -> Option<Value> {
        self.node.attr(name).map(|value| Value::new(&value, self.node.label().target.package()))
    }

    /// Every attribute of its rule, in the rule's order.
    pub fn attrs(self) -> impl Iterator<Item = (&'g str, Value)> {
        let package = self.node.label().target.package();
        self.node
            .attrs()
            .into_iter()
            .map(move |(name, value)| (name.as_str(), Value::new(&value, package)))
    }
}

impl Eq for Node<'_> {}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.node.label() == other.node.label()
    }
}

impl Hash for Node<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.node.label().hash(state);
    }
}

impl fmt::Display for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.node.label(), f)
    }
}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A set of constraint values. It displays as `NAME#HASH`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Configuration(sika_core::Configuration);

impl Configuration {
    /// What stands before the `#`.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    /// The label of each setting that it holds, with that of its value. Any other setting has its default.
    pub fn constraints(self) -> impl Iterator<Item = (String, String)> {
        self.0
            .constraints()
            .iter()
            .map(|held| (held.setting.label.to_string(), held.value.to_string()))
    }
}

impl fmt::Display for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}
