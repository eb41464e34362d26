//! Transitions: from one configuration to another, or to several.

use std::sync::Arc;

use itertools::Itertools;
use sika_core::{Configuration, Diagnostic, Name, Result};
use sika_graph::{TransitionId, Value};

use crate::Semantics;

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
            if let Outputs::One(first) = outputs
                && first != input
            {
                let again = self.run_transition(id, first, attrs);
                let second = again
                    .map_err(|error| error.note("when it was applied to its own result"))?
                    .one(id)?;
                if second != first {
                    return Err(not_idempotent(id, first, second));
                }
            }
            Ok(Arc::new(outputs))
        })
    }

    fn run_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[Value],
    ) -> Result<Outputs> {
        if !input.is_bound() {
            return Err(Diagnostic::error(format_args!("the transition `{id}` cannot start from {input}"))
                .hint("give the target a platform, with `--target-platforms` or `default_target_platform`"));
        }
        let run = || {
            let result = self.frontend.apply_transition(id, input, attrs)?;
            let mut outputs = Vec::new();
            for output in result.outputs? {
                let platform = &output.platform;
                outputs.push((
                    output.key,
                    self.configuration(&platform.name, &platform.values, input.is_marked())?,
                ));
            }
            outputs.sort();
            Ok(match outputs[..] {
                [(_, only)] if !result.split => Outputs::One(only),
                _ => Outputs::Split(outputs),
            })
        };
        run().map_err(|error: Diagnostic| {
            error.note(format_args!("in the transition `{id}`, applied to {input}"))
        })
    }
}

fn not_idempotent(id: TransitionId, first: Configuration, second: Configuration) -> Diagnostic {
    let settings = first
        .constraints()
        .iter()
        .chain(second.constraints())
        .map(|held| held.setting.label)
        .unique();
    let changed =
        settings.filter(|&setting| first.held(setting) != second.held(setting)).join(", ");
    let changed = if changed.is_empty() { "the name" } else { &changed };
    Diagnostic::error(format_args!("the transition `{id}` is not idempotent"))
        .note(format_args!(
            "applied to its own result {first}, it changes {changed} and gives {second}"
        ))
        .hint("make it return its input unchanged when that is already what it wants")
}
