//! Analysis with no configuration bound, which is how settings, platforms and select keys get their providers.

use std::cell::Cell;
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_configure::prelude_constraint;
use sika_configure::resolve::{ResolveError, Resolver, resolve};
use sika_configure::select::{Choice, choose};
use sika_configure::{Condition, ConfigurationProviders, Frontend};
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Label, Place, Result, TargetLabel};
use sika_graph::{
    AttrId, ConfiguredDep, Dep, Edge, Incoming, Query, RuleKind, Select, Target, Value,
};
use starlark::values::OwnedFrozenValue;

use crate::Interpreter;
use crate::configuration::summarise;
use crate::declared::Wanted;
use crate::heaps::Heaps;
use crate::rule::{DepProviders, RuleCall, needed_by};
use sika_load::memo::Memo;
use sika_values::providers::Collection;

/// How many rules may be running on one thread. One starts another when it asks for a selected default.
const DEEPEST_NESTING: u8 = 8;

thread_local! {
    static RUNNING_RULES: Cell<u8> = const { Cell::new(0) };
}

/// What is remembered of unbound analysis.
#[derive(Default)]
pub(crate) struct Unbound {
    providers: Memo<TargetLabel, Result<OwnedFrozenValue>>,
    summaries: Memo<Label, Result<Arc<ConfigurationProviders>>>,
    heaps: Heaps,
}

impl Interpreter {
    /// The [`Collection`] of a target or subtarget.
    pub(crate) fn unbound_providers(&self, label: Label) -> Result<OwnedFrozenValue> {
        self.with_analyser(|analyser| analyser.providers_of(label))
    }

    pub(crate) fn unbound_summary(&self, label: Label) -> Result<Arc<ConfigurationProviders>> {
        self.with_analyser(|analyser| {
            analyser.known.summaries.get_or_compute(label, || analyser.summary(label).map(Arc::new))
        })
    }

    pub(crate) fn place_of_target(&self, label: Label) -> Option<Place> {
        self.target(label.target()).ok().map(|target| target.place())
    }

    fn with_analyser<T>(&self, work: impl FnOnce(Analyser) -> Result<T>) -> Result<T> {
        match RUNNING_RULES.get() {
            0 => work(Analyser { interpreter: self, known: &self.unbound }),
            // No walk has seen this edge, so waiting on the shared tables could be waiting on oneself.
            1..DEEPEST_NESTING => work(Analyser { interpreter: self, known: &Unbound::default() }),
            _ => Err(Diagnostic::error(
                "this rule asks for a default that depends on the rule itself",
            )),
        }
    }
}

#[derive(Clone, Copy)]
struct Analyser<'a> {
    interpreter: &'a Interpreter,
    known: &'a Unbound,
}

/// A target on the walk's stack. It waits for its select keys first, since they decide what its dependencies are.
struct Visit {
    target: Arc<Target>,
    waiting_for: std::vec::IntoIter<TargetLabel>,
    has_keys: bool,
}

type Stack = IndexMap<TargetLabel, Visit, FxBuildHasher>;

