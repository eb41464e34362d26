//! Planning: all that one node can work out without any other node.

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Interned, Label, Name};
use sika_graph::{
    Attr, AttrId, Attribute, Dep, Edge, PluginKind, RuleKind, Target, TransitionId, Value,
};
use smallvec::SmallVec;

use crate::attrs::{Attrs, Unlinked};
use crate::compatibility::unsatisfied;
use crate::exec_platform::{ExecOrToolchainDep, Requirements};
use crate::resolve::{ResolveError, Resolver, resolve};
use crate::storage::{Groups, NodeFlags, PluginState, State};
use crate::{ConfigureError, ConfigureErrorKind, IncompatibleReason, LinkKind, Matcher};

type Result<T, E = ConfigureErrorKind> = std::result::Result<T, E>;

pub(crate) enum Plan {
    /// The target does not exist, or its package does not load.
    Missing(Diagnostic),
    Failed(Vec<ConfigureError>),
    Incompatible(IncompatibleReason),
    /// Its incoming transition leads to this other configuration.
    Forward(Configuration),
    Edges(Edges),
}

pub(crate) struct Edges {
    /// Each ordinary dep, with the first attribute that names it.
    pub deps: Vec<((Label, Configuration), (AttrId, LinkKind))>,
    pub groups: Groups,
    pub plugins: Option<Box<PluginState>>,
}

/// A node's plan, with what the linker needs to know of its target.
pub(crate) struct Planned {
    pub target: Option<Arc<Target>>,
    pub flags: NodeFlags,
    pub plan: Plan,
}

/// A node's ordinary deps without repeats, in the order in which its attributes name them.
type DepSet = IndexMap<(Label, Configuration), (AttrId, LinkKind), FxBuildHasher>;

/// One thread's planner, which keeps its buffers from node to node.
pub(crate) struct Planner<'s> {
    matcher: Matcher<'s>,
    deps: DepSet,
    attr_buffer: Vec<Attr>,
    /// Whether to plan the edges even of a node that its own attributes make incompatible.
    pub ignores_compatibility: bool,
}

impl<'s> Planner<'s> {
    pub fn new(matcher: Matcher<'s>) -> Planner<'s> {
        Planner {
            matcher,
            deps: IndexMap::default(),
            attr_buffer: Vec::new(),
            ignores_compatibility: false,
        }
    }

    pub fn plan(&mut self, label: ConfiguredLabel) -> Planned {
        match self.matcher.semantics.frontend.target(label.target) {
            Ok(target) => self.plan_loaded(target, label),
            Err(error) => {
                Planned { target: None, flags: NodeFlags::default(), plan: Plan::Missing(error) }
            }
        }
    }

    pub fn plan_loaded(&mut self, target: Arc<Target>, label: ConfiguredLabel) -> Planned {
        let plan = self.plan_target(&target, label);
        let flags = NodeFlags {
            state: State::Planned,
            is_toolchain: Some(target.rule.kind == RuleKind::Toolchain),
            is_public: target.is_public(),
            ..NodeFlags::default()
        };
        Planned { target: Some(target), flags, plan }
    }

    fn plan_target(&mut self, target: &Target, label: ConfiguredLabel) -> Plan {
        self.deps.clear();
        // A target from the cache can list its deps without unpacking its attributes, if we pick the branches.
        let cell = label.target.cell();
        let choose =
            &mut |keys: &[Label]| self.matcher.choose_by_keys(keys, label.configuration, cell);
        let explicit = target.explicit_attrs.iter_for_planning(choose, &mut self.attr_buffer);
        let mut planner = NodePlanner {
            attrs: Attrs::new(&mut self.matcher, target, label.configuration, &Unlinked),
            label,
            deps: &mut self.deps,
            groups: SmallVec::new(),
            plugins: None,
        };
        match planner.plan(explicit, self.ignores_compatibility) {
            Ok(plan) => plan,
            Err(kind) => planner.plan_for_error(kind),
        }
    }
}

/// Whether a value holds deps, selects or transitions, in any of its branches. Each kind includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Contents {
    /// Nothing that planning has to look at.
    Data,
    DepsOrSelects,
    /// A dep in another configuration.
    Transitions,
}

type AttrsToPlan<'a> = SmallVec<[(AttrId, &'a Value, Contents); 16]>;

/// The state of planning one node.
struct NodePlanner<'a, 's> {
    attrs: Attrs<'a, 's>,
    label: ConfiguredLabel,
    deps: &'a mut DepSet,
    groups: SmallVec<[Requirements; 1]>,
    plugins: Option<Box<PluginState>>,
}

