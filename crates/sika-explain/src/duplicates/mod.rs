//! `duplicates`: the targets that are configured more than once, where that starts, and whether it is needed.
//!
//! Of a target's nodes, the *original* is the one that the fewest changes of configuration lead to. Each other is a
//! *copy*, and is laid at the door of the last edge on its way that changed the configuration.

mod readers;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};
use sika_configure::{Engine, Node, NodeId};
use sika_core::{Configuration, TargetLabel};
use sika_graph::AsString;

use self::readers::{Reader, Readers};
use crate::change::{self, Change};
use crate::page::{Answer, Mark, Page, count};
use crate::places;
use crate::walk::{Edge, Reach, edges, is_built};

const MOST_SPLITS: usize = 4;
const MOST_SETTINGS: usize = 6;
const MOST_NAMES: usize = 3;

/// The copies that one edge makes of originals in one configuration.
struct Split<'e> {
    /// `None` where top-level targets have different configurations.
    edge: Option<Edge<'e>>,
    /// The end of the edge, or those top-level targets.
    heads: Vec<Node<'e>>,
    /// How many more nodes have such an edge to the same node.
    other_edges: usize,
    /// That of the originals, and that of the copies. For toolchains that differ in nothing else, where they run.
    configurations: [Configuration; 2],
    by_execution: bool,
    copies: Vec<Node<'e>>,
    settings: Vec<(Change, Option<Reader<'e>>)>,
    /// How many copies read no differing setting, neither themselves nor below.
    needless: usize,
}

pub struct Duplicates<'e> {
    targets: usize,
    duplicated: usize,
    /// Largest first.
    splits: Vec<Split<'e>>,
}

impl<'e> Duplicates<'e> {
    pub fn new(engine: &'e Engine, roots: &[NodeId]) -> Self {
        let reach = Reach::deferring(engine, roots, Edge::changes_configuration);
        // Where each node's configuration began: at the end of an edge, or at a top-level target.
        let mut beginnings: Vec<usize> = Vec::with_capacity(reach.nodes.len());
        for (position, entry) in reach.entries.iter().enumerate() {
            let inherited = entry.filter(|edge| !edge.changes_configuration());
            beginnings
                .push(inherited.map_or(position, |edge| beginnings[reach.position(edge.from)]));
        }

        let mut originals: FxHashMap<TargetLabel, Node> = FxHashMap::default();
        let mut splits: IndexMap<_, Split> = IndexMap::new();
        for (position, &node) in reach.nodes.iter().enumerate().filter(|(_, node)| is_built(**node))
        {
            let original = *originals.entry(node.label().target).or_insert(node);
            if original.id == node.id {
                continue;
            }
            let (first, copy) = (original.label(), node.label());
            let (configurations, by_execution, beginning) = match (first.execution, copy.execution)
            {
                (Some(one), Some(other)) if first.configuration == copy.configuration => {
                    ([one, other], true, position)
                }
                _ => ([first.configuration, copy.configuration], false, beginnings[position]),
            };
            let edge = reach.entries[beginning];
            let split =
                splits.entry((edge.map(|_| beginning), configurations)).or_insert_with(|| Split {
                    edge,
                    heads: Vec::new(),
                    other_edges: 0,
                    configurations,
                    by_execution,
                    copies: Vec::new(),
                    settings: Vec::new(),
                    needless: 0,
                });
            split.heads.push(reach.nodes[beginning]);
            split.copies.push(node);
        }

        let mut splits = splits.into_values().collect_vec();
        if !splits.is_empty() {
            let (entries, mut readers) =
                (reach.dependents(Edge::changes_configuration), Readers::new(&reach));
            for split in &mut splits {
                split.other_edges = split
                    .edge
                    .map_or(0, |edge| entries[reach.position(edge.to)].len().saturating_sub(1));
                split.find_readers(&mut readers);
            }
        }
        splits.sort_by_key(|split| std::cmp::Reverse(split.copies.len()));
        let duplicated = splits
            .iter()
            .flat_map(|split| &split.copies)
            .map(|copy| copy.label().target)
            .unique()
            .count();
        Duplicates { targets: originals.len(), duplicated, splits }
    }
}

