//! The graph that a query in an attribute sees: its own literals, and all below them.

use std::borrow::Cow;
use std::fmt::Display;

use sika_configure::{Engine, Node, NodeId};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Result};
use sika_graph::{Query, Value};
use sika_query::{Answer, Attrs, Edges, Graph, Id, NodeSet, Scope, evaluate};

/// The nodes that a resolved query finds.
pub(super) fn answer(engine: &Engine, query: &Query) -> Result<Vec<ConfiguredLabel>> {
    let mut graph = AttributeGraph { engine, query };
    match evaluate(&mut graph, &query.text)? {
        Answer::Nodes(nodes) => Ok(nodes.iter().map(|id| graph.node(id).label()).collect()),
        Answer::Files(_) => Err(Diagnostic::error(format_args!(
            "the query `{}` gives files, but an attribute takes targets",
            query.text
        ))),
    }
}

struct AttributeGraph<'a> {
    engine: &'a Engine,
    query: &'a Query,
}

impl<'a> AttributeGraph<'a> {
    fn node(&self, id: Id) -> Node<'a> {
        self.engine.node(NodeId::from_index(id as usize))
    }
}

impl Graph for AttributeGraph<'_> {
    const SCOPE: Scope = Scope::Attribute;

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        let Query { text: whole, literals } = self.query;
        let node = literals.iter().find_map(|(range, literal)| match literal {
            Value::Configured(dep) if whole.get(range.clone()) == Some(text) => {
                self.engine.find(dep.node)
            }
            _ => None,
        });
        let node =
            node.ok_or_else(|| Diagnostic::error(format_args!("`{text}` is not a target")))?;
        Ok([node.index() as Id].into_iter().collect())
    }

    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>) {
        edges.follow(self.node(node), deps);
    }

    fn label(&self, node: Id) -> impl Display {
        self.node(node).label()
    }

    fn name(&self, node: Id) -> impl Display {
        self.node(node).label().target
    }

    fn kind(&self, node: Id) -> &str {
        self.node(node).rule_name()
    }

    fn build_file(&self, node: Id) -> CellPath {
        self.node(node).target().package.build_file
    }

    fn package(&self, node: Id) -> CellPath {
        self.node(node).label().target.package()
    }

    fn inputs(&self, node: Id) -> Vec<CellPath> {
        let mut inputs = Vec::new();
        for (_, value) in self.node(node).attrs() {
            value.collect_inputs(self.package(node), &mut inputs);
        }
        inputs
    }

    fn attrs(
        &self,
        node: Id,
        which: Attrs,
        wanted: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        which.of_node(self.node(node), wanted)
    }
}
