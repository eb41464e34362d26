//! Values that sika only carries: `metadata`, package values and a constructor's modifiers.

use std::fmt::{self, Write};

use sika_core::{Diagnostic, Result};
use sika_graph::Json;
use starlark::values::Value;
use starlark::values::dict::DictRef;

use sika_values::limits;

/// How much of a value an error shows.
const SHOWN_BYTES: usize = 100;

/// Keys come sorted, as in Buck2. A constructor sees that, since it tries a conditional modifier's keys in turn.
pub(crate) fn to_json(value: Value<'_>) -> Result<serde_json::Value> {
    let mut json = value.to_json_value().map_err(|why| {
        Diagnostic::error(format_args!("`{}` cannot be stored as JSON", abridged(value))).note(why)
    })?;
    let mut rest = vec![(&json, 0)];
    while let Some((json, depth)) = rest.pop() {
        limits::check_value_depth(depth)?;
        let items = json.as_array().into_iter().flatten();
        let fields = json.as_object().into_iter().flat_map(|object| object.values());
        rest.extend(items.chain(fields).map(|inner| (inner, depth + 1)));
    }
    json.sort_all_objects();
    Ok(json)
}

/// Checks a key of `metadata` or of a package value.
pub(crate) fn check_key(key: &str) -> Result<()> {
    if key.matches('.').count() == 1 {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("the key `{key}` must hold exactly one dot"))
        .hint("write it as `group.name`"))
}

pub(super) fn metadata(dict: &DictRef<'_>) -> Result<Json> {
    let mut object = serde_json::Map::new();
    for (key, value) in dict.iter() {
        let key = key.unpack_str().ok_or_else(|| {
            Diagnostic::error(format_args!("the key `{}` is not a string", abridged(key)))
        })?;
        check_key(key)?;
        object.insert(key.to_owned(), to_json(value)?);
    }
    object.sort_keys();
    Ok(Json::new(&object.into()))
}

/// The start of a value's text, for an error.
pub(super) fn abridged(value: Value<'_>) -> String {
    struct Start(String);
    impl Write for Start {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let fits = text.floor_char_boundary(SHOWN_BYTES.saturating_sub(self.0.len()));
            self.0.push_str(&text[..fits]);
            if fits == text.len() { Ok(()) } else { Err(fmt::Error) }
        }
    }
    let mut start = Start(String::new());
    match write!(start, "{value}") {
        Ok(()) => start.0,
        Err(fmt::Error) => start.0 + "…",
    }
}
