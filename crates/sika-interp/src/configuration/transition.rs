//! Transitions: `transition()`, `TransitionInfo`, and running either once.

use std::fmt;

use allocative::Allocative;
use itertools::Itertools;
use sika_configure::{TransitionOutput, Transitioned};
use sika_core::{Configuration, Diagnostic, Label, Name, Result};
use sika_graph::{self as graph, TransitionId};
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Module};
use starlark::eval::Evaluator;
use starlark::typing::Ty;
use starlark::values::dict::DictRef;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::structs::AllocStruct;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, OwnedFrozenValue, ProvidesStaticType, StarlarkValue, Trace,
    UnpackValue, Value, ValueLifetimeless, ValueLike, ValueOf, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::info::{
    PLATFORM_INFO, alloc_open_platform, alloc_platform, constraints_in, platform_of,
};
use super::opaque::{ConstraintsInfo, Reads};
use super::subject::diagnose_opaque;
use crate::Interpreter;
use crate::analysis::inert_value;
use crate::context::Context;
use crate::error::{fail, place_of_call, raise};
use crate::export::Export;
use crate::providers::{Builtin, Collection, provider_type, register_constructors};

static TRANSITION_INFO: Builtin<2> = Builtin::new("TransitionInfo", ["impl", "attrs"]);

/// The `label` of an opaque input. The real name would tell of values that the transition never asked for.
const OPAQUE_LABEL: &str = "input";

/// All that is known of a transition but its function.
#[derive(Clone, Debug, Default, Allocative)]
struct Signature {
    /// `None` for a `TransitionInfo`, which takes no such argument.
    refs: Option<Vec<(Name, Label)>>,
    /// `None` if it takes no such argument.
    attrs: Option<Vec<Name>>,
    split: bool,
    place: Option<sika_core::Place>,
}

#[derive(Debug, Trace, Coerce, Freeze, NoSerialize, ProvidesStaticType, Allocative)]
#[repr(C)]
struct TransitionGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    export: Export,
    #[trace(static)]
    #[freeze(identity)]
    signature: Signature,
    function: V,
}
starlark_complex_value!(Transition);

impl<V: ValueLifetimeless> fmt::Display for TransitionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("transition")
    }
}

#[starlark_value(type = "Transition")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TransitionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, _: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.export.bind(name);
        Ok(())
    }
}

/// The id of what `transition()` returned; `None` for any other value.
pub(crate) fn transition_id(value: Value) -> Option<Result<TransitionId>> {
    Some(Transition::from_value(value)?.export.symbol("transition").map(TransitionId::Function))
}

impl Interpreter {
    fn find_transition(&self, id: TransitionId) -> Result<(OwnedFrozenValue, Signature)> {
        let (owner, found) = match id {
            TransitionId::Function(symbol) => {
                let owner = self.exported(symbol, self.project.root_cell())?;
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
            let context = Context::for_function(self)?;
            let function = heap.access_owned_frozen_value(&function);
            let returned = context.evaluator(&module).eval_function(function, &[], &arguments);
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

/// Fails unless `function` can be called with a `platform` and these other names, and may return the right type.
fn check_function(function: Value, others: &[&str], split: bool) -> starlark::Result<()> {
    let (platform, any) = (provider_type(PLATFORM_INFO.symbol()), Ty::any());
    let result = if split { Ty::dict(Ty::string(), platform.clone()) } else { platform.clone() };
    let named = others.iter().map(|&name| (name, &any)).chain([("platform", &platform)]);
    function.check_callable_with([], named, None, None, &result).map_err(|_| {
        let parameters = ["platform"].iter().chain(others).join(", ");
        let error = format_args!("`{function}` has the wrong signature for this transition");
        let hint =
            format_args!("write `def impl({parameters}) -> {result}`, with these very names");
        raise(Diagnostic::error(error).hint(hint))
    })
}

pub(super) fn register(globals: &mut GlobalsBuilder) {
    register_constructors(globals, constructors);
    functions(globals);
}

#[starlark_module]
fn constructors(globals: &mut GlobalsBuilder) {
    /// A function from `platform` to a `PlatformInfo`. A target that provides it is a transition.
    fn TransitionInfo<'v>(
        #[starlark(require = named)] r#impl: StarlarkCallable<'v>,
        #[starlark(require = named)] attrs: Option<ValueOf<'v, UnpackListOrTuple<&'v str>>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let attrs = attrs.map(|attrs| attrs.value).unwrap_or_default();
        Ok(TRANSITION_INFO.alloc(heap, [r#impl.0, attrs]))
    }
}

#[starlark_module]
fn functions(globals: &mut GlobalsBuilder) {
    /// Defines a function from one configuration to another, or with `split` to several.
    ///
    /// `impl` takes `platform`, `refs` (the providers of those targets) and, if any are named, `attrs`.
    fn transition<'v>(
        #[starlark(require = named)] r#impl: StarlarkCallable<'v>,
        #[starlark(require = named)] refs: SmallMap<&'v str, &'v str>,
        #[starlark(require = named)] attrs: Option<UnpackListOrTuple<&'v str>>,
        #[starlark(require = named, default = false)] split: bool,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Transition<'v>> {
        let context = Context::of(eval)?;
        let export = Export::new(context.module("transition")?);
        let refs = refs.into_iter().map(|(name, text)| Ok((name.into(), context.label(text)?)));
        let refs = Some(refs.collect::<Result<_>>().map_err(raise)?);
        let attrs = attrs.map(|names| names.into_iter().map(Name::new).collect_vec());
        if let Some(name) = attrs.iter().flatten().duplicates().next() {
            return Err(fail(format_args!("a transition's `attrs` name `{name}` twice")));
        }
        check_function(
            r#impl.0,
            if attrs.is_some() { &["refs", "attrs"] } else { &["refs"] },
            split,
        )?;
        let place = place_of_call(eval);
        Ok(Transition {
            export,
            signature: Signature { refs, attrs, split, place },
            function: r#impl.0,
        })
    }
}
