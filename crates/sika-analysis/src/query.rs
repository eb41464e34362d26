//! The graph that a query in an attribute sees: its own literals, and all below them.

use sika_configure::Engine;
use sika_core::{ConfiguredLabel, Diagnostic, Result};
use sika_graph::{Query, Value};
use sika_query::{Answer, Edges, Graph, Id, NodeSet, OverEngine, Scope, evaluate};

/// The nodes that a resolved query finds.
pub(crate) fn answer(engine: &Engine, query: &Query) -> Result<Vec<ConfiguredLabel>> {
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

impl OverEngine for AttributeGraph<'_> {
    fn engine(&self) -> &Engine {
        self.engine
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
}
