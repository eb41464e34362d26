//! The words of an attribute's value, which `attrfilter` looks at.

use std::fmt;

use crate::print::write_word;
use crate::{Edge, Value, Visibility, VisibilityPattern};

impl Value {
    /// Whether any word of the value passes `test`: its strings, labels, numbers and dict keys, in every branch of
    /// a select. A source file counts by its path in its package.
    pub fn any_word(&self, test: &mut impl FnMut(&str) -> bool) -> bool {
        match self {
            Value::None | Value::Fail(_) | Value::Incompatible(_) => false,
            Value::Bool(true) => test("True") || test("true"),
            Value::Bool(false) => test("False") || test("false"),
            Value::Int(number) => test(&number.to_string()),
            Value::String(text) => test(text),
            Value::Source(source) => test(&source.path),
            Value::Dep(dep) if let Edge::Pinned { platform } = dep.edge() => {
                test(&format!("({}, {platform})", dep.label))
            }
            Value::Dep(_) | Value::Configured(_) | Value::Arg(_) | Value::Query(_) => {
                test(&fmt::from_fn(|f| write_word(self, f)).to_string())
            }
            Value::Visibility(visibility) => match &**visibility {
                Visibility::Public => test("PUBLIC"),
                Visibility::Only(patterns) => patterns.iter().any(|pattern| match pattern {
                    VisibilityPattern::Pattern(pattern) => test(&pattern.to_string()),
                    VisibilityPattern::NameGlob(glob) => glob.names.iter().any(|name| test(name)),
                }),
            },
            Value::Json(json) => any_json_word(&json.parse(), test),
            _ => self
                .try_for_each_child(|child| if child.any_word(test) { Err(()) } else { Ok(()) })
                .is_err(),
        }
    }
}

fn any_json_word(json: &serde_json::Value, test: &mut impl FnMut(&str) -> bool) -> bool {
    match json {
        serde_json::Value::String(text) => test(text),
        serde_json::Value::Array(items) => items.iter().any(|item| any_json_word(item, test)),
        serde_json::Value::Object(entries) => {
            entries.iter().any(|(key, value)| test(key) || any_json_word(value, test))
        }
        _ => false,
    }
}
