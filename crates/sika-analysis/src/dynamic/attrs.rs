//! `dynattrs`: the types of a dynamic action's attributes, and how their values reach the callback.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_action::Owner;
use sika_core::{Diagnostic, Place, Result};
use sika_project::Project;
use sika_values::actions::ArtifactValue;
use sika_values::actions::artifact::OutputArtifact;
use sika_values::actions::outputs::items;
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::{AllocTuple, TupleRef, UnpackTuple};
use starlark::values::typing::TypeCompiled;
use starlark::values::{
    FrozenValue, Heap, NoSerialize, OwnedFrozenValue, ProvidesStaticType, StarlarkValue, Value,
    starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::values::{ArtifactContent, DynamicValue, ResolvedDynamicValue};
use crate::actions::AnalysisActions;

#[derive(Clone, Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) enum DynamicAttr {
    Output,
    ArtifactValue,
    DynamicValue,
    Value(TypeCompiled<FrozenValue>),
    List(Box<DynamicAttr>),
    Dict(TypeCompiled<FrozenValue>, Box<DynamicAttr>),
    Tuple(Vec<DynamicAttr>),
    Option(Box<DynamicAttr>),
}
starlark_simple_value!(DynamicAttr);

/// What a dynamic action waits for, and what it must make.
#[derive(Debug, Default)]
pub(super) struct Needs {
    pub(super) reads: Vec<ArtifactValue>,
    pub(super) values: Vec<Owner>,
    pub(super) outputs: Vec<ArtifactValue>,
}

impl DynamicAttr {
    /// Checks `value`, and copies its lists and dicts, so that the rule cannot change what was checked.
    pub(super) fn check<'v>(
        &self,
        value: Value<'v>,
        needs: &mut Needs,
        heap: Heap<'v>,
    ) -> Result<Value<'v>> {
        self.map(value, heap, &mut |ty, value| {
            let misfit = || ty.misfit(value);
            match ty {
                DynamicAttr::Output => {
                    let output = &OutputArtifact::from_value(value).ok_or_else(misfit)?.0;
                    needs.outputs.push(output.dupe());
                    return Ok(heap.alloc(output.dupe()));
                }
                DynamicAttr::ArtifactValue => {
                    needs.reads.push(ArtifactValue::from_value(value).ok_or_else(misfit)?.dupe());
                }
                DynamicAttr::DynamicValue => {
                    needs.values.push(DynamicValue::from_value(value).ok_or_else(misfit)?.0);
                }
                DynamicAttr::Value(wanted) if !wanted.matches(value) => return Err(misfit()),
                _ => {}
            }
            Ok(value)
        })
    }

    /// Turns what [`DynamicAttr::check`] gave into what the callback gets.
    pub(super) fn resolve<'v>(
        &self,
        value: Value<'v>,
        resolver: &Resolver<'_, 'v>,
    ) -> Result<Value<'v>> {
        let heap = resolver.heap;
        self.map(value, heap, &mut |ty, value| {
            Ok(match ty {
                DynamicAttr::Output => heap.alloc(OutputArtifact(resolver.output(value)?)),
                DynamicAttr::ArtifactValue => heap.alloc(resolver.content(value)?),
                DynamicAttr::DynamicValue => heap.alloc(resolver.dynamic_value(value)?),
                _ => value,
            })
        })
    }

    /// Rebuilds the containers of `value`, with `leaf` for each value inside them.
    fn map<'v>(
        &self,
        value: Value<'v>,
        heap: Heap<'v>,
        leaf: &mut dyn FnMut(&DynamicAttr, Value<'v>) -> Result<Value<'v>>,
    ) -> Result<Value<'v>> {
        let is_sequence =
            ListRef::from_value(value).is_some() || TupleRef::from_value(value).is_some();
        match self {
            DynamicAttr::Option(_) if value.is_none() => Ok(value),
            DynamicAttr::Option(inner) => inner.map(value, heap, leaf),
            DynamicAttr::List(inner) if is_sequence => {
                let each = items(value).iter().map(|&item| inner.map(item, heap, leaf));
                Ok(heap.alloc(each.collect::<Result<Vec<_>>>()?))
            }
            DynamicAttr::Tuple(types) if is_sequence && items(value).len() == types.len() => {
                let each =
                    types.iter().zip(items(value)).map(|(ty, &item)| ty.map(item, heap, leaf));
                Ok(heap.alloc(AllocTuple(each.collect::<Result<Vec<_>>>()?)))
            }
            DynamicAttr::List(_) | DynamicAttr::Tuple(_) => Err(self.misfit(value)),
            DynamicAttr::Dict(key_type, inner) => {
                let mut dict = SmallMap::new();
                let given = DictRef::from_value(value).ok_or_else(|| self.misfit(value))?;
                for (key, item) in given.iter_hashed() {
                    if !key_type.matches(*key.key()) {
                        return Err(DynamicAttr::Value(*key_type).misfit(*key.key()));
                    }
                    dict.insert_hashed(key, inner.map(item, heap, leaf)?);
                }
                Ok(heap.alloc(dict))
            }
            _ => leaf(self, value),
        }
    }

    fn misfit(&self, value: Value<'_>) -> Diagnostic {
        let error = Diagnostic::error(format_args!("`{value}` does not fit `{self}`"));
        match self {
            DynamicAttr::Output => error.hint("pass a declared output's `as_output()`"),
            _ => error,
        }
    }
}

