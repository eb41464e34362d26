//! Shows that edits change no target's attributes or dependencies, by evaluating the project with and without them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use sika_configure::{Engine, Modifier, Node, NodeId, Required, Status};
use sika_core::{Diagnostic, Label, Name, Result, TargetLabel};
use sika_graph::{RuleKind, Target, Value};
use sika_project::ConfigOverride;

use super::Evidence;
use crate::relabel::{Relabeling, ValueReader, explicit_attrs};
use crate::{Changes, Snapshot};

/// The flags with which all targets are configured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct CommandLine {
    /// `section.key=value`
    pub config: Option<String>,
    pub platform: Option<TargetLabel>,
    pub modifiers: Vec<Label>,
}

impl CommandLine {
    pub fn with_platform(platform: TargetLabel) -> CommandLine {
        CommandLine { platform: Some(platform), ..CommandLine::default() }
    }
}

impl fmt::Display for CommandLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let config = self.config.iter().map(|config| format!("-c {config}"));
        let platform =
            self.platform.iter().map(|platform| format!("--target-platforms {platform}"));
        let modifiers = self.modifiers.iter().map(|modifier| format!("-m {modifier}"));
        match config.chain(platform).chain(modifiers).join(" ").as_str() {
            "" => f.write_str("with no flags"),
            flags => write!(f, "with `{flags}`"),
        }
    }
}

/// Some edits, and the claim that is made for them.
#[derive(Default)]
pub(super) struct Plan {
    pub changes: Changes,
    pub relabeling: Relabeling,
    /// The configuration targets that are meant to come, go or change. Their effect on other targets is compared.
    pub rewritten: BTreeSet<TargetLabel>,
    /// The attributes that are meant to change, since they only choose a target's configuration.
    pub rewritten_attrs: &'static [&'static str],
    /// Each old command line, with the new one that must give the same graph.
    pub command_lines: Vec<(CommandLine, CommandLine)>,
}

/// What a plan was proved on.
pub(super) struct Proved {
    pub changes: Changes,
    pub after: Snapshot,
    pub evidence: Evidence,
}

/// Keeps the graphs of the unedited project from one attempt to the next.
pub(super) struct Prover<'a> {
    before: Graphs<'a>,
    /// Of the last plan that held.
    pub proved: Option<Proved>,
}

