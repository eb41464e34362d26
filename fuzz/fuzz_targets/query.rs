//! Any text, as a query, gives an answer or an error.

#![no_main]

use std::borrow::Cow;
use std::fmt::Display;

use sika_core::{Cell, CellPath, Result};
use sika_graph::Value;
use sika_query::{Attrs, Edges, Graph, Id, NodeSet, Nodes, Scope, attribute_literals, evaluate_batch};

/// Four nodes in a circle. Every literal names one of them.
struct Ring {
    takes_modifiers: bool,
}

impl Graph for Ring {
    const SCOPE: Scope = Scope::Targets;

    fn takes_modifiers(&self) -> bool {
        self.takes_modifiers
    }

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        Ok([text.len() as Id % 4].into_iter().collect())
    }

    fn deps(&mut self, node: Id, _: Edges, deps: &mut Vec<Id>) {
        deps.push((node + 1) % 4);
    }
}

impl Nodes for Ring {
    fn label(&self, node: Id) -> impl Display {
        node
    }

    fn kind(&self, _: Id) -> &str {
        "rule"
    }

    fn build_file(&self, node: Id) -> CellPath {
        self.package(node).join("BUCK")
    }

    fn package(&self, _: Id) -> CellPath {
        Cell::new("root").root()
    }

    fn inputs(&self, node: Id) -> Vec<CellPath> {
        vec![self.build_file(node)]
    }

    fn attrs(
        &self,
        _: Id,
        _: Attrs,
        _: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        vec![("a", Cow::Owned(Value::string("a")))]
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    for word in attribute_literals(text).unwrap_or_default() {
        assert_eq!(&text[word.range()], word.text);
    }
    let arguments = Vec::from_iter(text.contains('%').then(|| "a".to_owned()));
    for takes_modifiers in [false, true] {
        let _ = evaluate_batch(&mut Ring { takes_modifiers }, text, &arguments);
    }
});
