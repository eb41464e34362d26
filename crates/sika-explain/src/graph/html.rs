//! The graph as one page that needs no network: its data, and the viewer that draws it.

use indexmap::IndexSet;
use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::{Matcher, Node};
use sika_core::Place;
use sika_graph::{AttrId, Value};

use super::layout::Layout;
use super::style::fill;
use super::{Arrow, EdgeGroup, Picture, Stroke, svg};
use crate::explain::{History, Trial};
use crate::page::cut;
use crate::selects::all_decisions;
use crate::{change, places};

/// A larger graph starts collapsed, and the viewer lays out the part that is open.
const MOST_OPEN: usize = 100;
const LONGEST_VALUE: usize = 2000;

/// The facts of all nodes, each stored once: a subject, a remark and a place.
type Facts = IndexSet<[String; 3]>;

impl Picture<'_> {
    /// The page holds the whole graph. It starts without the `hidden` edges, and has a switch for each group.
    pub fn html(&self, title: &str, hidden: &[EdgeGroup]) -> String {
        // No `<` means no way to end the script or to start a comment.
        let data = self.data(title, hidden).to_string().replace('<', "\\u003c");
        format!(
            include_str!("viewer.html"),
            style = include_str!("viewer.css"),
            markers = svg::markers(),
            data = data,
            script = include_str!("viewer.js"),
        )
    }

    fn data(&self, title: &str, hidden: &[EdgeGroup]) -> Json {
        let widths = self.widths();
        let layouts = self.layouts(&widths);
        let mut matcher = Matcher::new(self.engine.semantics());
        let mut facts = Facts::default();
        let nodes = self.nodes.iter().zip(widths).map(|(&node, width)| {
            let sections = [
                self.origin(node),
                self.selects(&mut matcher, node),
                self.execution(node),
                attributes(node),
            ];
            let numbered = sections
                .map(|rows| rows.into_iter().map(|row| facts.insert_full(row).0).collect_vec());
            json!({
                "name": self.name(node),
                "cell": node.label().target.cell().as_str(),
                "rule": node.rule_name(),
                "place": self.shown(node.target().place()),
                "configuration": self.colour(node),
                "width": width,
                "facts": numbered,
            })
        });
        let nodes = Json::from_iter(nodes);
        let legend = self.legend();
        let configuration = |(index, configuration): (usize, &sika_core::Configuration)| {
            let values =
                configuration.constraints().iter().map(|held| held.value.to_string()).collect_vec();
            json!({"name": legend[index], "fill": fill(index), "values": values})
        };
        let stroke = |stroke: Stroke| {
            json!({
                "name": stroke.name(),
                "colour": stroke.colour(),
                "width": stroke.width(),
                "dashes": stroke.dashes(),
            })
        };
        let arrow = |arrow: &Arrow| {
            let groups = bits(EdgeGroup::ALL.iter().filter(|group| group.holds(arrow)));
            [arrow.from, arrow.to, arrow.stroke as usize, usize::from(groups)]
        };
        let group = |group: &EdgeGroup| json!({"name": group.name(), "bit": group.bit()});
        json!({
            "title": title,
            "nodes": nodes,
            "arrows": self.arrows.iter().map(arrow).collect_vec(),
            "roots": self.roots(),
            "groups": self.edge_groups().iter().map(group).collect_vec(),
            "hidden": bits(self.edge_groups().iter().filter(|group| hidden.contains(group))),
            "layouts": layouts,
            "facts": facts.into_iter().collect_vec(),
            "configurations": Json::from_iter(self.configurations.iter().enumerate().map(configuration)),
            "strokes": Stroke::ALL.map(stroke),
        })
    }

    /// For each position of the page's switches that leaves a small graph, the places of what is visible.
    fn layouts(&self, widths: &[f64]) -> Json {
        let mut layouts = serde_json::Map::new();
        for hidden in self.edge_groups().into_iter().powerset() {
            let visible = self.visible(&hidden);
            if visible.nodes.len() > MOST_OPEN {
                continue;
            }
            let widths = visible.nodes.iter().map(|&node| widths[node]).collect_vec();
            let layout = Layout::new(&widths, &visible.arrows);
            let places = json!({
                "nodes": layout.nodes.iter().map(|point| [point.x, point.y]).collect_vec(),
                "paths": layout.routes.iter().map(|route| Layout::path(route)).collect_vec(),
            });
            layouts.insert(bits(hidden.iter()).to_string(), places);
        }
        Json::Object(layouts)
    }

    fn shown(&self, place: impl Into<Option<Place>>) -> String {
        place.into().map(|place| places::shown(self.project, place)).unwrap_or_default()
    }

    /// Why a node has its configuration: who set each value, or the edge that it came by.
    fn origin(&self, node: Node) -> Vec<[String; 3]> {
        let (semantics, configuration) = (node.engine().semantics(), node.label().configuration);
        let Some(edge) = self.reach.entries[self.reach.position(node)] else {
            let Some(required) = self.requests.get(&node.id) else { return Vec::new() };
            let history =
                History::new(self.project, semantics, node.target(), required, Some(configuration));
            let origins = history.origins(semantics, history.touched());
            let rows = origins.iter().filter_map(|origin| origin.summary());
            return rows.map(|(value, source, place)| [value, source, self.shown(place)]).collect();
        };
        let from = [
            format!("from {}", edge.from.label().target),
            edge.to_string(),
            self.shown(edge.from.target().place()),
        ];
        let changes = change::between(semantics, edge.from.label().configuration, configuration);
        [from]
            .into_iter()
            .chain(changes.iter().map(|change| [change.to_string(), String::new(), String::new()]))
            .collect()
    }

    /// Those of a rule's defaults are the same for all its targets, and would drown the target's own.
    fn selects(&self, matcher: &mut Matcher, node: Node) -> Vec<[String; 3]> {
        let written = all_decisions(matcher, node)
            .into_iter()
            .filter(|found| node.target().explicit_attr(found.attr).is_some());
        written
            .map(|found| {
                [found.attribute().to_string(), found.outcome(), self.shown(found.place())]
            })
            .collect()
    }

    fn execution(&self, node: Node) -> Vec<[String; 3]> {
        let mut rows = Vec::new();
        for trial in Trial::all(node) {
            let lost = trial.losers().into_iter();
            rows.extend(
                lost.map(|(platform, why, place)| {
                    [format!("✗ {platform}"), why, self.shown(place)]
                }),
            );
            let (platform, why) = trial.outcome();
            let won = platform.map_or("none".into(), |platform| format!("✓ {platform}"));
            let group =
                trial.group().map(|group| format!(", for the group `{group}`")).unwrap_or_default();
            rows.push([won, format!("{why}{group}"), String::new()]);
        }
        rows
    }
}

fn bits<'g>(groups: impl Iterator<Item = &'g EdgeGroup>) -> u8 {
    groups.map(|group| group.bit()).sum()
}

/// The attributes that were written, resolved. Loading fills in some that say nothing.
fn attributes(node: Node) -> Vec<[String; 3]> {
    let target = node.target();
    let says_more = |(id, value): &&(AttrId, Value)| {
        *id != AttrId::NAME && target.rule.attribute(*id).default.as_ref() != Some(value)
    };
    let values = node.values(target.explicit_attrs.iter().filter(says_more).map(|(id, _)| *id));
    let row = |(name, value): (sika_core::Name, Value)| {
        let text = |value: &Value| match value.label() {
            Some(label) => label.to_string(),
            None => value.printed(target.label.package()).to_string(),
        };
        let text = match value.items() {
            [] => text(&value),
            items => items.iter().map(text).join("\n"),
        };
        [name.to_string(), cut(text, LONGEST_VALUE), String::new()]
    };
    values.into_iter().map(row).collect()
}
