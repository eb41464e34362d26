//! The configured graph as people think of it: without forward nodes, and with one edge for each dependency.

use std::collections::VecDeque;
use std::fmt;

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::{Engine, LinkKind, Node, NodeId};
use sika_core::{Name, TargetLabel};
use sika_graph::{AsString, AttrId, Edge as ExplicitAttrs, RuleKind, TransitionId, Value};

use crate::graph::Stroke;
use crate::places;

#[derive(Clone, Copy)]
pub struct Edge<'e> {
    pub from: Node<'e>,
    pub to: Node<'e>,
    pub kind: LinkKind,
    pub attr: Option<AttrId>,
}

pub fn edges(from: Node<'_>) -> impl Iterator<Item = Edge<'_>> {
    let all = from.links().zip(from.deps()).filter(|(_, to)| to.exists());
    all.map(move |(link, to)| Edge { from, to: to.actual(), kind: link.kind, attr: link.attr })
        .unique_by(|edge| (edge.to.id, edge.kind))
}

/// Constraints, platforms and their kin are not built, so lists and pictures leave them out.
pub fn is_built(node: Node) -> bool {
    node.target().rule.kind != RuleKind::Configuration
}

impl Edge<'_> {
    pub fn changes_configuration(&self) -> bool {
        self.from.label().configuration != self.to.label().configuration
    }

    pub fn attribute(&self) -> Option<Name> {
        self.attr.map(|id| self.from.target().rule.attribute(id).name)
    }

    /// What the attribute asked for. The engine's links keep only the kind.
    fn written(&self) -> Option<&'static ExplicitAttrs> {
        let mut found = None;
        self.from.try_value(self.attr?).ok()?.walk(&mut |value| {
            if let Value::Configured(named) = value
                && named.node.target == self.to.label().target
                && (self.kind == LinkKind::Exec)
                    == matches!(named.dep.edge(), ExplicitAttrs::Exec { .. })
            {
                found = found.or(Some(named.dep.edge()));
            }
        });
        found
    }

    /// The transitions that it goes through: the attribute's, and then that of the rule at its end.
    pub fn transitions(&self) -> (Option<TransitionId>, Option<TransitionId>) {
        let written = if self.kind == LinkKind::Transition { self.written() } else { None };
        let outgoing = match written {
            Some(&(ExplicitAttrs::Transition { id, .. } | ExplicitAttrs::Split(id))) => Some(id),
            _ => None,
        };
        let incoming = if self.changes_configuration() {
            self.to.target().incoming_transition()
        } else {
            None
        };
        (outgoing, incoming)
    }

    /// The execution platform of an exec dep, or the platform that a dependency is pinned to.
    fn platform(&self) -> Option<TargetLabel> {
        match self.kind {
            LinkKind::Exec => {
                let holds = |link: &sika_configure::Link| {
                    link.attr == self.attr
                        && self.from.engine().node(link.node).actual().id == self.to.id
                };
                let execution =
                    self.from.executions().find(|group| group.exec_deps.iter().any(holds))?;
                Some(execution.resolution.as_ref()?.platform()?.label)
            }
            LinkKind::Pinned => match self.written()? {
                ExplicitAttrs::Pinned { platform } => Some(*platform),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn json(&self) -> Json {
        let (outgoing, incoming) = self.transitions();
        json!({
            "from": AsString(self.from.label()),
            "to": AsString(self.to.label()),
            "kind": Stroke::of(self).name(),
            "attribute": self.attribute().map(AsString),
            "platform": self.platform().map(AsString),
            "transition": outgoing.map(AsString),
            "incoming_transition": incoming.map(AsString),
            "place": places::json(self.from.target().place()),
        })
    }
}

/// What kind of edge it is, in words: ``in `tools`, an exec dep for root//config:linux-exec``.
impl fmt::Display for Edge<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.attribute() {
            Some(attribute) => write!(f, "in `{attribute}`")?,
            None => f.write_str("as a plugin")?,
        }
        match (self.kind, self.platform()) {
            (LinkKind::Exec, Some(platform)) => write!(f, ", an exec dep for {platform}")?,
            (LinkKind::Exec, None) => f.write_str(", an exec dep")?,
            (LinkKind::Toolchain, _) => f.write_str(", a toolchain")?,
            (_, Some(platform)) => write!(f, ", pinned to {platform}")?,
            _ => {}
        }
        let (outgoing, incoming) = self.transitions();
        outgoing.iter().try_for_each(|id| write!(f, ", transition {id}"))?;
        incoming.iter().try_for_each(|id| write!(f, ", incoming transition {id}"))
    }
}

