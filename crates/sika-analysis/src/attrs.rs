//! Turns resolved attribute values into what a rule or a transition sees.

use std::fmt;

use allocative::Allocative;
use sika_core::{Cell, ConfiguredLabel, Diagnostic, Label, Prelude, Result};
use sika_graph::{self as graph, AttrId, ConfiguredDep, Edge};
use sika_load::api::attrs::AttrType;
use sika_values::actions::ArtifactValue;
use sika_values::actions::macros::{MacroScope, StringWithMacros};
use sika_values::configuration::UnresolvedSelect;
use sika_values::error::diagnose;
use sika_values::providers::label::{LabelValue, TargetLabelValue};
use sika_values::providers::{Collection, Dependency, TEMPLATE_PLACEHOLDER_INFO};
use starlark::collections::SmallMap;
use starlark::starlark_simple_value;
use starlark::values::dict::DictRef;
use starlark::values::tuple::AllocTuple;
use starlark::values::{
    FrozenHeap, Heap, NoSerialize, OwnedFrozenValue, ProvidesStaticType, StarlarkValue, Value,
    starlark_value,
};

use crate::Interpreter;
use crate::rule::RuleCall;

/// Converts what reads the same to rules and transitions, with `inner` for the values inside. `None` for the rest.
fn plain_value<'v>(
    value: &graph::Value,
    heap: Heap<'v>,
    mut inner: impl FnMut(&graph::Value) -> Result<Value<'v>>,
) -> Result<Option<Value<'v>>> {
    let mut each =
        |items: &[graph::Value]| items.iter().map(&mut inner).collect::<Result<Vec<_>>>();
    Ok(Some(match value {
        graph::Value::None => Value::new_none(),
        graph::Value::Bool(flag) => Value::new_bool(*flag),
        graph::Value::Int(number) => heap.alloc(*number),
        graph::Value::String(text) => heap.alloc(text.as_str()),
        graph::Value::List(items) => heap.alloc(each(items)?),
        graph::Value::Tuple(items) => heap.alloc(AllocTuple(each(items)?)),
        graph::Value::Dict(entries) => {
            let mut dict = SmallMap::with_capacity(entries.len());
            for (key, value) in entries {
                dict.insert_hashed(inner(key)?.get_hashed().map_err(diagnose)?, inner(value)?);
            }
            heap.alloc(dict)
        }
        graph::Value::Json(json) => heap.alloc(json.parse()),
        graph::Value::Visibility(_) => {
            heap.alloc(serde_json::to_value(printed(value)).map_err(Diagnostic::error)?)
        }
        _ => return Ok(None),
    }))
}

/// For a value without sources, which alone print with their package.
fn printed(value: &graph::Value) -> graph::Printed<'_> {
    value.printed(Cell::new("").root()).without_quotes()
}

/// An attribute as a transition sees it, before anything is analysed: dependencies are labels, and macros text.
pub(crate) fn inert_value<'v>(value: &graph::Value, heap: Heap<'v>) -> Result<Value<'v>> {
    if let Some(plain) = plain_value(value, heap, |inner| inert_value(inner, heap))? {
        return Ok(plain);
    }
    Ok(match value {
        graph::Value::Configured(dep) => heap.alloc(LabelValue((&**dep).into())),
        graph::Value::Dep(dep) => heap.alloc(TargetLabelValue(dep.label.target())),
        graph::Value::Query(query) => heap.alloc(query.text.as_str()),
        graph::Value::Source(source) => {
            let error = format_args!("a transition cannot read the source file `{}`", source.path);
            return Err(Diagnostic::error(error).hint("leave that attribute out of its `attrs`"));
        }
        other => heap.alloc(printed(other).to_string()),
    })
}

/// Makes the values of one node's `ctx.attrs`.
pub(crate) struct Converter<'a, 'v> {
    pub(crate) interpreter: &'a Interpreter,
    pub(crate) call: &'a RuleCall<'a>,
    pub(crate) heap: Heap<'v>,
    /// Refers to each heap that a value was taken from.
    pub(crate) imports: &'a FrozenHeap,
}

