//! What the query language asks of a graph.

use std::borrow::Cow;
use std::fmt::Display;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use sika_core::{CellPath, Diagnostic, Result, TargetLabel};
use sika_graph::{AttrId, Target, Value};

use crate::{Edges, Id, NodeSet, Scope, Word};

/// Distinct files, in the order in which they print.
pub type FileSet = IndexSet<CellPath, FxBuildHasher>;

/// Which of a node's attributes to look at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attrs {
    /// The `buck.*` ones, and then the rule's.
    All,
    /// The rule's.
    Declared,
    /// Those of the rule's that the target gave a value.
    Written,
}

impl Attrs {
    /// Those of a target's rule that are meant and `wanted`.
    pub(crate) fn of(
        self,
        target: &Target,
        mut wanted: impl FnMut(&'static str) -> bool,
    ) -> impl Iterator<Item = (AttrId, &'static str)> {
        let names = target.rule.attributes().map(|(id, attribute)| (id, attribute.name.as_str()));
        names.filter(move |&(id, name)| {
            wanted(name) && (self != Attrs::Written || target.explicit_attr(id).is_some())
        })
    }
}

/// A call that each graph answers in its own way, if at all.
#[derive(Clone, Copy, Debug)]
pub enum Lookup<'a> {
    Owners(&'a FileSet),
    TargetsInBuildFiles(&'a FileSet),
    TestsOf(&'a NodeSet),
    AllActions(&'a NodeSet),
    AllOutputs(&'a NodeSet),
    /// `all_actions()` of literals alone, which then stand for targets and not for their actions.
    ActionsOfTargets(&'a [&'a str]),
    /// The same for `all_outputs()`.
    OutputsOfTargets(&'a [&'a str]),
    Classpath(&'a NodeSet, Option<u32>),
}

/// Unconfigured targets, configured ones, or actions.
///
/// A node gets its number when it is first mentioned. Only one that has been loaded may be asked about, and
/// `literal` and `lookup` give only such.
pub trait Graph: Nodes + Sync {
    const SCOPE: Scope;

    /// Whether a literal may end in `?modifiers` without quotes.
    fn takes_modifiers(&self) -> bool {
        false
    }

    /// Whether a walk passes over a node that fails to load.
    fn is_partial(&self) -> bool {
        false
    }

    /// Starts a query that has these literals.
    fn begin(&mut self, _literals: &[Word<'_>]) -> Result<()> {
        Ok(())
    }

    fn literal(&mut self, text: &str) -> Result<NodeSet>;

    fn file(&self, text: &str) -> Result<CellPath> {
        Err(Diagnostic::error(format_args!("this query cannot name a file, as `{text}` does")))
    }

    /// Loads these nodes together, and gives those that fail, in the same order.
    fn load(&mut self, _nodes: &[Id]) -> Vec<(Id, Diagnostic)> {
        Vec::new()
    }

    /// Says that [`Graph::deps`] is about to be asked of these loaded nodes.
    fn prefetch_deps(&self, _nodes: &[Id]) {}

    /// Adds a node's direct dependencies, which may not be loaded yet.
    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>);

    /// `None` if this graph has no such function.
    fn lookup(&mut self, _call: Lookup<'_>) -> Option<Result<NodeSet>> {
        None
    }

    /// The files that a build file or a `.bzl` file loads, or `None` for a graph that knows of none.
    fn loads(&self, _file: CellPath) -> Option<Result<Vec<CellPath>>> {
        None
    }

    fn is_build_file(&self, _file: CellPath) -> Result<bool> {
        Ok(false)
    }
}

/// What the nodes of a [`Graph`] say about themselves.
pub trait Nodes {
    /// This works on a node that is not loaded, too.
    fn label(&self, node: Id) -> impl Display;

    /// Says that the labels of these nodes are about to be printed.
    fn prefetch_labels(&self, _nodes: &[Id]) {}

    /// What `filter()` looks at.
    fn name(&self, node: Id) -> impl Display {
        self.label(node)
    }

    /// The target that a node is, if it is one.
    fn target_label(&self, _node: Id) -> Option<TargetLabel> {
        None
    }

    /// What `kind()` looks at.
    fn kind(&self, node: Id) -> &str;

    fn build_file(&self, node: Id) -> CellPath;

    /// The folder that its source files are named from.
    fn package(&self, node: Id) -> CellPath;

    fn inputs(&self, node: Id) -> Vec<CellPath>;

    /// The attributes whose names are `wanted`, in the order in which they print.
    fn attrs(
        &self,
        node: Id,
        which: Attrs,
        wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)>;
}
