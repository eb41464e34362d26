//! Attribute values as Buck2 prints them: as JSON and as text.

use std::fmt::{self, Display, Write};

use serde::ser::{Error, SerializeMap, SerializeSeq};
use serde::{Serialize, Serializer};
use sika_core::CellPath;

use crate::{
    ArgPart, Dep, Edge, Json, Macro, NameGlob, Select, Value, Visibility, VisibilityPattern,
};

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

    fn object<S: Serializer>(
        self,
        mut entries: Vec<(String, &Value)>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        if self.sorted {
            entries.sort_by(|(one, _), (other, _)| one.cmp(other));
        }
        serializer.collect_map(entries.into_iter().map(|(key, value)| (key, self.of(value))))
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

/// Serialises as the string that it displays as.
pub struct AsString<T>(pub T);

impl<T: Display> Serialize for AsString<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// Each key of a select as it prints, with its branch.
fn branches(select: &Select) -> impl Iterator<Item = (&dyn Display, &Value)> {
    let keyed = select.branches.iter().map(|(key, branch)| (key as &dyn Display, branch));
    keyed.chain(select.default.iter().map(|branch| (&"DEFAULT" as &dyn Display, branch)))
}

impl Serialize for Printed<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.value {
            Value::Bool(truth) => serializer.serialize_bool(*truth),
            Value::Int(number) => serializer.serialize_i64(*number),
            Value::String(text) => serializer.serialize_str(text),
            Value::List(_) | Value::Tuple(_) => Inside(*self).serialize(serializer),
            Value::Dict(entries) => {
                let keyed = entries.iter().map(|(key, value)| match self.of(key).word() {
                    Some(word) => Ok((word.to_string(), value)),
                    None => Err(S::Error::custom(format_args!(
                        "the key `{}` is no string, as JSON needs",
                        self.of(key)
                    ))),
                });
                self.object(keyed.collect::<Result<_, _>>()?, serializer)
            }
            Value::Dep(dep) if let Some(companion) = companion(*dep) => {
                (AsString(dep.label), AsString(companion)).serialize(serializer)
            }
            Value::Visibility(visibility) => serialize_visibility(visibility, serializer),
            Value::Json(json) => serialize_json(*json, serializer),
            Value::Select(_) => tagged(serializer, "selector", "entries", &Inside(*self)),
            Value::Sum(_) => tagged(serializer, "concat", "items", &Inside(*self)),
            Value::Alternative(_, inner) => self.of(inner).serialize(serializer),
            Value::Fail(message) => tagged(serializer, "select_fail", "message", &**message),
            Value::Incompatible(message) => {
                tagged(serializer, "select_incompatible", "message", &**message)
            }
            _ => self.word().map(AsString).serialize(serializer),
        }
    }
}

/// The branches of a select, or the items of a list, tuple or sum.
struct Inside<'a>(Printed<'a>);

impl Serialize for Inside<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Inside(outer) = *self;
        match outer.value {
            Value::Select(select) => {
                let keyed = branches(select).map(|(key, value)| (key.to_string(), value));
                outer.object(keyed.collect(), serializer)
            }
            Value::Sum(parts) => serializer.collect_seq(parts.iter().map(|part| outer.of(part))),
            other => serializer.collect_seq(other.items().iter().map(|item| outer.of(item))),
        }
    }
}

fn tagged<S: Serializer>(
    serializer: S,
    tag: &str,
    key: &str,
    value: &(impl Serialize + ?Sized),
) -> Result<S::Ok, S::Error> {
    let mut map = serializer.serialize_map(Some(2))?;
    map.serialize_entry("__type", tag)?;
    map.serialize_entry(key, value)?;
    map.end()
}

fn serialize_json<S: Serializer>(json: Json, serializer: S) -> Result<S::Ok, S::Error> {
    // Nearly every target has these two, as `metadata` and `modifiers`.
    match json.as_str() {
        "{}" => serializer.serialize_map(Some(0))?.end(),
        "[]" => serializer.serialize_seq(Some(0))?.end(),
        _ => json.parse().serialize(serializer),
    }
}

fn serialize_visibility<S: Serializer>(
    visibility: &Visibility,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let Visibility::Only(patterns) = visibility else { return ["PUBLIC"].serialize(serializer) };
    let mut list = serializer.serialize_seq(Some(patterns.len()))?;
    for pattern in patterns {
        match pattern {
            VisibilityPattern::Pattern(pattern) => list.serialize_element(&AsString(pattern))?,
            VisibilityPattern::NameGlob(glob) => list.serialize_element(&serde_json::json!({
                "__type": "target_name_glob",
                "name_globs": glob.names.iter().map(|name| name.as_str()).collect::<Vec<_>>(),
                "within": glob.within.iter().map(AsString).collect::<Vec<_>>(),
            }))?,
        }
    }
    list.end()
}

