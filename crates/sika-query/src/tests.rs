//! The language, over graphs of numbered nodes that need no project.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::Display;

use itertools::Itertools;
use sika_core::{Cell, CellPath, Diagnostic, Result};
use sika_graph::Value;

use crate::{Answer, Attrs, Edges, Graph, Id, NodeSet, Nodes, Scope, attribute_literals, evaluate};

/// Node `i` is called `n{i}`, and depends on those of `self.0[i]`.
struct Numbered(Vec<Vec<Id>>);

impl Graph for Numbered {
    const SCOPE: Scope = Scope::Targets;

    fn literal(&mut self, text: &str) -> Result<NodeSet> {
        match text.strip_prefix('n').and_then(|number| number.parse().ok()) {
            Some(node) => Ok(NodeSet::from_iter([node])),
            None if text == "all" => Ok((0..self.0.len() as Id).collect()),
            None => Err(Diagnostic::error(format_args!("no node `{text}`"))),
        }
    }

    fn deps(&mut self, node: Id, _: Edges, deps: &mut Vec<Id>) {
        deps.extend(&self.0[node as usize]);
    }
}

impl Nodes for Numbered {
    fn label(&self, node: Id) -> impl Display {
        format!("n{node}")
    }

    fn kind(&self, node: Id) -> &str {
        if node.is_multiple_of(2) { "even" } else { "odd" }
    }

    fn build_file(&self, node: Id) -> CellPath {
        self.package(node).join("BUCK")
    }

    fn package(&self, _: Id) -> CellPath {
        Cell::new("root").root()
    }

    fn inputs(&self, _: Id) -> Vec<CellPath> {
        Vec::new()
    }

    fn attrs(
        &self,
        _: Id,
        _: Attrs,
        _: impl FnMut(&'static str) -> bool,
    ) -> Vec<(&'static str, Cow<'_, Value>)> {
        Vec::new()
    }
}

impl Numbered {
    /// `0` leads to `1` and `2`, both of them to `3`, and that to `4`.
    fn diamond() -> Numbered {
        Numbered(vec![vec![1, 2], vec![3], vec![3], vec![4], vec![]])
    }

    fn random(seed: u64) -> Numbered {
        let mut random = fastrand::Rng::with_seed(seed);
        let count = random.u32(2..80);
        let edges = |_| (0..random.usize(0..4)).map(|_| random.u32(0..count)).collect();
        Numbered((0..count).map(edges).collect())
    }

    #[track_caller]
    fn list(&mut self, query: &str) -> Vec<Id> {
        match evaluate(self, query).unwrap() {
            Answer::Nodes(nodes) => nodes.ids().to_vec(),
            Answer::Files(_) => panic!("`{query}` gives files"),
        }
    }

