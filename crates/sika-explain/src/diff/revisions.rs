//! `diff --base`: the targets that a change affects. Wherever there is doubt, a target counts as changed.

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value as Json, json};
use sika_configure::{Execution, Matcher, Node, Status};
use sika_core::{CellPath, ConfiguredLabel, Name, TargetLabel};
use sika_graph::{AsString, Target};
use sika_project::trace::Trace;
use sika_project::{Input, Project};

use super::attrs::Comparer;
use super::inputs::{self, RuleCode};
use super::{Edition, Side};
use crate::change::{self, Change};
use crate::page::{Answer, Mark, Page};
use crate::places;
use crate::walk::{edges, nearest_below};

const MOST_TARGETS: usize = 12;
const MOST_REASONS: usize = 2;

/// What is new about one node itself.
#[derive(Clone)]
enum Reason {
    /// The base has no such node.
    New,
    /// At the base it did not load or configure.
    Broken,
    /// It was incompatible, or is now.
    Skipped(String),
    Configuration(Vec<Change>),
    Attributes(Vec<Name>),
    Sources(Vec<CellPath>),
    Rule,
    RuleCode(Input),
    ExecutionPlatform,
    /// The same labels lead to other nodes.
    Edges,
}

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

/// A node as it prints. Two revisions may give one configuration other defaults, which makes it another value.
type Key = (TargetLabel, &'static str, Option<&'static str>);

fn key(label: ConfiguredLabel) -> Key {
    (
        label.target,
        label.configuration.as_str(),
        label.execution.map(|execution| execution.as_str()),
    )
}

