//! Resolves one target's attributes in one configuration.

use std::sync::Arc;

use gazebo::prelude::*;
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Name, Place, TargetLabel};
use sika_graph::{AttrId, ConfiguredDep, Dep, Edge, RuleKind, Select, Target, TransitionId, Value};

use crate::prelude_constraint::native_default;
use crate::resolve::{Resolver, resolve};
use crate::select::Choice;
use crate::{ConfigureError, ConfigureErrorKind, Matcher, Outputs, Semantics};

/// What only a linked graph knows about the labels in a node's attributes.
pub(crate) trait LinkedLabels {
    /// The configuration of an exec group's execution platform.
    fn exec_configuration(&self, group: Option<Name>) -> Configuration;

    fn exec_dep_label(&self, group: Option<Name>, target: TargetLabel) -> ConfiguredLabel;

    /// The label by which a dependency is known, which an incoming transition may have changed.
    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel;
}

/// Before linking: for checking values, and for the attributes that a transition reads.
pub(crate) struct Unlinked;

impl LinkedLabels for Unlinked {
    fn exec_configuration(&self, _: Option<Name>) -> Configuration {
        Configuration::unspecified_exec()
    }

    fn exec_dep_label(&self, _: Option<Name>, target: TargetLabel) -> ConfiguredLabel {
        ConfiguredLabel::new(target, Configuration::unspecified_exec())
    }

    fn known_as(&self, label: ConfiguredLabel) -> ConfiguredLabel {
        label
    }
}

impl Semantics {
    /// Whether a value is a select that stays whole, as the `default` of a `constraint` does.
    pub fn is_left_unresolved(&self, target: &Target, value: &Value) -> bool {
        if !matches!(value, Value::Select(_)) || target.rule.kind != RuleKind::Configuration {
            return false;
        }
        !self.dialect.select_in_configuration_rules
            || native_default(self.dialect, &*self.frontend, target) == Some(value)
    }

    /// An attribute resolved in a configuration without a graph, as a transition would get it.
    pub fn resolve_alone(
        &self,
        target: &Target,
        id: AttrId,
        configuration: Configuration,
    ) -> Result<Value, ConfigureErrorKind> {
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
        self.frontend.transition_attrs(id)?.into_try_map(|name| {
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
        })
    }
}

/// Resolves attributes, and remembers where it is so that an error can say so.
pub(crate) struct Attrs<'a, 's> {
    pub matcher: &'a mut Matcher<'s>,
    pub target: &'a Target,
    pub configuration: Configuration,
    linked: &'a dyn LinkedLabels,
    /// The attribute and the select that were looked at last, which an error is about.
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
        linked: &'a dyn LinkedLabels,
    ) -> Self {
        Attrs {
            matcher,
            target,
            configuration,
            linked,
            attr: None,
            select: None,
            in_transition: false,
        }
    }

    /// Says which attribute the errors from now on are about.
    pub fn enter(&mut self, attr: Option<AttrId>) {
        self.attr = attr;
        self.select = None;
    }

    pub fn error(&self, kind: ConfigureErrorKind) -> ConfigureError {
        let detail = match kind {
            // These are about a dep, whichever select led to it.
            ConfigureErrorKind::Transition(_) | ConfigureErrorKind::MissingTarget { .. } => None,
            _ => self.select,
        };
        let error = ConfigureError::new(self.target, Some(self.configuration), self.attr, kind);
        ConfigureError { detail, ..error }
    }

    pub fn attr(&mut self, id: AttrId) -> Result<Value, ConfigureErrorKind> {
        self.enter(Some(id));
        let value = self.target.value(id);
        if self.matcher.semantics.is_left_unresolved(self.target, value) {
            Ok(value.clone())
        } else {
            resolve(value, self)
        }
    }

    pub fn transition_inputs(
        &mut self,
        id: TransitionId,
    ) -> Result<Vec<Value>, ConfigureErrorKind> {
        let inputs = self
            .matcher
            .semantics
            .transition_inputs(self.target, id)
            .map_err(ConfigureErrorKind::Transition)?;
        let mut inner = Attrs::new(self.matcher, self.target, self.configuration, &Unlinked);
        inner.in_transition = true;
        let values = inputs.into_try_map(|input| inner.attr(input));
        if values.is_err() {
            // The error is in the attribute that the transition reads, not in the one that has the transition.
            self.attr = inner.attr;
            self.select = inner.select;
        }
        values
    }

    pub fn transition(&mut self, id: TransitionId) -> Result<Arc<Outputs>, ConfigureErrorKind> {
        if self.in_transition {
            let error = Diagnostic::error(
                "a transition cannot read an attribute that goes through a transition",
            );
            return Err(ConfigureErrorKind::Transition(
                error.hint("leave this attribute out of the transition's `attrs`"),
            ));
        }
        let inputs = self.transition_inputs(id)?;
        self.matcher
            .semantics
            .transition(id, self.configuration, inputs)
            .map_err(ConfigureErrorKind::Transition)
    }

    /// Visits each configuration of a dependency that is no exec dep or toolchain dep, with its key if it is split.
    pub fn configurations(
        &mut self,
        dep: Dep,
        mut visit: impl FnMut(Option<Name>, Configuration),
    ) -> Result<(), ConfigureErrorKind> {
        match *dep.edge() {
            Edge::Transition { id, .. } => {
                visit(None, self.transition(id)?.one(id).map_err(ConfigureErrorKind::Transition)?)
            }
            Edge::Split(id) => {
                for &(key, configuration) in
                    self.transition(id)?.split(id).map_err(ConfigureErrorKind::Transition)?
                {
                    visit(Some(key), configuration);
                }
            }
            Edge::Pinned { platform } => visit(
                None,
                self.matcher.semantics.platform(platform).map_err(ConfigureErrorKind::Other)?,
            ),
            _ => visit(None, self.configuration),
        }
        Ok(())
    }
}

