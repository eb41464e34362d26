//! Linking: settles each planned node once the nodes that it depends on are settled.

use std::sync::Arc;

use dupe::{Dupe, OptionDupedExt};
use sika_core::{Diagnostic, Interned};
use sika_graph::{AttrId, RuleKind, Target};

use crate::compatibility::IncompatibleCause;
use crate::exec_platform::{ExecOrToolchainDep, Requirements};
use crate::plan::add_once;
use crate::storage::{NodeErrors, NotReady, ResolvedGroups, State};
use crate::{
    ConfigureError, ConfigureErrorKind, Engine, ExecPlatformResolution, Execution, Link, LinkKind,
    NodeId, Status,
};

/// The nodes that must be settled before a step can be tried again. Steps return this in place of recursing, so the
/// depth of the graph costs no native stack.
pub(crate) type Wait = Vec<NodeId>;

/// A node on the linker's stack.
struct Frame {
    node: NodeId,
    /// Where the nodes that it waits for start in the linker's list of waiting nodes.
    first_waiting: usize,
}

/// What was found along all of a node's edges.
#[derive(Default)]
struct EdgeFindings {
    incompatible_deps: Vec<NodeId>,
    errors: NodeErrors,
    /// Whether resolving an execution platform failed.
    has_no_exec_platform: bool,
}

impl Engine {
    /// Settles these nodes and all that they depend on, depth first.
    pub(crate) fn settle(&mut self, roots: &[NodeId]) {
        let mut stack: Vec<Frame> = Vec::new();
        // Nodes are taken from the end, so each list is pushed in reverse to be visited in order.
        let mut waiting: Vec<NodeId> = roots.iter().rev().copied().collect();
        loop {
            // Linking finds exec deps and toolchain deps, which have no plan yet.
            self.plan_new_nodes();

            let first_waiting = stack.last().map_or(0, |frame| frame.first_waiting);
            if waiting.len() > first_waiting
                && let Some(next) = waiting.pop()
            {
                self.visit(next, &mut stack, &mut waiting);
                continue;
            }

            // The node on top of the stack has nothing left to wait for.
            let Some(&Frame { node, .. }) = stack.last() else { return };
            match self.link(node) {
                Ok(not_ready) => {
                    self.conclude(node, not_ready);
                    stack.pop();
                }
                Err(wait) => waiting.extend(wait.into_iter().rev()),
            }
        }
    }

    /// Puts a node that another waits for on the stack. If it is there already, it depends on itself.
    fn visit(&mut self, node: NodeId, stack: &mut Vec<Frame>, waiting: &mut Vec<NodeId>) {
        match self.flags(node).state {
            State::Planned => {
                self.node_flags[node.index()].state = State::Linking;
                stack.push(Frame { node, first_waiting: waiting.len() });
                waiting.extend(self.unsettled(self.deps(node)).rev());
            }
            State::Linking => {
                let start = stack.iter().rposition(|frame| frame.node == node).unwrap_or(0);
                waiting.truncate(stack[start].first_waiting);
                let members: Vec<NodeId> = stack.drain(start..).map(|frame| frame.node).collect();
                self.fail_cycle(&members);
            }
            State::New | State::Ready | State::NotReady => {}
        }
    }

    /// The ends of `links` that still have to be settled. An edge to the wrong kind of rule is an error whatever
    /// becomes of its end, so nothing waits for that.
    fn unsettled(&self, links: &[Link]) -> impl DoubleEndedIterator<Item = NodeId> {
        links
            .iter()
            .filter(|link| !self.flags(link.node).is_settled() && !self.is_wrong_kind(**link))
            .map(|link| link.node)
    }

    pub(crate) fn wait_for(&self, links: &[Link]) -> Result<(), Wait> {
        let wait: Wait = self.unsettled(links).collect();
        if wait.is_empty() { Ok(()) } else { Err(wait) }
    }

    /// Whether a toolchain dep leads to an ordinary rule, or another kind of dep to a toolchain rule.
    pub(crate) fn is_wrong_kind(&self, link: Link) -> bool {
        match self.flags(link.node).is_toolchain {
            Some(is_toolchain) => is_toolchain != (link.kind == LinkKind::Toolchain),
            None => false,
        }
    }

