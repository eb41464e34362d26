//! Resolves one target's attributes in one configuration.

use std::sync::Arc;

use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Name, Place, TargetLabel};
use sika_graph::{AttrId, ConfiguredDep, Dep, Edge, RuleKind, Select, Target, TransitionId, Value};

use crate::resolve::{Resolver, resolve};
use crate::select::Choice;
use crate::{Fault, Matcher, Outputs, Problem, Semantics};

/// What only a linked graph knows about the labels in a node's attributes.
pub(crate) trait Surroundings {
    /// The configuration of a group's execution platform.
    fn execution(&self, group: Option<Name>) -> Configuration;

    fn tool(&self, group: Option<Name>, tool: TargetLabel) -> ConfiguredLabel;

    /// The label by which a dependency is known, which an incoming transition may have changed.
    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel;
}

/// Before linking: for checking values, and for the attributes that a transition reads.
pub(crate) struct Unlinked;

impl Surroundings for Unlinked {
    fn execution(&self, _: Option<Name>) -> Configuration {
        Configuration::unspecified_exec()
    }

    fn tool(&self, _: Option<Name>, tool: TargetLabel) -> ConfiguredLabel {
        ConfiguredLabel::new(tool, Configuration::unspecified_exec())
    }

    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel {
        label
    }
}

impl Semantics {
    /// Whether a value is a select that its rule receives whole, as a `constraint` does its `default`.
    pub fn is_left_unresolved(&self, target: &Target, value: &Value) -> bool {
        matches!(value, Value::Select(_))
            && target.rule.kind == RuleKind::Configuration
            && !self.dialect.select_in_configuration_rules
    }

    /// An attribute resolved in a configuration without a graph, as a transition would get it.
    pub fn resolve_alone(
        &self,
        target: &Target,
        id: AttrId,
        configuration: Configuration,
    ) -> Result<Value, Problem> {
        let mut matcher = Matcher::new(self);
        let mut attrs = Attrs::new(&mut matcher, target, configuration, &Unlinked);
        attrs.in_transition = true;
        attrs.attr(id)
    }

    /// The attributes that a transition reads.
    pub fn transition_inputs(
        &self,
        target: &Target,
        id: TransitionId,
    ) -> Result<Vec<AttrId>, Diagnostic> {
        let find = |name: Name| {
            target.rule.find(&name).ok_or_else(|| {
                let rule = target.rule.symbol.name;
                Diagnostic::error(format_args!(
                    "the transition `{id}` reads `{name}`, which `{rule}` does not have"
                ))
                .suggest(
                    &name,
                    target.rule.attributes().map(|(_, attribute)| attribute.name.as_str()),
                )
            })
        };
        self.frontend.transition_attrs(id)?.into_iter().map(find).collect()
    }
}

pub(crate) struct Attrs<'a, 's> {
    pub matcher: &'a mut Matcher<'s>,
    pub target: &'a Target,
    pub configuration: Configuration,
    surroundings: &'a dyn Surroundings,
    /// The attribute and the select that were looked at last, which are at fault if anything is.
    attr: Option<AttrId>,
    select: Option<Place>,
    /// Whether it is resolving a transition's input, which cannot itself go through a transition.
    in_transition: bool,
}

impl<'a, 's> Attrs<'a, 's> {
    pub fn new(
        matcher: &'a mut Matcher<'s>,
        target: &'a Target,
        configuration: Configuration,
        surroundings: &'a dyn Surroundings,
    ) -> Self {
        Attrs {
            matcher,
            target,
            configuration,
            surroundings,
            attr: None,
            select: None,
            in_transition: false,
        }
    }

    pub fn enter(&mut self, attr: Option<AttrId>) {
        (self.attr, self.select) = (attr, None);
    }

    pub fn fault(&self, problem: Problem) -> Fault {
        let about_select =
            !matches!(problem, Problem::Transition(_) | Problem::MissingTarget { .. });
        let detail = self.select.filter(|_| about_select);
        Fault { detail, ..Fault::new(self.target, Some(self.configuration), self.attr, problem) }
    }

    pub fn attr(&mut self, id: AttrId) -> Result<Value, Problem> {
        self.enter(Some(id));
        let value = self.target.value(id);
        if self.matcher.semantics.is_left_unresolved(self.target, value) {
            Ok(value.clone())
        } else {
            resolve(value, self)
        }
    }

