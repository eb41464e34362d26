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
use crate::exec_platform::{Requirements, Use};
use crate::resolve::{Refusal, Resolver, resolve};
use crate::slot::{Groups, PluginState, Standing, State};
use crate::{Fault, LinkKind, Matcher, Problem, Reason};

pub(crate) enum Plan {
    /// The target does not exist, or its package does not load.
    Missing(Diagnostic),
    Failed(Vec<Fault>),
    Incompatible(Reason),
    /// Its incoming transition leads to another configuration.
    Moved(Configuration),
    Edges(Edges),
}

pub(crate) struct Edges {
    pub deps: Vec<((Label, Configuration), (AttrId, LinkKind))>,
    pub groups: Groups,
    pub plugins: Option<Box<PluginState>>,
}

/// A node's plan, with what the linker needs to know of its target.
pub(crate) struct Planned {
    pub target: Option<Arc<Target>>,
    pub standing: Standing,
    pub plan: Plan,
}

/// One thread's planner, which keeps its buffers from node to node.
pub(crate) struct Planner<'s> {
    matcher: Matcher<'s>,
    deps: IndexMap<(Label, Configuration), (AttrId, LinkKind), FxBuildHasher>,
    outline: Vec<Attr>,
}

impl<'s> Planner<'s> {
    pub fn new(matcher: Matcher<'s>) -> Planner<'s> {
        Planner { matcher, deps: IndexMap::default(), outline: Vec::new() }
    }

    pub fn plan(&mut self, label: ConfiguredLabel) -> Planned {
        match self.matcher.semantics.frontend.target(label.target) {
            Ok(target) => self.plan_loaded(target, label),
            Err(error) => {
                Planned { target: None, standing: Standing::default(), plan: Plan::Missing(error) }
            }
        }
    }

    pub fn plan_loaded(&mut self, target: Arc<Target>, label: ConfiguredLabel) -> Planned {
        self.deps.clear();
        let cell = label.target.cell();
        let choose =
            &mut |keys: &[Label]| self.matcher.choose_by_keys(keys, label.configuration, cell);
        let written = target.written.skim(choose, &mut self.outline);
        let mut planning = Planning {
            attrs: Attrs::new(&mut self.matcher, &target, label.configuration, &Unlinked),
            label,
            deps: &mut self.deps,
            groups: SmallVec::new(),
            plugins: None,
            faults: Vec::new(),
        };
        let plan = planning.plan(written).unwrap_or_else(|problem| planning.stop(problem));
        drop(planning);
        let standing = Standing {
            state: State::Planned,
            is_toolchain: Some(target.rule.kind == RuleKind::Toolchain),
            is_public: target.is_public(),
            ..Standing::default()
        };
        Planned { target: Some(target), standing, plan }
    }
}

/// The most that a value has for planning to do, in any of its branches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Holds {
    Data,
    /// Labels or selects.
    Choices,
    /// A dependency in another configuration.
    Moves,
}

type LiveAttrs<'a> = SmallVec<[(AttrId, &'a Value, Holds); 16]>;

struct Planning<'a, 's> {
    attrs: Attrs<'a, 's>,
    label: ConfiguredLabel,
    deps: &'a mut IndexMap<(Label, Configuration), (AttrId, LinkKind), FxBuildHasher>,
    groups: SmallVec<[Requirements; 1]>,
    plugins: Option<Box<PluginState>>,
    faults: Vec<Fault>,
}