impl<'a> Prover<'a> {
    pub fn new(before: &'a Snapshot) -> Prover<'a> {
        Prover { before: Graphs::new(before), proved: None }
    }

    /// Adds to `accepted` as many of `pieces` as can be proved together, and returns the others with the reasons.
    ///
    /// It tries all at once, and halves a group that fails, so a few bad pieces among many cost few attempts.
    pub fn accept<T: Clone>(
        &mut self,
        accepted: &mut Vec<T>,
        pieces: &[T],
        plan: impl Fn(&[T]) -> Plan,
    ) -> Vec<(T, Diagnostic)> {
        let mut rejected = Vec::new();
        let mut groups = vec![pieces];
        while let Some(group) = groups.pop() {
            if group.is_empty() {
                continue;
            }
            let attempt = [&accepted[..], group].concat();
            match (self.prove(plan(&attempt)), group) {
                (Ok(()), _) => *accepted = attempt,
                (Err(reason), [piece]) => rejected.push((piece.clone(), reason)),
                (Err(_), _) => {
                    let (first, second) = group.split_at(group.len() / 2);
                    groups.extend([second, first]);
                }
            }
        }
        rejected
    }

    /// The error says what would differ.
    pub fn prove(&mut self, plan: Plan) -> Result<()> {
        let before = self.before.snapshot;
        let after = before.with(&plan.changes)?;
        if let Some(error) = after.newly_broken(before) {
            return Err(Diagnostic::error(format_args!(
                "a package would not load: {}",
                error.message
            )));
        }
        let comparison = Comparison { plan: &plan, after: &after };
        let mut evidence =
            Evidence { targets: comparison.unconfigured(before)?, ..Evidence::default() };

        let mut after_graphs = Graphs::new(&after);
        for (old, new) in &plan.command_lines {
            let nodes = comparison.configured(self.before.get(old)?, after_graphs.get(new)?);
            evidence.configured_nodes +=
                nodes.map_err(|error| Diagnostic::error(format_args!("{old}, {error}")))?;
            evidence.command_lines += 1;
            evidence.failing_targets =
                evidence.failing_targets.max(self.before.get(old)?.failures());
            // Only the graphs of the unedited project are used again.
            after_graphs.graphs.clear();
        }
        drop(after_graphs);
        self.proved = Some(Proved { changes: plan.changes, after, evidence });
        Ok(())
    }

    /// Whether two command lines give the same graph in the project as it is.
    pub fn compare_unedited(&mut self, old: &CommandLine, new: &CommandLine) -> Result<()> {
        let after = self.before.snapshot;
        let comparison = Comparison { plan: &Plan::default(), after };
        comparison.configured(self.before.get(old)?, &Graph::new(after, new)).map(drop)
    }
}

/// The platforms that users may name today: the project's own, and those that its targets get by default.
pub(super) fn old_platforms(snapshot: &Snapshot) -> BTreeSet<TargetLabel> {
    let semantics = &snapshot.semantics;
    let mut platforms = BTreeSet::new();
    for target in snapshot.targets() {
        if target.rule.kind != RuleKind::Configuration {
            platforms.extend(semantics.own_platform(target).ok().flatten());
        } else if semantics.platform_info(target.label).is_ok() {
            platforms.insert(target.label);
        }
    }
    platforms
}

/// No flags at all, and then each old platform.
pub(super) fn old_command_lines(snapshot: &Snapshot) -> Vec<CommandLine> {
    let mut command_lines = vec![CommandLine::default()];
    command_lines.extend(old_platforms(snapshot).into_iter().map(CommandLine::with_platform));
    command_lines
}

/// All the project's own targets, configured in one way.
struct Graph {
    engine: Engine,
    /// `None` for a target that got no configuration.
    top_level: BTreeMap<TargetLabel, Option<NodeId>>,
}

impl Graph {
    fn new(snapshot: &Snapshot, command_line: &CommandLine) -> Graph {
        let mut engine = Engine::with_semantics(snapshot.semantics.dupe(), Default::default());
        let modifiers = command_line.modifiers.iter().copied().map(Modifier::Label).collect();
        let required = Arc::new(Required { platform: command_line.platform, modifiers });
        let targets: Vec<_> = snapshot.configurable_targets().map(Dupe::dupe).collect();
        let nodes = engine.configure_targets(&targets, &required);
        let top_level =
            targets.iter().zip(nodes).map(|(target, node)| (target.label, node.ok())).collect();
        Graph { engine, top_level }
    }

    fn failures(&self) -> usize {
        let fails = |node: &&Option<NodeId>| {
            node.is_none_or(|id| self.engine.node(id).status() == Status::Failed)
        };
        self.top_level.values().filter(fails).count()
    }
}

/// The graphs of one state of the files.
struct Graphs<'a> {
    snapshot: &'a Snapshot,
    by_config: HashMap<String, Snapshot>,
    graphs: HashMap<CommandLine, Graph>,
}

impl<'a> Graphs<'a> {
    fn new(snapshot: &'a Snapshot) -> Graphs<'a> {
        Graphs { snapshot, by_config: HashMap::new(), graphs: HashMap::new() }
    }

    fn get(&mut self, command_line: &CommandLine) -> Result<&Graph> {
        if let Some(config) = &command_line.config
            && !self.by_config.contains_key(config)
        {
            let mut options = self.snapshot.options.clone();
            options.config_overrides.push(ConfigOverride::Value(config.clone()));
            self.by_config.insert(config.clone(), Snapshot::open(options)?);
        }
        let snapshot =
            command_line.config.as_ref().map_or(self.snapshot, |config| &self.by_config[config]);
        Ok(self
            .graphs
            .entry(command_line.clone())
            .or_insert_with(|| Graph::new(snapshot, command_line)))
    }
}

struct Comparison<'a> {
    plan: &'a Plan,
    after: &'a Snapshot,
}