/// Makes the values that one run of a callback gets.
pub(super) struct Resolver<'a, 'v> {
    pub(super) actions: &'v AnalysisActions<'v>,
    /// Where the dynamic action was declared.
    pub(super) place: Option<Place>,
    pub(super) project: &'a Project,
    pub(super) providers: &'a FxHashMap<Owner, OwnedFrozenValue>,
    pub(super) heap: Heap<'v>,
}

impl<'v> Resolver<'_, 'v> {
    /// The output as the callback sees it, which must give it an action.
    pub(super) fn output(&self, value: Value<'v>) -> Result<ArtifactValue> {
        Ok(self.actions.require_action(artifact(value)?.redeclare(), self.place))
    }

    pub(super) fn content(&self, value: Value<'v>) -> Result<ArtifactContent> {
        Ok(ArtifactContent::new(artifact(value)?.artifact(), self.project))
    }

    fn dynamic_value(&self, value: Value<'v>) -> Result<ResolvedDynamicValue<'v>> {
        let providers = DynamicValue::from_value(value).and_then(|it| self.providers.get(&it.0));
        let providers = providers.ok_or_else(|| DynamicAttr::DynamicValue.misfit(value))?;
        Ok(ResolvedDynamicValue { providers: self.heap.access_owned_frozen_value(providers) })
    }
}

fn artifact(value: Value<'_>) -> Result<&ArtifactValue> {
    ArtifactValue::from_value(value).ok_or_else(|| DynamicAttr::ArtifactValue.misfit(value))
}

impl fmt::Display for DynamicAttr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            DynamicAttr::Output => write!(f, "dynattrs.output()"),
            DynamicAttr::ArtifactValue => write!(f, "dynattrs.artifact_value()"),
            DynamicAttr::DynamicValue => write!(f, "dynattrs.dynamic_value()"),
            DynamicAttr::Value(ty) => write!(f, "dynattrs.value({ty})"),
            DynamicAttr::List(inner) => write!(f, "dynattrs.list({inner})"),
            DynamicAttr::Dict(key, inner) => write!(f, "dynattrs.dict({key}, {inner})"),
            DynamicAttr::Tuple(types) => write!(f, "dynattrs.tuple({})", types.iter().format(", ")),
            DynamicAttr::Option(inner) => write!(f, "dynattrs.option({inner})"),
        }
    }
}

#[starlark_value(type = "DynamicAttrType")]
impl<'v> StarlarkValue<'v> for DynamicAttr {}

fn compile<'v>(
    ty: Value<'v>,
    eval: &Evaluator<'v, '_, '_>,
) -> starlark::Result<TypeCompiled<FrozenValue>> {
    Ok(TypeCompiled::new(ty, eval.heap())?.to_frozen(eval.frozen_heap()))
}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// An output that the callback must give an action to. The rule passes its `as_output()`.
    fn output() -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::Output)
    }

    /// An artifact that is built before the callback runs. The callback gets an `ArtifactValue`, which reads it.
    fn artifact_value() -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::ArtifactValue)
    }

    /// What another `dynamic_output_new` returned. The callback gets a `ResolvedDynamicValue`.
    fn dynamic_value() -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::DynamicValue)
    }

    /// Any value of this type, which reaches the callback as it is.
    fn value<'v>(
        #[starlark(require = pos)] ty: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::Value(compile(ty, eval)?))
    }

    /// A list of such attributes.
    fn list(#[starlark(require = pos)] item: &DynamicAttr) -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::List(Box::new(item.clone())))
    }

    /// A dict from values of the type `key` to such attributes.
    fn dict<'v>(
        #[starlark(require = pos)] key: Value<'v>,
        #[starlark(require = pos)] value: &DynamicAttr,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::Dict(compile(key, eval)?, Box::new(value.clone())))
    }

    /// A tuple of such attributes.
    fn tuple(#[starlark(args)] args: UnpackTuple<&DynamicAttr>) -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::Tuple(args.into_iter().cloned().collect()))
    }

    /// Such an attribute, or `None`.
    fn option(#[starlark(require = pos)] inner: &DynamicAttr) -> starlark::Result<DynamicAttr> {
        Ok(DynamicAttr::Option(Box::new(inner.clone())))
    }
}