impl Display for Printed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = |items: &'_ [Value], f: &mut fmt::Formatter<'_>, brackets| {
            container(f, brackets, items.iter().map(|item| self.of(item)))
        };
        match self.value {
            Value::Bool(truth) => f.write_str(if *truth { "True" } else { "False" }),
            Value::Int(number) => write!(f, "{number}"),
            Value::String(text) if !self.quotes => f.write_str(text),
            Value::List(items) => each(items, f, ["[", "]"]),
            Value::Tuple(items) => each(items, f, ["(", ")"]),
            Value::Dict(entries) if is_split(entries) => {
                let entries = entries.iter().map(|(key, node)| {
                    pair(Printed { quotes: true, ..self.of(key) }, self.of(node))
                });
                write!(f, "{}", fmt::from_fn(|f| container(f, ["{", "}"], entries.clone())))
            }
            Value::Dict(entries) => {
                let entries = entries.iter().map(|(key, value)| pair(self.of(key), self.of(value)));
                container(f, ["{", "}"], entries)
            }
            Value::Dep(dep) if let Edge::Pinned { platform } = dep.edge() => {
                write!(f, "({}, {platform})", dep.label)
            }
            Value::Dep(dep) if changes_configuration(*dep) => write_word(self.value, f),
            Value::Configured(node) if changes_configuration(node.dep) => write_word(self.value, f),
            Value::Visibility(visibility) => visibility.fmt(f),
            Value::Json(json) => f.write_str(json.as_str()),
            Value::Select(select) => {
                let entries =
                    branches(select).map(|(key, branch)| pair(quoted(key), self.of(branch)));
                container(f, ["select({", "})"], entries)
            }
            Value::Sum(parts) => parts.iter().enumerate().try_for_each(|(index, part)| {
                f.write_str(if index == 0 { "" } else { "+" })?;
                self.of(part).fmt(f)
            }),
            Value::Alternative(_, inner) => self.of(inner).fmt(f),
            Value::Fail(message) => write!(f, "select_fail(\"{message}\")"),
            Value::Incompatible(message) => write!(f, "select_incompatible(\"{message}\")"),
            _ => match self.word() {
                Some(word) => quoted(word).fmt(f),
                None => f.write_str("None"),
            },
        }
    }
}

/// Buck2 prints the labels of these without quotes.
fn changes_configuration(dep: Dep) -> bool {
    matches!(dep.edge(), Edge::Transition { .. } | Edge::Split(_) | Edge::Pinned { .. })
}

fn is_split(entries: &[(Value, Value)]) -> bool {
    matches!(entries, [(_, Value::Configured(node)), ..] if matches!(node.dep.edge(), Edge::Split(_)))
}

impl Display for Visibility {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Visibility::Only(patterns) = self else { return f.write_str("[\"PUBLIC\"]") };
        let patterns = patterns.iter().map(|pattern| {
            fmt::from_fn(move |f| match pattern {
                VisibilityPattern::Pattern(pattern) => quoted(pattern).fmt(f),
                VisibilityPattern::NameGlob(glob) => glob.fmt(f),
            })
        });
        container(f, ["[", "]"], patterns)
    }
}

impl Display for NameGlob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        container(f, ["target_name_glob([", "]"], self.names.iter().map(quoted))?;
        if !self.within.is_empty() {
            container(f, [", within = [", "]"], self.within.iter().map(quoted))?;
        }
        f.write_str(")")
    }
}

fn quoted(text: impl Display) -> impl Display {
    fmt::from_fn(move |f| write!(f, "\"{text}\""))
}

fn pair(key: impl Display, value: impl Display) -> impl Display {
    fmt::from_fn(move |f| {
        key.fmt(f)?;
        f.write_str(": ")?;
        value.fmt(f)
    })
}

/// With `{:#}`, one item stands between spaces, and several each on an indented line.
fn container(
    f: &mut fmt::Formatter<'_>,
    [open, close]: [&str; 2],
    items: impl Iterator<Item = impl Display>,
) -> fmt::Result {
    let mut items = items.peekable();
    f.write_str(open)?;
    match items.next() {
        None => {}
        Some(first) if !f.alternate() => {
            first.fmt(f)?;
            items.try_for_each(|item| write!(f, ", {item}"))?;
        }
        Some(only) if items.peek().is_none() => write!(f, " {only:#} ")?,
        Some(first) => {
            let mut inside = Indented::new("  ", f);
            write!(inside, "\n{first:#}")?;
            items.try_for_each(|item| write!(inside, ",\n{item:#}"))?;
            f.write_str("\n")?;
        }
    }
    f.write_str(close)
}

/// Puts a prefix before each line that follows a line break, unless it is empty.
pub struct Indented<'a, W> {
    prefix: &'a str,
    inner: &'a mut W,
    at_line_start: bool,
}

impl<'a, W: Write> Indented<'a, W> {
    pub fn new(prefix: &'a str, inner: &'a mut W) -> Self {
        Indented { prefix, inner, at_line_start: false }
    }
}

impl<W: Write> Write for Indented<'_, W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for line in text.split_inclusive('\n') {
            if self.at_line_start && line != "\n" {
                self.inner.write_str(self.prefix)?;
            }
            self.inner.write_str(line)?;
            self.at_line_start = line.ends_with('\n');
        }
        Ok(())
    }
}
