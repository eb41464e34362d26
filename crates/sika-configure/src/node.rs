//! A view of one configured node. It stores edges and choices; attribute values are resolved when someone asks.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use sika_core::{Configuration, ConfiguredLabel, Modifiers, Name, TargetLabel};
use sika_graph::{AttrId, ConfiguredDep, Dep, DepKind, Edge, PluginKind, Target, Value};

use crate::attrs::{Attrs, Surroundings};
use crate::compatibility::Cause;
use crate::slot::{Slot, State, Trouble};
use crate::{
    Engine, Execution, Fault, Host, Incompatibility, Link, LinkKind, Matcher, NodeId, Report,
    Required, Step,
};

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
        let named = self.slot().extras.iter().flat_map(|extras| &extras.named_executions);
        self.slot().execution.iter().chain(named).map(|execution| &**execution)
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
        let toolchains = self.executions().flat_map(|execution| &execution.toolchains);
        let tools = self.executions().flat_map(|execution| &execution.tools);
        self.slot().deps.iter().chain(toolchains).chain(tools).copied()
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
        self.actual().slot().extras.iter().flat_map(|extras| extras.plugins.by_kind())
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

    /// An attribute of its target, resolved. This cannot fail on a node that is ready, unless it is a forward node.
    pub fn try_value(self, id: AttrId) -> Result<Value, Box<Fault>> {
        self.resolve(&mut Matcher::new(&self.engine.semantics), id)
    }

    fn resolve(self, matcher: &mut Matcher<'e>, id: AttrId) -> Result<Value, Box<Fault>> {
        let mut attrs = Attrs::new(matcher, self.target(), self.label().configuration, &self);
        attrs.attr(id).map_err(|problem| Box::new(attrs.fault(problem)))
    }

    /// The attributes that `wanted` picks by name, resolved, in the rule's order. A forward node has only `actual`.
    pub fn attrs_where(self, mut wanted: impl FnMut(&'static str) -> bool) -> Vec<(Name, Value)> {
        if let Some(actual) = self.forward() {
            return Vec::from_iter(
                wanted("actual").then(|| (Name::new("actual"), actual.as_value())),
            );
        }
        let all = self.target().rule.attributes();
        self.values(all.filter(|(_, attribute)| wanted(attribute.name.as_str())).map(|(id, _)| id))
    }

    /// These attributes of its target, resolved.
    pub fn values(self, ids: impl Iterator<Item = AttrId>) -> Vec<(Name, Value)> {
        let (target, mut matcher) = (self.target(), Matcher::new(&self.engine.semantics));
        let resolved = ids.map(|id| {
            let value = self.resolve(&mut matcher, id).unwrap_or_else(|_| target.value(id).clone());
            (target.rule.attribute(id).name, value)
        });
        resolved.collect()
    }

    pub fn attrs(self) -> Vec<(Name, Value)> {
        self.attrs_where(|_| true)
    }

    /// A resolved attribute, or one of the `buck.*` ones.
    pub fn attr(self, name: &str) -> Option<Value> {
        match name.starts_with("buck.") {
            true => self.special_attr(name),
            false => self.attrs_where(|candidate| candidate == name).pop().map(|(_, value)| value),
        }
    }

    /// The names of the `buck.*` attributes, in the order in which they print.
    pub fn special_attr_names(self) -> impl Iterator<Item = &'static str> {
        let dialect = self.engine.semantics.dialect;
        let always = [
            "buck.type",
            "buck.deps",
            "buck.package",
            "buck.oncall",
            "buck.target_configuration",
            "buck.execution_platform",
            "buck.plugins",
        ];
        let groups = dialect.exec_groups.then_some("buck.exec_groups");
        always
            .into_iter()
            .chain(groups)
            .chain((dialect.modifiers == Modifiers::Layered).then_some("buck.modifiers"))
    }

    pub fn special_attr(self, name: &str) -> Option<Value> {
        let text = |text: &dyn ToString| Value::string(&text.to_string());
        Some(match self.special_attr_names().find(|special| *special == name)? {
            "buck.type" => Value::string(self.rule_name()),
            "buck.deps" => Value::List(self.deps().map(Node::as_value).collect()),
            "buck.package" => {
                let file = self.target().package.build_file;
                text(&format_args!("{}:{}", self.label().target.package(), file.file_name()))
            }
            "buck.oncall" => self.target().package.oncall.map_or(Value::None, Value::String),
            "buck.target_configuration" => Value::string(self.label().configuration.as_str()),
            "buck.execution_platform" => text(self.host()),
            "buck.plugins" => {
                let list = |plugins: Vec<TargetLabel>| {
                    Value::List(plugins.iter().map(|label| text(label)).collect())
                };
                Value::Dict(
                    self.plugins()
                        .map(|(kind, plugins)| (Value::String(kind.name), list(plugins)))
                        .collect(),
                )
            }
            "buck.exec_groups" => {
                let entry = |group: &Execution| {
                    Some((Value::String(group.group?), text(group.host.as_ref()?)))
                };
                Value::Dict(self.executions().filter_map(entry).collect())
            }
            _ => {
                let entry = |step: Step| {
                    let file = step.place.map_or(Value::None, |place| text(&place.file));
                    let fields = [
                        ("source", text(&step.source.as_str())),
                        ("modifier", text(&step.modifier)),
                        ("file", file),
                    ];
                    Value::Dict(fields.map(|(key, value)| (Value::string(key), value)).into())
                };
                Value::List(self.steps().into_iter().map(entry).collect())
            }
        })
    }

    /// A dependency on it, as an attribute would hold one.
    fn as_value(self) -> Value {
        let dep = Dep {
            label: self.label().target.into(),
            kind: DepKind::of(Edge::Target(Default::default())),
        };
        let show_execution = self.engine.semantics.dialect.full_toolchain_labels;
        Value::Configured(Box::new(ConfiguredDep { dep, node: self.label(), show_execution }))
    }

    /// The nodes from it to the one that is incompatible by its own attributes; none if it is not incompatible.
    pub fn incompatible_chain(self) -> impl Iterator<Item = Node<'e>> {
        let first = Some(self.actual()).filter(|node| node.status() == Status::Incompatible);
        std::iter::successors(first, |node| match node.cause()? {
            Cause::Dependency { next, .. } => Some(node.engine.node(*next).actual()),
            Cause::Own(_) => None,
        })
    }

    fn cause(self) -> Option<&'e Cause> {
        match self.engine.trouble(self.id)? {
            Trouble::Incompatible(cause) => Some(cause),
            _ => None,
        }
    }

    /// The last node of that chain.
    pub(crate) fn culprit(self) -> Node<'e> {
        match self.cause() {
            Some(Cause::Dependency { culprit, .. }) => self.engine.node(*culprit),
            _ => self,
        }
    }

    pub fn incompatibility(self) -> Option<Incompatibility> {
        self.incompatibility_within(usize::MAX)
    }

    /// The same for a message, in constant time: of a long chain it has only the start and the last node.
    pub fn brief_incompatibility(self) -> Option<Incompatibility> {
        self.incompatibility_within(20)
    }

    fn incompatibility_within(self, length: usize) -> Option<Incompatibility> {
        let culprit = self.culprit();
        let Cause::Own(reason) = culprit.cause()? else { return None };
        let mut before = self.incompatible_chain().take_while(|node| node.id != culprit.id).fuse();
        let chain = before.by_ref().take(length).chain([culprit]).map(Node::label).collect();
        let (reason, place) = (reason.clone(), Some(culprit.target().place()));
        Some(Incompatibility { chain, has_gap: before.next().is_some(), reason, place })
    }

    /// Every fault that makes it fail, nearest first.
    pub fn reports(self) -> Vec<Report> {
        let mut parents = Parents::default();
        let faults: Vec<_> = self.faults(&mut parents).collect();
        faults.into_iter().map(|(id, fault)| self.engine.report(id, fault, &parents)).collect()
    }

    /// The same faults, each with the node that has it. Nodes that are already in `parents` are not gone into again.
    pub fn faults(self, parents: &mut Parents) -> impl Iterator<Item = (NodeId, &'e Arc<Fault>)> {
        let mut queue = VecDeque::from([(self.id, None)]);
        let failures = std::iter::from_fn(move || {
            loop {
                let (id, parent) = queue.pop_front()?;
                if let (Some(Trouble::Failed(failure)), Entry::Vacant(new)) =
                    (self.engine.trouble(id), parents.entry(id))
                {
                    new.insert(parent);
                    queue.extend(failure.below.iter().map(|&below| (below, Some(id))));
                    return Some((id, failure));
                }
            }
        });
        failures.flat_map(|(id, failure)| failure.faults.iter().map(move |fault| (id, fault)))
    }
}