impl Comparison<'_> {
    /// Compares every branch of every select, also those that no old platform takes. Returns the number of targets.
    fn unconfigured(&self, before: &Snapshot) -> Result<usize> {
        let is_kept = |target: &&Arc<Target>| !self.plan.rewritten.contains(&target.label);
        if let Some(new) =
            self.after.targets().filter(is_kept).find(|new| before.target(new.label).is_none())
        {
            return Err(Diagnostic::error(format_args!(
                "there would be a new target `{}`",
                new.label
            )));
        }
        let removed =
            self.plan.rewritten.iter().filter(|label| self.after.target(**label).is_none());
        let removed = Relabeling::of_removed(removed.copied());
        for new in self.after.targets() {
            let reader = ValueReader::new(&self.after.project, new.label, &removed);
            if let Some((attribute, label)) = reader.old_labels_in(new).first() {
                return Err(Diagnostic::error(format_args!(
                    "`{attribute}` of `{}` would still name `{label}`",
                    new.label
                )));
            }
        }

        let mut count = 0;
        for old in before.targets().filter(is_kept) {
            let Some(new) =
                self.after.target(old.label).filter(|new| new.rule.symbol == old.rule.symbol)
            else {
                return Err(Diagnostic::error(format_args!("`{}` would be gone", old.label)));
            };
            self.attrs(old.label, explicit_attrs(old), explicit_attrs(new))?;
            count += 1;
        }
        Ok(count)
    }

    /// Walks the two graphs in step. Returns the number of nodes that were compared.
    fn configured(&self, old_graph: &Graph, new_graph: &Graph) -> Result<usize> {
        let mut pending = Vec::new();
        for (label, old) in &old_graph.top_level {
            match (old, new_graph.top_level.get(label)) {
                (Some(old), Some(Some(new))) => pending.push((*old, *new)),
                (None, Some(None)) => {}
                _ => {
                    return Err(Diagnostic::error(format_args!(
                        "`{label}` would gain or lose its configuration"
                    )));
                }
            }
        }

        let mut seen: HashSet<(NodeId, NodeId)> = pending.iter().copied().collect();
        let mut count = 0;
        while let Some((old, new)) = pending.pop() {
            let (old, new) =
                (old_graph.engine.node(old).actual(), new_graph.engine.node(new).actual());
            if old.status() != new.status() {
                let (label, was, would_be) =
                    (old.label().target, describe(old.status()), describe(new.status()));
                return Err(Diagnostic::error(format_args!(
                    "`{label}` is {was}, and would be {would_be}"
                )));
            }
            if old.status() == Status::Ready {
                count += 1;
                pending.extend(self.nodes(old, new)?.into_iter().filter(|pair| seen.insert(*pair)));
            }
        }
        Ok(count)
    }

    /// Compares two nodes that are ready, and pairs their dependencies.
    fn nodes(&self, old: Node, new: Node) -> Result<Vec<(NodeId, NodeId)>> {
        let label = old.label().target;
        let live_attrs = |node: Node| node.values(node.target().live_attrs().map(|(id, _)| id));
        self.attrs(label, live_attrs(old), live_attrs(new))?;

        let exec_platform =
            |node: Node| node.exec_platform_resolution().platform().map(|platform| platform.label);
        if exec_platform(old) != exec_platform(new) {
            return Err(Diagnostic::error(format_args!(
                "`{label}` would get another execution platform"
            )));
        }

        // An edge to a configuration target has been compared as a label in an attribute.
        let deps = |node: Node| -> Vec<(TargetLabel, NodeId)> {
            let deps = node.deps().filter(|dep| dep.target().rule.kind != RuleKind::Configuration);
            deps.map(|dep| (dep.label().target, dep.id)).collect()
        };
        let (old_deps, new_deps) = (deps(old), deps(new));
        if !old_deps.iter().map(|dep| dep.0).eq(new_deps.iter().map(|dep| dep.0)) {
            return Err(Diagnostic::error(format_args!("`{label}` would have other dependencies")));
        }
        Ok(old_deps.iter().zip(&new_deps).map(|(old, new)| (old.1, new.1)).collect())
    }

    fn attrs(
        &self,
        label: TargetLabel,
        mut old: Vec<(Name, Value)>,
        mut new: Vec<(Name, Value)>,
    ) -> Result<()> {
        for attrs in [&mut old, &mut new] {
            attrs.retain(|(name, _)| !self.plan.rewritten_attrs.contains(&name.as_str()));
        }
        if !old.iter().map(|attr| attr.0).eq(new.iter().map(|attr| attr.0)) {
            return Err(Diagnostic::error(format_args!(
                "`{label}` would be given other attributes"
            )));
        }
        let reader = ValueReader::new(&self.after.project, label, &self.plan.relabeling);
        for ((name, old), (_, new)) in old.iter().zip(&new) {
            if !reader.same(old, new) {
                let [old, new] = [old, new].map(|value| value.printed(label.package()).to_string());
                return Err(Diagnostic::error(format_args!(
                    "`{name}` of `{label}` is {old:.200}, and would be {new:.200}"
                )));
            }
        }
        Ok(())
    }
}

fn describe(status: Status) -> &'static str {
    match status {
        Status::Ready => "configured",
        Status::Incompatible => "incompatible",
        Status::Failed => "an error",
    }
}