impl Resolver for Attrs<'_, '_> {
    type Error = ConfigureErrorKind;

    fn branch<'v>(&mut self, select: &'v Select) -> Result<&'v Value, ConfigureErrorKind> {
        self.select = select.place;
        let choice = self.matcher.choose(select, self.configuration, self.target.label.cell());
        match choice.map_err(ConfigureErrorKind::UnknownValue)? {
            Choice::Ambiguous(keys) => {
                Err(ConfigureErrorKind::AmbiguousSelect { keys, among: select.keys().collect() })
            }
            choice => choice.value(select).ok_or_else(|| ConfigureErrorKind::UnresolvedSelect {
                keys: select.keys().collect(),
            }),
        }
    }

    fn dep(&mut self, dep: Dep) -> Result<Value, ConfigureErrorKind> {
        let show_execution = self.matcher.semantics.dialect.full_toolchain_labels;
        let configured =
            |node| Value::Configured(Box::new(ConfiguredDep { dep, node, show_execution }));
        let linked = self.linked;
        let target = dep.label.target();
        let here = ConfiguredLabel::new(target, self.configuration);
        Ok(match *dep.edge() {
            // These stay unconfigured.
            Edge::Plugin(_)
            | Edge::Compatibility
            | Edge::DefaultPlatform
            | Edge::IncomingTransition
            | Edge::Modifier => Value::Dep(dep),
            Edge::Label => configured(here),
            Edge::Exec { group } => {
                configured(linked.known_as(linked.exec_dep_label(group, target)))
            }
            Edge::Toolchain { group } => {
                let execution = Some(linked.exec_configuration(group));
                configured(ConfiguredLabel { execution, ..here })
            }
            Edge::Target(_) | Edge::Source | Edge::Transition { .. } | Edge::Pinned { .. } => {
                let mut only = here;
                self.configurations(dep, |_, configuration| only.configuration = configuration)?;
                configured(linked.known_as(only))
            }
            Edge::Split(_) => {
                let mut sides = Vec::new();
                self.configurations(dep, |key, configuration| {
                    let node = linked.known_as(ConfiguredLabel::new(target, configuration));
                    sides.push((key.map_or(Value::None, Value::String), configured(node)));
                })?;
                Value::Dict(sides.into())
            }
        })
    }
}
