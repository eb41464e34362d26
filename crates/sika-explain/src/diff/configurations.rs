//! `diff A B`: the constraints, nodes and attributes that differ between two configurations.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value as Json, json};
use sika_configure::{Matcher, Node, Status};
use sika_core::{ConfiguredLabel, Name, Place, plural};
use sika_graph::AsString;

use super::Side;
use super::attrs::Comparer;
use super::pairing::Pairing;
use crate::change::{self, Change};
use crate::page::{Answer, Mark, Page};
use crate::places;
use crate::selects::decisions;
use crate::walk::Edge;

const MOST_NODES: usize = 5;
const MOST_EDITS: usize = 5;
const MOST_ITEMS: usize = 4;

/// A select that goes another way.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Cause {
    place: Place,
    keys: [String; 2],
}

/// One change of one attribute. A macro or a rule's default makes the same one in many targets.
#[derive(PartialEq, Eq, Hash)]
struct Edit {
    attribute: Name,
    /// What goes, and what comes.
    items: [Vec<String>; 2],
    causes: Vec<Cause>,
}

/// A node that only one side has.
struct Lone<'e> {
    node: Node<'e>,
    /// Its target, with its configuration if either graph has that target in another.
    name: String,
    entry: Option<Edge<'e>>,
    /// For a top-level target: why the other side skips it.
    skipped: Option<String>,
}

