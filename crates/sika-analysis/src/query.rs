//! The graph that a query in an attribute sees: its own literals, and all below them.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;
use sika_action::BaseOwner;
use sika_configure::Engine;
use sika_core::{ConfiguredLabel, Diagnostic, Result};
use sika_graph::{Query, Value};
use sika_query::{Answer, Edges, Graph, Id, Lookup, NodeSet, OverEngine, Scope, evaluate};
use sika_values::actions::lowering::Node;
use sika_values::providers::{Collection, TEMPLATE_PLACEHOLDER_INFO};
use starlark::values::dict::DictRef;

use crate::Analysis;

/// The nodes that a resolved query finds.
pub(crate) fn answer(
    analysis: &Analysis,
    engine: &Engine,
    query: &Query,
) -> Result<Vec<ConfiguredLabel>> {
    let mut graph = AttributeGraph { analysis, engine, query };
    match evaluate(&mut graph, &query.text)? {
        Answer::Nodes(nodes) => Ok(nodes.iter().map(|id| graph.node(id).label()).collect()),
        Answer::Files(_) => Err(Diagnostic::error(format_args!(
            "the query `{}` gives files, but an attribute takes targets",
            query.text
        ))),
    }
}

struct AttributeGraph<'a> {
    analysis: &'a Analysis<'a>,
    engine: &'a Engine,
    query: &'a Query,
}

impl AttributeGraph<'_> {
    /// The targets at or below `roots` that own an artifact in the classpath of one of those, nearest first. A rule
    /// tells its classpath through a placeholder.
    fn classpath(&self, roots: &NodeSet, depth: Option<u32>) -> Result<NodeSet> {
        let placeholder = match depth {
            None => "classpath_including_targets_with_no_output",
            Some(1) => "first_order_classpath",
            Some(_) => return Err(Diagnostic::error("the depth of `classpath()` can only be 1")),
        };
        let mut owners = FxHashSet::default();
        for root in roots.iter() {
            let providers = self.analysis.providers(self.node(root).id)?;
            let info = Collection::from_value(providers.value())
                .and_then(|providers| TEMPLATE_PLACEHOLDER_INFO.find(providers));
            let classpath =
                info.and_then(|[_, keyed]| DictRef::from_value(keyed)?.get_str(placeholder));
            let Some(mut classpath) = classpath else { continue };
            if let Some(by_argument) = DictRef::from_value(classpath) {
                let Some(default) = by_argument.get_str("DEFAULT") else { continue };
                classpath = default;
            }
            for artifact in Node::Arg(classpath).inputs()?.flatten() {
                if let Some(BaseOwner::Target(label)) = artifact.owner().map(|owner| owner.base()) {
                    owners.insert(label);
                }
            }
        }

        let mut found = Vec::new();
        let mut seen: FxHashSet<Id> = roots.iter().collect();
        let mut queue: VecDeque<Id> = roots.iter().collect();
        while let Some(id) = queue.pop_front()
            && found.len() < owners.len()
        {
            if owners.contains(&self.node(id).label()) {
                found.push(id);
            }
            let mut deps = Vec::new();
            Edges::Target.follow(self.node(id), &mut deps);
            queue.extend(deps.into_iter().filter(|&dep| seen.insert(dep)));
        }
        Ok(found.into_iter().collect())
    }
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
        for (range, literal) in literals {
            if let Value::Configured(dep) = literal
                && whole.get(range.clone()) == Some(text)
            {
                return Ok([self.analysis.node(dep.node)?.id.index() as Id].into_iter().collect());
            }
        }
        Err(Diagnostic::error(format_args!("`{text}` is not a target")))
    }

    fn deps(&mut self, node: Id, edges: Edges, deps: &mut Vec<Id>) {
        edges.follow(self.node(node), deps);
    }

    fn lookup(&mut self, call: Lookup<'_>) -> Option<Result<NodeSet>> {
        match call {
            Lookup::Classpath(roots, depth) => Some(self.classpath(roots, depth)),
            _ => None,
        }
    }
}
