//! The text form of a value.

use std::fmt::{self, Display, Write};

use super::{Printed, branches, write_word};
use crate::{Dep, Edge, NameGlob, Value, Visibility, VisibilityPattern};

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
