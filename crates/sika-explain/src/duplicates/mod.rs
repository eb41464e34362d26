//! `duplicates`: the targets that are configured more than once, where that starts, and whether it is needed.
//!
//! A target's first node is the one that the fewest changes of configuration lead to. Each other is a *copy*, and is
//! laid at the door of the last edge on its way that changed the configuration. The copies of one
//! edge are a *split*, and the splits that one transition or one kind of edge makes are told together.

mod cause;
mod readers;
mod split;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};
use sika_configure::{Engine, Node, NodeId};
use sika_core::{Cell, TargetLabel, plural};

use self::cause::{Group, group_by_cause};
use self::readers::Readers;
use self::split::{Difference, Split};
use crate::page::{Answer, Page};
use crate::walk::{Edge, Reach, is_built};

/// How many causes are told in full. The others get a line each.
const CAUSES_IN_FULL: usize = 3;

pub struct Duplicates<'e> {
    targets: usize,
    duplicated: usize,
    /// Largest first.
    splits: Vec<Split<'e>>,
    /// The splits again, by cause. Those that the project can do something about come first.
    groups: Vec<Group>,
}

impl<'e> Duplicates<'e> {
    /// `own_cells` are those whose files the user can edit.
    pub fn new(engine: &'e Engine, roots: &[NodeId], own_cells: &[Cell]) -> Self {
        let reach = Reach::deferring(engine, roots, Edge::changes_configuration);
        // Where each node's configuration began: at the end of an edge, or at a top-level target.
        let mut beginnings: Vec<usize> = Vec::with_capacity(reach.nodes.len());
        for (position, entry) in reach.entries.iter().enumerate() {
            let inherited = entry.filter(|edge| !edge.changes_configuration());
            beginnings
                .push(inherited.map_or(position, |edge| beginnings[reach.position(edge.from)]));
        }

        let mut known: FxHashMap<TargetLabel, Vec<Node>> = FxHashMap::default();
        let mut splits: IndexMap<_, Split> = IndexMap::new();
        for (position, &node) in reach.nodes.iter().enumerate().filter(|(_, node)| is_built(**node))
        {
            let earlier = known.entry(node.label().target).or_default();
            // The node to compare with is the one that the edge would have led to, had it changed nothing.
            let above =
                reach.entries[beginnings[position]].map(|edge| edge.from.label().configuration);
            let within =
                |wanted| earlier.iter().find(|other| Some(other.label().configuration) == wanted);
            let original = within(Some(node.label().configuration))
                .or(within(above))
                .or(earlier.first())
                .copied();
            earlier.push(node);
            let Some(original) = original else { continue };

            let difference = Difference::between(original, node);
            let beginning = if difference.of_execution { position } else { beginnings[position] };
            let edge = reach.entries[beginning];
            let split = splits.entry((edge.map(|_| beginning), difference)).or_insert_with(|| {
                let elsewhere =
                    above != Some(original.label().configuration) && !difference.of_execution;
                let other_edge = if elsewhere {
                    reach.entries[beginnings[reach.position(original)]]
                } else {
                    None
                };
                Split::new(edge, other_edge, difference)
            });
            split.add(reach.nodes[beginning], node);
        }

        let mut splits = splits.into_values().collect_vec();
        if !splits.is_empty() {
            let (entries, mut readers) =
                (reach.dependents(Edge::changes_configuration), Readers::new(&reach));
            for split in &mut splits {
                split.finish(&mut readers, |head| entries[reach.position(head)].len());
            }
        }
        splits.sort_by_key(|split| std::cmp::Reverse(split.copies.len()));
        let copies = splits.iter().flat_map(|split| &split.copies);
        Duplicates {
            targets: known.len(),
            duplicated: copies.unique_by(|copy| copy.label().target).count(),
            groups: group_by_cause(&splits, own_cells),
            splits,
        }
    }
}

impl Answer for Duplicates<'_> {
    fn write(&self, page: &mut Page) {
        let targets = plural(self.targets, "target");
        let extra =
            plural(self.splits.iter().map(|split| split.copies.len()).sum::<usize>(), "extra node");
        match self.duplicated {
            0 => page.heading(format_args!("Configured more than once: none of {targets}"), None),
            some => page.heading(
                format_args!("Configured more than once: {some} of {targets}, making {extra}"),
                None,
            ),
        }
        let in_full = if page.shows_all() { usize::MAX } else { CAUSES_IN_FULL };
        let (told, rest) = self.groups.split_at(in_full.min(self.groups.len()));
        for group in told {
            group.write(&self.splits, page);
        }
        if !rest.is_empty() {
            page.heading("Other causes (--all tells them in full)", None);
        }
        for group in rest {
            group.write_line(&self.splits, page);
        }
    }

    fn json(&self) -> Json {
        let splits = Json::from_iter(self.splits.iter().map(Split::json));
        json!({"targets": self.targets, "duplicated": self.duplicated, "splits": splits})
    }
}