impl<'e> RevisionDiff<'e> {
    /// `base` is `None` if there was no project then. Both sides answer the same requests. `rule_trace` gives all
    /// that went into a rule of `project`.
    pub fn new(
        revision: String,
        base: Option<Edition<'e>>,
        project: &Project,
        now: Side<'e>,
        rule_trace: &dyn Fn(&Target) -> Arc<Trace>,
    ) -> Self {
        let reach = now.reach();
        let reasons = match base {
            Some(base) => own_reasons(base, project, now, &reach.nodes, rule_trace),
            None => vec![vec![Reason::New]; reach.nodes.len()],
        };
        let culprits = nearest_below(&reach.dependents(|_| true), |node| !reasons[node].is_empty());

        let by_request =
            |(request, node): (usize, Node<'e>)| ((request, node.label().target), node);
        let old: IndexMap<_, _> =
            base.into_iter().flat_map(|base| base.side.roots()).map(by_request).collect();
        let new: IndexMap<_, _> = now.roots().map(by_request).collect();
        let is_ready = |node: &Node| node.status() == Status::Ready;
        let skipped = |node: Node| {
            Vec::from_iter(node.incompatibility().map(|why| Reason::Skipped(why.to_string())))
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
                Some((before, Status::Incompatible)) => diff.added.push(own(node, skipped(before))),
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
                Some(&node) => diff.removed.push(own(node, skipped(node))),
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

/// For a top-level target whose configuration is another, before or after its incoming transition.
fn reconfiguration(before: Node, after: Node) -> Option<Reason> {
    let stages = [(before.actual(), after.actual()), (before, after)];
    let (before, after) =
        stages.into_iter().find(|(before, after)| key(before.label()) != key(after.label()))?;
    let [before, after] =
        [before, after].map(|node| (&**node.engine().semantics(), node.label().configuration));
    Some(match before.1.as_str() == after.1.as_str() {
        true => Reason::ExecutionPlatform,
        false => Reason::Configuration(change::across(before, after)),
    })
}

/// For each of `nodes`, how it differs from the node of the same label at the base.
fn own_reasons(
    base: Edition,
    project: &Project,
    now: Side,
    nodes: &[Node],
    rule_trace: &dyn Fn(&Target) -> Arc<Trace>,
) -> Vec<Vec<Reason>> {
    let old: FxHashMap<Key, Node> =
        base.side.reach().nodes.into_iter().map(|node| (key(node.label()), node)).collect();
    let mut code = RuleCode::new(base.project, rule_trace);
    let code = nodes.iter().map(|node| code.change(node.target())).collect_vec();
    let comparer = || Comparer {
        matchers: [base.side, now].map(|side| Matcher::new(side.engine.semantics())),
    };
    let each = nodes.par_iter().zip(code).map_init(comparer, |comparer, (&node, code)| {
        let Some(&before) = old.get(&key(node.label())) else { return vec![Reason::New] };
        let mut attributes =
            comparer.changes(before, node).into_iter().map(|change| change.name).collect_vec();
        let oncall = before.target().package.oncall != node.target().package.oncall;
        attributes.extend(oncall.then(|| Name::new("buck.oncall")));
        let sources = sources(comparer, node)
            .into_iter()
            .filter(|&file| base.differs(project, file))
            .collect_vec();
        let same_rule = before.target().rule.symbol == node.target().rule.symbol;
        let reasons = [
            (!sources.is_empty()).then_some(Reason::Sources(sources)),
            (!attributes.is_empty()).then_some(Reason::Attributes(attributes)),
            if same_rule { code.map(Reason::RuleCode) } else { Some(Reason::Rule) },
            (!before.executions().map(host).eq(node.executions().map(host)))
                .then_some(Reason::ExecutionPlatform),
        ];
        let reasons = reasons.into_iter().flatten().collect_vec();
        let ends = |node| edges(node).map(|edge| (edge.kind, key(edge.to.label())));
        if reasons.is_empty() && !ends(before).eq(ends(node)) {
            vec![Reason::Edges]
        } else {
            reasons
        }
    });
    each.collect()
}

/// The source files in the branches that a node takes.
fn sources(comparer: &mut Comparer, node: Node) -> Vec<CellPath> {
    let mut files = Vec::new();
    for (id, _) in node.target().live_attrs() {
        comparer.value(1, node, id).collect_inputs(node.label().target.package(), &mut files);
    }
    let mut seen = FxHashSet::default();
    files.retain(|&file| seen.insert(file));
    files
}

/// All that a back end is told about where a group's actions run.
fn host(execution: &Execution) -> impl PartialEq {
    let host = execution.host.as_ref();
    let platform = host.and_then(|host| host.platform());
    let configuration = host.map(|host| host.configuration().as_str());
    (execution.group, configuration, platform.map(|platform| (platform.label, &platform.executor)))
}

/// The first few of a list, and how many more there are.
fn few<T: fmt::Display>(items: &[T], most: usize) -> String {
    let shown = items.iter().take(most).join(", ");
    match items.len().saturating_sub(most) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

impl Reason {
    fn kind(&self) -> &'static str {
        match self {
            Reason::New => "new",
            Reason::Broken => "broken_at_base",
            Reason::Skipped(_) => "compatibility",
            Reason::Configuration(_) => "configuration",
            Reason::Attributes(_) => "attributes",
            Reason::Sources(_) => "sources",
            Reason::Rule | Reason::RuleCode(_) => "rule",
            Reason::ExecutionPlatform => "execution_platform",
            Reason::Edges => "dependencies",
        }
    }

    fn details(&self, file: &dyn Fn(CellPath) -> String) -> Vec<String> {
        match self {
            Reason::Skipped(why) => vec![why.clone()],
            Reason::Configuration(changes) => changes.iter().map(Change::to_string).collect(),
            Reason::Attributes(names) => names.iter().map(Name::to_string).collect(),
            Reason::Sources(files) => files.iter().copied().map(file).collect(),
            Reason::RuleCode(Input::File(path)) => vec![file(*path)],
            Reason::RuleCode(input) => vec![inputs::describe(*input)],
            _ => Vec::new(),
        }
    }

    fn describe(&self, page: &Page) -> String {
        let details = self.details(&|file| page.path(file));
        let details = few(&details, if page.shows_all() { usize::MAX } else { MOST_REASONS });
        match self {
            Reason::New => "new in this configuration".into(),
            Reason::Broken => "it did not configure at the base".into(),
            Reason::Skipped(_) => format!("compatibility: {details}"),
            Reason::Configuration(_) if details.is_empty() => "the configuration's name".into(),
            Reason::Configuration(_) => format!("configuration: {details}"),
            Reason::Attributes(_) => format!("attribute {details}"),
            Reason::Sources(_) => format!("source {details}"),
            Reason::Rule => "another rule".into(),
            Reason::RuleCode(_) => format!("rule code: {details}"),
            Reason::ExecutionPlatform => "its execution platform".into(),
            Reason::Edges => "the configuration of a dependency".into(),
        }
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
        let reason = |reason: &Reason| json!({"kind": reason.kind(), "details": reason.details(&|file| file.to_string())});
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
