//! Answers in Graphviz's DOT language.

use std::io::{self, Write};

use regex::RegexSet;
use rustc_hash::FxHashMap;

use super::Chosen;
use crate::{Edges, Graph, Id, NodeSet};

const KEYWORDS: [&str; 6] = ["digraph", "edge", "graph", "node", "strict", "subgraph"];

/// The nodes, with the edges between them. `compact` numbers the nodes as they are first mentioned.
pub(super) fn write<G: Graph>(
    graph: &mut G,
    nodes: &NodeSet,
    attributes: Option<&RegexSet>,
    compact: bool,
    out: &mut impl Write,
) -> io::Result<()> {
    let label = |graph: &G, node| identifier(&graph.label(node).to_string());
    let mut numbers: FxHashMap<Id, usize> = FxHashMap::default();
    let mut name = |graph: &G, node| {
        let next = numbers.len() + 1;
        if compact { numbers.entry(node).or_insert(next).to_string() } else { label(graph, node) }
    };
    let mut chosen = attributes.map(Chosen::new);
    let mut deps = Vec::new();
    writeln!(out, "digraph result_graph {{")?;
    for node in nodes.iter() {
        let from = name(graph, node);
        write!(out, "  {from} [style=filled,color=\"#DFECDF\"")?;
        for (key, value) in chosen.iter_mut().flat_map(|chosen| chosen.of(graph, node)) {
            let value = value.printed(graph.package(node)).without_quotes().to_string();
            write!(out, ",{}={}", identifier(&format!("buck_{key}")), identifier(&value))?;
        }
        if compact {
            write!(out, ",label={}", label(graph, node))?;
        }
        writeln!(out, "];")?;
        graph.deps(node, Edges::All, &mut deps);
        for dep in deps.drain(..).filter(|&dep| nodes.contains(dep)) {
            writeln!(out, "  {from} -> {};", name(graph, dep))?;
        }
    }
    writeln!(out, "}}")
}

fn identifier(text: &str) -> String {
    let is_bare = text.starts_with(|c: char| !c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !KEYWORDS.iter().any(|keyword| text.eq_ignore_ascii_case(keyword));
    if is_bare {
        return text.to_owned();
    }
    // Backslashes before a quote are doubled, or they would decide where the string ends.
    let parts = text.split('"').map(|part| {
        let backslashes = &part[part.trim_end_matches('\\').len()..];
        [part, backslashes].concat()
    });
    format!("\"{}\"", parts.collect::<Vec<_>>().join("\\\""))
}

#[cfg(test)]
mod tests {
    use super::identifier;

    #[test]
    fn no_text_ends_its_own_string() {
        assert_eq!(identifier("plain_1"), "plain_1");
        assert_eq!(identifier(""), r#""""#);
        assert_eq!(identifier("1st"), r#""1st""#);
        assert_eq!(identifier(r#"a"b\n"#), r#""a\"b\n""#);
        assert_eq!(identifier(r#"a\"];x\"#), r#""a\\\"];x\\""#);
    }

    #[test]
    fn a_keyword_is_quoted_in_any_case() {
        assert_eq!(
            ["node", "Graph", "nodes"].map(identifier),
            [r#""node""#, r#""Graph""#, "nodes"]
        );
    }
}