impl<'v> Converter<'_, 'v> {
    pub(crate) fn import(&self, value: &OwnedFrozenValue) -> Value<'v> {
        self.imports.add_reference(value.owner());
        self.heap.access_owned_frozen_value(value)
    }

    pub(crate) fn attribute(
        &mut self,
        id: AttrId,
        ty: &AttrType,
        value: &graph::Value,
    ) -> Result<Value<'v>> {
        // In the graph a function is its name.
        if let graph::Value::String(_) = value
            && matches!(alternative(ty, value), Some(AttrType::Function))
            && let Some(function) = self.interpreter.loader.function_attr(self.call.target, id)?
        {
            return Ok(self.import(&function));
        }
        // Rules on the built-in prelude get an `attrs.arg()` without macros as a string, and can read `metadata`.
        let is_builtin = self.interpreter.dialect.prelude == Prelude::Builtin;
        self.convert(value, if is_builtin { None } else { Some(ty) })
    }

    /// The type matters only where the graph's value does not say what a rule gets.
    fn convert(&mut self, value: &graph::Value, ty: Option<&AttrType>) -> Result<Value<'v>> {
        let heap = self.heap;
        let project = &self.interpreter.project;
        Ok(match (value, ty.and_then(|ty| alternative(ty, value))) {
            (graph::Value::String(text), Some(AttrType::Arg)) => {
                heap.alloc(StringWithMacros::plain(*text))
            }
            (graph::Value::Json(_), Some(AttrType::Metadata)) => heap.alloc(OpaqueMetadata),
            (graph::Value::List(items), ty) => {
                let item_type =
                    if let Some(AttrType::List(inner)) = ty { Some(&**inner) } else { None };
                let mut list = Vec::with_capacity(items.len());
                for item in items {
                    match item {
                        graph::Value::Configured(dep) if *dep.dep.edge() == Edge::Source => {
                            list.extend(self.outputs(dep)?);
                        }
                        _ => list.push(self.convert(item, item_type)?),
                    }
                }
                heap.alloc(list)
            }
            (graph::Value::Tuple(items), Some(AttrType::Tuple(types))) => {
                let each =
                    items.iter().zip(types.iter()).map(|(item, ty)| self.convert(item, Some(ty)));
                heap.alloc(AllocTuple(each.collect::<Result<Vec<_>>>()?))
            }
            (graph::Value::Dict(entries), Some(AttrType::Dict { entry, .. })) => {
                let mut dict = SmallMap::with_capacity(entries.len());
                for (key, value) in entries {
                    let key = self.convert(key, None)?.get_hashed().map_err(diagnose)?;
                    dict.insert_hashed(key, self.convert(value, Some(&entry.1))?);
                }
                heap.alloc(dict)
            }
            (graph::Value::Configured(dep), _) => match dep.dep.edge() {
                Edge::Label => heap.alloc(LabelValue((&**dep).into())),
                Edge::Source => self.only_output(dep)?,
                _ => {
                    let mut dependency = self.dependency(dep.node, dep.dep.label)?;
                    for &provider in &dep.dep.kind.providers {
                        dependency.require(provider)?;
                    }
                    // Buck2 labels a toolchain dependency without its execution platform.
                    if !self.interpreter.dialect.full_toolchain_labels {
                        dependency.node = Some(ConfiguredLabel { execution: None, ..dep.node });
                    }
                    heap.alloc(dependency)
                }
            },
            (graph::Value::Dep(dep), _) => match dep.edge() {
                Edge::Plugin(_) => heap.alloc(TargetLabelValue(dep.label.target())),
                _ => heap.alloc(dep.label.to_string()),
            },
            (graph::Value::Source(source), _) => {
                let package = self.call.label.target.package();
                heap.alloc(ArtifactValue::source(project, package, &source.path))
            }
            (graph::Value::Arg(parts), _) => {
                heap.alloc(StringWithMacros::expand(parts, self, project)?)
            }
            (graph::Value::Query(query), _) => self.dependencies(&self.call.graph.query(query)?)?,
            (other, _) => match plain_value(other, heap, |inner| self.convert(inner, None))? {
                Some(plain) => plain,
                None => heap.alloc(UnresolvedSelect(other.clone())),
            },
        })
    }

    /// A list of dependencies on whole targets.
    pub(crate) fn dependencies(&self, nodes: &[ConfiguredLabel]) -> Result<Value<'v>> {
        let list = nodes.iter().map(|&node| self.dependency(node, node.target.into()));
        Ok(self.heap.alloc(list.collect::<Result<Vec<_>>>()?))
    }

    fn providers(&self, node: ConfiguredLabel, label: Label) -> Result<Value<'v>> {
        Collection::descend(self.import(&self.call.graph.providers(node)?), label)
    }

    fn dependency(&self, node: ConfiguredLabel, label: Label) -> Result<Dependency<'v>> {
        Ok(Dependency { label, node: Some(node), providers: self.providers(node, label)? })
    }

    fn outputs(&self, dep: &ConfiguredDep) -> Result<&'v [Value<'v>]> {
        let providers = self.providers(dep.node, dep.dep.label)?;
        Ok(Collection::from_value(providers).map_or(&[], Collection::default_outputs))
    }

    fn only_output(&self, dep: &ConfiguredDep) -> Result<Value<'v>> {
        match self.outputs(dep)? {
            [only] => Ok(*only),
            outputs => Err(Diagnostic::error(format_args!(
                "one source belongs here, but `{}` has {} default outputs",
                dep.dep.label,
                outputs.len()
            ))
            .hint("name a target or a subtarget that has exactly one")),
        }
    }
}