impl<'a> Planning<'a, '_> {
    fn plan(&mut self, written: impl Iterator<Item = &'a Attr>) -> Result<Plan, Problem> {
        let target = self.attrs.target;
        let live = self.live_attrs(written)?;
        if let Some(id) = target.incoming_transition()
            && let Some(configuration) = self.move_through(id)?
        {
            return Ok(Plan::Moved(configuration));
        }
        let failing = self.own_unsatisfied()?;
        if !failing.is_empty() {
            return Ok(Plan::Incompatible(Reason::Unsatisfied(failing)));
        }
        self.open_groups();
        for &(id, value, holds) in &live {
            self.attrs.enter(Some(id));
            let checked = if holds == Holds::Moves { self.check_untaken(value) } else { Ok(()) };
            match checked.and_then(|()| self.gather(id, value).map(drop)) {
                Ok(()) => {}
                Err(problem @ Problem::Refused(Refusal::Incompatible(_)))
                    if self.faults.is_empty() =>
                {
                    return Err(problem);
                }
                Err(Problem::Refused(Refusal::Incompatible(_))) => {}
                Err(problem) => self.faults.push(self.attrs.fault(problem)),
            }
        }
        if !self.faults.is_empty() {
            return Ok(Plan::Failed(std::mem::take(&mut self.faults)));
        }
        self.add_exec_constraints()?;
        Ok(Plan::Edges(Edges {
            deps: self.deps.drain(..).collect(),
            groups: self.groups.drain(..).map(Interned::new).collect(),
            plugins: self.plugins.take(),
        }))
    }

    fn stop(&self, problem: Problem) -> Plan {
        let fault = self.attrs.fault(problem);
        match (&fault.problem, fault.attribute) {
            (&Problem::Refused(Refusal::Incompatible(message)), Some(attribute)) => {
                Plan::Incompatible(Reason::Selected { attribute, message })
            }
            _ => Plan::Failed(vec![fault]),
        }
    }

    /// The attributes that hold more than data.
    fn live_attrs(
        &mut self,
        written: impl Iterator<Item = &'a Attr>,
    ) -> Result<LiveAttrs<'a>, Problem> {
        let (target, semantics) = (self.attrs.target, self.attrs.matcher.semantics);
        let mut live = SmallVec::new();
        for (id, value) in target.with_live_defaults(written) {
            if semantics.is_left_unresolved(target, value) {
                continue;
            }
            self.attrs.enter(Some(id));
            let holds = self.survey(value).map_err(Problem::Other)?;
            if holds > Holds::Data {
                live.push((id, value, holds));
            }
        }
        self.attrs.enter(None);
        Ok(live)
    }

    /// Also checks that every key and compatibility entry is one, in whichever branch it stands.
    fn survey(&mut self, value: &Value) -> Result<Holds, Diagnostic> {
        let (configuration, cell) = (self.label.configuration, self.label.target.cell());
        let mut holds = match value {
            Value::None | Value::String(_) | Value::Source(_) | Value::Visibility(_) => {
                return Ok(Holds::Data);
            }
            Value::Dep(dep) => {
                return match dep.edge() {
                    Edge::Transition { .. } | Edge::Split(_) | Edge::Pinned { .. } => {
                        Ok(Holds::Moves)
                    }
                    Edge::Compatibility => self
                        .attrs
                        .matcher
                        .validate(dep.label, configuration, cell)
                        .map(|()| Holds::Data),
                    _ => Ok(Holds::Choices),
                };
            }
            Value::Select(select) => {
                for key in select.keys() {
                    let valid = self.attrs.matcher.validate(key, configuration, cell);
                    valid.map_err(|error| error.at(select.place))?;
                }
                Holds::Choices
            }
            Value::Sum(_) | Value::Fail(_) | Value::Incompatible(_) => Holds::Choices,
            _ => Holds::Data,
        };
        value
            .try_for_each_child(|child| self.survey(child).map(|inner| holds = holds.max(inner)))?;
        Ok(holds)
    }

    /// The configuration after an incoming transition, if it is another.
    fn move_through(&mut self, id: TransitionId) -> Result<Option<Configuration>, Problem> {
        let (target, semantics) = (self.attrs.target, self.attrs.matcher.semantics);
        let moved = self.attrs.transition(id)?.one(id).map_err(Problem::Transition)?;
        if moved == self.label.configuration {
            return Ok(None);
        }
        // The transition runs again in the new configuration, and only gives the same if it is given the same.
        for input in semantics.transition_inputs(target, id).map_err(Problem::Transition)? {
            let before = self.attrs.attr(input)?;
            if Attrs::new(self.attrs.matcher, target, moved, &Unlinked)
                .attr(input)
                .is_ok_and(|after| after != before)
            {
                let name = target.rule.attribute(input).name;
                let error = Diagnostic::error(format_args!(
                    "the transition `{id}` changes `{name}`, which it reads"
                ));
                return Err(Problem::Transition(
                    error.hint("select it only on what the transition leaves alone"),
                ));
            }
        }
        Ok(Some(moved))
    }

    fn labels(&mut self, id: AttrId) -> Result<Vec<Label>, Problem> {
        if self.attrs.target.written(id).is_none() {
            return Ok(Vec::new());
        }
        Ok(self.attrs.attr(id)?.items().iter().filter_map(Value::label).collect())
    }

    fn own_unsatisfied(&mut self) -> Result<Vec<Label>, Problem> {
        let mut all = self.attrs.target.rule.target_compatible_with.clone();
        all.extend(self.labels(AttrId::TARGET_COMPATIBLE_WITH)?);
        let any = self.labels(AttrId::COMPATIBLE_WITH)?;
        self.attrs.enter(None);
        if !all.is_empty()
            && !any.is_empty()
            && !self.attrs.matcher.semantics.dialect.layered_compatibility
        {
            let error = Diagnostic::error(
                "a target cannot have both `target_compatible_with` and `compatible_with`",
            );
            return Err(Problem::Other(
                error.hint("keep `target_compatible_with`, and say \"any of\" with a select in it"),
            ));
        }
        let (configuration, cell) = (self.label.configuration, self.label.target.cell());
        for &entry in &self.attrs.target.rule.target_compatible_with {
            self.attrs.matcher.validate(entry, configuration, cell).map_err(Problem::Other)?;
        }
        unsatisfied(&all, &any, |entry| {
            Ok(self.attrs.matcher.matches(entry, configuration, cell)?.is_some())
        })
        .map_err(Problem::UnknownValue)
    }

    fn open_groups(&mut self) {
        self.groups.push(Requirements::none(self.label));
        self.groups.extend(self.attrs.target.rule.exec_groups.iter().map(|group| Requirements {
            group: Some(group.name),
            compatible_with: group.exec_compatible_with.clone(),
            ..Requirements::none(self.label)
        }));
    }

    fn group(&mut self, name: Option<Name>) -> &mut Requirements {
        let position = self.groups.iter().position(|group| group.group == name);
        &mut self.groups[position.unwrap_or(0)]
    }

    fn add_exec_constraints(&mut self) -> Result<(), Problem> {
        self.groups[0].compatible_with = self.labels(AttrId::EXEC_COMPATIBLE_WITH)?;
        let by_group = self
            .groups
            .get(1)
            .and_then(|_| self.attrs.target.rule.find(Attribute::EXEC_GROUP_COMPATIBLE_WITH));
        let Some(Value::Dict(by_group)) = by_group.map(|id| self.attrs.attr(id)).transpose()?
        else {
            return Ok(());
        };
        for (name, entries) in &by_group {
            let Value::String(name) = name else { continue };
            self.group(Some(*name))
                .compatible_with
                .extend(entries.items().iter().filter_map(Value::label));
        }
        Ok(())
    }

    /// A pinned dependency's platform, and by policy a transition, must work even in a branch that is not taken.
    fn check_untaken(&mut self, value: &Value) -> Result<(), Problem> {
        if !matches!(value, Value::Select(_) | Value::Sum(_)) {
            return Ok(());
        }
        let eager = self.attrs.matcher.semantics.dialect.eager_transitions;
        let mut result = Ok(());
        value.walk(&mut |value| {
            if let (Value::Dep(dep), Ok(())) = (value, &result) {
                match *dep.edge() {
                    Edge::Pinned { .. } => result = self.attrs.configurations(*dep, |_, _| {}),
                    Edge::Transition { id, .. } | Edge::Split(id) if eager => {
                        result = self.attrs.transition(id).map(drop)
                    }
                    _ => {}
                }
            }
        });
        result
    }

    /// Notes the labels in the branches taken, without building the resolved value. Gives the branch that it ends in.
    fn gather<'v>(&mut self, attr: AttrId, value: &'v Value) -> Result<&'v Value, Problem> {
        match value {
            Value::Select(select) => {
                let branch = self.attrs.branch(select)?;
                return self.gather(attr, branch);
            }
            Value::Sum(parts) => {
                let mut only_lists = true;
                for part in parts {
                    only_lists &= matches!(self.gather(attr, part)?, Value::List(_));
                }
                // Lists always join. Whether anything else does takes a try.
                if !only_lists {
                    resolve(value, &mut self.attrs)?;
                }
            }
            Value::Fail(message) => return Err(Refusal::Fail(*message).into()),
            Value::Incompatible(message) => return Err(Refusal::Incompatible(*message).into()),
            Value::Dep(dep) => self.note(attr, *dep)?,
            _ => value.try_for_each_child(|child| self.gather(attr, child).map(drop))?,
        }
        Ok(value)
    }

    fn note(&mut self, attr: AttrId, dep: Dep) -> Result<(), Problem> {
        let used = Use { label: dep.label, attr: Some(attr) };
        let kind = match *dep.edge() {
            Edge::Target(_) | Edge::Source => LinkKind::Dep,
            Edge::Transition { .. } | Edge::Split(_)
                if self.attrs.target.rule.kind == RuleKind::Toolchain =>
            {
                let error = Diagnostic::error(
                    "a toolchain cannot have a dependency that goes through a transition",
                );
                return Err(Problem::Other(
                    error.hint("move it to an ordinary target that the toolchain depends on"),
                ));
            }
            Edge::Transition { .. } | Edge::Split(_) => LinkKind::Transition,
            Edge::Pinned { .. } => LinkKind::Pinned,
            Edge::Exec { group } => {
                add_once(&mut self.group(group).tools, used);
                return Ok(());
            }
            Edge::Toolchain { group } => {
                add_once(
                    &mut self.group(group).toolchains,
                    Use { label: dep.label.target().into(), ..used },
                );
                return Ok(());
            }
            Edge::Plugin(kind) => return self.note_plugin(kind, dep),
            Edge::Label
            | Edge::Compatibility
            | Edge::DefaultPlatform
            | Edge::IncomingTransition
            | Edge::Modifier => {
                return Ok(());
            }
        };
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

    fn note_plugin(&mut self, kind: PluginKind, dep: Dep) -> Result<(), Problem> {
        let dep = dep.label.target();
        let plugin = self.attrs.matcher.semantics.frontend.target(dep);
        let plugin = plugin.map_err(|cause| Problem::MissingTarget { dep, cause })?;
        if plugin.rule.kind == RuleKind::Toolchain {
            return Err(Problem::Other(Diagnostic::error(format_args!(
                "the toolchain `{dep}` cannot be a plugin"
            ))));
        }
        if !plugin.is_visible_to(self.label.target) {
            return Err(Problem::NotVisible { dep, declared: plugin.place() });
        }
        self.plugins.get_or_insert_default().plugins.add(kind, dep, true);
        Ok(())
    }
}

pub(crate) fn add_once(uses: &mut Vec<Use>, used: Use) {
    if uses.iter().all(|known| known.label != used.label) {
        uses.push(used);
    }
}
