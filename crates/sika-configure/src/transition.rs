//! Transitions: from one configuration to another, or to several.

use std::sync::Arc;

use itertools::Itertools;
use sika_core::{Configuration, Diagnostic, Name, Result};
use sika_graph::{TransitionId, Value};

use crate::{Semantics, TransitionOutput, Transitioned};

/// Where a transition leads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outputs {
    One(Configuration),
    /// Sorted by key.
    Split(Vec<(Name, Configuration)>),
}

impl Outputs {
    /// The configuration of a transition that must not be a split.
    pub fn one(&self, id: TransitionId) -> Result<Configuration> {
        match self {
            Outputs::One(configuration) => Ok(*configuration),
            Outputs::Split(_) => {
                Err(Diagnostic::error(format_args!("the transition `{id}` is a split"))
                    .hint("a split can only be the `cfg` of an `attrs.split_transition_dep()`"))
            }
        }
    }

    pub fn split(&self, id: TransitionId) -> Result<&[(Name, Configuration)]> {
        match self {
            Outputs::Split(configurations) => Ok(configurations),
            Outputs::One(_) => {
                Err(Diagnostic::error(format_args!("the transition `{id}` is not a split"))
                    .hint("give it `split = True`, or use `attrs.transition_dep()`"))
            }
        }
    }
}

impl Semantics {
    /// Applies a transition, given the resolved values of the attributes that it reads.
    pub fn transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: Vec<Value>,
    ) -> Result<Arc<Outputs>> {
        self.memo.transitions.get((id, input, attrs), |(_, _, attrs)| {
            let outputs = self.run_transition(id, input, attrs)?;
            if let Outputs::One(output) = outputs
                && output != input
            {
                self.check_idempotent(id, output, attrs)?;
            }
            Ok(Arc::new(outputs))
        })
    }

    /// A transition that kept changing its own result would make new configurations without end.
    fn check_idempotent(
        &self,
        id: TransitionId,
        first: Configuration,
        attrs: &[Value],
    ) -> Result<()> {
        let again = self.run_transition(id, first, attrs);
        let again = again.map_err(|error| error.note("when it was applied to its own result"))?;
        let second = again.one(id)?;
        if second != first {
            return Err(not_idempotent(id, first, second));
        }
        Ok(())
    }

    fn run_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[Value],
    ) -> Result<Outputs> {
        if !input.is_bound() {
            return Err(Diagnostic::error(format_args!(
                "the transition `{id}` cannot start from {input}"
            ))
            .hint(
                "give the target a platform, with `--target-platforms` or \
                 `default_target_platform`",
            ));
        }
        let result = self.frontend.apply_transition(id, input, attrs);
        result.and_then(|result| self.output_configurations(result, input)).map_err(|error| {
            error.note(format_args!("in the transition `{id}`, applied to {input}"))
        })
    }

    fn output_configurations(&self, result: Transitioned, input: Configuration) -> Result<Outputs> {
        let mut outputs = Vec::new();
        for TransitionOutput { key, platform, .. } in result.outputs? {
            let configuration =
                self.configuration(&platform.name, &platform.values, input.is_marked())?;
            outputs.push((key, configuration));
        }
        outputs.sort();
        Ok(match outputs[..] {
            [(_, only)] if !result.split => Outputs::One(only),
            _ => Outputs::Split(outputs),
        })
    }
}

fn not_idempotent(id: TransitionId, first: Configuration, second: Configuration) -> Diagnostic {
    let mut settings = Vec::new();
    for held in first.constraints().iter().chain(second.constraints()) {
        let setting = held.setting.label;
        if first.held(setting) != second.held(setting) && !settings.contains(&setting) {
            settings.push(setting);
        }
    }
    let changed =
        if settings.is_empty() { "the name".to_owned() } else { settings.iter().join(", ") };
    Diagnostic::error(format_args!("the transition `{id}` is not idempotent"))
        .note(format_args!(
            "applied to its own result {first}, it changes {changed} and gives {second}"
        ))
        .hint("make it return its input unchanged when that is already what it wants")
}
