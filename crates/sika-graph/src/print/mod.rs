//! Attribute values as Buck2 prints them: as JSON and as text.

mod json;
mod text;

use std::fmt::{self, Display};

use sika_core::CellPath;

pub use self::json::AsString;
pub use self::text::Indented;
use crate::{ArgPart, Dep, Edge, Macro, Select, Value};

/// A value, with the package that its source files lie in.
///
/// It serialises as Buck2's JSON without building it first. It displays as Buck2's text, on one line with `{}` and
/// on several with `{:#}`.
#[derive(Clone, Copy)]
pub struct Printed<'a> {
    value: &'a Value,
    package: CellPath,
    quotes: bool,
    sorted: bool,
}

impl Value {
    pub fn printed(&self, package: CellPath) -> Printed<'_> {
        Printed { value: self, package, quotes: true, sorted: true }
    }
}

impl<'a> Printed<'a> {
    /// Leaves the quotes off plain strings in the text form.
    pub fn without_quotes(self) -> Printed<'a> {
        Printed { quotes: false, ..self }
    }

    /// Keeps the order of dicts and selects in JSON, where Buck2 sorts their keys.
    pub fn in_written_order(self) -> Printed<'a> {
        Printed { sorted: false, ..self }
    }

    fn of<'b>(self, value: &'b Value) -> Printed<'b> {
        Printed { value, package: self.package, quotes: self.quotes, sorted: self.sorted }
    }

    /// What stands between the quotes, for a value that is a string in JSON.
    fn word(self) -> Option<impl Display + 'a> {
        let is_word = match self.value {
            Value::Dep(dep) => companion(*dep).is_none(),
            Value::String(_) | Value::Source(_) | Value::Configured(_) => true,
            Value::Arg(_) | Value::Query(_) => true,
            _ => false,
        };
        is_word.then_some(fmt::from_fn(move |f| match self.value {
            // The slash stays even in a cell's top package: `root///a.c`.
            Value::Source(source) => write!(f, "{}/{}", self.package, source.path),
            other => write_word(other, f),
        }))
    }
}

/// A string, label, macro or query without quotes, and a source file by its path in its package.
pub(crate) fn write_word(value: &Value, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match value {
        Value::String(text) => f.write_str(text),
        Value::Source(source) => f.write_str(&source.path),
        Value::Dep(dep) => dep.label.fmt(f),
        Value::Configured(configured) => configured.fmt(f),
        Value::Query(query) => f.write_str(&query.text),
        Value::Arg(parts) => parts.iter().try_for_each(|part| match part {
            ArgPart::Text(text) => f.write_str(text),
            ArgPart::Macro(call) => call.fmt(f),
        }),
        _ => Ok(()),
    }
}

/// The platform or transition that was written beside a dependency.
fn companion(dep: Dep) -> Option<&'static dyn Display> {
    match dep.edge() {
        Edge::Pinned { platform } => Some(platform),
        Edge::Transition { id, in_value: true } => Some(id),
        _ => None,
    }
}

impl Display for Macro {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.to_file { "$(@" } else { "$(" })?;
        let mut words = self.words.iter();
        match &self.operand {
            Some(Value::Source(source)) => write!(f, "src {}", source.path)?,
            Some(Value::Query(query)) => {
                write!(f, "{} ", self.name)?;
                words.try_for_each(|separator| write!(f, "'{separator}' "))?;
                write!(f, " {}", query.text)?;
            }
            Some(label) => {
                write!(f, "{} ", self.name)?;
                write_word(label, f)?;
            }
            None if self.words.is_empty() => f.write_str(&self.name)?,
            None => write!(f, "<unknown>({})", self.name)?,
        }
        words.try_for_each(|word| write!(f, " {word}"))?;
        f.write_str(")")
    }
}

/// Each key of a select as it prints, with its branch.
fn branches(select: &Select) -> impl Iterator<Item = (&dyn Display, &Value)> {
    let keyed = select.branches.iter().map(|(key, branch)| (key as &dyn Display, branch));
    keyed.chain(select.default.iter().map(|branch| (&"DEFAULT" as &dyn Display, branch)))
}
