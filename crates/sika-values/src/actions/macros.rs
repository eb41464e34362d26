//! The value of an `attrs.arg()`, in which `$(location …)` and the other macros have been expanded.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Serialize, Serializer};
use sika_action::{Arg, GroupKind, InputSet, Options};
use sika_core::{Diagnostic, Name, Prelude, Result};
use sika_graph::{ArgPart, Macro};
use sika_project::Project;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::dict::DictRef;
use starlark::values::{FrozenValue, ProvidesStaticType, StarlarkValue, Value, starlark_value};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::lowering::Node;
use super::outputs::items;
use crate::providers::{DEFAULT_INFO, Dependency, RUN_INFO, TEMPLATE_PLACEHOLDER_INFO};

/// What macros need to know of the node whose attribute they stand in.
pub trait MacroScope<'v> {
    /// As `ctx.attrs` would hold it: a `Dependency`, an `Artifact`, or for a query a list of dependencies.
    fn value(&mut self, operand: &sika_graph::Value) -> Result<Value<'v>>;

    /// The value that some dependency's `TemplatePlaceholderInfo` gives `$(name)`.
    fn unkeyed(&mut self, name: &str) -> Result<Option<Value<'v>>>;
}

/// One argument, made of text and of what macros stand for.
#[derive(Clone, Dupe, Debug, ProvidesStaticType, Allocative)]
#[allocative(skip)]
pub struct StringWithMacros(Content);
starlark_simple_value!(StringWithMacros);

#[derive(Clone, Dupe, Debug)]
enum Content {
    Plain(Name),
    Expanded(Arc<Expanded>),
}

#[derive(Debug)]
struct Expanded {
    /// How it prints. Each value lies in the providers of a dependency.
    shown: Vec<Shown>,
    /// What stands before the first macro.
    prefix: Option<Name>,
    text: Arg,
    inputs: InputSet,
    macro_files: u32,
    passes_for_string: bool,
}

#[derive(Debug)]
enum Shown {
    Text(String),
    Value(FrozenValue),
}

impl StringWithMacros {
    /// An argument without macros.
    pub fn plain(text: Name) -> StringWithMacros {
        StringWithMacros(Content::Plain(text))
    }

    pub fn expand<'v>(
        parts: &[ArgPart],
        scope: &mut dyn MacroScope<'v>,
        project: &Project,
    ) -> Result<StringWithMacros> {
        let mut expander = Expander { scope, project, shown: Vec::new(), inputs: Vec::new() };
        let mut text = Vec::with_capacity(parts.len());
        let mut macro_files = 0;
        for part in parts {
            let call = match part {
                ArgPart::Macro(call) => call,
                ArgPart::Text(literal) => {
                    expander.show(literal);
                    text.push(Arg::from(literal.as_str()));
                    continue;
                }
            };
            if call.to_file {
                expander.show("@");
            }
            let expansion = expander
                .expand(call)
                .map_err(|error| error.note(format_args!("in the macro `$({} …)`", call.name)))?;
            if call.to_file {
                text.extend([Arg::from("@"), Arg::group(GroupKind::MacroFile, vec![expansion])]);
                macro_files += 1;
            } else {
                text.push(expansion);
            }
        }
        Ok(StringWithMacros(Content::Expanded(Arc::new(Expanded {
            shown: expander.shown,
            prefix: if let Some(ArgPart::Text(text)) = parts.first() { Some(*text) } else { None },
            text: joined("", text),
            inputs: InputSet::union(expander.inputs),
            macro_files,
            passes_for_string: project.dialect().prelude == Prelude::Builtin,
        }))))
    }

    pub fn text(&self) -> Arg {
        match &self.0 {
            Content::Plain(text) => Arg::from(text.as_str()),
            Content::Expanded(expanded) => expanded.text.dupe(),
        }
    }

    fn expanded(&self) -> Option<&Expanded> {
        match &self.0 {
            Content::Plain(_) => None,
            Content::Expanded(expanded) => Some(expanded),
        }
    }

    pub fn inputs(&self) -> InputSet {
        self.expanded().map(|expanded| expanded.inputs.dupe()).unwrap_or_default()
    }

    /// How many of its macros are a `$(@name …)`.
    pub(super) fn macro_files(&self) -> u32 {
        self.expanded().map_or(0, |expanded| expanded.macro_files)
    }

    /// On the built-in prelude an argument without macros is a string, so one with macros goes wherever a string
    /// does: into `write()` without `allow_args`, and into JSON as a string.
    pub(super) fn passes_for_string(&self) -> bool {
        self.expanded().is_some_and(|expanded| expanded.passes_for_string)
    }
}

fn joined(delimiter: &str, parts: Vec<Arg>) -> Arg {
    Arg::group(GroupKind::Line(Some(Box::new(Options::joined_by(delimiter)))), parts)
}

struct Expander<'s, 'v> {
    scope: &'s mut dyn MacroScope<'v>,
    project: &'s Project,
    shown: Vec<Shown>,
    inputs: Vec<InputSet>,
}

