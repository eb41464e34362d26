//! Transitions: `transition()` and `TransitionInfo`.

use std::fmt;

use allocative::Allocative;
use itertools::Itertools;
use sika_core::{Diagnostic, Label, Name, Result};
use sika_graph::TransitionId;
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::typing::Ty;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, ValueOf, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::info::PLATFORM_INFO;
use crate::error::{fail, place_of_call, raise};
use crate::evaluation;
use crate::export::Export;
use crate::providers::{Builtin, provider_type, register_constructors};

pub static TRANSITION_INFO: Builtin<2> = Builtin::new("TransitionInfo", ["impl", "attrs"]);

/// All that is known of a transition but its function.
#[derive(Clone, Debug, Default, Allocative)]
pub struct Signature {
    /// `None` for a `TransitionInfo`, which takes no such argument.
    pub refs: Option<Vec<(Name, Label)>>,
    /// `None` if it takes no such argument.
    pub attrs: Option<Vec<Name>>,
    pub split: bool,
    pub place: Option<sika_core::Place>,
}

#[derive(Debug, Trace, Coerce, Freeze, NoSerialize, ProvidesStaticType, Allocative)]
#[repr(C)]
pub struct TransitionGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    export: Export,
    #[trace(static)]
    #[freeze(identity)]
    pub signature: Signature,
    pub function: V,
}
starlark_complex_value!(pub Transition);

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
pub fn transition_id(value: Value) -> Option<Result<TransitionId>> {
    Some(Transition::from_value(value)?.export.symbol("transition").map(TransitionId::Function))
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
        let evaluation = evaluation::current(eval)?;
        let export = Export::new(evaluation.module("transition")?);
        let refs = refs.into_iter().map(|(name, text)| Ok((name.into(), evaluation.label(text)?)));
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
