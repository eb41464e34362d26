//! Runs one rule's implementation on one target, whose dependencies have been analysed.

use std::fmt::Display;
use std::sync::Arc;

use dupe::Dupe;
use sika_action::{Owner, Platform};
use sika_core::{Configuration, ConfiguredLabel, Diagnostic, Name, Prelude, Result};
use sika_graph::{self as graph, Query, Target};
use sika_load::api::rule::RuleValue;
use sika_values::error::diagnose;
use sika_values::providers::Collection;
use starlark::environment::Module;
use starlark::eval::Evaluator;
use starlark::values::structs::AllocStruct;
use starlark::values::{FrozenHeap, OwnedFrozenValue, Value, ValueLike, ValueTyped};

use crate::Interpreter;
use crate::actions::AnalysisActions;
use crate::anonymous::{AnonScope, AnonTargets, Promise};
use crate::attempt::Attempt;
use crate::attrs::Converter;
use crate::context::{AnalysisContext, Plugins};
use crate::declared::{Declared, Site, Wanted};

/// How many notes an error may have before the chain of its dependents is cut short.
const LONGEST_CHAIN: usize = 12;

/// The analysed targets below the one at hand.
pub(crate) trait DepProviders {
    fn providers(&self, node: ConfiguredLabel) -> Result<OwnedFrozenValue>;

    fn query(&self, query: &Query) -> Result<Vec<ConfiguredLabel>>;
}

pub(crate) struct RuleCall<'a> {
    pub(crate) target: &'a Target,
    pub(crate) label: ConfiguredLabel,
    /// Every attribute, resolved, in the rule's order.
    pub(crate) attrs: Vec<graph::Value>,
    pub(crate) deps: Vec<ConfiguredLabel>,
    /// For each kind that the rule uses, in that order.
    pub(crate) plugins: Vec<Vec<ConfiguredLabel>>,
    pub(crate) graph: &'a dyn DepProviders,
    /// The execution platform of each exec group, and the configuration of the default one.
    pub(crate) platforms: Arc<[(Option<Name>, Platform)]>,
    pub(crate) execution: Configuration,
    pub(crate) anonymous: Arc<AnonTargets>,
    pub(crate) wanted: Wanted,
}

impl RuleCall<'_> {
    pub(crate) fn run(&self, interpreter: &Interpreter) -> Result<Declared> {
        let rule = interpreter.loader.rule_of(self.target)?;
        Attempt::with_retry(interpreter, |attempt| self.evaluate(interpreter, &rule, attempt))
            .map_err(|error| self.blame(interpreter, error))
    }

    fn evaluate(
        &self,
        interpreter: &Interpreter,
        rule: &OwnedFrozenValue,
        attempt: &Attempt<'_>,
    ) -> Result<Declared> {
        let site = Site {
            owner: Owner::target(self.label),
            rule: Some(self.target.rule.dupe()),
            platforms: self.platforms.dupe(),
            execution: self.execution,
            is_strict: interpreter.dialect.prelude != Prelude::Builtin,
            wanted: self.wanted,
        };
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            let imports = FrozenHeap::new();
            let mut converter = Converter { interpreter, call: self, heap, imports: &imports };
            let rule = converter.import(rule).downcast_ref_err::<RuleValue>().map_err(diagnose)?;
            let attrs = self.attrs(rule, &mut converter)?;
            let plugins = self.plugins(&converter)?;

            let anonymous = AnonScope::new(self.anonymous.dupe(), imports.into_ref());
            let actions = AnalysisActions::alloc(heap, site, Some(anonymous));
            let ctx = AnalysisContext::alloc(heap, actions, attrs, plugins);
            attempt.run(|running| {
                let function = rule.implementation.to_value();
                let providers =
                    call_implementation(function, ctx, &mut running.evaluator(&module))?;
                AnalysisActions::finish(actions, providers, module)
            })
        })
    }

    fn attrs<'v>(&self, rule: &RuleValue, converter: &mut Converter<'_, 'v>) -> Result<Value<'v>> {
        let mut attrs = Vec::with_capacity(self.attrs.len());
        for ((id, attribute), value) in self.target.rule.attributes().zip(&self.attrs) {
            let value = converter.attribute(id, rule.signature.attr_type(id), value);
            let name = attribute.name.as_str();
            attrs.push((
                name,
                value.map_err(|error| error.note(format_args!("in the attribute `{name}`")))?,
            ));
        }
        Ok(converter.heap.alloc(AllocStruct(attrs)))
    }

    fn plugins<'v>(&self, converter: &Converter<'_, 'v>) -> Result<Value<'v>> {
        let lists = self.plugins.iter().map(|plugins| converter.dependencies(plugins));
        let kinds = self.target.rule.uses_plugins.clone();
        Ok(converter.heap.alloc(Plugins { kinds, lists: lists.collect::<Result<_>>()? }))
    }

    /// Says which target failed, and shows it unless the error has a place in the user's own code.
    fn blame(&self, interpreter: &Interpreter, error: Diagnostic) -> Diagnostic {
        let error = interpreter.loader.blame_caller(error);
        let (place, rule) = (self.target.place(), self.target.rule.symbol.name);
        let name: &dyn Display =
            if self.label.configuration.is_unbound() { &self.label.target } else { &self.label };
        match error.place {
            Some(_) => error.note(format_args!("in the {rule} `{name}`, declared at {place}")),
            None => error.at(place).note(format_args!("in the {rule} `{name}`")),
        }
    }
}

/// Calls a rule's `impl`, resolves its promises, and gives its providers as a [`Collection`].
pub(crate) fn call_implementation<'v>(
    function: Value<'v>,
    ctx: ValueTyped<'v, AnalysisContext<'v>>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> Result<Value<'v>> {
    let returned = eval.eval_function(function, &[ctx.to_value()], &[]).map_err(diagnose)?;
    if let Some(anonymous) = &ctx.actions.anonymous {
        anonymous.resolve_promises(eval).map_err(diagnose)?;
    }
    Ok(eval.heap().alloc(Collection::of_target(Promise::value_of(returned)?)?))
}

/// Adds a link to the chain of targets that an error shows, unless that is long already.
pub(crate) fn add_context(error: Diagnostic, note: impl Display) -> Diagnostic {
    if error.notes.len() < LONGEST_CHAIN { error.note(note) } else { error }
}

pub(crate) fn needed_by(error: Diagnostic, dependent: impl Display) -> Diagnostic {
    add_context(error, format_args!("needed by `{dependent}`"))
}
