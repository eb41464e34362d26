//! A view of one configured node: its edges and its execution platforms.

mod errors;
mod values;

use std::sync::Arc;

use sika_core::{ConfiguredLabel, Name, TargetLabel};
use sika_graph::{PluginKind, Target};

pub use self::errors::Parents;
use crate::storage::{NodeData, ResolvedGroups, State};
use crate::{Engine, ExecPlatformResolution, Execution, Link, LinkKind, NodeId, Required, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It and all below it are configured.
    Ready,
    Incompatible,
    Failed,
}

#[derive(Clone, Copy)]
pub struct Node<'e> {
    pub(crate) engine: &'e Engine,
    pub id: NodeId,
}

impl<'e> Node<'e> {
    fn data(self) -> &'e NodeData {
        self.engine.data(self.id)
    }

    fn resolved_groups(self) -> &'e ResolvedGroups {
        if self.engine.flags(self.id).has_resolved_groups {
            self.engine.groups(self.id).1
        } else {
            &self.engine.resolved_groups[0]
        }
    }

    pub fn engine(self) -> &'e Engine {
        self.engine
    }

    pub fn label(self) -> ConfiguredLabel {
        self.data().label
    }

    /// Whether its target exists. Only a node that failed can have an edge to one whose target does not.
    pub fn exists(self) -> bool {
        self.data().target.is_some()
    }

    /// # Panics
    /// If it does not [exist](Node::exists).
    pub fn target(self) -> &'e Arc<Target> {
        self.data().target.as_ref().expect("the node's target exists")
    }

    pub fn status(self) -> Status {
        match self.engine.flags(self.id).state {
            State::Ready => Status::Ready,
            _ if self.cause().is_some() => Status::Incompatible,
            _ => Status::Failed,
        }
    }

    pub fn is_toolchain(self) -> bool {
        self.engine.flags(self.id).is_toolchain == Some(true)
    }

    /// For a forward node, the same target after its incoming transition.
    pub fn forward(self) -> Option<Node<'e>> {
        self.engine.forward(self.id).map(|id| self.engine.node(id))
    }

    /// The node that it forwards to, or else itself.
    pub fn actual(self) -> Node<'e> {
        self.forward().unwrap_or(self)
    }

    /// The rule's bare name, or `forward`.
    pub fn rule_name(self) -> &'static str {
        if self.forward().is_some() { "forward" } else { self.target().rule.symbol.name.as_str() }
    }

    /// What was resolved for each exec group, the default group first. A forward node has none of its own.
    pub fn executions(self) -> impl DoubleEndedIterator<Item = &'e Execution> + Clone {
        self.resolved_groups().executions.iter().map(|execution| &**execution)
    }

    /// How it resolved its execution platform, if it is a top-level toolchain. Any other toolchain takes its user's.
    pub fn own_choice(self) -> Option<&'e Execution> {
        self.engine.top_level_toolchains.get(&self.id)
    }

    /// Where the actions of the default exec group run.
    pub fn exec_platform_resolution(self) -> &'e ExecPlatformResolution {
        match self.actual().executions().next() {
            Some(Execution { resolution: Some(resolution), .. }) => resolution,
            _ => &ExecPlatformResolution::Unspecified,
        }
    }

    /// All its edges, in the order of `buck.deps`: ordinary deps, toolchain deps, exec deps. A node comes once for
    /// each of its subtargets that is named.
    pub fn links(self) -> impl DoubleEndedIterator<Item = Link> + Clone + 'e {
        self.engine.deps(self.id).iter().chain(&self.resolved_groups().links).copied()
    }

    pub fn deps(self) -> impl DoubleEndedIterator<Item = Node<'e>> + Clone {
        self.links().map(move |link| self.engine.node(link.node))
    }

    pub fn deps_of_kind(self, wanted: impl Fn(LinkKind) -> bool) -> impl Iterator<Item = Node<'e>> {
        self.links()
            .filter(move |link| wanted(link.kind))
            .map(move |link| self.engine.node(link.node))
    }

    /// The plugins that it declares or pulls, by kind.
    pub fn plugins(self) -> impl Iterator<Item = (PluginKind, Vec<TargetLabel>)> {
        self.actual().data().plugins.iter().flat_map(|own| own.plugins.by_kind())
    }

    /// The node of an exec dep or a plugin, on the platform of one of the exec groups.
    pub fn exec_dep(self, group: Option<Name>, target: TargetLabel) -> Option<Node<'e>> {
        let execution = self.actual().executions().find(|execution| execution.group == group)?;
        let mut nodes = execution.exec_deps.iter().map(|link| self.engine.node(link.node));
        nodes.find(|node| node.label().target == target)
    }

    /// What the first request for it asked, if it is a top-level target.
    pub fn request(self) -> Option<&'e Required> {
        self.data().request.as_deref()
    }

    /// The modifiers of the first request for it; none if it was reached only as a dependency.
    pub fn steps(self) -> Vec<Step> {
        match self.request() {
            Some(required) => {
                self.engine.semantics.steps(self.target(), required).unwrap_or_default()
            }
            None => Vec::new(),
        }
    }
}
