//! `diff --base`: the targets that a change affects. Wherever there is doubt, a target counts as changed.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use serde_json::{Value as Json, json};
use sika_configure::{Node, Status};
use sika_core::{Request, TargetLabel};
use sika_graph::AsString;
use sika_project::Project;

use super::reasons::{Reason, own_reasons, reconfiguration};
use super::{Code, Edition, Side};
use crate::page::{Answer, Mark, Page};
use crate::places;
use crate::walk::nearest_below;

const MOST_TARGETS: usize = 12;

struct Entry<'e> {
    node: Node<'e>,
    /// The dependency that the reasons are about, unless they are its own.
    through: Option<Node<'e>>,
    reasons: Vec<Reason>,
}

pub struct RevisionDiff<'e> {
    revision: String,
    added: Vec<Entry<'e>>,
    removed: Vec<Entry<'e>>,
    changed: Vec<Entry<'e>>,
    unchanged: usize,
    /// The added and changed targets. Unlike the lists, it keeps apart two requests that give one node.
    affected: FxHashSet<Asked<'e>>,
}

/// A top-level target, with the modifiers that it was asked for with. The pattern that matched it does not matter.
type Asked<'e> = (&'e [String], TargetLabel);

fn top_level<'e>(side: Side<'e>, requests: &'e [Request]) -> IndexMap<Asked<'e>, Node<'e>> {
    let mut found = IndexMap::new();
    for (request, node) in side.roots() {
        found.entry((&requests[request].modifiers[..], node.label().target)).or_insert(node);
    }
    found
}

impl<'e> Entry<'e> {
    fn own(node: Node<'e>, reason: Option<Reason>) -> Entry<'e> {
        Entry { node, through: None, reasons: Vec::from_iter(reason) }
    }
}

fn skipped(node: Node, now: bool) -> Option<Reason> {
    node.brief_incompatibility().map(|why| Reason::Skipped { now, why: why.to_string() })
}

impl Edition<'_> {
    /// Why the base has no node for a top-level target; `None` if the target did not exist.
    fn why_absent(&self, (modifiers, target): Asked) -> Option<Reason> {
        let existed = match self.side.engine.semantics().frontend.package(target.package()) {
            Ok(package) => package.find(target.name()).is_some(),
            Err(_) => self.project.build_file(target.package()).is_ok_and(|file| file.is_some()),
        };
        if !existed {
            return None;
        }
        let mut requests = self.requests.iter();
        let was_named = requests
            .any(|request| request.modifiers == modifiers && request.pattern.matches(target));
        Some(if was_named { Reason::Broken } else { Reason::NotNamed })
    }
}

impl<'e> RevisionDiff<'e> {
    /// `base` is `None` if there was no project then. `now` answers `requests`.
    pub fn new(
        revision: String,
        base: Option<Edition<'e>>,
        project: &Project,
        requests: &'e [Request],
        now: Side<'e>,
        code: Code,
    ) -> Self {
        let reach = now.reach();
        let reasons = match base {
            Some(base) => own_reasons(base, project, now, &reach.nodes, code),
            None => vec![vec![Reason::New]; reach.nodes.len()],
        };
        let culprits = nearest_below(&reach.dependents(|_| true), |node| !reasons[node].is_empty());
        // How a target that is ready on both sides has changed, if it has.
        let change = |before: Node, node: Node<'e>| {
            if let Some(reason) = reconfiguration(before, node) {
                return Some(Entry::own(node, Some(reason)));
            }
            let position = culprits[reach.position(node.actual())]?;
            let culprit = reach.nodes[position];
            let through = if culprit.id == node.actual().id { None } else { Some(culprit) };
            Some(Entry { node, through, reasons: reasons[position].clone() })
        };

