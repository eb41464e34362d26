//! Expands `$(location …)` and the other macros of an `attrs.arg()`.

use std::fmt;

use allocative::Allocative;
use itertools::Itertools;
use serde::{Serialize, Serializer};
use sika_core::{Diagnostic, Result};
use sika_graph::{ArgPart, Macro};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::{
    Coerce, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless,
    ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::cmd_args::Parts;
use super::options::Options;
use super::outputs::field;
use crate::error::diagnose;
use crate::providers::{DEFAULT_INFO, Dependency, RUN_INFO, TEMPLATE_PLACEHOLDER_INFO};

/// What macros need to know of the node whose attribute they stand in.
pub trait MacroScope<'v> {
    /// As `ctx.attrs` would hold it: a `Dependency`, an `Artifact`, or for a query a list of dependencies.
    fn value(&mut self, operand: &sika_graph::Value) -> Result<Value<'v>>;

    /// The value that some dependency's `TemplatePlaceholderInfo` gives `$(name)`.
    fn unkeyed(&mut self, name: &str) -> Result<Option<Value<'v>>>;
}

pub fn expand_macros<'v>(
    parts: &[ArgPart],
    scope: &mut dyn MacroScope<'v>,
    heap: Heap<'v>,
) -> Result<Value<'v>> {
    let to_file = parts.iter().any(|part| matches!(part, ArgPart::Macro(call) if call.to_file));
    let mut expander = Expander { scope, heap };
    let parts = parts.iter().map(|part| match part {
        ArgPart::Text(text) => Ok(heap.alloc(text.as_str())),
        ArgPart::Macro(call) => match expander.expand(call) {
            Ok(words) => Ok(words.with(Options::joined_by(" ")).alloc(heap)),
            Err(error) => Err(error.note(format_args!("in the macro `$({} …)`", call.name))),
        },
    });
    Ok(heap.alloc(StringWithMacros { parts: parts.try_collect()?, to_file }))
}

struct Expander<'s, 'v> {
    scope: &'s mut dyn MacroScope<'v>,
    heap: Heap<'v>,
}

impl<'v> Expander<'_, 'v> {
    fn expand(&mut self, call: &Macro) -> Result<Parts<Value<'v>>> {
        let name = call.name.as_str();
        let Some(operand) = &call.operand else {
            let value = if call.words.is_empty() { self.scope.unkeyed(name)? } else { None };
            let value = value.ok_or_else(|| {
                Diagnostic::error(format_args!("no dependency defines the macro `$({name})`"))
                    .suggest(name, ["location", "location_exec", "exe", "exe_target", "source"])
                    .hint(format_args!("to leave it to the shell, write `\\$({name} …)`"))
            })?;
            return Parts::new(&[value], &[]);
        };
        let value = self.scope.value(operand)?;
        let word = call.words.first().map(|word| word.as_str());
        match name {
            "source" => Parts::new(&[value], &[]),
            "location" | "location_exec" | "location_toolchain" => {
                let other = self.default_info(value, "other_outputs")?;
                Parts::new(&[self.default_info(value, "default_outputs")?], &[other])
            }
            "exe" | "exe_target" => {
                Parts::new(&[dependency(value)?.require(RUN_INFO.symbol())?], &[])
            }
            "query_targets" | "query_outputs" | "query_targets_and_outputs" => {
                let found = ListRef::from_value(value).map_or(&[][..], ListRef::content);
                let words: Vec<_> =
                    found.iter().map(|&dep| self.query_result(name, dep, word)).try_collect()?;
                Parts::new(&words, &[])
            }
            _ => Parts::new(&[self.keyed(value, name, word)?], &[]),
        }
    }

    fn default_info(&self, dep: Value<'v>, name: &str) -> Result<Value<'v>> {
        field(dependency(dep)?.require(DEFAULT_INFO.symbol())?, name, self.heap)
    }

    fn query_result(
        &self,
        name: &str,
        dep: Value<'v>,
        separator: Option<&str>,
    ) -> Result<Value<'v>> {
        let target = self.heap.alloc(dependency(dep)?.label.to_string());
        let outputs = self.default_info(dep, "default_outputs")?;
        Ok(match name {
            "query_targets" => target,
            "query_outputs" => outputs,
            _ => {
                let separator = Options::joined_by(separator.unwrap_or(" "));
                let pairs = outputs.iterate(self.heap).map_err(diagnose)?.map(|output| {
                    Ok(Parts::new(&[target, output], &[])?.with(separator.clone()).alloc(self.heap))
                });
                self.heap.alloc(pairs.collect::<Result<Vec<_>>>()?)
            }
        })
    }

    /// `$(name dependency key)`, from the dependency's `TemplatePlaceholderInfo`.
    fn keyed(&self, dep: Value<'v>, name: &str, key: Option<&str>) -> Result<Value<'v>> {
        let info = dependency(dep)?.require(TEMPLATE_PLACEHOLDER_INFO.symbol())?;
        let entry = |dict, key: &str| {
            DictRef::from_value(dict).and_then(|dict| dict.get_str(key)).ok_or_else(|| {
                Diagnostic::error(format_args!(
                    "the dependency's `keyed_variables` have no `{key}`"
                ))
            })
        };
        let value = entry(field(info, "keyed_variables", self.heap)?, name)?;
        match key.or(DictRef::from_value(value).map(|_| "DEFAULT")) {
            Some(key) => entry(value, key),
            None => Ok(value),
        }
    }
}

fn dependency(value: Value<'_>) -> Result<&Dependency<'_>> {
    Dependency::from_value(value)
        .ok_or_else(|| Diagnostic::error(format_args!("`{value}` is not a dependency")))
}

/// One argument, made of text and of what macros stand for.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(super) struct StringWithMacrosGen<V: ValueLifetimeless> {
    parts: Vec<V>,
    /// Whether one of the macros is a `$(@name …)`.
    to_file: bool,
}
starlark_complex_value!(pub(super) StringWithMacros);

impl<'v> StringWithMacros<'v> {
    pub fn parts(&self) -> &[Value<'v>] {
        &self.parts
    }

    pub(super) fn written_parts(&self) -> Result<&[Value<'v>]> {
        if self.to_file {
            return Err(Diagnostic::error(
                "sika does not support macros that write to a file, `$(@name …)`",
            )
            .hint("leave out the `@`, or write the file with `ctx.actions.write()`"));
        }
        Ok(&self.parts)
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for StringWithMacrosGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.parts.iter().map(|part| part.to_value().to_str()).format(""))
    }
}

impl<'v, V: ValueLike<'v>> Serialize for StringWithMacrosGen<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[starlark_value(type = "ResolvedStringWithMacros")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for StringWithMacrosGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = string_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn string_methods(builder: &mut MethodsBuilder) {
    /// Whether the text before the first macro starts with `prefix`.
    fn startswith<'v>(
        this: &StringWithMacros<'v>,
        #[starlark(require = pos)] prefix: &str,
    ) -> starlark::Result<bool> {
        let text = this.parts.first().and_then(|part| part.unpack_str());
        Ok(text.is_some_and(|text| text.starts_with(prefix)))
    }
}
