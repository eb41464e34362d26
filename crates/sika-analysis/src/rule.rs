//! Runs one rule's implementation on one target, whose dependencies have been analysed.

use sika_core::{ConfiguredLabel, Diagnostic, Result};
use sika_graph::{self as graph, Action, Query, Target};
use starlark::environment::Module;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, OwnedFrozenValue, Value};

use crate::Interpreter;
use crate::actions::Actions;
use crate::anonymous::Promise;
use crate::attrs::Converter;
use crate::context::{AnalysisContext, Plugins};
use sika_values::error::diagnose;
use sika_values::providers::Collection;
use sika_values::providers::label::LabelValue;

/// How many dependents an error names.
const LONGEST_CHAIN: usize = 12;

/// The analysed targets below the one at hand.
pub(crate) trait Below {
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
    pub(crate) graph: &'a dyn Below,
}

pub(crate) struct Analysed {
    /// A [`Collection`].
    pub(crate) providers: OwnedFrozenValue,
    pub(crate) actions: Vec<Action>,
}

impl RuleCall<'_> {
    pub(crate) fn run(&self, interpreter: &Interpreter) -> Result<Analysed> {
        let function = interpreter.loader.implementation(self.target)?;
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            let ctx = self.context(interpreter, heap)?;
            let (actions, ctx) = (ctx.actions, heap.alloc_complex_no_freeze(ctx));
            let function = heap.access_owned_frozen_value(&function);
            let running = interpreter.start_function()?;
            let returned = running.evaluator(&module).eval_function(function, &[ctx], &[]);
            let returned = Promise::kept(returned.map_err(diagnose)?);
            module.set_extra_value(heap.alloc(Collection::of_target(returned)?));
            let actions = Actions::finish(actions, &interpreter.project)?;
            let providers = module.freeze().map_err(diagnose)?.owned_extra_value();
            let providers =
                providers.ok_or_else(|| Diagnostic::error("the providers were lost"))?;
            Ok(Analysed { providers, actions })
        })
        .map_err(|error| self.blame(interpreter, error))
    }

    fn context<'v>(
        &self,
        interpreter: &Interpreter,
        heap: Heap<'v>,
    ) -> Result<AnalysisContext<'v>> {
        let rule = &self.target.rule;
        let mut converter = Converter { interpreter, call: self, heap };
        let mut attrs = Vec::with_capacity(self.attrs.len());
        for ((id, attribute), value) in rule.attributes().zip(&self.attrs) {
            // In the graph a function is its name.
            let function = match value {
                graph::Value::String(_) => interpreter.loader.function_attr(self.target, id)?,
                _ => None,
            };
            let value = match function {
                Some(function) => heap.access_owned_frozen_value(&function),
                None => (converter.convert(value)).map_err(|error| {
                    error.note(format_args!("in the attribute `{}`", attribute.name))
                })?,
            };
            attrs.push((attribute.name.as_str(), value));
        }
        let lists = self.plugins.iter().map(|plugins| converter.dependencies(plugins));
        let lists = lists.collect::<Result<Vec<Value>>>()?;
        Ok(AnalysisContext {
            attrs: heap.alloc(AllocStruct(attrs)),
            actions: Actions::alloc(heap, self.label, rule.exec_groups.clone()),
            label: heap.alloc(LabelValue(self.label.into())),
            plugins: heap
                .alloc_complex_no_freeze(Plugins { kinds: rule.uses_plugins.clone(), lists }),
        })
    }

    /// Says which target failed, and shows it unless the error has a place in the user's own code.
    fn blame(&self, interpreter: &Interpreter, error: Diagnostic) -> Diagnostic {
        let error = interpreter.loader.blame_caller(error);
        let (place, rule) = (self.target.place(), self.target.rule.symbol.name);
        let name: &dyn std::fmt::Display =
            if self.label.configuration.is_unbound() { &self.label.target } else { &self.label };
        match error.place {
            Some(_) => error.note(format_args!("in the {rule} `{name}`, declared at {place}")),
            None => error.at(place).note(format_args!("in the {rule} `{name}`")),
        }
    }
}

/// Adds a dependent to the chain that an error shows, unless that is long already.
pub(crate) fn needed_by(error: Diagnostic, dependent: impl std::fmt::Display) -> Diagnostic {
    match error.notes.len() < LONGEST_CHAIN {
        true => error.note(format_args!("needed by `{dependent}`")),
        false => error,
    }
}
