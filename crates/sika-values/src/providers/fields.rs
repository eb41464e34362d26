//! The checks that the constructors of built-in providers make on their arguments.

use std::fmt::Display;

use starlark::values::Value;
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;

use crate::actions::argument::is_argument;
use crate::error::fail;

/// The error for a parameter that was given, or holds, the wrong kind of value.
pub(super) fn wrong(parameter: &str, expected: impl Display, found: Value) -> starlark::Error {
    fail(format_args!(
        "`{parameter}` takes {expected}, but got `{found}`, of type `{}`",
        found.get_type()
    ))
}

/// Whether `value` stands for arguments by itself. A list does only inside a `cmd_args`.
pub(super) fn is_command_line(value: Value) -> bool {
    is_argument(value) && ListRef::from_value(value).is_none()
}

pub(super) fn is_string(value: Value) -> bool {
    value.unpack_str().is_some()
}

/// Checks a parameter that is `None`, or a list or tuple of what `accepts` takes. Returns its items.
pub(super) fn list_of<'v>(
    parameter: &str,
    list: Value<'v>,
    expected: &str,
    accepts: impl Fn(Value<'v>) -> bool,
) -> starlark::Result<&'v [Value<'v>]> {
    let wrong = |found| wrong(parameter, format_args!("a list of {expected}"), found);
    let items = if list.is_none() {
        &[]
    } else if let Some(list) = ListRef::from_value(list) {
        list.content()
    } else if let Some(tuple) = TupleRef::from_value(list) {
        tuple.content()
    } else {
        return Err(wrong(list));
    };
    for &item in items {
        if !accepts(item) {
            return Err(wrong(item));
        }
    }
    Ok(items)
}

/// Checks a parameter that is `None`, or a dict from strings to what `accepts` takes. Returns its keys.
pub(super) fn dict_of<'v>(
    parameter: &str,
    dict: Value<'v>,
    expected: &str,
    accepts: impl Fn(Value<'v>) -> bool,
) -> starlark::Result<Vec<&'v str>> {
    let wrong = |found| wrong(parameter, format_args!("a dict from strings to {expected}"), found);
    let mut keys = Vec::new();
    if dict.is_none() {
        return Ok(keys);
    }
    let entries = DictRef::from_value(dict).ok_or_else(|| wrong(dict))?;
    for (key, value) in entries.iter() {
        keys.push(key.unpack_str().ok_or_else(|| wrong(key))?);
        if !accepts(value) {
            return Err(wrong(value));
        }
    }
    Ok(keys)
}
