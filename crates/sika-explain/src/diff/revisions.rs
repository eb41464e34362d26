//! `diff --base`: the targets that a change affects. Wherever there is doubt, a target counts as changed.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use serde_json::{Value as Json, json};
use sika_configure::{Node, Status};
use sika_core::TargetLabel;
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
}

impl<'e> RevisionDiff<'e> {
    /// `base` is `None` if there was no project then. Both sides answer the same requests.
    pub fn new(
        revision: String,
        base: Option<Edition<'e>>,
        project: &Project,
        now: Side<'e>,
        code: Code,
    ) -> Self {
        let reach = now.reach();
        let reasons = match base {
            Some(base) => own_reasons(base, project, now, &reach.nodes, code),
            None => vec![vec![Reason::New]; reach.nodes.len()],
        };
        let culprits = nearest_below(&reach.dependents(|_| true), |node| !reasons[node].is_empty());

        let by_request =
            |(request, node): (usize, Node<'e>)| ((request, node.label().target), node);
        let old: IndexMap<_, _> =
            base.into_iter().flat_map(|base| base.side.roots()).map(by_request).collect();
        let new: IndexMap<_, _> = now.roots().map(by_request).collect();
        let is_ready = |node: &Node| node.status() == Status::Ready;
        let skipped = |node: Node, now| {
            Vec::from_iter(
                node.brief_incompatibility()
                    .map(|why| Reason::Skipped { now, why: why.to_string() }),
            )
        };
        let own = |node, reasons| Entry { node, through: None, reasons };

        let mut diff = RevisionDiff {
            revision,
            added: vec![],
            removed: vec![],
            changed: vec![],
            unchanged: 0,
        };
        for (name, &node) in new.iter().filter(|(_, node)| is_ready(node)) {
            let existed = |base: Edition| {
                base.side.engine.semantics().frontend.package(name.1.package()).map_or_else(
                    |_| base.project.build_file(name.1.package()).is_ok_and(|file| file.is_some()),
                    |package| package.find(name.1.name()).is_some(),
                )
            };
            match old.get(name).map(|&before| (before, before.status())) {
                None if !base.is_some_and(existed) => diff.added.push(own(node, Vec::new())),
                None | Some((_, Status::Failed)) => {
                    diff.changed.push(own(node, vec![Reason::Broken]))
                }
                Some((before, Status::Incompatible)) => {
                    diff.added.push(own(node, skipped(before, false)))
                }
                Some((before, _)) => {
                    match (reconfiguration(before, node), culprits[reach.position(node.actual())]) {
                        (Some(reason), _) => diff.changed.push(own(node, vec![reason])),
                        (None, Some(culprit)) => {
                            let through = Some(reach.nodes[culprit])
                                .filter(|culprit| culprit.id != node.actual().id);
                            diff.changed.push(Entry {
                                node,
                                through,
                                reasons: reasons[culprit].clone(),
                            });
                        }
                        (None, None) => diff.unchanged += 1,
                    }
                }
            }
        }
        for (name, &before) in old.iter().filter(|(_, node)| is_ready(node)) {
            match new.get(name) {
                Some(node) if is_ready(node) => {}
                Some(&node) => diff.removed.push(own(node, skipped(node, true))),
                None => diff.removed.push(own(before, Vec::new())),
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

    /// What to build: the targets that are added or changed, sorted.
    pub fn targets(&self) -> Vec<TargetLabel> {
        let entries = self.added.iter().chain(&self.changed);
        entries.map(|entry| entry.node.label().target).sorted().dedup().collect()
    }
}

impl Answer for RevisionDiff<'_> {
    fn write(&self, page: &mut Page) {
        let RevisionDiff { revision, added, removed, changed, unchanged } = self;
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