/// The nodes that some roots reach, each with the edge by which it was reached first.
pub struct Reach<'e> {
    pub nodes: Vec<Node<'e>>,
    /// For each of `nodes`; `None` for a root.
    pub entries: Vec<Option<Edge<'e>>>,
    /// The position in `nodes` of each of the engine's nodes.
    positions: Vec<Option<u32>>,
}

impl<'e> Reach<'e> {
    /// Breadth first, so that each path is a shortest one.
    pub fn new(engine: &'e Engine, roots: &[NodeId]) -> Reach<'e> {
        Reach::deferring(engine, roots, |_| false)
    }

    /// Each path has as few of the edges that `costly` picks as it can.
    pub fn deferring(
        engine: &'e Engine,
        roots: &[NodeId],
        costly: impl Fn(&Edge<'e>) -> bool,
    ) -> Reach<'e> {
        let positions = vec![None; engine.node_count()];
        let mut reach = Reach { nodes: Vec::new(), entries: Vec::new(), positions };
        for &root in roots.iter() {
            reach.add(engine.node(root).actual(), None);
        }
        let (mut next, mut deferred) = (0, VecDeque::new());
        while next < reach.nodes.len() {
            for edge in edges(reach.nodes[next]) {
                if costly(&edge) {
                    deferred.push_back(edge)
                } else {
                    reach.add(edge.to, Some(edge))
                }
            }
            next += 1;
            if next == reach.nodes.len() {
                deferred.drain(..).for_each(|edge| reach.add(edge.to, Some(edge)));
            }
        }
        reach
    }

    fn add(&mut self, node: Node<'e>, entry: Option<Edge<'e>>) {
        if let position @ None = &mut self.positions[node.id.index()] {
            *position = Some(self.nodes.len() as u32);
            self.nodes.push(node);
            self.entries.push(entry);
        }
    }

    /// # Panics
    /// If the node is not reached.
    pub fn position(&self, node: Node) -> usize {
        self.positions[node.id.index()].expect("the node is reached") as usize
    }

    /// The edges from a root to a node that is reached.
    pub fn path(&self, node: Node) -> Vec<Edge<'e>> {
        let entry = |node| self.entries[self.position(node)];
        let mut path = std::iter::successors(entry(node), |edge| entry(edge.from)).collect_vec();
        path.reverse();
        path
    }

    /// For each node, the positions of those that have an edge to it which `followed` picks.
    pub fn dependents(&self, followed: impl Fn(&Edge<'e>) -> bool) -> Vec<Vec<u32>> {
        let mut dependents = vec![Vec::new(); self.nodes.len()];
        for (position, &node) in self.nodes.iter().enumerate() {
            for edge in edges(node).filter(&followed) {
                dependents[self.position(edge.to)].push(position as u32);
            }
        }
        dependents
    }
}

/// For each node, the nearest one at or below it that `is_source` picks. `dependents` is [`Reach::dependents`].
pub fn nearest_below(
    dependents: &[Vec<u32>],
    is_source: impl Fn(usize) -> bool,
) -> Vec<Option<usize>> {
    let mut nearest =
        (0..dependents.len()).map(|node| is_source(node).then_some(node)).collect_vec();
    let mut queue: VecDeque<usize> = nearest.iter().flatten().copied().collect();
    while let Some(node) = queue.pop_front() {
        for dependent in dependents[node].iter().map(|&dependent| dependent as usize) {
            if nearest[dependent].is_none() {
                nearest[dependent] = nearest[node];
                queue.push_back(dependent);
            }
        }
    }
    nearest
}
