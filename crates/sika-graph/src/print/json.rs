//! The JSON form of a value.

use std::fmt::Display;

use serde::ser::{Error, SerializeMap, SerializeSeq};
use serde::{Serialize, Serializer};

use super::{Printed, branches, companion};
use crate::{Json, Value, Visibility, VisibilityPattern};

/// Serialises as the string that it displays as.
pub struct AsString<T>(pub T);

impl<T: Display> Serialize for AsString<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl Printed<'_> {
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