impl<'v> Expander<'_, 'v> {
    fn show(&mut self, text: impl fmt::Display) {
        self.shown.push(Shown::Text(text.to_string()));
    }

    /// Gives the text of `value`, and makes its artifacts inputs.
    fn read(&mut self, value: Value<'v>) -> Result<Arg> {
        self.inputs.push(Node::Arg(value).inputs()?);
        Node::Arg(value).text(self.project)
    }

    /// Expands to the arguments of a dependency's command line.
    fn command_line(&mut self, value: Value<'v>) -> Result<Arg> {
        // A long command line is put into words only if somebody prints it.
        match value.unpack_frozen() {
            Some(frozen) => self.shown.push(Shown::Value(frozen)),
            None => self.show(value),
        }
        Ok(joined(" ", vec![self.read(value)?]))
    }

    fn expand(&mut self, call: &Macro) -> Result<Arg> {
        let name = call.name.as_str();
        let Some(operand) = &call.operand else {
            let value = if call.words.is_empty() { self.scope.unkeyed(name)? } else { None };
            return self.command_line(value.ok_or_else(|| {
                Diagnostic::error(format_args!("no dependency defines the macro `$({name})`"))
                    .suggest(name, ["location", "location_exec", "exe", "exe_target", "source"])
                    .hint(format_args!("to leave it to the shell, write `\\$({name} …)`"))
            })?);
        };
        let value = self.scope.value(operand)?;
        let word = call.words.first().map(|word| word.as_str());
        match name {
            "source" => {
                self.show(format_args!("$(source {value})"));
                self.read(value)
            }
            "location" | "location_exec" | "location_toolchain" => {
                let (outputs, other_outputs) = outputs_of(value)?;
                match items(outputs).first() {
                    Some(first) => self.show(format_args!("$(location {first})")),
                    None => self.show("$(location ...)"),
                }
                self.inputs.push(Node::Arg(other_outputs).inputs()?);
                Ok(joined(" ", vec![self.read(outputs)?]))
            }
            "exe" | "exe_target" => {
                self.command_line(dependency(value)?.require(RUN_INFO.symbol())?)
            }
            "query_targets" | "query_outputs" | "query_targets_and_outputs" => {
                self.show(format_args!("$({name} ...)"));
                Ok(joined(word.unwrap_or(" "), self.query_results(name, items(value))?))
            }
            _ => self.command_line(keyed(value, name, word)?),
        }
    }

    fn query_results(&mut self, name: &str, found: &[Value<'v>]) -> Result<Vec<Arg>> {
        let mut words = Vec::new();
        for &dep in found {
            let target = Arg::from(&*dependency(dep)?.label.to_string());
            if name == "query_targets" {
                words.push(target);
                continue;
            }
            for &output in items(outputs_of(dep)?.0) {
                if name == "query_targets_and_outputs" {
                    words.push(target.dupe());
                }
                words.push(self.read(output)?);
            }
        }
        Ok(words)
    }
}

fn dependency(value: Value<'_>) -> Result<&Dependency<'_>> {
    Dependency::from_value(value)
        .ok_or_else(|| Diagnostic::error(format_args!("`{value}` is not a dependency")))
}

/// A dependency's `default_outputs` and `other_outputs`.
fn outputs_of(dep: Value<'_>) -> Result<(Value<'_>, Value<'_>)> {
    let info = dependency(dep)?.require(DEFAULT_INFO.symbol())?;
    let [_, outputs, other_outputs] = DEFAULT_INFO.unpack(info).unwrap_or_default();
    Ok((outputs, other_outputs))
}

/// `$(name dependency key)`, from the dependency's `TemplatePlaceholderInfo`.
fn keyed<'v>(dep: Value<'v>, name: &str, key: Option<&str>) -> Result<Value<'v>> {
    let info = dependency(dep)?.require(TEMPLATE_PLACEHOLDER_INFO.symbol())?;
    let [_, variables] = TEMPLATE_PLACEHOLDER_INFO.unpack(info).unwrap_or_default();
    let entry = |dict, key: &str| {
        DictRef::from_value(dict).and_then(|dict| dict.get_str(key)).ok_or_else(|| {
            Diagnostic::error(format_args!("the dependency's `keyed_variables` have no `{key}`"))
        })
    };
    let value = entry(variables, name)?;
    match key {
        Some(key) => entry(value, key),
        None if DictRef::from_value(value).is_some() => entry(value, "DEFAULT"),
        None => Ok(value),
    }
}

impl fmt::Display for StringWithMacros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let expanded = match &self.0 {
            Content::Plain(text) => return write!(f, "\"{text}\""),
            Content::Expanded(expanded) => expanded,
        };
        f.write_str("\"")?;
        for part in &expanded.shown {
            match part {
                Shown::Text(text) => f.write_str(text)?,
                Shown::Value(value) => fmt::Display::fmt(value, f)?,
            }
        }
        f.write_str("\"")
    }
}

impl Serialize for StringWithMacros {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[starlark_value(type = "ResolvedStringWithMacros")]
impl<'v> StarlarkValue<'v> for StringWithMacros {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = string_methods);
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let fingerprint = |expanded: &Expanded| expanded.text.as_group().map(|it| it.fingerprint());
        Ok(match (&self.0, StringWithMacros::from_value(other).map(|other| &other.0)) {
            (Content::Plain(own), Some(Content::Plain(other))) => own == other,
            (Content::Plain(own), None) => other.unpack_str() == Some(own.as_str()),
            (Content::Expanded(own), Some(Content::Expanded(other))) => {
                fingerprint(own) == fingerprint(other)
            }
            _ => false,
        })
    }
}

#[starlark_module]
fn string_methods(builder: &mut MethodsBuilder) {
    /// Whether the text before the first macro starts with `prefix`.
    fn startswith(
        this: &StringWithMacros,
        #[starlark(require = pos)] prefix: &str,
    ) -> starlark::Result<bool> {
        let text = match &this.0 {
            Content::Plain(text) => Some(*text),
            Content::Expanded(expanded) => expanded.prefix,
        };
        Ok(text.is_some_and(|text| text.starts_with(prefix)))
    }
}
