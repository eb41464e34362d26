//! One place where a graph splits: the copies that it makes, and what reads the settings that differ.

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::Node;
use sika_core::{Configuration, Place, plural};
use sika_graph::AsString;

use super::readers::{How, Reader, Readers};
use crate::change::{self, Change};
use crate::page::{Mark, Page};
use crate::places;
use crate::walk::{Edge, edges};

const MOST_SETTINGS: usize = 6;
const MOST_NAMES: usize = 2;

/// What tells a copy from its original.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Difference {
    original: Configuration,
    copy: Configuration,
    /// They are toolchains that differ only in where they run, and these are the configurations of that.
    pub of_execution: bool,
}

impl Difference {
    pub fn between(original: Node, copy: Node) -> Difference {
        let (first, second) = (original.label(), copy.label());
        match (first.execution, second.execution) {
            (Some(original), Some(copy)) if first.configuration == second.configuration => {
                Difference { original, copy, of_execution: true }
            }
            _ => Difference {
                original: first.configuration,
                copy: second.configuration,
                of_execution: false,
            },
        }
    }
}

/// The copies that one edge makes of originals in one configuration.
pub struct Split<'e> {
    /// `None` where top-level targets have different configurations.
    pub edge: Option<Edge<'e>>,
    /// The edge that gave the originals their configuration, if they are not on the other side of `edge`.
    other_edge: Option<Edge<'e>>,
    difference: Difference,
    /// The end of the edge, or those top-level targets.
    pub heads: Vec<Node<'e>>,
    /// How many nodes have such an edge to the head.
    dependents: usize,
    pub copies: Vec<Node<'e>>,
    settings: Vec<(Change, Option<Reader<'e>>)>,
    /// How many copies read no differing setting, neither themselves nor below.
    pub needless: usize,
}

impl<'e> Split<'e> {
    pub fn new(
        edge: Option<Edge<'e>>,
        other_edge: Option<Edge<'e>>,
        difference: Difference,
    ) -> Self {
        let (heads, copies, settings) = Default::default();
        Split { edge, other_edge, difference, heads, dependents: 0, copies, settings, needless: 0 }
    }

    pub fn add(&mut self, head: Node<'e>, copy: Node<'e>) {
        self.heads.push(head);
        self.copies.push(copy);
    }

    /// After the last copy is added.
    pub fn finish(&mut self, readers: &mut Readers<'_, 'e>, dependents: impl Fn(Node) -> usize) {
        self.heads = self.heads.iter().copied().unique_by(|head| head.id).collect();
        self.dependents = self.edge.map_or(0, |edge| dependents(edge.to));
        let Difference { original, copy, of_execution } = self.difference;
        // It is a toolchain's tools that get its execution configuration.
        let tools = self.heads.iter().flat_map(|&head| edges(head)).map(|edge| edge.to);
        let starts = match of_execution {
            true => tools.filter(|tool| tool.label().configuration == copy).collect(),
            false => self.heads.clone(),
        };
        let changes = change::between(self.heads[0].engine().semantics(), original, copy);
        self.settings = changes
            .iter()
            .map(|&change| (change, readers.below(&starts, change.setting)))
            .collect();
        let is_needless = |copy: &&Node<'e>| {
            !of_execution
                && changes.iter().all(|change| readers.below(&[**copy], change.setting).is_none())
        };
        self.needless = self.copies.iter().filter(is_needless).count();
    }

    pub fn place(&self) -> Place {
        self.edge.map_or(self.heads[0], |edge| edge.from).target().place()
    }

    /// The edge, or the top-level targets.
    fn start(&self, page: &Page) -> String {
        match self.edge {
            Some(edge) => ends(&edge),
            None => format!("the top-level {}", names(&self.heads, page)),
        }
    }

    pub fn write(&self, page: &mut Page) {
        page.heading(
            format_args!("{} from {}", plural(self.copies.len(), "extra node"), self.start(page)),
            self.place(),
        );
        self.write_details(page);
    }

    /// As an example of a cause that has several splits.
    pub fn write_as_example(&self, page: &mut Page) {
        let start = format!("e.g.     {} from {}", self.copies.len(), self.start(page));
        page.say(Mark::Plain, start, self.place());
        self.write_details(page);
    }

    fn write_details(&self, page: &mut Page) {
        if let Some(edge) = self.edge {
            let others = match self.dependents {
                0 | 1 => String::new(),
                all => format!("; so too from {}", plural(all - 1, "other node")),
            };
            page.say(Mark::Plain, format_args!("edge     {edge}{others}"), None);
        }
        let Difference { original, copy, of_execution } = self.difference;
        page.say(Mark::Plain, format_args!("copies   {}", names(&self.copies, page)), None);
        page.say(
            Mark::Plain,
            format_args!("{}  {copy}", if of_execution { "runs in" } else { "in     " }),
            None,
        );
        let other =
            self.other_edge.map(|edge| format!(", from {}", ends(&edge))).unwrap_or_default();
        page.say(
            Mark::Plain,
            format_args!("besides  {original}{other}"),
            self.other_edge.map(|edge| edge.from.target().place()),
        );
        page.some(Mark::Plain, MOST_SETTINGS, &self.settings, |page, (change, reader)| {
            let setting = match (change.before, change.after) {
                (Some(before), Some(after)) => format!("{after} vs {}", before.short_name()),
                (None, Some(after)) => format!("{after} vs unset"),
                (Some(before), None) => format!("unset vs {before}"),
                (None, None) => change.setting.label.to_string(),
            };
            match reader {
                Some(reader @ Reader { how: How::Unknown, .. }) => {
                    page.row(Mark::Unsure, setting, reader, reader.place)
                }
                Some(reader) => page.row(Mark::Won, setting, reader, reader.place),
                None => page.row(Mark::Lost, setting, "nothing below reads it", None),
            }
        });
        let verdict = match self.needless {
            _ if self.settings.is_empty() => "the two configurations differ only in name".into(),
            0 => return,
            all if all == self.copies.len() => "no copy reads a setting that differs".into(),
            some => {
                format!("{some} of the {} copies read no setting that differs", self.copies.len())
            }
        };
        page.say(Mark::Plain, verdict, None);
    }

    pub fn json(&self) -> Json {
        let setting = |(change, reader): &(Change, Option<Reader>)| {
            let mut json = change.json();
            json["reader"] = json!(reader.map(|reader| json!({
                "kind": reader.how.kind(),
                "node": AsString(reader.node.label()),
                "place": places::json(reader.place),
            })));
            json
        };
        let labels = |nodes: &[Node]| nodes.iter().map(|node| AsString(node.label())).collect_vec();
        json!({
            "edge": self.edge.as_ref().map(Edge::json),
            "heads": labels(&self.heads),
            "original": AsString(self.difference.original),
            "original_edge": self.other_edge.as_ref().map(Edge::json),
            "copy": AsString(self.difference.copy),
            "copies": labels(&self.copies),
            "settings": Json::from_iter(self.settings.iter().map(setting)),
            "needless": self.needless,
        })
    }
}

fn ends(edge: &Edge) -> String {
    format!("{} → {}", edge.from.label().target, edge.to.label().target)
}

fn names(nodes: &[Node], page: &Page) -> String {
    page.few(MOST_NAMES, nodes.iter().map(|node| node.label().target))
}
