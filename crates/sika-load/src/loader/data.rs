//! Reads the `.json` and `.toml` files that a `load` may name.

use std::fmt::Display;

use serde_json::Value as Json;
use sika_core::{CellPath, Diagnostic, Place, Result};

pub(super) fn from_json(file: CellPath, text: &str) -> Result<Json> {
    serde_json::from_str(text).map_err(|why| malformed(file, why.line(), why))
}

pub(super) fn from_toml(file: CellPath, text: &str) -> Result<Json> {
    match toml::from_str(text) {
        Ok(table) => Ok(json_of(toml::Value::Table(table))),
        Err(why) => {
            let before = why.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            Err(malformed(file, 1 + before.matches('\n').count(), why.message()))
        }
    }
}

fn malformed(file: CellPath, line: usize, why: impl Display) -> Diagnostic {
    Diagnostic::error(format_args!("`{file}` is malformed: {why}"))
        .at(Place::line(file, line.max(1) as u32))
}

fn json_of(value: toml::Value) -> Json {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(json_of).collect(),
        toml::Value::Table(table) => {
            table.into_iter().map(|(key, value)| (key, json_of(value))).collect()
        }
    }
}
