//! Linking: settles each planned node once the nodes that it hangs on are settled.

use std::sync::Arc;

use sika_core::{Diagnostic, Interned};
use sika_graph::{AttrId, RuleKind, Target};

use crate::compatibility::Cause;
use crate::exec_platform::{Requirements, Use};
use crate::plan::add_once;
use crate::slot::{Failure, Placement, State, Trouble};
use crate::{Engine, Execution, Fault, Host, Link, LinkKind, NodeId, Problem, Status};

/// The nodes that must be settled before a question can be asked again.
pub(crate) type Wait = Vec<NodeId>;

/// What a node's edges add up to. An incompatible dependency hides the errors of the others, as in Buck2.
#[derive(Default)]
struct Verdict {
    incompatible: Vec<NodeId>,
    failure: Failure,
    /// Whether no execution platform could be chosen, which nothing hides.
    stranded: bool,
}

impl Engine {
    /// Settles these nodes and all below them.
    pub(crate) fn settle(&mut self, roots: &[NodeId]) {
        // Each frame is a node, with where the nodes that it waits for start in `waiting`.
        let mut frames: Vec<(NodeId, usize)> = Vec::new();
        let mut waiting: Vec<NodeId> = roots.iter().rev().copied().collect();
        loop {
            self.plan_new_nodes();
            let start = frames.last().map_or(0, |&(_, start)| start);
            if let Some(next) = (waiting.len() > start).then(|| waiting.pop()).flatten() {
                match self.standing(next).state {
                    State::Planned => {
                        self.standings[next.index()].state = State::Linking;
                        frames.push((next, waiting.len()));
                        waiting.extend(self.unsettled(self.deps(next)).rev());
                    }
                    State::Linking => {
                        let first = frames.iter().rposition(|&(id, _)| id == next).unwrap_or(0);
                        waiting.truncate(frames[first].1);
                        let members: Vec<NodeId> =
                            frames.drain(first..).map(|(id, _)| id).collect();
                        self.fail_cycle(&members);
                    }
                    _ => {}
                }
            } else if let Some(&(id, _)) = frames.last() {
                match self.link(id) {
                    Ok(trouble) => {
                        self.conclude(id, trouble);
                        frames.pop();
                    }
                    Err(wait) => waiting.extend(wait.into_iter().rev()),
                }
            } else {
                return;
            }
        }
    }

    /// The ends of `links` that have to be settled: not those that are, nor those of the wrong kind of rule.
    fn unsettled(&self, links: &[Link]) -> impl DoubleEndedIterator<Item = NodeId> {
        links
            .iter()
            .filter(|link| !self.standing(link.node).is_settled() && !self.is_wrong_kind(**link))
            .map(|link| link.node)
    }

    pub(crate) fn wait_for(&self, links: &[Link]) -> Result<(), Wait> {
        let wait: Wait = self.unsettled(links).collect();
        if wait.is_empty() { Ok(()) } else { Err(wait) }
    }

    pub(crate) fn is_wrong_kind(&self, link: Link) -> bool {
        self.standing(link.node).is_toolchain == Some(link.kind != LinkKind::Toolchain)
    }

    fn fail_cycle(&mut self, members: &[NodeId]) {
        // Where there are no forward nodes, a target before its transition is not a member in its own right.
        let shown = members.iter().filter(|&&id| self.known_as(id) == id).map(|&id| self.slot(id));
        let mut shown: Vec<_> = shown.collect();
        let smallest = (0..shown.len())
            .min_by_key(|&index| shown[index].label.target.to_string())
            .unwrap_or(0);
        shown.rotate_left(smallest);
        let problem = Problem::Cycle(shown.iter().map(|slot| slot.label).collect());
        let fault = shown.first().and_then(|slot| {
            Some(Arc::new(Fault::new(
                slot.target.as_ref()?,
                Some(slot.label.configuration),
                None,
                problem,
            )))
        });
        for &id in members {
            self.conclude(id, Some(Trouble::of(fault.clone())));
        }
    }

    /// Finds the trouble, if any, of a node whose ordinary dependencies are settled.
    fn link(&mut self, id: NodeId) -> Result<Option<Trouble>, Wait> {
        if let Some(actual) = self.forward(id) {
            return Ok(match self.node(actual).status() {
                Status::Ready => None,
                Status::Incompatible => Some(self.incompatible_through(actual)),
                Status::Failed => {
                    Some(Trouble::Failed(Failure { faults: Vec::new(), below: vec![actual] }))
                }
            });
        }
        if self.standing(id).has_plugins {
            self.pull_plugins(id);
        }
        // A toolchain without an execution configuration is asked only for its requirements.
        if self.node(id).is_toolchain() && self.slot(id).label.execution.is_none() {
            let nested = self.requirements(id).map(|own| self.probes(own)).unwrap_or_default();
            self.wait_for(&nested)?;
        } else {
            self.place(id)?;
        }

        let mut verdict = Verdict::default();
        self.deps(id).iter().for_each(|&link| self.judge(id, link, &mut verdict));
        for execution in self.node(id).executions() {
            self.judge_execution(id, execution, &mut verdict);
        }
        for link in self.wirings[id.index()].deps() {
            self.links[link].node = self.known_as(self.links[link].node);
        }
        Ok(match verdict.incompatible.iter().min_by_key(|&&dep| self.slot(dep).label.to_string()) {
            Some(&dep) if !verdict.stranded => Some(self.incompatible_through(dep)),
            _ if verdict.failure.faults.is_empty() && verdict.failure.below.is_empty() => None,
            _ => Some(Trouble::Failed(verdict.failure)),
        })
    }