impl<'e> Split<'e> {
    fn find_readers(&mut self, readers: &mut Readers<'_, 'e>) {
        self.heads = self.heads.iter().copied().unique_by(|head| head.id).collect();
        let [original, copy] = self.configurations;
        // What runs on an execution platform is a toolchain's tools.
        let tools = |node| edges(node).map(|edge| edge.to).collect_vec();
        let below = |nodes: &[Node<'e>]| match self.by_execution {
            true => nodes
                .iter()
                .copied()
                .flat_map(tools)
                .filter(|tool| tool.label().configuration == copy)
                .collect(),
            false => nodes.to_vec(),
        };
        let changes = change::between(self.heads[0].engine().semantics(), original, copy);
        let heads = below(&self.heads);
        self.settings =
            changes.iter().map(|&change| (change, readers.below(&heads, change.setting))).collect();
        let is_needless = |&&copy: &&Node<'e>| {
            !self.by_execution
                && changes.iter().all(|change| readers.below(&[copy], change.setting).is_none())
        };
        self.needless = self.copies.iter().filter(is_needless).count();
    }

    fn write(&self, page: &mut Page) {
        let size = count(self.copies.len(), "target");
        let names = |nodes: &[Node], page: &Page| {
            let shown = page.share(MOST_NAMES, nodes.len());
            let names = nodes[..shown].iter().map(|node| node.label().target).join(", ");
            if shown == nodes.len() {
                names
            } else {
                format!("{names} and {} more", nodes.len() - shown)
            }
        };
        match self.edge {
            Some(edge) => {
                let (from, to) = (edge.from.label().target, edge.to.label().target);
                page.heading(
                    format_args!("{size} again, from {from} → {to}"),
                    edge.from.target().place(),
                );
                let others = match self.other_edges {
                    0 => String::new(),
                    others => format!("; so too from {}", count(others, "other node")),
                };
                page.say(Mark::Plain, format_args!("edge: {edge}{others}"), None);
            }
            None => {
                let heads = names(&self.heads, page);
                page.heading(
                    format_args!("{size} again, from the top-level {heads}"),
                    self.heads[0].target().place(),
                );
            }
        }
        let [original, copy] = self.configurations;
        let what = if self.by_execution { "runs in" } else { "in" };
        page.say(Mark::Plain, format_args!("copies: {}", names(&self.copies, page)), None);
        page.say(Mark::Plain, format_args!("{what} {copy}, besides {original}"), None);
        page.some(
            Mark::Plain,
            MOST_SETTINGS,
            &self.settings,
            |page, (change, reader)| match reader {
                Some(reader) => page.row(Mark::Won, change, reader, reader.place),
                None => page.row(Mark::Lost, change, "nothing below reads it", None),
            },
        );
        let verdict = match self.needless {
            _ if self.settings.is_empty() => "the two configurations differ only in name".into(),
            0 => return,
            1 if self.copies.len() == 1 => "the copy reads no setting that differs".into(),
            all if all == self.copies.len() => "no copy reads a setting that differs".into(),
            some => format!("no setting that differs is read by {some} of the copies"),
        };
        page.say(Mark::Plain, verdict, None);
    }

    fn json(&self) -> Json {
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
            "original": AsString(self.configurations[0]),
            "copy": AsString(self.configurations[1]),
            "copies": labels(&self.copies),
            "settings": Json::from_iter(self.settings.iter().map(setting)),
            "needless": self.needless,
        })
    }
}

impl Answer for Duplicates<'_> {
    fn write(&self, page: &mut Page) {
        let targets = count(self.targets, "target");
        let extra = count(self.splits.iter().map(|split| split.copies.len()).sum(), "extra node");
        match self.duplicated {
            0 => page.heading(format_args!("Configured more than once: none of {targets}"), None),
            some => page.heading(
                format_args!("Configured more than once: {some} of {targets}, making {extra}"),
                None,
            ),
        }
        let shown = page.share(MOST_SPLITS, self.splits.len());
        self.splits[..shown].iter().for_each(|split| split.write(page));
        if let rest @ [_, ..] = &self.splits[shown..] {
            let extra = count(rest.iter().map(|split| split.copies.len()).sum(), "extra node");
            page.heading(format_args!("… {} more edges, making {extra} (--all)", rest.len()), None);
        }
    }

    fn json(&self) -> Json {
        let splits = Json::from_iter(self.splits.iter().map(Split::json));
        json!({"targets": self.targets, "duplicated": self.duplicated, "splits": splits})
    }
}
