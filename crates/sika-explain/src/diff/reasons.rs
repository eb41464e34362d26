//! How one node differs from what it was at a base revision, apart from its dependencies.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sika_configure::{Execution, Matcher, Node};
use sika_core::{CellPath, ConfiguredLabel, Name, TargetLabel};
use sika_graph::{AttrId, Edge, Value};
use sika_project::{Input, Project};

use super::attrs::Comparer;
use super::inputs::{self, RuleCode};
use super::{Code, Edition, Side};
use crate::change::{self, Change};
use crate::page::Page;
use crate::walk::edges;

const MOST_DETAILS: usize = 2;

/// What is new about one node itself.
#[derive(Clone)]
pub enum Reason {
    /// The base has no such node.
    New,
    /// At the base it did not load or configure.
    Broken,
    /// It existed, but an alias or an argument file has changed, and the command line did not name it.
    NotNamed,
    /// It was incompatible, or is `now`.
    Skipped {
        now: bool,
        why: String,
    },
    Configuration(Vec<Change>),
    Attributes(Vec<Name>),
    Sources(Vec<CellPath>),
    Rule,
    RuleCode(Input),
    ExecutionPlatform,
    /// The same labels lead to other nodes.
    Edges,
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

/// For a top-level target whose configuration is another, before or after its incoming transition.
pub fn reconfiguration(before: Node, after: Node) -> Option<Reason> {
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
pub fn own_reasons(
    base: Edition,
    project: &Project,
    now: Side,
    nodes: &[Node],
    code: Code,
) -> Vec<Vec<Reason>> {
    let old: FxHashMap<Key, Node> =
        base.side.reach().nodes.into_iter().map(|node| (key(node.label()), node)).collect();
    let mut code = RuleCode::new(base.project, code);
    let code = nodes.iter().map(|node| code.change(node.target())).collect_vec();
    let comparer = || Comparer {
        matchers: [base.side, now].map(|side| Matcher::new(side.engine.semantics())),
    };
    let each = nodes.par_iter().zip(code).map_init(comparer, |comparer, (&node, code)| {
        let Some(&before) = old.get(&key(node.label())) else { return vec![Reason::New] };
        let mut reasons = Vec::new();
        let sources = changed_sources(comparer, node, |file| base.differs(project, file));
        if !sources.is_empty() {
            reasons.push(Reason::Sources(sources));
        }
        let mut attributes =
            comparer.changes(before, node).into_iter().map(|change| change.name).collect_vec();
        if before.target().package.oncall != node.target().package.oncall {
            attributes.push(Name::new("buck.oncall"));
        }
        if !attributes.is_empty() {
            reasons.push(Reason::Attributes(attributes));
        }
        if before.target().rule.symbol != node.target().rule.symbol {
            reasons.push(Reason::Rule);
        } else if let Some(input) = code {
            reasons.push(Reason::RuleCode(input));
        }
        if !before.executions().map(host).eq(node.executions().map(host)) {
            reasons.push(Reason::ExecutionPlatform);
        }
        if reasons.is_empty() && !has_same_edges(before, node) {
            reasons.push(Reason::Edges);
        }
        reasons
    });
    each.collect()
}

/// The source files in the branches that a node takes, of which `differs` holds.
fn changed_sources(
    comparer: &mut Comparer,
    node: Node,
    differs: impl Fn(CellPath) -> bool,
) -> Vec<CellPath> {
    let package = node.label().target.package();
    let mut changed = Vec::new();
    for (id, _) in node.target().live_attrs() {
        comparer.value(1, node, id).walk(&mut |value| {
            let Value::Source(source) = value else { return };
            let known = changed.len();
            changed.extend(
                source.inputs().iter().map(|file| package.join(file)).filter(|&file| differs(file)),
            );
            // An action gets the whole of a folder, with the files that no listing has.
            let folder = package.join(&source.path);
            if source.files.is_some() && changed.len() == known && differs(folder) {
                changed.push(folder);
            }
        });
    }
    changed.into_iter().unique().collect()
}

/// Whether two nodes with equal attributes depend on the same nodes, in the same roles.
fn has_same_edges(before: Node, after: Node) -> bool {
    let ends = |node| edges(node).map(|edge| (edge.kind, key(edge.to.label())));
    // The edges name each node once. They miss it when one branch of a split moves to a sibling's configuration.
    ends(before).eq(ends(after)) && moved_deps(before) == moved_deps(after)
}

/// The attributes that hold a dependency in another configuration, as a rule sees them.
fn moved_deps(node: Node) -> Vec<(Name, Option<String>)> {
    let target = node.target();
    let printed =
        |id: AttrId| Some(node.try_value(id).ok()?.printed(target.label.package()).to_string());
    let mut attributes = Vec::new();
    for (id, value) in target.live_attrs() {
        let mut moves = false;
        value.walk(&mut |value| {
            if let Value::Dep(dep) = value {
                moves |= matches!(
                    dep.edge(),
                    Edge::Transition { .. } | Edge::Split(_) | Edge::Pinned { .. }
                );
            }
        });
        if moves {
            attributes.push((target.rule.attribute(id).name, printed(id)));
        }
    }
    attributes
}

/// All that a back end is told about where a group's actions run.
fn host(execution: &Execution) -> impl PartialEq {
    let host = execution.resolution.as_ref();
    let platform = host.and_then(|host| host.platform());
    let configuration = host.map(|host| host.configuration().as_str());
    (execution.group, configuration, platform.map(|platform| (platform.label, &platform.executor)))
}

impl Reason {
    pub fn kind(&self) -> &'static str {
        match self {
            Reason::New => "new",
            Reason::Broken => "broken_at_base",
            Reason::NotNamed => "not_named_at_base",
            Reason::Skipped { .. } => "compatibility",
            Reason::Configuration(_) => "configuration",
            Reason::Attributes(_) => "attributes",
            Reason::Sources(_) => "sources",
            Reason::Rule | Reason::RuleCode(_) => "rule",
            Reason::ExecutionPlatform => "execution_platform",
            Reason::Edges => "dependencies",
        }
    }

    pub fn details(&self, file: &dyn Fn(CellPath) -> String) -> Vec<String> {
        match self {
            Reason::Skipped { why, .. } => vec![why.clone()],
            Reason::Configuration(changes) => changes.iter().map(Change::to_string).collect(),
            Reason::Attributes(names) => names.iter().map(Name::to_string).collect(),
            Reason::Sources(files) => files.iter().copied().map(file).collect(),
            Reason::RuleCode(Input::File(path)) => vec![file(*path)],
            Reason::RuleCode(input) => vec![inputs::describe(*input)],
            _ => Vec::new(),
        }
    }

    pub fn describe(&self, page: &Page) -> String {
        let details = self.details(&|file| page.path(file));
        let details = page.few(MOST_DETAILS, details.iter());
        match self {
            Reason::New => "new in this configuration".into(),
            Reason::Broken => "it did not configure at the base".into(),
            Reason::NotNamed => "the command line did not name it at the base".into(),
            Reason::Skipped { now: true, .. } => format!("now skipped: {details}"),
            Reason::Skipped { .. } => format!("was skipped: {details}"),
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
