//! Data that sika carries for others: metadata, package values and a constructor's modifiers.

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::Name;

/// A JSON value, kept as its interned text, since many targets hold the same one and few are ever asked for it.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash, Allocative, Serialize, Deserialize)]
pub struct Json(Name);

impl Json {
    pub fn new(value: &serde_json::Value) -> Json {
        Json(Name::new(&value.to_string()))
    }

    pub fn as_str(self) -> &'static str {
        self.0.as_str()
    }

    /// The items of a list, or else the value itself.
    pub fn items(self) -> Vec<serde_json::Value> {
        match self.parse() {
            serde_json::Value::Array(items) => items,
            other => vec![other],
        }
    }

    pub fn parse(self) -> serde_json::Value {
        // Only nesting beyond the parser's limit can fail, and loading refuses that.
        serde_json::from_str(self.as_str()).unwrap_or_default()
    }
}