    #[track_caller]
    fn set(&mut self, query: &str) -> BTreeSet<Id> {
        let list = self.list(query);
        assert!(list.iter().all_unique(), "`{query}` repeats a node");
        list.into_iter().collect()
    }
}

#[track_caller]
fn error(query: &str) -> String {
    evaluate(&mut Numbered::diamond(), query).unwrap_err().to_string()
}

#[test]
fn operators_bind_alike_from_the_left_and_keep_the_order() {
    let mut graph = Numbered::diamond();
    assert_eq!(graph.list("n3 + n1 ^ n1"), [1]);
    assert_eq!(graph.list("n3+(n1^n1)"), [3, 1]);
    assert_eq!(graph.list(" set(n4 'n2' \"n0\" n2)\texcept n2 union n1\n"), [4, 0, 1]);
    assert_eq!(graph.list("all intersect set( n3 n1 )"), [1, 3]);
}

#[test]
fn each_walk_has_its_own_order() {
    let mut graph = Numbered::diamond();
    assert_eq!(graph.list("deps(n0)"), [4, 3, 2, 1, 0]);
    assert_eq!(graph.list("deps(n0, 2)"), [0, 1, 2, 3]);
    assert_eq!(graph.list("deps(n0, 1000000000)"), [4, 3, 2, 1, 0]);
    assert_eq!(graph.list("rdeps(n0, n3)"), [0, 2, 1, 3]);
    assert_eq!(graph.list("rdeps(n0, n4, 1)"), [3, 4]);
    assert_eq!(graph.list("somepath(n0, n4)"), [0, 1, 3, 4]);
    assert_eq!(graph.list("somepath(n4, n0)"), [0; 0]);
}

#[test]
fn a_filter_gives_each_nodes_successors() {
    let mut graph = Numbered::diamond();
    assert_eq!(graph.list("deps(n0, None, kind(odd, first_order_deps()))"), [3, 1, 0]);
    assert_eq!(graph.list("somepath(n0, n4, first_order_deps() - n1)"), [0, 2, 3, 4]);
    assert_eq!(graph.list("deps(n3, 1, n1)"), [3, 1]);
}

#[test]
fn an_inner_filter_has_its_own_node() {
    let two_steps = "deps(first_order_deps(), 1, first_order_deps()) - first_order_deps()";
    let mut chain = Numbered(vec![vec![1], vec![2], vec![3], vec![4], vec![]]);
    assert_eq!(chain.list(&format!("deps(n0, None, {two_steps})")), [4, 2, 0]);
}

#[test]
fn walks_agree_with_each_other_on_graphs_with_cycles() {
    for seed in 0..100 {
        let mut graph = Numbered::random(seed);
        let below = graph.set("deps(n0)");
        assert_eq!(below, graph.set("deps(n0, 100)"));
        assert_eq!(below, graph.set("deps(n0, None, first_order_deps() ^ all)"));
        for depth in [1, 2, 100] {
            let reaches = |node: &Id| graph.set(&format!("deps(n{node}, {depth})")).contains(&1);
            let above: BTreeSet<Id> = below.iter().copied().filter(reaches).collect();
            assert_eq!(above, graph.set(&format!("rdeps(n0, n1, {depth})")), "seed {seed}");
        }
        let path = graph.list("somepath(n0, n1)");
        let distance = (0..80).find(|depth| graph.set(&format!("deps(n0, {depth})")).contains(&1));
        assert_eq!(path.len().checked_sub(1), distance, "seed {seed}");
        assert!(path.windows(2).all(|edge| graph.0[edge[0] as usize].contains(&edge[1])));
    }
}

#[test]
fn a_long_chain_of_nodes_or_operators_needs_no_stack() {
    let mut chain = Numbered((1..100_000).map(|next| vec![next]).chain([vec![]]).collect());
    for query in ["deps(n0)", "rdeps(n0, n99999)", "somepath(n0, n99999)"] {
        assert_eq!(chain.list(query).len(), 100_000);
    }
    assert_eq!(chain.list(&(0..50_000).map(|node| format!("n{node}")).join(" + ")).len(), 50_000);
}

#[test]
fn nesting_is_bounded() {
    let nested = |open: &str, depth| format!("{}n4{}", open.repeat(depth), ")".repeat(depth));
    assert_eq!(Numbered::diamond().list(&nested("deps(n4, 1, ", 199)), [4]);
    for open in ["(", "deps("] {
        assert!(error(&nested(open, 100_000)).contains("nests more than 200 levels"));
    }
}

#[test]
fn an_error_points_at_its_part_of_the_query() {
    assert_eq!(
        error("n0 + dpes(n1)"),
        "there is no query function `dpes`\nnote: in the query\n  n0 + dpes(n1)\n       ^^^^\nhelp: did you mean `deps`?"
    );
    for (query, words) in [
        ("", "the query ends before an expression"),
        ("deps(n0", "the query ends before `,` or `)`"),
        ("deps(n0,)", "expected an expression, but found `)`"),
        ("n0 n1", "expected an operator"),
        ("n0 unionn1", "expected an operator"),
        ("né", "put this word in quotes"),
        ("'n0", "never closed"),
        ("deps(n0, 01)", "`01` is not a number"),
        ("deps(n0, -1)", "expected a depth, but found a word"),
        ("kind(1, n0)", "expected a word, but found a number"),
        ("kind(odd)", "write `kind(TEXT, TARGETS)`"),
        ("deps(n0, 1, n0, n0)", "write `deps(TARGETS[, DEPTH[, FILTER]])`"),
        ("kind('(', n0)", "is not a regular expression"),
        ("None", "expected targets, but found `None`"),
        ("all + buildfile(n0) + deps(n0)", "cannot name a file"),
        ("deps(n0) + buildfile(n0)", "expected targets, but found files"),
        ("target_deps()", "outside the filter of a walk"),
        ("classpath(n0)", "there is no query function"),
    ] {
        assert!(error(query).contains(words), "`{query}`: {}", error(query));
    }
}

#[test]
fn an_attributes_literals_are_the_words_that_stand_for_targets() {
    let query = "kind(':x', classpath(':a', 1)) + set(:b :a) - deps(:c, 1, :d) + owner(f.c)";
    let words = attribute_literals(query).unwrap();
    assert_eq!(words.iter().map(|word| word.text).collect_vec(), [":a", ":b", ":c"]);
    assert_eq!(words[0].range(), 22..24);
}
