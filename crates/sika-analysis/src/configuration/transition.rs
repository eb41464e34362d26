//! Runs a transition once, be it a `transition()` or a target that provides `TransitionInfo`.

use itertools::Itertools;
use sika_configure::{ConfigurationBuilder, Frontend, TransitionOutput, Transitioned};
use sika_core::{
    Configuration, Constraint, Constraints, Diagnostic, Label, Name, Result, Setting,
    SettingDefault,
};
use sika_graph::{self as graph, TransitionId};
use sika_values::configuration::info::{alloc_dict, alloc_platform, constraints_in, platform_of};
use sika_values::configuration::opaque::{ConstraintsInfo, Reads};
use sika_values::configuration::subject::diagnose_opaque;
use sika_values::configuration::tracked_dict::TrackedDict;
use sika_values::configuration::transition::{Signature, TRANSITION_INFO, Transition};
use sika_values::providers::Collection;
use starlark::environment::Module;
use starlark::values::dict::DictRef;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, OwnedFrozenValue, StarlarkValue, UnpackValue, Value};

use crate::Interpreter;
use crate::attrs::inert_value;

/// The `label` of an input whose reads are tracked. The real name would tell of values that the transition never asked for.
const OPAQUE_LABEL: &str = "input";

const NO_REAL_DICT: &str = "a transition that calls `insert`, or `get` or `pop` with a ref, cannot also pass its \
                            constraints for a real dict; pass `dict(constraints)`";

/// What Starlark says when `dict()` or `update` finds a key where it expects a pair.
const KEY_IS_NO_PAIR: &str = "`(iter)` not supported on type `TargetLabel`";

impl Interpreter {
    fn find_transition(&self, id: TransitionId) -> Result<(OwnedFrozenValue, Signature)> {
        let (owner, found) = match id {
            TransitionId::Function(symbol) => {
                let owner = self.loader.exported(symbol, self.project.root_cell())?;
                let found = Transition::from_value(owner.value())
                    .map(|found| (found.function.unpack_frozen(), found.signature.clone()));
                (owner, found)
            }
            TransitionId::Target(label) => {
                let owner = self.unbound_providers(label)?;
                let providers = Collection::from_value(owner.value());
                let found =
                    providers.and_then(|all| TRANSITION_INFO.find(all)).map(|[function, attrs]| {
                        let attrs = UnpackListOrTuple::<&str>::unpack_value_opt(attrs);
                        let attrs = attrs.map(|names| names.into_iter().map(Name::new).collect());
                        let place = self.place_of_target(label);
                        (
                            function.unpack_frozen(),
                            Signature { attrs, place, ..Signature::default() },
                        )
                    });
                (owner, found)
            }
        };
        match found {
            Some((Some(function), signature)) => Ok((owner.map(|_| function), signature)),
            _ => Err(Diagnostic::error(format_args!("`{id}` is not a transition")).hint(
                "name what `transition()` returned, or a target that provides `TransitionInfo`",
            )),
        }
    }

    pub(crate) fn attrs_of_transition(&self, id: TransitionId) -> Result<Vec<Name>> {
        Ok(self.find_transition(id)?.1.attrs.unwrap_or_default())
    }

    pub(crate) fn run_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[graph::Value],
    ) -> Result<Transitioned> {
        let (function, signature) = self.find_transition(id)?;
        let call = Call { interpreter: self, id, function, signature: &signature, input, attrs };
        let (outputs, reads) = match self.dialect.constraints {
            Constraints::Dict => (call.run(Input::Dict { defaults: &[] }), None),
            Constraints::Opaque => {
                let reads = Reads::default();
                (call.run(Input::Opaque(&reads)), reads.settings(self))
            }
            Constraints::TrackedDict => call.run_as_written_for_buck2(),
        };
        let outputs = outputs.map_err(|error| error.at(signature.place));
        Ok(Transitioned { split: signature.split, outputs, reads })
    }

    fn alloc_refs<'v>(&self, refs: &[(Name, Label)], heap: Heap<'v>) -> Result<Value<'v>> {
        let refs = refs.iter().map(|&(name, label)| {
            let providers = self.unbound_providers(label);
            let providers =
                providers.map_err(|error| error.note(format_args!("it is the ref `{name}`")))?;
            Ok((name.as_str(), heap.access_owned_frozen_value(&providers)))
        });
        Ok(heap.alloc(AllocStruct(refs.collect::<Result<Vec<_>>>()?)))
    }
}

/// What a transition gets as `platform.configuration.constraints`. `defaults` are values that the input has only by
/// default, and that indexing should find all the same.
#[derive(Clone, Copy)]
enum Input<'a> {
    Dict { defaults: &'a [Constraint] },
    TrackedDict { defaults: &'a [Constraint], reads: &'a Reads },
    Opaque(&'a Reads),
}

type Outputs = Result<Vec<TransitionOutput>>;

/// One transition, with its input.
struct Call<'a> {
    interpreter: &'a Interpreter,
    id: TransitionId,
    function: OwnedFrozenValue,
    signature: &'a Signature,
    input: Configuration,
    attrs: &'a [graph::Value],
}

