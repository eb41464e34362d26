//! The selects written in a document, and the branch that each takes under the user's modifiers.

use std::sync::Arc;

use itertools::Itertools;
use sika_configure::Semantics;
use sika_core::{Configuration, Diagnostic, Label, Result, Setting};
use sika_graph::{RuleKind, Select, Target, Value};

use crate::view::View;

/// A select of the document, as one target holds it.
pub(crate) struct Held<'v> {
    pub target: &'v Target,
    pub select: &'v Arc<Select>,
    /// The token of its name.
    pub token: usize,
}

impl View {
    pub fn selects(&self) -> Vec<Held<'_>> {
        let mut found = Vec::new();
        for target in self.targets().filter(|target| target.rule.kind != RuleKind::Configuration) {
            for (_, value) in target.live_attrs() {
                value.walk(&mut |value| {
                    if let Value::Select(select) = value
                        && let Some(place) =
                            select.place.filter(|place| place.file == self.document.file)
                        && let Some(token) = self
                            .document
                            .token_of(place)
                            .filter(|&token| self.document.word(token) == "select")
                    {
                        found.push(Held { target, select, token });
                    }
                });
            }
        }
        found
    }

    /// A target's configuration if it were asked for, after its incoming transition. It needs no other target.
    pub fn configuration(&self, target: &Target) -> Result<Configuration> {
        let semantics = self.snapshot.semantics();
        let requested = semantics
            .modify(target, self.required.as_ref().map_err(Clone::clone)?)
            .configuration
            .clone()?;
        let Some(id) = target.incoming_transition() else { return Ok(requested) };
        let inputs = semantics.transition_inputs(target, id)?.into_iter();
        let inputs: Option<Vec<Value>> =
            inputs.map(|attr| semantics.resolve_alone(target, attr, requested).ok()).collect();
        let inputs = inputs.ok_or_else(|| {
            Diagnostic::error("an attribute that its transition reads does not resolve")
        })?;
        semantics.transition(id, requested, inputs)?.one(id)
    }

    /// A setting's values: its subtargets, and the `constraint_value`s beside it.
    pub fn values_of(&self, setting: Setting) -> Vec<Label> {
        let frontend = &self.snapshot.semantics().frontend;
        let own = frontend
            .configuration_providers(setting.label.into())
            .map(|analysis| analysis.subtargets.clone())
            .unwrap_or_default();
        let own = own.into_iter().map(|name| setting.label.with_subtarget(&[name]));
        let package = frontend.package(setting.label.package());
        let beside = package
            .iter()
            .flat_map(|package| package.targets())
            .filter(|target| target.rule.kind == RuleKind::Configuration);
        let values = own
            .chain(beside.map(|target| target.label.into()))
            .filter_map(|label| frontend.configuration_providers(label).ok()?.value);
        values.filter(|found| found.setting == setting).map(|found| found.value).unique().collect()
    }
}

/// The setting and value of a key that tests one value and nothing else.
pub(crate) fn plain_key(semantics: &Semantics, key: Label) -> Option<(Setting, Label)> {
    let condition =
        semantics.condition(key).ok().filter(|condition| condition.buckconfig.is_empty())?;
    let [only] = condition.constraints[..] else { return None };
    Some((only.setting, only.value))
}
