//! A view of one configured node: its edges and its choices.

mod trouble;
mod values;

use std::sync::Arc;

use sika_core::{ConfiguredLabel, Name, TargetLabel};
use sika_graph::{PluginKind, Target};

pub use self::trouble::Parents;
use crate::slot::{Placement, Slot, State};
use crate::{Engine, Execution, Host, Link, LinkKind, NodeId, Required, Step};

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
    fn slot(self) -> &'e Slot {
        self.engine.slot(self.id)
    }

    fn placement(self) -> &'e Placement {
        match self.engine.standing(self.id).is_placed {
            true => self.engine.groups(self.id).1,
            false => &self.engine.placements[0],
        }
    }

    pub fn engine(self) -> &'e Engine {
        self.engine
    }

    pub fn label(self) -> ConfiguredLabel {
        self.slot().label
    }

    /// Whether its target exists. Only a node that failed can have an edge to one whose target does not.
    pub fn exists(self) -> bool {
        self.slot().target.is_some()
    }

    /// # Panics
    /// If it does not [exist](Node::exists).
    pub fn target(self) -> &'e Arc<Target> {
        self.slot().target.as_ref().expect("the node's target exists")
    }

    pub fn status(self) -> Status {
        match self.engine.standing(self.id).state {
            State::Ready => Status::Ready,
            _ if self.cause().is_some() => Status::Incompatible,
            _ => Status::Failed,
        }
    }

    pub fn is_toolchain(self) -> bool {
        self.engine.standing(self.id).is_toolchain == Some(true)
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

    /// The choice for each execution group, the default one first. A forward node has none of its own.
    pub fn executions(self) -> impl DoubleEndedIterator<Item = &'e Execution> + Clone {
        self.placement().executions.iter().map(|execution| &**execution)
    }

    /// How it chose its execution platform, if it is a top-level toolchain. Any other toolchain takes its user's.
    pub fn own_choice(self) -> Option<&'e Execution> {
        self.engine.own_choices.get(&self.id)
    }

    /// Where the actions of the default group run.
    pub fn host(self) -> &'e Host {
        self.actual()
            .executions()
            .next()
            .and_then(|execution| execution.host.as_ref())
            .unwrap_or(&Host::Nowhere)
    }

    /// All its edges, in the order of `buck.deps`: ordinary ones, toolchains, tools. A node comes once for each of
    /// its subtargets that is named.
    pub fn links(self) -> impl DoubleEndedIterator<Item = Link> + Clone + 'e {
        self.engine.deps(self.id).iter().chain(&self.placement().links).copied()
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
        self.actual().slot().plugins.iter().flat_map(|own| own.plugins.by_kind())
    }

    /// The node of a tool or a plugin on the platform of one of its groups.
    pub fn tool(self, group: Option<Name>, tool: TargetLabel) -> Option<Node<'e>> {
        let tools = &self.actual().executions().find(|execution| execution.group == group)?.tools;
        tools
            .iter()
            .map(|link| self.engine.node(link.node))
            .find(|node| node.label().target == tool)
    }

    /// What the first request for it asked, if it is a top-level target.
    pub fn request(self) -> Option<&'e Required> {
        self.slot().request.as_deref()
    }

    /// The modifiers of the first request for it; none if it was reached only as a dependency.
    pub fn steps(self) -> Vec<Step> {
        let steps = self
            .request()
            .and_then(|required| self.engine.semantics.steps(self.target(), required).ok());
        steps.unwrap_or_default()
    }
}