impl Call<'_> {
    fn run(&self, input: Input) -> Outputs {
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            let mut arguments = vec![("platform", self.alloc_input(input, heap))];
            if let Some(refs) = &self.signature.refs {
                arguments.push(("refs", self.interpreter.alloc_refs(refs, heap)?));
            }
            if let Some(names) = &self.signature.attrs {
                let values: Vec<Value> =
                    self.attrs.iter().map(|value| inert_value(value, heap)).try_collect()?;
                let names = names.iter().map(|name| name.as_str());
                arguments.push(("attrs", heap.alloc(AllocStruct(names.zip(values)))));
            }
            let running = self.interpreter.start_function()?;
            let function = heap.access_owned_frozen_value(&self.function);
            let returned = running.evaluator(&module).eval_function(function, &[], &arguments);
            read_outputs(self.id, returned.map_err(diagnose_opaque)?, self.signature.split)
        })
    }

    fn alloc_input<'v>(&self, input: Input, heap: Heap<'v>) -> Value<'v> {
        let held = self.input.constraints();
        let constraints = match input {
            Input::Dict { defaults } => alloc_dict(&[held, defaults].concat(), heap),
            Input::TrackedDict { defaults, reads } => {
                heap.alloc(TrackedDict::input(held, defaults, reads.clone()))
            }
            Input::Opaque(reads) => heap.alloc(ConstraintsInfo::input(held, reads.clone())),
        };
        let tracks_reads = self.interpreter.dialect.tracks_reads();
        alloc_platform(
            if tracks_reads { OPAQUE_LABEL } else { self.input.name() },
            constraints,
            heap,
        )
    }

    /// Runs a transition that may expect a dict, and finds which settings it reads if that can be done. A transition
    /// has no effect but its result, so it can be run again with another kind of input.
    fn run_as_written_for_buck2(&self) -> (Outputs, Option<Vec<Setting>>) {
        let reads = Reads::default();
        let mut defaults = Vec::new();
        let tracked_error = loop {
            let error = match self.run(Input::TrackedDict { defaults: &defaults, reads: &reads }) {
                Ok(outputs) => return (Ok(outputs), reads.settings(self.interpreter)),
                Err(error) => error,
            };
            let needs_pairs =
                error.message.contains(KEY_IS_NO_PAIR) && reads.give_pairs_in_latest_iteration();
            if !needs_pairs && !self.add_missing_default(&error, &reads, &mut defaults) {
                break error;
            }
        };
        // A real dict has no such methods, or would silently give them another meaning.
        if reads.called_method() {
            let wants_dict = tracked_error.message.contains(TrackedDict::TYPE);
            let error = if wants_dict { tracked_error.hint(NO_REAL_DICT) } else { tracked_error };
            return (Err(error), reads.settings(self.interpreter));
        }

        // It may have failed only for want of a real dict. What it looked up so far must give the same there.
        for setting in reads.looked_up() {
            if let SettingDefault::Fixed(value) = setting.default
                && self.input.held(setting.label).is_none()
                && defaults.iter().all(|known| known.setting != setting)
            {
                defaults.push(Constraint { setting, value });
            }
        }
        loop {
            let error = match self.run(Input::Dict { defaults: &defaults }) {
                Ok(outputs) => return (Ok(outputs), None),
                Err(error) => error,
            };
            if error == tracked_error {
                return (Err(error), reads.settings(self.interpreter));
            }
            if !self.add_missing_default(&error, &reads, &mut defaults) {
                let calls_method = error.message.contains("`insert`");
                return (Err(if calls_method { error.hint(NO_REAL_DICT) } else { error }), None);
            }
        }
    }

    /// In Buck2, a platform that lists a setting's default value keeps it, and a transition may index the dict for
    /// it. Here that value has been dropped. If `error` is about such a key, this adds the value to `defaults`, and
    /// says that another run is worth a try.
    fn add_missing_default(
        &self,
        error: &Diagnostic,
        reads: &Reads,
        defaults: &mut Vec<Constraint>,
    ) -> bool {
        match self.missing_default(error, reads) {
            Some(default) if !defaults.contains(&default) => {
                defaults.push(default);
                true
            }
            _ => false,
        }
    }

    /// The default of the setting that an error names as a missing key. Starlark's message is all that tells.
    fn missing_default(&self, error: &Diagnostic, reads: &Reads) -> Option<Constraint> {
        let (_, key) = error.message.strip_suffix("` was not found")?.split_once('`')?;
        let label = self.interpreter.root_label(key).ok()?;
        let setting = self.interpreter.configuration_providers(label).ok()?.setting?;
        if self.input.held(setting.label).is_some() {
            return None;
        }
        let mut input = ConfigurationBuilder::new(self.input.constraints());
        let value = input.get(self.interpreter, setting);
        reads.add(input.accesses.reads);
        Some(Constraint { setting, value: value.ok()?? })
    }
}

fn read_outputs(id: TransitionId, returned: Value, split: bool) -> Result<Vec<TransitionOutput>> {
    let wrong = || {
        let expected =
            if split { "a dict from strings to `PlatformInfo`" } else { "a `PlatformInfo`" };
        Diagnostic::error(format_args!(
            "the transition `{id}` must return {expected}, not `{returned}`"
        ))
        .hint("build one with `PlatformInfo(label = …, configuration = ConfigurationInfo(…))`")
    };
    let output = |key: Option<&str>, platform: Value| {
        Ok(TransitionOutput {
            key: key.ok_or_else(wrong)?.into(),
            platform: platform_of(platform).ok_or_else(wrong)??,
            writes: constraints_in(platform)
                .and_then(ConstraintsInfo::behind)
                .and_then(ConstraintsInfo::writes),
        })
    };
    if !split {
        return Ok(vec![output(Some(""), returned)?]);
    }
    let entries = DictRef::from_value(returned).ok_or_else(wrong)?;
    let mut outputs: Vec<TransitionOutput> = entries
        .iter()
        .map(|(key, platform)| output(key.unpack_str(), platform))
        .collect::<Result<_>>()?;
    outputs.sort_by_key(|output| output.key);
    Ok(outputs)
}