    /// Gives all members of a cycle the same error.
    fn fail_cycle(&mut self, members: &[NodeId]) {
        // In a dialect without forward nodes, a target before its incoming transition is never shown.
        let mut shown = members.to_vec();
        shown.retain(|&id| self.known_as(id) == id);

        // The error starts at the smallest label, so that it is the same wherever the walk entered the cycle.
        let smallest =
            (0..shown.len()).min_by_key(|&index| self.data(shown[index]).label.target.to_string());
        let mut error = None;
        if let Some(smallest) = smallest {
            shown.rotate_left(smallest);
            let labels = shown.iter().map(|&id| self.data(id).label).collect();
            error = self.error_in(shown[0], None, ConfigureErrorKind::Cycle(labels));
        }
        for &id in members {
            self.conclude(id, Some(NotReady::failed(error.as_ref().duped())));
        }
    }

    /// Links a node whose ordinary deps are settled. Gives the reason if it is not ready.
    fn link(&mut self, id: NodeId) -> Result<Option<NotReady>, Wait> {
        if let Some(actual) = self.forward(id) {
            return Ok(match self.node(actual).status() {
                Status::Ready => None,
                Status::Incompatible => Some(self.incompatible_through(actual)),
                Status::Failed => Some(NotReady::Failed(NodeErrors {
                    own: Vec::new(),
                    failed_deps: vec![actual],
                })),
            });
        }
        if self.flags(id).has_plugins {
            self.pull_plugins(id);
        }
        if self.node(id).is_toolchain() && self.data(id).label.execution.is_none() {
            // Its user is still resolving an execution platform, and needs only its requirements and those of the
            // toolchains below it.
            if let Some(requirements) = self.requirements(id) {
                let nested = self.toolchain_links(requirements, None);
                self.wait_for(&nested)?;
            }
        } else {
            self.resolve_groups(id)?;
        }

        let mut findings = EdgeFindings::default();
        for &link in self.deps(id) {
            self.check_edge(id, link, &mut findings);
        }
        for execution in self.node(id).executions() {
            self.check_execution(id, execution, &mut findings);
        }
        // Only now that the deps are planned is it known which of them an incoming transition moves.
        for index in self.node_edges[id.index()].deps() {
            self.links[index].node = self.known_as(self.links[index].node);
        }
        Ok(self.reason_not_ready(findings))
    }

    fn reason_not_ready(&self, findings: EdgeFindings) -> Option<NotReady> {
        let EdgeFindings { incompatible_deps, errors, has_no_exec_platform } = findings;
        // As in Buck2, an incompatible dep hides the errors of the other deps, but not the lack of an execution
        // platform.
        let first =
            incompatible_deps.into_iter().min_by_key(|&dep| self.data(dep).label.to_string());
        if let Some(dep) = first
            && !has_no_exec_platform
        {
            return Some(self.incompatible_through(dep));
        }
        if errors.own.is_empty() && errors.failed_deps.is_empty() {
            return None;
        }
        Some(NotReady::Failed(errors))
    }

    fn incompatible_through(&self, next: NodeId) -> NotReady {
        let culprit = self.node(next).culprit().id;
        NotReady::Incompatible(IncompatibleCause::Dependency { next, culprit })
    }

    /// Resolves an execution platform for each of a node's exec groups, unless another node had the same groups.
    fn resolve_groups(&mut self, id: NodeId) -> Result<(), Wait> {
        let (groups, resolved) = self.groups(id);
        if resolved.executions.len() < groups.len() {
            let mut resolved = ResolvedGroups::default();
            for requirements in groups.clone() {
                resolved.executions.push(self.execution(requirements)?);
            }
            for execution in &resolved.executions {
                resolved.links.extend(&execution.toolchains);
            }
            for execution in &resolved.executions {
                resolved.links.extend(&execution.exec_deps);
            }
            self.resolved_groups[self.node_edges[id.index()].groups as usize] = resolved;
        }
        self.node_flags[id.index()].has_resolved_groups = true;
        Ok(())
    }