impl<'a> NodePlanner<'a, '_> {
    /// The order of these steps is Buck2's, and decides which error a target with several gets.
    fn plan(
        &mut self,
        explicit: impl Iterator<Item = &'a Attr>,
        ignores_compatibility: bool,
    ) -> Result<Plan> {
        let attrs = self.attrs_to_plan(explicit)?;
        if let Some(id) = self.attrs.target.incoming_transition() {
            let configuration = self.apply_incoming_transition(id)?;
            if configuration != self.label.configuration {
                return Ok(Plan::Forward(configuration));
            }
        }
        if !ignores_compatibility && let Some(reason) = self.own_incompatibility()? {
            return Ok(Plan::Incompatible(reason));
        }

        self.create_groups();
        let mut errors = Vec::new();
        for &(id, value, contents) in &attrs {
            let Err(kind) = self.plan_attr(id, value, contents) else { continue };
            if !matches!(kind, ConfigureErrorKind::Resolve(ResolveError::Incompatible(_))) {
                errors.push(self.attrs.error(kind));
            } else if errors.is_empty() {
                // A `select_incompatible()` hides the errors of later attributes, but not those of earlier ones.
                return Err(kind);
            }
        }
        if !errors.is_empty() {
            return Ok(Plan::Failed(errors));
        }

        self.add_exec_constraints()?;
        Ok(Plan::Edges(Edges {
            deps: self.deps.drain(..).collect(),
            groups: self.groups.drain(..).map(Interned::new).collect(),
            plugins: self.plugins.take(),
        }))
    }

    /// A `select_incompatible()` travels as an error, but makes the node incompatible rather than fail.
    fn plan_for_error(&self, kind: ConfigureErrorKind) -> Plan {
        let error = self.attrs.error(kind);
        if let ConfigureErrorKind::Resolve(ResolveError::Incompatible(message)) = error.kind
            && let Some(attribute) = error.attribute
        {
            return Plan::Incompatible(IncompatibleReason::Selected { attribute, message });
        }
        Plan::Failed(vec![error])
    }

    /// The attributes that hold deps or selects.
    fn attrs_to_plan(
        &mut self,
        explicit: impl Iterator<Item = &'a Attr>,
    ) -> Result<AttrsToPlan<'a>> {
        let target = self.attrs.target;
        let semantics = self.attrs.matcher.semantics;
        let mut to_plan = SmallVec::new();
        for (id, value) in target.with_live_defaults(explicit) {
            if semantics.is_left_unresolved(target, value) {
                continue;
            }
            self.attrs.enter(Some(id));
            let contents = self.validate(value).map_err(ConfigureErrorKind::Other)?;
            if contents != Contents::Data {
                to_plan.push((id, value, contents));
            }
        }
        self.attrs.enter(None);
        Ok(to_plan)
    }

    /// Checks every select key and compatibility entry in a value, also in branches that are not taken, and says what
    /// the value holds.
    fn validate(&mut self, value: &Value) -> Result<Contents, Diagnostic> {
        let configuration = self.label.configuration;
        let cell = self.label.target.cell();
        let mut contents = match value {
            // The commonest values, which have nothing inside them.
            Value::None | Value::String(_) | Value::Source(_) | Value::Visibility(_) => {
                return Ok(Contents::Data);
            }
            Value::Dep(dep) => {
                return Ok(match dep.edge() {
                    Edge::Transition { .. } | Edge::Split(_) | Edge::Pinned { .. } => {
                        Contents::Transitions
                    }
                    Edge::Compatibility => {
                        self.attrs.matcher.validate(dep.label, configuration, cell)?;
                        Contents::Data
                    }
                    _ => Contents::DepsOrSelects,
                });
            }
            Value::Select(select) => {
                for key in select.keys() {
                    let valid = self.attrs.matcher.validate(key, configuration, cell);
                    valid.map_err(|error| error.at(select.place))?;
                }
                Contents::DepsOrSelects
            }
            Value::Sum(_) | Value::Fail(_) | Value::Incompatible(_) => Contents::DepsOrSelects,
            _ => Contents::Data,
        };
        value.try_for_each_child(|child| {
            contents = contents.max(self.validate(child)?);
            Ok::<_, Diagnostic>(())
        })?;
        Ok(contents)
    }

    fn apply_incoming_transition(&mut self, id: TransitionId) -> Result<Configuration> {
        let outputs = self.attrs.transition(id)?;
        let configuration = outputs.one(id).map_err(ConfigureErrorKind::Transition)?;
        if configuration != self.label.configuration {
            self.check_transition_keeps_its_inputs(id, configuration)?;
        }
        Ok(configuration)
    }

    /// An incoming transition runs again on the node that it leads to. It can be relied on to stay there only if the
    /// attributes that it reads are the same there.
    fn check_transition_keeps_its_inputs(
        &mut self,
        id: TransitionId,
        after: Configuration,
    ) -> Result<()> {
        let target = self.attrs.target;
        let inputs = self.attrs.matcher.semantics.transition_inputs(target, id);
        for input in inputs.map_err(ConfigureErrorKind::Transition)? {
            let before = self.attrs.attr(input)?;
            let after = Attrs::new(self.attrs.matcher, target, after, &Unlinked).attr(input);
            if after.is_ok_and(|after| after != before) {
                let name = target.rule.attribute(input).name;
                let error = Diagnostic::error(format_args!(
                    "the transition `{id}` changes `{name}`, which it reads"
                ))
                .hint("select it only on what the transition leaves alone");
                return Err(ConfigureErrorKind::Transition(error));
            }
        }
        Ok(())
    }

    /// The labels in a list attribute whose default is empty.
    fn labels(&mut self, id: AttrId) -> Result<Vec<Label>> {
        if self.attrs.target.explicit_attr(id).is_none() {
            return Ok(Vec::new());
        }
        Ok(self.attrs.attr(id)?.items().iter().filter_map(Value::label).collect())
    }

    /// Why the node's own `target_compatible_with` and `compatible_with` exclude its configuration, if they do.
    fn own_incompatibility(&mut self) -> Result<Option<IncompatibleReason>> {
        let of_rule = &self.attrs.target.rule.target_compatible_with;
        let mut all = of_rule.clone();
        all.extend(self.labels(AttrId::TARGET_COMPATIBLE_WITH)?);
        let any = self.labels(AttrId::COMPATIBLE_WITH)?;
        self.attrs.enter(None);

        let matcher = &mut *self.attrs.matcher;
        if !all.is_empty() && !any.is_empty() && !matcher.semantics.dialect.layered_compatibility {
            let error = Diagnostic::error(
                "a target cannot have both `target_compatible_with` and `compatible_with`",
            )
            .hint("keep `target_compatible_with`, and say \"any of\" with a select in it");
            return Err(ConfigureErrorKind::Other(error));
        }

        let configuration = self.label.configuration;
        let cell = self.label.target.cell();
        // The target's own entries were validated with its other attributes.
        for &entry in of_rule {
            matcher.validate(entry, configuration, cell).map_err(ConfigureErrorKind::Other)?;
        }
        let matches = |entry| Ok(matcher.matches(entry, configuration, cell)?.is_some());
        let failing = unsatisfied(&all, &any, matches).map_err(ConfigureErrorKind::UnknownValue)?;
        if failing.is_empty() {
            return Ok(None);
        }
        Ok(Some(IncompatibleReason::Unsatisfied(failing)))
    }

    /// Starts the requirements of the default exec group, and of each group that the rule declares.
    fn create_groups(&mut self) {
        self.groups.push(Requirements::none(self.label));
        for group in &self.attrs.target.rule.exec_groups {
            self.groups.push(Requirements {
                group: Some(group.name),
                compatible_with: group.exec_compatible_with.clone(),
                ..Requirements::none(self.label)
            });
        }
    }

    fn group(&mut self, name: Option<Name>) -> &mut Requirements {
        // Loading has refused unknown names.
        let position = self.groups.iter().position(|group| group.group == name);
        &mut self.groups[position.unwrap_or(0)]
    }

    /// Adds `exec_compatible_with` and `exec_group_compatible_with` to the requirements of the groups.
    fn add_exec_constraints(&mut self) -> Result<()> {
        self.groups[0].compatible_with = self.labels(AttrId::EXEC_COMPATIBLE_WITH)?;
        if self.groups.len() == 1 {
            return Ok(());
        }
        let Some(id) = self.attrs.target.rule.find(Attribute::EXEC_GROUP_COMPATIBLE_WITH) else {
            return Ok(());
        };
        let Value::Dict(by_group) = self.attrs.attr(id)? else { return Ok(()) };
        for (name, entries) in &by_group {
            if let Value::String(name) = name {
                let entries = entries.items().iter().filter_map(Value::label);
                self.group(Some(*name)).compatible_with.extend(entries);
            }
        }
        Ok(())
    }

    fn plan_attr(&mut self, id: AttrId, value: &Value, contents: Contents) -> Result<()> {
        self.attrs.enter(Some(id));
        if contents == Contents::Transitions && matches!(value, Value::Select(_) | Value::Sum(_)) {
            self.check_all_branches(value)?;
        }
        self.collect_deps(id, value)?;
        Ok(())
    }

    /// The platform of an `attrs.configured_dep()` must be valid even in a branch that is not taken. Buck2 runs
    /// outgoing transitions there too.
    fn check_all_branches(&mut self, value: &Value) -> Result<()> {
        if let Value::Dep(dep) = value {
            let is_eager = self.attrs.matcher.semantics.dialect.eager_transitions;
            match *dep.edge() {
                Edge::Pinned { .. } => self.attrs.configurations(*dep, |_, _| {})?,
                Edge::Transition { id, .. } | Edge::Split(id) if is_eager => {
                    self.attrs.transition(id)?;
                }
                _ => {}
            }
        }
        value.try_for_each_child(|child| self.check_all_branches(child))
    }

    /// Records the deps in the branches that are taken, without building the resolved value. Gives the value itself,
    /// or for a select the branch taken.
    fn collect_deps<'v>(&mut self, attr: AttrId, value: &'v Value) -> Result<&'v Value> {
        match value {
            Value::Select(select) => {
                let branch = self.attrs.branch(select)?;
                return self.collect_deps(attr, branch);
            }
            Value::Sum(parts) => {
                let mut only_lists = true;
                for part in parts {
                    only_lists &= matches!(self.collect_deps(attr, part)?, Value::List(_));
                }
                // Lists can always be joined. For anything else, the only way to know is to try.
                if !only_lists {
                    resolve(value, &mut self.attrs)?;
                }
            }
            Value::Fail(message) => return Err(ResolveError::Fail(*message).into()),
            Value::Incompatible(message) => return Err(ResolveError::Incompatible(*message).into()),
            Value::Dep(dep) => self.add_dep(attr, *dep)?,
            _ => value.try_for_each_child(|child| self.collect_deps(attr, child).map(drop))?,
        }
        Ok(value)
    }

    fn add_dep(&mut self, attr: AttrId, dep: Dep) -> Result<()> {
        match *dep.edge() {
            Edge::Target(_) | Edge::Source => self.add_ordinary_dep(attr, dep, LinkKind::Dep),
            Edge::Pinned { .. } => self.add_ordinary_dep(attr, dep, LinkKind::Pinned),
            Edge::Transition { .. } | Edge::Split(_) => {
                if self.attrs.target.rule.kind == RuleKind::Toolchain {
                    let error = Diagnostic::error(
                        "a toolchain cannot have a dependency that goes through a transition",
                    )
                    .hint("move it to an ordinary target that the toolchain depends on");
                    return Err(ConfigureErrorKind::Other(error));
                }
                self.add_ordinary_dep(attr, dep, LinkKind::Transition)
            }
            Edge::Exec { group } => {
                let exec_dep = ExecOrToolchainDep { label: dep.label, attr: Some(attr) };
                add_once(&mut self.group(group).exec_deps, exec_dep);
                Ok(())
            }
            Edge::Toolchain { group } => {
                // Unlike other deps, a toolchain is listed once however many of its subtargets are named.
                let label = dep.label.target().into();
                let toolchain = ExecOrToolchainDep { label, attr: Some(attr) };
                add_once(&mut self.group(group).toolchains, toolchain);
                Ok(())
            }
            Edge::Plugin(kind) => self.add_plugin(kind, dep),
            // These name a target without depending on it.
            Edge::Label
            | Edge::Compatibility
            | Edge::DefaultPlatform
            | Edge::IncomingTransition
            | Edge::Modifier => Ok(()),
        }
    }

    fn add_ordinary_dep(&mut self, attr: AttrId, dep: Dep, kind: LinkKind) -> Result<()> {
        self.attrs.configurations(dep, |_, configuration| {
            let entry = self.deps.entry((dep.label, configuration));
            if let Edge::Target(flow) = dep.edge()
                && !flow.is_empty()
            {
                self.plugins.get_or_insert_default().pulls.push((entry.index(), flow));
            }
            entry.or_insert((attr, kind));
        })
    }

    /// A plugin is configured only by the rule that uses it, so what can be checked without that is checked here.
    fn add_plugin(&mut self, kind: PluginKind, dep: Dep) -> Result<()> {
        let dep = dep.label.target();
        let plugin = self.attrs.matcher.semantics.frontend.target(dep);
        let plugin = plugin.map_err(|cause| ConfigureErrorKind::MissingTarget { dep, cause })?;
        if plugin.rule.kind == RuleKind::Toolchain {
            let error = Diagnostic::error(format_args!("the toolchain `{dep}` cannot be a plugin"));
            return Err(ConfigureErrorKind::Other(error));
        }
        if !plugin.is_visible_to(self.label.target) {
            return Err(ConfigureErrorKind::not_visible(&plugin));
        }
        self.plugins.get_or_insert_default().plugins.add(kind, dep, true);
        Ok(())
    }
}

pub(crate) fn add_once(deps: &mut Vec<ExecOrToolchainDep>, new: ExecOrToolchainDep) {
    if deps.iter().all(|known| known.label != new.label) {
        deps.push(new);
    }
}
