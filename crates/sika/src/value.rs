//! Attribute values, as a program sees them.

use serde_json::Value as Json;
use sika_core::CellPath;

/// An attribute, in the shape that `cquery -A` prints, or a field of a provider.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Value {
    /// Starlark's `None`.
    None,
    /// `True` or `False`.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// A string; a source file, as `cell//package/path`; or a dependency, as its configured label.
    String(String),
    /// A list or a tuple.
    List(Vec<Value>),
    /// Keys with their values, in the order written.
    Dict(Vec<(Value, Value)>),
}

impl Value {
    /// `value` belongs to a target of `package`.
    pub(crate) fn new(value: &sika_graph::Value, package: CellPath) -> Value {
        use sika_graph::Value::{Dict, List, Tuple};
        let inner = |value| Value::new(value, package);
        match value {
            List(items) | Tuple(items) => Value::List(items.iter().map(inner).collect()),
            Dict(entries) => {
                Value::Dict(entries.iter().map(|(key, value)| (inner(key), inner(value))).collect())
            }
            // Only a dict can fail to be JSON.
            other => Value::from_json(
                serde_json::to_value(other.printed(package).in_written_order()).unwrap_or_default(),
            ),
        }
    }

    pub(crate) fn from_json(json: Json) -> Value {
        match json {
            Json::Null => Value::None,
            Json::Bool(truth) => Value::Bool(truth),
            Json::Number(number) => {
                number.as_i64().map_or_else(|| Value::String(number.to_string()), Value::Int)
            }
            Json::String(text) => Value::String(text),
            Json::Array(items) => Value::List(items.into_iter().map(Value::from_json).collect()),
            Json::Object(entries) => Value::Dict(
                entries
                    .into_iter()
                    .map(|(key, value)| (Value::String(key), Value::from_json(value)))
                    .collect(),
            ),
        }
    }

    /// The text of a [`Value::String`].
    pub fn as_str(&self) -> Option<&str> {
        if let Value::String(text) = self { Some(text) } else { None }
    }

    /// The items of a [`Value::List`].
    pub fn as_list(&self) -> Option<&[Value]> {
        if let Value::List(items) = self { Some(items) } else { None }
    }
}