    /// Gathers a node's plugins from its deps, and makes those of the kinds that its rule uses its exec deps.
    fn pull_plugins(&mut self, id: NodeId) {
        let Some(mut own) = self.data_mut(id).plugins.take() else { return };
        for (position, flow) in std::mem::take(&mut own.pulls) {
            let dep = self.node(self.deps(id)[position].node).actual().id;
            if self.flags(dep).state == State::Ready
                && let Some(offered) = &self.data(dep).plugins
            {
                own.plugins.pull(&offered.plugins, flow);
            }
        }

        let kinds = &self.node(id).target().rule.uses_plugins;
        let used: Vec<_> = kinds.iter().flat_map(|&kind| own.plugins.of_kind(kind)).collect();
        if !used.is_empty() {
            let mut groups = self.groups(id).0.clone();
            let mut default_group = Requirements::clone(&groups[0]);
            for plugin in used {
                let exec_dep = ExecOrToolchainDep { label: plugin.into(), attr: None };
                add_once(&mut default_group.exec_deps, exec_dep);
            }
            groups[0] = Interned::new(default_group);
            self.set_groups(id, groups);
        }
        self.data_mut(id).plugins = Some(own);
    }

    /// Checks the execution platform of one of a node's exec groups, and the edges that belong to the group.
    fn check_execution(&self, id: NodeId, execution: &Execution, findings: &mut EdgeFindings) {
        if execution.resolution.is_none() {
            findings.has_no_exec_platform = true;
        }
        if let Some(kind) = &execution.error {
            findings.errors.own.extend(self.error_in(id, None, kind.clone()));
        }
        for edge in &execution.failed_edges {
            self.check_edge(edge.toolchain.unwrap_or(id), edge.link, findings);
        }

        let failed_before = findings.errors.failed_deps.len();
        for &link in execution.toolchains.iter().chain(&execution.exec_deps) {
            self.check_edge(id, link, findings);
        }
        // A list without a fallback lets a node go on without an execution platform, but few exec deps can be
        // configured there. If one fails, the missing platform is what the user has to fix.
        let none_fitted = execution.resolution == Some(ExecPlatformResolution::Unspecified)
            && !execution.rejected.is_empty();
        if none_fitted && findings.errors.failed_deps.len() > failed_before {
            findings.errors.own.extend(self.error_in(id, None, self.no_platform_fits(execution)));
        }
    }

    /// Checks one edge that starts at `dependent`.
    fn check_edge(&self, dependent: NodeId, link: Link, findings: &mut EdgeFindings) {
        let dep = self.node(link.node);
        let kind = if let Some(NotReady::Missing(cause)) = self.not_ready(dep.id) {
            let (dep, mut cause) = (dep.label().target, cause.dupe());
            // If the cause has a place, it is an error in the package, which may well declare the toolchain.
            if link.kind == LinkKind::Toolchain
                && cause.place.is_none()
                && let Some(hint) = self.semantics.workspace.hint_for_toolchain(dep)
            {
                cause = cause.hint(hint);
            }
            ConfigureErrorKind::MissingTarget { dep, cause }
        } else if self.is_wrong_kind(link) {
            ConfigureErrorKind::Other(wrong_kind(dep.target()))
        } else {
            match dep.status() {
                Status::Incompatible => {
                    findings.incompatible_deps.push(self.known_as(dep.id));
                    return;
                }
                Status::Failed => {
                    findings.errors.failed_deps.push(dep.id);
                    return;
                }
                Status::Ready if self.is_visible(dependent, link) => return,
                Status::Ready => ConfigureErrorKind::not_visible(dep.target()),
            }
        };
        findings.errors.own.extend(self.error_in(dependent, link.attr, kind));
    }

    fn is_visible(&self, dependent: NodeId, link: Link) -> bool {
        // An edge without an attribute leads to a plugin, whose visibility was checked where it is declared.
        self.flags(link.node).is_public
            || link.attr.is_none()
            || self.node(link.node).target().is_visible_to(self.data(dependent).label.target)
    }

    /// An error of this node. `None` if its target is missing, which is an error of its dependent.
    fn error_in(
        &self,
        id: NodeId,
        attr: Option<AttrId>,
        kind: ConfigureErrorKind,
    ) -> Option<Arc<ConfigureError>> {
        let data = self.data(id);
        let target = data.target.as_ref()?;
        Some(Arc::new(ConfigureError::new(target, Some(data.label.configuration), attr, kind)))
    }
}

/// The error for an edge whose kind does not suit the rule at its end.
pub fn wrong_kind(dep: &Target) -> Diagnostic {
    let label = dep.label;
    if dep.rule.kind == RuleKind::Toolchain {
        Diagnostic::error(format_args!(
            "`{label}` is a toolchain, so it cannot be an ordinary dependency or an exec dep"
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