impl Analyser<'_> {
    fn summary(self, label: Label) -> Result<ConfigurationProviders> {
        let providers = self.providers_of(label)?;
        let mut summary = summarise(&providers, self.interpreter.dialect)
            .map_err(|error| error.at(self.interpreter.place_of_target(label)))?;
        let of_subtarget = |name| label.target().with_subtarget(&[name]);
        summary.subtargets.retain(|&name| !self.names_stand_in(of_subtarget(name)));
        Ok(summary)
    }

    fn native_default(self, target: &Target) -> Option<&Value> {
        prelude_constraint::native_default(self.interpreter.dialect, self.interpreter, target)
    }

    /// Whether `label` is a subtarget that exists only because the prelude's `constraint` was given a stand-in default.
    fn names_stand_in(self, label: Label) -> bool {
        if !self.interpreter.dialect.extends_prelude {
            return false;
        }
        let Ok(target) = self.interpreter.target(label.target()) else { return false };
        self.native_default(&target).is_some() && prelude_constraint::names_stand_in(&target, label)
    }

    fn providers_of(self, label: Label) -> Result<OwnedFrozenValue> {
        let providers = self.of_target(label.target())?;
        if self.names_stand_in(label) {
            return Err(Diagnostic::error(format_args!(
                "there is no `{label}`, because the setting's default is not one fixed value"
            ))
            .hint("name the value itself"));
        }
        let inner = Collection::descend(providers.value(), label)?.unpack_frozen();
        Ok(providers.map(|outer| inner.unwrap_or(outer)))
    }

    fn of_target(self, label: TargetLabel) -> Result<OwnedFrozenValue> {
        if let Some(known) = self.known.providers.get(&label) {
            return known;
        }
        let mut stack = Stack::default();
        self.walk(label, &mut stack).map_err(|error| {
            let error = error.at(stack.last().map(|(_, visit)| visit.target.place()));
            stack.keys().rev().fold(error, needed_by)
        })
    }

    /// Analyses all that `root` needs, from the leaves up. On failure `stack` holds what was waiting.
    fn walk(self, root: TargetLabel, stack: &mut Stack) -> Result<OwnedFrozenValue> {
        let mut current = self.visit(root)?;
        loop {
            let label = current.target.label;
            if let Some(next) = current.waiting_for.next() {
                match self.known.providers.get(&next) {
                    Some(Ok(_)) => continue,
                    known => {
                        stack.insert(label, current);
                        known.transpose()?;
                    }
                }
                if let Some(start) = stack.get_index_of(&next) {
                    let error = cycle(stack, start);
                    stack.truncate(start);
                    return Err(error);
                }
                current = self.visit(next)?;
            } else if !current.has_keys {
                let deps = self.resolve(&current.target)?.deps.into_iter().map(|dep| dep.target);
                (current.waiting_for, current.has_keys) = (deps.collect_vec().into_iter(), true);
            } else {
                let providers = self.known.providers.get_or_compute(label, || self.run(label))?;
                let Some((_, dependent)) = stack.pop() else { return Ok(providers) };
                current = dependent;
            }
        }
    }

    fn visit(self, label: TargetLabel) -> Result<Visit> {
        let target = self.interpreter.target(label)?;
        let keys = self.keys(&target).into_iter().map(Label::target).collect_vec();
        Ok(Visit { target, waiting_for: keys.into_iter(), has_keys: false })
    }

    /// In a configuration rule that may not select, a select is one that the rule takes as it is.
    fn resolves_selects(self, target: &Target) -> bool {
        target.rule.kind != RuleKind::Configuration
            || self.interpreter.dialect.select_in_configuration_rules
    }

    /// A target's select keys and compatibility entries, in any branch.
    fn keys(self, target: &Target) -> Vec<Label> {
        let mut keys = target.rule.target_compatible_with.clone();
        let native_default = self.native_default(target);
        for (_, value) in target.live_attrs() {
            if Some(value) == native_default {
                continue;
            }
            value.walk(&mut |value| match value {
                Value::Select(select) if self.resolves_selects(target) => {
                    keys.extend(select.branches.iter().map(|(key, _)| *key));
                }
                Value::Dep(dep) if *dep.edge() == Edge::Compatibility => keys.push(dep.label),
                _ => {}
            });
        }
        keys
    }

    /// The condition of a key, if it holds. Only buckconfig can be tested.
    fn matches(self, key: Label, target: &Target) -> Result<Option<Condition>> {
        let summary = self.summary(key)?;
        let what = summary.describe();
        let condition = summary.condition.ok_or_else(|| {
            Diagnostic::error(format_args!("`{key}` is {what}, so it cannot be a select key"))
        })?;
        if let Some(tested) = condition.constraints.first() {
            return Err(Diagnostic::error(format_args!(
                "`{}` tests `{}` through `{key}`, but is used where there is no configuration yet",
                target.label, tested.setting.label
            ))
            .hint(
                "a configuration target, and all that it depends on, can select on buckconfig only",
            ));
        }
        let config = self.interpreter.project.config(target.label.cell())?;
        for (name, wanted) in &condition.buckconfig {
            let (section, name) = name.split_once('.').unwrap_or_default();
            if config.get(section, name) != Some(wanted.as_str()) {
                return Ok(None);
            }
        }
        Ok(Some(condition))
    }

    fn resolve(self, target: &Target) -> Result<Resolved> {
        let label = target.label;
        let resolve_all = || {
            if target.rule.incoming != Incoming::None
                && let Some(id) = target.incoming_transition()
            {
                return Err(no_transition(id));
            }
            let keys =
                self.keys(target).into_iter().map(|key| Ok((key, self.matches(key, target)?)));
            let mut resolved =
                Resolved { matches: keys.collect::<Result<_>>()?, attrs: vec![], deps: vec![] };
            for (attribute, value) in target.attrs() {
                let value = match value {
                    _ if &*attribute.name == prelude_constraint::DEFAULT
                        && self.native_default(target).is_some() =>
                    {
                        prelude_constraint::stand_in(target)
                    }
                    Value::Select(_) | Value::Sum(_) if !self.resolves_selects(target) => {
                        value.clone()
                    }
                    _ => resolve(value, &mut resolved).map_err(|Failure(error)| {
                        error.note(format_args!("in the attribute `{}`", attribute.name))
                    })?,
                };
                resolved.attrs.push(value);
            }
            resolved.check_compatibility(target)?;
            Ok(resolved)
        };
        resolve_all().map_err(|error| error.at(target.place()).note(format_args!("in `{label}`")))
    }

    fn check_visibility(self, target: &Target, dep: TargetLabel) -> Result<()> {
        sika_configure::check_visibility(target, &*self.interpreter.target(dep)?)
    }

    /// Looks up again what the walk has seen, so that all of it counts as an input of the remembered answer.
    fn run(self, label: TargetLabel) -> Result<OwnedFrozenValue> {
        let target = &*self.interpreter.target(label)?;
        let Resolved { attrs, deps, .. } = self.resolve(target)?;
        deps.iter().try_for_each(|dep| self.check_visibility(target, dep.target))?;
        let label = ConfiguredLabel::new(target.label, Configuration::unbound());
        let plugins = vec![Vec::new(); target.rule.uses_plugins.len()];
        let call = RuleCall {
            target,
            label,
            attrs,
            deps,
            plugins,
            graph: &self,
            platforms: Arc::default(),
            execution: Configuration::unspecified_exec(),
            wanted: Wanted::ProvidersAndActions,
            // No action runs here, so nothing is gained by sharing anonymous targets.
            anonymous: Arc::default(),
        };
        RUNNING_RULES.set(RUNNING_RULES.get() + 1);
        let declared = call.run(self.interpreter);
        RUNNING_RULES.set(RUNNING_RULES.get() - 1);
        let providers = declared?.providers;
        self.known.heaps.keep(&providers);
        Ok(providers)
    }
}