/// For each node that a search for faults went into, the node that it came from.
pub type Parents = FxHashMap<NodeId, Option<NodeId>>;

impl Engine {
    pub(crate) fn report(&self, id: NodeId, fault: &Arc<Fault>, parents: &Parents) -> Report {
        let path = std::iter::successors(Some(id), |id| *parents.get(id)?);
        let mut chain: Vec<_> =
            path.filter(|&id| self.known_as(id) == id).map(|id| self.slot(id).label).collect();
        chain.reverse();
        Report { fault: Arc::clone(fault), chain }
    }
}

impl Surroundings for Node<'_> {
    fn execution(&self, group: Option<Name>) -> Configuration {
        let host = self
            .executions()
            .find(|execution| execution.group == group)
            .and_then(|found| found.host.as_ref());
        host.unwrap_or(&Host::Nowhere).configuration()
    }

    fn tool(&self, group: Option<Name>, tool: TargetLabel) -> ConfiguredLabel {
        let unplaced = || ConfiguredLabel::new(tool, self.execution(group));
        Node::tool(*self, group, tool).map_or_else(unplaced, Node::label)
    }

    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel {
        match self.engine.semantics.dialect.forward_nodes {
            true => label,
            false => self.engine.find(label).map_or(label, |id| self.engine.slot(id).label),
        }
    }
}
