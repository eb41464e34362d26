//! The content of `ctx.actions.write_json()`.

use serde_json::Value as Json;
use sika_core::{Diagnostic, Result};
use starlark::values::Value;
use starlark::values::dict::DictRef;
use starlark::values::record::Record;
use starlark::values::structs::StructRef;
use starlark::values::tuple::TupleRef;

use super::argument::{Argument, AsArg};
use super::tag::Tagged;
use super::traversal::Projection;
use crate::providers::fields_of;

const MAX_DEPTH: usize = 128;

/// Turns Starlark data into JSON, and leaves the arguments in it to `render`.
pub struct Converter<'r, 'v> {
    pub render: &'r mut dyn FnMut(Value<'v>) -> Result<Vec<String>>,
}

impl<'v> Converter<'_, 'v> {
    pub fn convert(&mut self, value: Value<'v>) -> Result<Json> {
        self.at(value, 0)
    }

    fn at(&mut self, value: Value<'v>, depth: usize) -> Result<Json> {
        if depth > MAX_DEPTH {
            return Err(Diagnostic::error(
                "this value contains itself, or nests too deeply for JSON",
            ));
        }
        let depth = depth + 1;
        if let Some(tagged) = Tagged::from_value(value) {
            return self.at(tagged.value, depth);
        } else if let Some(projection) =
            Projection::from_value(value).filter(|found| found.is_json())
        {
            return self.list(&projection.values(), depth);
        } else if let Some(tuple) = TupleRef::from_value(value) {
            return self.list(tuple.content(), depth);
        } else if let Some(dict) = DictRef::from_value(value) {
            let entries =
                dict.iter().map(|(key, value)| Ok((self.key(key, depth)?, self.at(value, depth)?)));
            return entries.collect::<Result<_>>().map(Json::Object);
        }
        // What is always one argument is a string, and any other command line a list.
        let single = match Argument::from_value(value) {
            None => return self.data(value, depth),
            Some(Argument::List(items)) => return self.list(items, depth),
            Some(Argument::Line(line)) => {
                line.options.as_ref().is_some_and(|o| o.delimiter.is_some())
            }
            Some(Argument::Projection(_) | Argument::Other(AsArg::Value(_))) => false,
            Some(_) => true,
        };
        let words = (self.render)(value)?;
        Ok(if single { words.concat().into() } else { words.into() })
    }

    fn list(&mut self, items: &[Value<'v>], depth: usize) -> Result<Json> {
        items.iter().map(|&item| self.at(item, depth)).collect()
    }

    fn key(&mut self, key: Value<'v>, depth: usize) -> Result<String> {
        match self.at(key, depth)? {
            Json::String(text) => Ok(text),
            scalar @ (Json::Number(_) | Json::Bool(_)) => Ok(scalar.to_string()),
            _ => Err(Diagnostic::error(format_args!("`{key}` cannot be a key in JSON"))),
        }
    }

    /// A scalar, or something with fields: a struct, a record or a provider.
    fn data(&mut self, value: Value<'v>, depth: usize) -> Result<Json> {
        let kind = value.get_type();
        if matches!(kind, "NoneType" | "bool" | "int" | "float" | "enum") {
            return value.to_json_value().map_err(Diagnostic::error);
        }
        let fields = if let Some(fields) = StructRef::from_value(value) {
            fields.iter().map(|(name, value)| (name.as_str(), value)).collect()
        } else if let Some(record) = Record::from_value(value) {
            record.iter().collect()
        } else {
            fields_of(value).ok_or_else(|| {
                Diagnostic::error(format_args!(
                    "a value of type `{kind}` cannot be written as JSON"
                ))
            })?
        };
        let fields =
            fields.into_iter().map(|(name, value)| Ok((name.to_owned(), self.at(value, depth)?)));
        fields.collect::<Result<_>>().map(Json::Object)
    }
}