impl DepProviders for Analyser<'_> {
    fn providers(&self, node: ConfiguredLabel) -> Result<OwnedFrozenValue> {
        self.of_target(node.target)
    }

    fn query(&self, query: &Query) -> Result<Vec<ConfiguredLabel>> {
        Err(Diagnostic::error(format_args!("the query `{}` needs a configuration", query.text)))
    }
}

fn cycle(stack: &Stack, start: usize) -> Diagnostic {
    let members = || stack.values().skip(start).map(|visit| &visit.target);
    let cycle = members().chain(members().take(1)).map(|target| target.label).join(" → ");
    Diagnostic::error(format_args!(
        "these configuration targets depend on each other in a cycle: {cycle}"
    ))
    .at(members().next().map(|target| target.place()))
    .hint("remove one of these references")
}

fn no_transition(id: sika_graph::TransitionId) -> Diagnostic {
    Diagnostic::error(format_args!("the transition `{id}` has no configuration to start from"))
        .hint("a configuration target, and all that it depends on, cannot use transitions")
}

/// A target's attributes with no configuration bound.
struct Resolved {
    matches: FxHashMap<Label, Option<Condition>>,
    attrs: Vec<Value>,
    deps: Vec<ConfiguredLabel>,
}

impl Resolved {
    fn check_compatibility(&self, target: &Target) -> Result<()> {
        let holds = |entry: &Label| matches!(self.matches.get(entry), Some(Some(_)));
        let entries =
            |id: AttrId| self.attrs[usize::from(id.0)].items().iter().filter_map(Value::label);
        let all = target.rule.target_compatible_with.iter().copied();
        let mut unmet = all
            .chain(entries(AttrId::TARGET_COMPATIBLE_WITH))
            .filter(|entry| !holds(entry))
            .collect_vec();
        if !entries(AttrId::COMPATIBLE_WITH).any(|entry| holds(&entry)) {
            unmet.extend(entries(AttrId::COMPATIBLE_WITH));
        }
        match unmet.as_slice() {
            [] => Ok(()),
            _ => Err(Diagnostic::error(format_args!(
                "`{}` is needed to make a configuration, but is incompatible: {} does not hold",
                target.label,
                unmet.iter().join(", ")
            ))),
        }
    }
}

struct Failure(Diagnostic);

impl From<ResolveError> for Failure {
    fn from(refusal: ResolveError) -> Failure {
        Failure(Diagnostic::error(refusal))
    }
}

impl Resolver for Resolved {
    type Error = Failure;

    fn branch<'v>(&mut self, select: &'v Select) -> Result<&'v Value, Failure> {
        let keys = || select.branches.iter().map(|(key, _)| key);
        let matches = keys()
            .enumerate()
            .filter_map(|(index, key)| Some((index, self.matches.get(key)?.as_ref()?)));
        let choice = choose(select, &matches.collect_vec());
        choice.value(select).ok_or_else(|| {
            let error = match &choice {
                Choice::Ambiguous(keys) => {
                    format!("these keys of a select all match: {}", keys.iter().join(", "))
                }
                _ => format!(
                    "a select has no `DEFAULT`, and none of its keys matches: {}",
                    keys().join(", ")
                ),
            };
            Failure(Diagnostic::error(error).at(select.place))
        })
    }

    fn dep(&mut self, dep: Dep) -> Result<Value, Failure> {
        let configuration = match *dep.edge() {
            Edge::Plugin(_)
            | Edge::Compatibility
            | Edge::DefaultPlatform
            | Edge::IncomingTransition
            | Edge::Modifier => return Ok(Value::Dep(dep)),
            Edge::Transition { id, .. } | Edge::Split(id) => {
                return Err(Failure(no_transition(id)));
            }
            Edge::Exec { .. } => Configuration::unspecified_exec(),
            _ => Configuration::unbound(),
        };
        let node = ConfiguredLabel::new(dep.label.target(), configuration);
        if *dep.edge() != Edge::Label {
            self.deps.push(node);
        }
        Ok(Value::Configured(Box::new(ConfiguredDep { dep, node, show_execution: false })))
    }
}