    pub fn transition_inputs(&mut self, id: TransitionId) -> Result<Vec<Value>, Problem> {
        let inputs = self
            .matcher
            .semantics
            .transition_inputs(self.target, id)
            .map_err(Problem::Transition)?;
        let mut inner = Attrs::new(self.matcher, self.target, self.configuration, &Unlinked);
        inner.in_transition = true;
        let values = inputs.into_iter().map(|input| inner.attr(input)).collect::<Result<_, _>>();
        if values.is_err() {
            (self.attr, self.select) = (inner.attr, inner.select);
        }
        values
    }

    pub fn transition(&mut self, id: TransitionId) -> Result<Arc<Outputs>, Problem> {
        if self.in_transition {
            let error = Diagnostic::error(
                "a transition cannot read an attribute that goes through a transition",
            );
            return Err(Problem::Transition(
                error.hint("leave this attribute out of the transition's `attrs`"),
            ));
        }
        let inputs = self.transition_inputs(id)?;
        self.matcher
            .semantics
            .transition(id, self.configuration, inputs)
            .map_err(Problem::Transition)
    }

    /// Visits each configuration of a dependency that is no tool or toolchain, with its key if it is split.
    pub fn configurations(
        &mut self,
        dep: Dep,
        mut visit: impl FnMut(Option<Name>, Configuration),
    ) -> Result<(), Problem> {
        match *dep.edge() {
            Edge::Transition { id, .. } => {
                visit(None, self.transition(id)?.one(id).map_err(Problem::Transition)?)
            }
            Edge::Split(id) => {
                for &(key, configuration) in
                    self.transition(id)?.split(id).map_err(Problem::Transition)?
                {
                    visit(Some(key), configuration);
                }
            }
            Edge::Pinned { platform } => {
                visit(None, self.matcher.semantics.platform(platform).map_err(Problem::Other)?)
            }
            _ => visit(None, self.configuration),
        }
        Ok(())
    }
}

impl Resolver for Attrs<'_, '_> {
    type Error = Problem;

    fn branch<'v>(&mut self, select: &'v Select) -> Result<&'v Value, Problem> {
        self.select = select.place;
        let choice = self.matcher.choose(select, self.configuration, self.target.label.cell());
        match choice.map_err(Problem::UnknownValue)? {
            Choice::Ambiguous(keys) => {
                Err(Problem::AmbiguousSelect { keys, among: select.keys().collect() })
            }
            choice => choice
                .value(select)
                .ok_or_else(|| Problem::UnresolvedSelect { keys: select.keys().collect() }),
        }
    }

    fn dep(&mut self, dep: Dep) -> Result<Value, Problem> {
        let show_execution = self.matcher.semantics.dialect.full_toolchain_labels;
        let configured =
            |node| Value::Configured(Box::new(ConfiguredDep { dep, node, show_execution }));
        let (target, surroundings) = (dep.label.target(), self.surroundings);
        let here = ConfiguredLabel::new(target, self.configuration);
        Ok(match *dep.edge() {
            Edge::Plugin(_)
            | Edge::Compatibility
            | Edge::DefaultPlatform
            | Edge::IncomingTransition
            | Edge::Modifier => Value::Dep(dep),
            Edge::Label => configured(here),
            Edge::Exec { group } => {
                configured(surroundings.known_as(surroundings.tool(group, target)))
            }
            Edge::Toolchain { group } => configured(ConfiguredLabel {
                execution: Some(surroundings.execution(group)),
                ..here
            }),
            Edge::Target(_)
            | Edge::Source
            | Edge::Transition { .. }
            | Edge::Pinned { .. }
            | Edge::Split(_) => {
                let mut sides = Vec::new();
                self.configurations(dep, |key, configuration| {
                    let node = surroundings.known_as(ConfiguredLabel::new(target, configuration));
                    sides.push((key.map_or(Value::None, Value::String), configured(node)));
                })?;
                match dep.edge() {
                    Edge::Split(_) => Value::Dict(sides.into()),
                    _ => sides.pop().map_or(Value::None, |(_, only)| only),
                }
            }
        })
    }
}