        let old = base.map(|base| top_level(base.side, base.requests)).unwrap_or_default();
        let new = top_level(now, requests);
        let (added, removed, changed, affected) = Default::default();
        let mut diff = RevisionDiff { revision, added, removed, changed, unchanged: 0, affected };
        for (&asked, &node) in &new {
            if node.status() != Status::Ready {
                continue;
            }
            match old.get(&asked).map(|&before| (before, before.status())) {
                None => match base.and_then(|base| base.why_absent(asked)) {
                    None => diff.added.push(Entry::own(node, None)),
                    reason => diff.changed.push(Entry::own(node, reason)),
                },
                Some((_, Status::Failed)) => {
                    diff.changed.push(Entry::own(node, Some(Reason::Broken)))
                }
                Some((before, Status::Incompatible)) => {
                    diff.added.push(Entry::own(node, skipped(before, false)))
                }
                Some((before, Status::Ready)) => match change(before, node) {
                    Some(entry) => diff.changed.push(entry),
                    None => {
                        diff.unchanged += 1;
                        continue;
                    }
                },
            }
            diff.affected.insert(asked);
        }
        for (asked, &before) in &old {
            if before.status() != Status::Ready {
                continue;
            }
            match new.get(asked) {
                Some(node) if node.status() == Status::Ready => {}
                Some(&node) => diff.removed.push(Entry::own(node, skipped(node, true))),
                None => diff.removed.push(Entry::own(before, None)),
            }
        }
        for entries in [&mut diff.added, &mut diff.removed, &mut diff.changed] {
            entries.sort_by_key(|entry| (entry.through.is_some(), entry.node.label()));
            entries.dedup_by_key(|entry| entry.node.label());
        }
        diff
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty() && self.changed.is_empty()
    }

    /// Whether a target that was asked for with these modifiers is added or changed, and so has to be built.
    pub fn affects(&self, target: TargetLabel, modifiers: &'e [String]) -> bool {
        self.affected.contains(&(modifiers, target))
    }
}

impl Answer for RevisionDiff<'_> {
    fn write(&self, page: &mut Page) {
        let RevisionDiff { revision, added, removed, changed, unchanged, .. } = self;
        let counts = format_args!(
            "{} added, {} removed, {} changed",
            added.len(),
            removed.len(),
            changed.len()
        );
        page.heading(format_args!("Since {revision}: {counts}, {unchanged} unchanged"), None);
        let (own, through) =
            changed.split_at(changed.partition_point(|entry| entry.through.is_none()));
        let sections = [
            ("Added", Mark::Added, &added[..]),
            ("Removed", Mark::Removed, removed),
            ("Changed", Mark::Plain, own),
            ("Changed through a dependency", Mark::Plain, through),
        ];
        for (title, mark, entries) in
            sections.into_iter().filter(|(.., entries)| !entries.is_empty())
        {
            page.heading(title, None);
            let repeated: FxHashSet<_> =
                entries.iter().map(|entry| entry.node.label().target).duplicates().collect();
            page.some(mark, MOST_TARGETS, entries, |page, Entry { node, through, reasons }| {
                let reasons = reasons.iter().map(|reason| reason.describe(page)).join("; ");
                let remark = through.map_or(reasons.clone(), |culprit| {
                    format!("{}: {reasons}", culprit.label().target)
                });
                let label = node.label();
                let name = if repeated.contains(&label.target) {
                    label.to_string()
                } else {
                    label.target.to_string()
                };
                page.row(mark, name, remark, node.target().place());
            });
        }
    }

    fn json(&self) -> Json {
        let reason = |reason: &Reason| {
            json!({
                "kind": reason.kind(),
                "details": reason.details(&|file| file.to_string()),
            })
        };
        let entry = |Entry { node, through, reasons }: &Entry| {
            json!({
                "target": AsString(node.label().target),
                "node": AsString(node.label()),
                "place": places::json(node.target().place()),
                "through": through.map(|culprit| AsString(culprit.label())),
                "reasons": Json::from_iter(reasons.iter().map(reason)),
            })
        };
        let list = |entries: &[Entry]| Json::from_iter(entries.iter().map(entry));
        json!({
            "base": self.revision,
            "added": list(&self.added),
            "removed": list(&self.removed),
            "changed": list(&self.changed),
            "unchanged": self.unchanged,
        })
    }
}