pub struct ConfigurationDiff<'e> {
    /// The requests, as they were typed.
    names: [String; 2],
    roots: Vec<[Node<'e>; 2]>,
    constraints: Vec<Change>,
    lone: [Vec<Lone<'e>>; 2],
    edits: IndexMap<Edit, Vec<[Node<'e>; 2]>>,
    /// How many pairs differ in nothing but their configuration.
    reconfigured: usize,
    shared: usize,
}

impl<'e> ConfigurationDiff<'e> {
    pub fn new(names: [String; 2], sides: [Side<'e>; 2]) -> Self {
        let roots = pair_roots(sides);
        let reaches = sides.map(Side::reach);
        let is_ready = |node: &Node| node.status() == Status::Ready;
        let ready = roots.iter().filter(|pair| pair.iter().all(is_ready)).copied().collect_vec();
        let Pairing { pairs, alone, shared } = Pairing::new(&reaches, &ready);

        let labels = reaches.iter().flat_map(|reach| &reach.nodes).map(|node| node.label());
        let repeated: FxHashSet<_> =
            labels.unique().map(|label| label.target).duplicates().collect();
        let name = |label: ConfiguredLabel| match repeated.contains(&label.target) {
            true => label.to_string(),
            false => label.target.to_string(),
        };
        let lone = [0, 1].map(|side| {
            let others: FxHashMap<_, _> =
                roots.iter().map(|pair| (pair[side].id, pair[1 - side])).collect();
            let lone = alone[side].iter().map(|&node| Lone {
                node,
                name: name(node.label()),
                entry: reaches[side].entries[reaches[side].position(node)],
                skipped: others
                    .get(&node.id)
                    .and_then(|other| Some(other.brief_incompatibility()?.to_string())),
            });
            lone.collect()
        });
        let semantics = sides[0].engine.semantics();
        let configurations = roots.iter().map(|pair| pair.map(|node| node.label().configuration));
        let constraints = configurations
            .unique()
            .flat_map(|[before, after]| change::between(semantics, before, after));
        let constraints = constraints.unique().sorted_by_key(|change| change.setting).collect();

        let mut comparer =
            Comparer { matchers: sides.map(|side| Matcher::new(side.engine.semantics())) };
        let (mut edits, mut reconfigured) = (IndexMap::<_, Vec<_>>::new(), 0);
        for pair in pairs {
            let found = edits_between(&mut comparer, pair);
            reconfigured += usize::from(found.is_empty());
            for edit in found {
                edits.entry(edit).or_default().push(pair);
            }
        }
        ConfigurationDiff { names, roots, constraints, lone, edits, reconfigured, shared }
    }

    pub fn is_empty(&self) -> bool {
        self.constraints.is_empty()
            && self.lone.iter().all(Vec::is_empty)
            && self.edits.is_empty()
            && self.reconfigured == 0
    }

    fn write_lone(&self, side: usize, page: &mut Page) {
        let (mark, name) = [(Mark::Removed, "A"), (Mark::Added, "B")][side];
        if !self.lone[side].is_empty() {
            page.heading(
                format_args!("Only in {name}: {}", plural(self.lone[side].len(), "node")),
                None,
            );
        }
        page.some(
            mark,
            MOST_NODES,
            &self.lone[side],
            |page, Lone { node, name, entry, skipped }| {
                let (why, place) = match (entry, skipped) {
                    (_, Some(reason)) => {
                        (format!("the other skips it: {reason}"), node.target().place())
                    }
                    (Some(edge), _) => {
                        (format!("from {}", edge.from.label().target), edge.from.target().place())
                    }
                    _ => ("top-level".into(), node.target().place()),
                };
                page.row(mark, name, why, place);
            },
        );
    }
}

/// Two single targets are compared whatever their names; otherwise each target is compared with itself.
fn pair_roots<'e>(sides: [Side<'e>; 2]) -> Vec<[Node<'e>; 2]> {
    let [left, right] = sides.map(|side| side.roots().map(|(_, node)| node.actual()).collect_vec());
    if let ([left], [right]) = (&left[..], &right[..]) {
        return vec![[*left, *right]];
    }
    let right: FxHashMap<_, _> =
        right.into_iter().map(|node| (node.label().target, node)).collect();
    left.into_iter().filter_map(|node| Some([node, *right.get(&node.label().target)?])).collect()
}

fn edits_between(comparer: &mut Comparer, pair @ [before, after]: [Node; 2]) -> Vec<Edit> {
    let changes = comparer.changes(before, after).into_iter();
    let changes = changes.filter(|change| &*change.name != "name");
    let mut edits = changes
        .map(|change| {
            let [left, right] = [0, 1].map(|side| {
                let id = pair[side].target().rule.find(&change.name);
                id.map(|id| decisions(&mut comparer.matchers[side], pair[side], id))
                    .unwrap_or_default()
            });
            let causes = left.iter().filter_map(|left| {
                let right = right.iter().find(|right| std::ptr::eq(right.select, left.select))?;
                let keys = [left.outcome(), right.outcome()];
                (left.branch() != right.branch()).then(|| Cause { place: left.place(), keys })
            });
            Edit {
                attribute: change.name,
                items: change.items(before, after),
                causes: causes.unique().collect(),
            }
        })
        .collect_vec();
    // The engine's choices are attributes too, though no one writes them.
    for name in ["buck.execution_platform", "buck.exec_groups"] {
        let text = |node: Node| {
            Some(node.special_attr(name)?.printed(node.label().target.package()).to_string())
        };
        if let [Some(left), Some(right)] = pair.map(text)
            && left != right
        {
            edits.push(Edit {
                attribute: name.into(),
                items: [vec![left], vec![right]],
                causes: Vec::new(),
            });
        }
    }
    edits
}

fn write_edit(edit: &Edit, pairs: &[[Node; 2]], page: &mut Page) {
    let targets =
        pairs.iter().map(|[node, _]| node.target()).unique_by(|target| target.label).collect_vec();
    let shown = if page.shows_all() { targets.len() } else { 1 };
    for (index, target) in targets[..shown].iter().enumerate() {
        let more = match targets.len() - shown {
            more @ 1.. if index == 0 => format!(" and {more} more"),
            _ => String::new(),
        };
        page.say(
            Mark::Plain,
            format_args!("`{}` of {}{more}", edit.attribute, target.label),
            target.place(),
        );
    }
    for (sign, items) in ["-", "+"].into_iter().zip(&edit.items) {
        let shown = page.share(MOST_ITEMS, items.len());
        for item in &items[..shown] {
            page.say(Mark::Detail, format_args!("{sign} {}", page.brief(item)), None);
        }
        if shown < items.len() {
            page.say(
                Mark::Detail,
                format_args!("{sign} … {} more (--all)", items.len() - shown),
                None,
            );
        }
    }
    if edit.items.iter().all(Vec::is_empty) {
        page.say(Mark::Detail, "the same items, in another order", None);
    }
    page.some(
        Mark::Detail,
        MOST_ITEMS,
        &edit.causes,
        |page, Cause { place, keys: [before, after] }| {
            page.say(Mark::Detail, format_args!("select: {before} → {after}"), *place)
        },
    );
}

impl Answer for ConfigurationDiff<'_> {
    fn write(&self, page: &mut Page) {
        page.heading(if self.is_empty() { "No difference" } else { "From A to B" }, None);
        for (side, name) in ["A", "B"].into_iter().enumerate() {
            match &self.roots[..] {
                [only] => {
                    let skipped =
                        if only[side].status() == Status::Ready { "" } else { ", incompatible" };
                    page.say(
                        Mark::Plain,
                        format_args!("{name}: {}{skipped}", only[side].label()),
                        None,
                    )
                }
                _ => page.say(Mark::Plain, format_args!("{name}: {}", self.names[side]), None),
            }
        }
        let unlisted =
            [(self.reconfigured, "with only another configuration"), (self.shared, "in both")];
        let unlisted = unlisted
            .into_iter()
            .filter(|(nodes, _)| *nodes > 0)
            .map(|(nodes, what)| format!("{} {what}", plural(nodes, "node")));
        if let text @ [_, ..] = &unlisted.collect_vec()[..] {
            page.say(Mark::Plain, format_args!("not listed: {}", text.join(", and ")), None);
        }

        if !self.constraints.is_empty() {
            page.heading("Constraints", None);
        }
        let semantics = self.roots.first().map(|[node, _]| node.engine().semantics());
        for change in &self.constraints {
            let place =
                semantics.and_then(|semantics| places::of_target(semantics, change.setting.label));
            page.row(Mark::Plain, change, "", place);
        }
        self.write_lone(0, page);
        self.write_lone(1, page);
        if !self.edits.is_empty() {
            page.heading("Attributes", None);
        }
        page.some(
            Mark::Plain,
            MOST_EDITS,
            &self.edits.iter().collect_vec(),
            |page, (edit, pairs)| write_edit(edit, pairs, page),
        );
    }

    fn json(&self) -> Json {
        let lone = |Lone { node, entry, skipped, .. }: &Lone| {
            json!({
                "node": AsString(node.label()),
                "edge": entry.as_ref().map(Edge::json),
                "skipped": skipped,
            })
        };
        let cause = |Cause { place, keys: [before, after] }: &Cause| {
            json!({
                "place": places::json(*place),
                "before": before,
                "after": after,
            })
        };
        let edit = |(edit, pairs): (&Edit, &Vec<[Node; 2]>)| {
            json!({
                "attribute": AsString(edit.attribute),
                "nodes": pairs.iter().map(|pair| pair.map(|node| AsString(node.label()))).collect_vec(),
                "removed": edit.items[0],
                "added": edit.items[1],
                "selects": Json::from_iter(edit.causes.iter().map(cause)),
            })
        };
        json!({
            "constraints": Json::from_iter(self.constraints.iter().map(Change::json)),
            "removed": Json::from_iter(self.lone[0].iter().map(lone)),
            "added": Json::from_iter(self.lone[1].iter().map(lone)),
            "attributes": Json::from_iter(self.edits.iter().map(edit)),
            "reconfigured": self.reconfigured,
            "shared": self.shared,
        })
    }
}
