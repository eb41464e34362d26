//! Turns resolved attribute values into what a rule or a transition sees.

use sika_core::{Cell, ConfiguredLabel, Diagnostic, Label, Result};
use sika_graph::{self as graph, ConfiguredDep, Edge, Symbol};
use starlark::collections::SmallMap;
use starlark::values::dict::DictRef;
use starlark::values::tuple::AllocTuple;
use starlark::values::{Heap, Value};

use crate::Interpreter;
use crate::rule::RuleCall;
use sika_values::actions::{ArtifactValue, MacroScope, expand_macros};
use sika_values::configuration::UnresolvedSelect;
use sika_values::error::diagnose;
use sika_values::providers::label::{LabelValue, TargetLabelValue};
use sika_values::providers::{Collection, Dependency, TEMPLATE_PLACEHOLDER_INFO};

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
}

impl<'v> Converter<'_, 'v> {
    pub(crate) fn convert(&mut self, value: &graph::Value) -> Result<Value<'v>> {
        let heap = self.heap;
        Ok(match value {
            graph::Value::List(items) => {
                let mut list = Vec::with_capacity(items.len());
                for item in items {
                    match item {
                        graph::Value::Configured(dep) if *dep.dep.edge() == Edge::Source => {
                            list.extend(self.outputs(dep)?);
                        }
                        _ => list.push(self.convert(item)?),
                    }
                }
                heap.alloc(list)
            }
            graph::Value::Configured(dep) => match dep.dep.edge() {
                Edge::Label => heap.alloc(LabelValue((&**dep).into())),
                Edge::Source => self.only_output(dep)?,
                _ => self.dependency(dep.node, dep.dep.label, &dep.dep.kind.providers)?,
            },
            graph::Value::Dep(dep) => match dep.edge() {
                Edge::Plugin(_) => heap.alloc(TargetLabelValue(dep.label.target())),
                _ => heap.alloc(dep.label.to_string()),
            },
            graph::Value::Source(source) => {
                let package = self.call.label.target.package();
                heap.alloc(ArtifactValue::source(&self.interpreter.project, package, source))
            }
            graph::Value::Arg(parts) => expand_macros(parts, self, heap)?,
            graph::Value::Query(query) => self.dependencies(&self.call.graph.query(query)?)?,
            other => match plain_value(other, heap, |inner| self.convert(inner))? {
                Some(plain) => plain,
                None => heap.alloc(UnresolvedSelect(other.clone())),
            },
        })
    }

    /// A list of dependencies on whole targets.
    pub(crate) fn dependencies(&self, nodes: &[ConfiguredLabel]) -> Result<Value<'v>> {
        let list = nodes.iter().map(|&node| self.dependency(node, node.target.into(), &[]));
        Ok(self.heap.alloc(list.collect::<Result<Vec<_>>>()?))
    }

    fn providers(&self, node: ConfiguredLabel, label: Label) -> Result<Value<'v>> {
        let providers = self.call.graph.providers(node)?;
        Collection::descend(self.heap.access_owned_frozen_value(&providers), label)
    }

    fn dependency(
        &self,
        node: ConfiguredLabel,
        label: Label,
        needs: &[Symbol],
    ) -> Result<Value<'v>> {
        let providers = self.providers(node, label)?;
        let dependency = Dependency { label, node: Some(node), providers };
        needs.iter().try_for_each(|&symbol| dependency.require(symbol).map(drop))?;
        Ok(self.heap.alloc(dependency))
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
        self.convert(operand)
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
