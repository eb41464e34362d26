//! `explain --dep`: a shortest path to each configuration of a dependency, and what changes along it.

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::{Node, Status};
use sika_core::{Name, TargetLabel, plural};
use sika_graph::{AsString, Value};

use super::Subject;
use crate::change::{self, Change};
use crate::page::{Answer, Mark, Page};
use crate::walk::{Edge, Reach, edges};

const MOST_PATHS: usize = 8;
/// A longer path loses the ordinary edges in its middle.
const AT_EACH_END: usize = 8;

pub struct Paths<'a, 'e> {
    subject: &'a Subject<'e>,
    root: Node<'e>,
    dependency: TargetLabel,
    paths: Vec<(Node<'e>, Vec<Edge<'e>>)>,
    /// If there is no path: the nodes that name it all the same, with the attribute.
    mentions: Vec<(Node<'e>, Name)>,
}

impl<'a, 'e> Paths<'a, 'e> {
    pub fn new(subject: &'a Subject<'e>, root: Node<'e>, dependency: TargetLabel) -> Self {
        let reach = Reach::new(root.engine(), &[root.id]);
        let ends = reach.nodes.iter().filter(|node| node.label().target == dependency);
        let paths = ends.map(|&end| (end, reach.path(end))).collect_vec();
        let mention = |&node: &Node<'e>| {
            let names_it = |value: &Value| {
                let mut found = false;
                value.walk(&mut |value| {
                    found |= value.label().is_some_and(|label| label.target() == dependency)
                });
                found
            };
            let (id, _) = node.target().live_attrs().find(|(_, value)| names_it(value))?;
            Some((node, node.target().rule.attribute(id).name))
        };
        // With no path to show, the answer is where the dependency is named all the same, as in a branch not taken.
        let mentions = if paths.is_empty() {
            reach
                .nodes
                .iter()
                .filter_map(mention)
                .unique_by(|(node, _)| node.label().target)
                .collect()
        } else {
            Vec::new()
        };
        Paths { subject, root, dependency, paths, mentions }
    }
}

fn changes(edge: &Edge) -> Vec<Change> {
    let (before, after) = (edge.from.label().configuration, edge.to.label().configuration);
    change::between(edge.from.engine().semantics(), before, after)
}

/// Writes a path that is given by its nodes.
pub fn write_nodes(nodes: &[Node], page: &mut Page) {
    let steps = nodes
        .iter()
        .tuple_windows()
        .map(|(&from, &to)| (to, edges(from).find(|edge| edge.to.id == to.id)));
    write_path(nodes[0], &steps.collect_vec(), page);
}

/// A node that failed may have no edge to the next.
fn write_path(root: Node, steps: &[(Node, Option<Edge>)], page: &mut Page) {
    page.row(Mark::Plain, root.label().target, "", root.target().place());
    let is_hidden = |&(index, (_, edge)): &(usize, &(Node, Option<Edge>))| {
        (AT_EACH_END..steps.len().saturating_sub(AT_EACH_END)).contains(&index)
            && !edge.is_some_and(|edge| edge.changes_configuration())
    };
    let all = page.shows_all();
    for (hidden, run) in &steps.iter().enumerate().chunk_by(|step| !all && is_hidden(step)) {
        if hidden {
            page.say(Mark::Next, format_args!("… {} more (--all)", run.count()), None);
            continue;
        }
        for (_, (node, edge)) in run {
            let how = edge.as_ref().map(Edge::to_string).unwrap_or_default();
            page.row(Mark::Next, node.label().target, how, node.target().place());
            if let Some(edge) = edge.filter(Edge::changes_configuration) {
                let changes = changes(&edge);
                for change in changes.iter() {
                    page.say(Mark::Detail, change, None);
                }
                if changes.is_empty() {
                    page.say(Mark::Detail, "the same values, under another name", None);
                }
            }
        }
    }
}

impl Answer for Paths<'_, '_> {
    fn write(&self, page: &mut Page) {
        self.subject.write_title(page);
        let dependency = self.dependency;
        if self.paths.is_empty() {
            let sure = self.root.status() == Status::Ready;
            let extent =
                if sure { "in this configuration" } else { "as far as it could be configured" };
            page.say(
                Mark::Plain,
                format_args!("it does not depend on {dependency} {extent}"),
                None,
            );
        } else {
            let ways = plural(self.paths.len(), "configuration");
            page.say(Mark::Plain, format_args!("it reaches {dependency} in {ways}"), None);
        }
        if !self.mentions.is_empty() {
            page.heading("Named, but not depended on here", None);
            page.some(Mark::Plain, MOST_PATHS, &self.mentions, |page, (node, attribute)| {
                page.row(
                    Mark::Plain,
                    node.label().target,
                    format_args!("in `{attribute}`"),
                    node.target().place(),
                )
            });
        }
        page.some(Mark::Plain, MOST_PATHS, &self.paths, |page, (end, path)| {
            page.heading(end.label(), None);
            write_path(
                self.root,
                &path.iter().map(|edge| (edge.to, Some(*edge))).collect_vec(),
                page,
            );
        });
    }

    fn json(&self) -> Json {
        let edge = |edge: &Edge| {
            let mut json = edge.json();
            json["changes"] = changes(edge).iter().map(Change::json).collect();
            json
        };
        let path = |(end, path): &(Node, Vec<Edge>)| {
            json!({
                "target": AsString(end.label()),
                "edges": Json::from_iter(path.iter().map(edge)),
            })
        };
        let mention = |(node, attribute): &(Node, Name)| {
            json!({
                "target": AsString(node.label().target),
                "attribute": AsString(attribute),
            })
        };
        self.subject.json(json!({
            "dependency": AsString(self.dependency),
            "paths": Json::from_iter(self.paths.iter().map(path)),
            "named_by": Json::from_iter(self.mentions.iter().map(mention)),
        }))
    }
}