impl<'v> MacroScope<'v> for Converter<'_, 'v> {
    fn value(&mut self, operand: &graph::Value) -> Result<Value<'v>> {
        self.convert(operand, None)
    }

    fn unkeyed(&mut self, name: &str) -> Result<Option<Value<'v>>> {
        for &node in &self.call.deps {
            let providers = Collection::from_value(self.providers(node, node.target.into())?);
            let info = providers.and_then(|providers| TEMPLATE_PLACEHOLDER_INFO.find(providers));
            if let Some(value) =
                info.and_then(|[unkeyed, _]| DictRef::from_value(unkeyed)?.get_str(name))
            {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }
}

/// What `ty` comes down to for `value`: past any `attrs.option()`, and the first alternative of an `attrs.one_of()`
/// that such a value can have come from. It is `None` if there is none.
fn alternative<'t>(ty: &'t AttrType, value: &graph::Value) -> Option<&'t AttrType> {
    match ty {
        AttrType::Option(inner) if *value != graph::Value::None => alternative(inner, value),
        AttrType::OneOf(types) => alternative(types.iter().find(|ty| fits(ty, value))?, value),
        _ => Some(ty),
    }
}

/// Whether a value of this type can become `value`, as far as its shape tells.
fn fits(ty: &AttrType, value: &graph::Value) -> bool {
    use graph::Value;
    match (ty, value) {
        (AttrType::Any, _) | (AttrType::Option(_), Value::None) => true,
        (AttrType::Option(inner), _) => fits(inner, value),
        (AttrType::OneOf(types), _) => types.iter().any(|ty| fits(ty, value)),
        (AttrType::String | AttrType::Arg | AttrType::Function, Value::String(_)) => true,
        (AttrType::Enum(variants), Value::String(text)) => variants.contains(text),
        (AttrType::List(inner), Value::List(items)) => items.iter().all(|item| fits(inner, item)),
        (AttrType::Tuple(types), Value::Tuple(items)) => {
            types.len() == items.len() && types.iter().zip(items).all(|(ty, item)| fits(ty, item))
        }
        (AttrType::Dict { entry, .. }, Value::Dict(entries)) => {
            entries.iter().all(|(key, value)| fits(&entry.0, key) && fits(&entry.1, value))
        }
        // A split dependency is a dict.
        (AttrType::Dep(_), Value::Dict(_)) => true,
        (_, Value::None | Value::String(_) | Value::List(_) | Value::Tuple(_) | Value::Dict(_)) => {
            false
        }
        (AttrType::List(_) | AttrType::Tuple(_) | AttrType::Dict { .. } | AttrType::String, _) => {
            false
        }
        _ => true,
    }
}

/// `ctx.attrs.metadata`, which Buck2 keeps from rules so that a change to it cannot change a build.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
struct OpaqueMetadata;
starlark_simple_value!(OpaqueMetadata);

impl fmt::Display for OpaqueMetadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OpaqueMetadata")
    }
}

#[starlark_value(type = "OpaqueMetadata")]
impl<'v> StarlarkValue<'v> for OpaqueMetadata {}
