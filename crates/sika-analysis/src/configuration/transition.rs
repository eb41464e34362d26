//! Runs a transition once, be it a `transition()` or a target that provides `TransitionInfo`.

use itertools::Itertools;
use sika_configure::{TransitionOutput, Transitioned};
use sika_core::{Configuration, Diagnostic, Label, Name, Result};
use sika_graph::{self as graph, TransitionId};
use sika_values::configuration::info::{
    alloc_open_platform, alloc_platform, constraints_in, platform_of,
};
use sika_values::configuration::opaque::{ConstraintsInfo, Reads};
use sika_values::configuration::subject::diagnose_opaque;
use sika_values::configuration::transition::{Signature, TRANSITION_INFO, Transition};
use sika_values::providers::Collection;
use starlark::environment::Module;
use starlark::values::dict::DictRef;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::structs::AllocStruct;
use starlark::values::{Heap, OwnedFrozenValue, UnpackValue, Value};

use crate::Interpreter;
use crate::attrs::inert_value;

/// The `label` of an opaque input. The real name would tell of values that the transition never asked for.
const OPAQUE_LABEL: &str = "input";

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
        let reads = self.dialect.opaque_constraints.then(Reads::default);
        let outputs = Module::with_temp_heap(|module| {
            let heap = module.heap();
            let mut arguments = vec![];
            if let Some(refs) = &signature.refs {
                arguments.push(("refs", self.alloc_refs(refs, heap)?));
            }
            if let Some(names) = &signature.attrs {
                let values: Vec<Value> =
                    attrs.iter().map(|value| inert_value(value, heap)).try_collect()?;
                let names = names.iter().map(|name| name.as_str());
                arguments.push(("attrs", heap.alloc(AllocStruct(names.zip(values)))));
            }
            arguments.push(("platform", alloc_input(input, reads.clone(), heap)));
            let running = self.start_function()?;
            let function = heap.access_owned_frozen_value(&function);
            let returned = running.evaluator(&module).eval_function(function, &[], &arguments);
            read_outputs(id, returned.map_err(diagnose_opaque)?, signature.split)
        });
        Ok(Transitioned {
            split: signature.split,
            outputs: outputs.map_err(|error| error.at(signature.place)),
            reads: reads.as_ref().map(Reads::settings),
        })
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

fn alloc_input(input: Configuration, reads: Option<Reads>, heap: Heap) -> Value {
    let Some(reads) = reads else { return alloc_open_platform(input, heap) };
    let constraints = heap.alloc(ConstraintsInfo::input(input.constraints(), reads));
    alloc_platform(OPAQUE_LABEL, constraints, heap)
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
                .and_then(ConstraintsInfo::from_value)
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