    fn incompatible_through(&self, next: NodeId) -> Trouble {
        Trouble::Incompatible(Cause::Dependency { next, culprit: self.node(next).culprit().id })
    }

    /// Chooses an execution platform for each of a node's groups, unless another node had the same ones.
    fn place(&mut self, id: NodeId) -> Result<(), Wait> {
        let (groups, placement) = self.groups(id);
        if placement.executions.len() < groups.len() {
            let chosen = groups.clone().into_iter().map(|group| self.execution(group));
            let executions = chosen.collect::<Result<Vec<_>, Wait>>()?;
            let toolchains = executions.iter().flat_map(|execution| &execution.toolchains);
            let tools = executions.iter().flat_map(|execution| &execution.tools);
            let links = toolchains.chain(tools).copied().collect();
            self.placements[self.wirings[id.index()].groups as usize] =
                Placement { executions, links };
        }
        self.standings[id.index()].is_placed = true;
        Ok(())
    }

    /// Gathers a node's plugins from its dependencies, and adds the kinds that it uses to its tools.
    fn pull_plugins(&mut self, id: NodeId) {
        let Some(mut own) = self.slot_mut(id).plugins.take() else { return };
        for (position, flow) in std::mem::take(&mut own.pulls) {
            let dep = self.node(self.deps(id)[position].node).actual().id;
            if let (State::Ready, Some(offered)) =
                (self.standing(dep).state, &self.slot(dep).plugins)
            {
                own.plugins.pull(&offered.plugins, flow);
            }
        }
        let kinds = &self.node(id).target().rule.uses_plugins;
        let used: Vec<_> = kinds.iter().flat_map(|&kind| own.plugins.of_kind(kind)).collect();
        if !used.is_empty() {
            let mut groups = self.groups(id).0.clone();
            let mut more = Requirements::clone(&groups[0]);
            for plugin in used {
                add_once(&mut more.tools, Use { label: plugin.into(), attr: None });
            }
            groups[0] = Interned::new(more);
            self.set_groups(id, groups);
        }
        self.slot_mut(id).plugins = Some(own);
    }

    fn judge_execution(&self, id: NodeId, execution: &Execution, verdict: &mut Verdict) {
        verdict.stranded |= execution.host.is_none();
        let own = execution.problem.iter().map(|problem| self.fault(id, None, problem.clone()));
        verdict.failure.faults.extend(own.flatten());
        for &(holder, link) in &execution.broken {
            self.judge(holder.unwrap_or(id), link, verdict);
        }
        let failed_before = verdict.failure.below.len();
        execution
            .toolchains
            .iter()
            .chain(&execution.tools)
            .for_each(|&link| self.judge(id, link, verdict));
        // A list may let a node go without a platform, but few tools work there: then that is the fault to mend.
        let went_without = execution.host == Some(Host::Nowhere) && !execution.rejected.is_empty();
        if went_without && verdict.failure.below.len() > failed_before {
            verdict.failure.faults.extend(self.fault(id, None, self.no_platform_fits(execution)));
        }
    }

    /// Adds what one edge of `holder` brings.
    fn judge(&self, holder: NodeId, link: Link, verdict: &mut Verdict) {
        let dep = self.node(link.node);
        let problem = match (dep.status(), self.trouble(dep.id)) {
            (_, Some(Trouble::Missing(cause))) => {
                Problem::MissingTarget { dep: dep.label().target, cause: cause.clone() }
            }
            _ if self.is_wrong_kind(link) => Problem::Other(wrong_kind(dep.target())),
            (Status::Incompatible, _) => return verdict.incompatible.push(self.known_as(dep.id)),
            (Status::Failed, _) => return verdict.failure.below.push(dep.id),
            // A plugin's visibility counts where it is declared.
            (Status::Ready, _)
                if self.standing(dep.id).is_public
                    || link.attr.is_none()
                    || dep.target().is_visible_to(self.slot(holder).label.target) =>
            {
                return;
            }
            (Status::Ready, _) => {
                Problem::NotVisible { dep: dep.label().target, declared: dep.target().place() }
            }
        };
        verdict.failure.faults.extend(self.fault(holder, link.attr, problem));
    }

    fn fault(&self, id: NodeId, attr: Option<AttrId>, problem: Problem) -> Option<Arc<Fault>> {
        let slot = self.slot(id);
        Some(Arc::new(Fault::new(
            slot.target.as_ref()?,
            Some(slot.label.configuration),
            attr,
            problem,
        )))
    }
}

/// The error for an edge whose kind does not suit the rule at its end.
pub fn wrong_kind(dep: &Target) -> Diagnostic {
    let label = dep.label;
    if dep.rule.kind == RuleKind::Toolchain {
        Diagnostic::error(format_args!(
            "`{label}` is a toolchain, so it cannot be an ordinary dependency or a tool"
        ))
        .hint("depend on it through an `attrs.toolchain_dep()`")
    } else {
        Diagnostic::error(format_args!(
            "`{label}` is not a toolchain, so it cannot be a toolchain dependency"
        ))
        .hint(format_args!(
            "use an `attrs.dep()`, or give `{}` `is_toolchain_rule = True`",
            dep.rule.symbol.name
        ))
    }
}
