//! What each value means in a command line and in JSON.

use std::borrow::Cow;
use std::sync::Arc;

use dupe::Dupe;
use sika_action::{Order, Scalar};
use sika_core::{Diagnostic, Result};
use starlark::values::dict::DictRef;
use starlark::values::float::StarlarkFloat;
use starlark::values::record::Record;
use starlark::values::structs::StructRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{UnpackValue, Value, ValueIdentity, ValueLike};

use super::Cache;
use crate::actions::argument::{Argument, AsArg};
use crate::actions::artifact::ArtifactValue;
use crate::actions::cmd_args::FrozenCmdArgs;
use crate::actions::macros::StringWithMacros;
use crate::actions::options::{LineOptions, Location};
use crate::actions::projection::JsonProjection;
use crate::actions::tag::{Tag, Tagged};
use crate::actions::transitive_set::{Operation, TransitiveSet};
use crate::providers::fields_of;

/// A value, with the way in which it is used.
#[derive(Clone, Copy)]
pub enum Node<'v> {
    /// In a command line.
    Arg(Value<'v>),
    /// In the content of `write_json`.
    Json(Value<'v>),
    /// A transitive set, through the projection with this index.
    Set(Value<'v>, usize),
    /// The name of a field, as a key in JSON.
    Key(&'v str),
}

/// Tells one node that has parts from all others.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct NodeId<'v>(ValueIdentity<'v>, usize);

pub(super) enum Shape<'v> {
    Text(Cow<'v, str>),
    Scalar(Scalar),
    Input(&'v ArtifactValue),
    Output(&'v ArtifactValue),
    /// A path that is neither an input nor an output.
    Path(Location),
    Macros(&'v StringWithMacros),
    Group(Group<'v>),
}

pub(super) struct Group<'v> {
    pub(super) id: NodeId<'v>,
    pub(super) kind: Kind,
    pub(super) written: Vec<Node<'v>>,
    /// These add inputs and outputs, but no text.
    pub(super) hidden: Vec<Node<'v>>,
}

pub(super) enum Kind {
    Line(Option<Arc<LineOptions>>),
    /// Its one part as it is.
    Tagged {
        tag: Tag,
        inputs_only: bool,
    },
    Set {
        has_value: bool,
    },
    Projection(Order),
    JsonList,
    JsonObject,
    JsonArguments,
}

impl<'v> Group<'v> {
    /// The parts whose artifacts are inputs or outputs.
    pub(super) fn parts_with_artifacts(&self) -> Vec<Node<'v>> {
        match &self.kind {
            Kind::Line(Some(options)) if options.ignore_artifacts => Vec::new(),
            _ => [&*self.written, &*self.hidden].concat(),
        }
    }
}

impl<'v> Node<'v> {
    pub(super) fn is_frozen(self) -> bool {
        match self {
            Node::Arg(value) | Node::Json(value) | Node::Set(value, _) => {
                value.unpack_frozen().is_some()
            }
            Node::Key(_) => true,
        }
    }

    /// Where results are kept for this node, if anywhere.
    pub(super) fn cache(self) -> Option<&'v Cache> {
        match self {
            Node::Arg(value) => Some(&value.downcast_ref::<FrozenCmdArgs>()?.cache),
            Node::Set(value, index) if self.is_frozen() => {
                Some(TransitiveSet::from_value(value)?.cache(index))
            }
            _ => None,
        }
    }

    pub(super) fn shape(self) -> Result<Shape<'v>> {
        match self {
            Node::Arg(value) => argument_shape(value),
            Node::Json(value) => json_shape(value),
            Node::Set(value, index) => set_shape(value, index),
            Node::Key(name) => Ok(Shape::Text(name.into())),
        }
    }
}

fn argument_shape<'v>(value: Value<'v>) -> Result<Shape<'v>> {
    let arguments = |values: &[Value<'v>]| values.iter().copied().map(Node::Arg).collect();
    let (kind, written, hidden) = match Argument::of(value)? {
        Argument::Text(text) => return Ok(Shape::Text(text.into())),
        Argument::Input(artifact) => return Ok(Shape::Input(artifact)),
        Argument::Output(artifact) => return Ok(Shape::Output(artifact)),
        Argument::Macros(text) => return Ok(Shape::Macros(text)),
        Argument::Other(AsArg::Text(text)) => return Ok(Shape::Text(text.into())),
        Argument::Other(AsArg::Path(path)) => return Ok(Shape::Path(Location::Cell(path))),
        Argument::Other(AsArg::ProjectRoot) => return Ok(Shape::Path(Location::ProjectRoot)),
        Argument::Other(AsArg::Value(inner)) => (Kind::Line(None), vec![Node::Arg(inner)], vec![]),
        Argument::List(items) => (Kind::Line(None), arguments(items), vec![]),
        Argument::Line(line) => {
            (Kind::Line(line.options.dupe()), arguments(&line.items), arguments(&line.hidden))
        }
        Argument::Projection(projection) => {
            let set = Node::Set(projection.set, projection.index);
            (Kind::Projection(projection.order), vec![set], vec![])
        }
        Argument::Tagged(tagged) => (tagged_kind(tagged), vec![Node::Arg(tagged.value)], vec![]),
        Argument::WrittenJson(json) => {
            (Kind::Line(None), vec![Node::Arg(json.file)], vec![Node::Json(json.content)])
        }
    };
    Ok(Shape::Group(Group { id: NodeId(value.identity(), 0), kind, written, hidden }))
}

fn tagged_kind(tagged: &Tagged<'_>) -> Kind {
    Kind::Tagged { tag: tagged.tag, inputs_only: tagged.inputs_only }
}

fn set_shape(value: Value<'_>, index: usize) -> Result<Shape<'_>> {
    let set = TransitiveSet::from_value(value)
        .ok_or_else(|| Diagnostic::error(format_args!("`{value}` is not a transitive set")))?;
    let has_value = !set.value.is_empty();
    let mut written = Vec::with_capacity(set.children.len() + 1);
    if has_value {
        written.push(match set.operations()[index].0 {
            Operation::Json => Node::Json(set.results[index]),
            Operation::Args | Operation::Reduction => Node::Arg(set.results[index]),
        });
    }
    written.extend(set.children.iter().map(|&child| Node::Set(child, index)));
    let id = NodeId(value.identity(), index + 2);
    Ok(Shape::Group(Group { id, kind: Kind::Set { has_value }, written, hidden: vec![] }))
}

fn json_shape<'v>(value: Value<'v>) -> Result<Shape<'v>> {
    let id = NodeId(value.identity(), 1);
    let group = |kind, written| Ok(Shape::Group(Group { id, kind, written, hidden: vec![] }));
    let list = |items: &[Value<'v>]| {
        group(Kind::JsonList, items.iter().copied().map(Node::Json).collect())
    };

    if let Some(scalar) = json_scalar(value)? {
        return Ok(scalar);
    } else if let Some(tuple) = TupleRef::from_value(value) {
        return list(tuple.content());
    } else if let Some(dict) = DictRef::from_value(value) {
        let entries = dict.iter().flat_map(|(key, value)| [Node::Json(key), Node::Json(value)]);
        return group(Kind::JsonObject, entries.collect());
    } else if let Some(projection) = JsonProjection::from_value(value) {
        let set = Node::Set(projection.set, projection.index);
        return group(Kind::Projection(projection.order), vec![set]);
    }
    // A command line is a list of strings, even of one, unless it has a delimiter of its own.
    let is_string = match Argument::from_value(value) {
        None => return group(Kind::JsonObject, json_fields(value)?),
        Some(Argument::List(items)) => return list(items),
        Some(Argument::Tagged(tagged)) if !tagged.is_command_line() => {
            return group(tagged_kind(tagged), vec![Node::Json(tagged.value)]);
        }
        Some(Argument::Input(_) | Argument::Output(_)) => return argument_shape(value),
        Some(Argument::Line(line)) => {
            line.options.as_ref().is_some_and(|options| options.text.delimiter.is_some())
        }
        Some(Argument::Macros(text)) => text.passes_for_string(),
        Some(_) => false,
    };
    group(if is_string { Kind::Line(None) } else { Kind::JsonArguments }, vec![Node::Arg(value)])
}

fn json_scalar(value: Value<'_>) -> Result<Option<Shape<'_>>> {
    if let Some(text) = value.unpack_str() {
        return Ok(Some(Shape::Text(text.into())));
    } else if let Some(number) = value.downcast_ref::<StarlarkFloat>() {
        return Ok(Some(Shape::Scalar(Scalar::Float(number.0))));
    }
    Ok(Some(match value.get_type() {
        "NoneType" => Shape::Scalar(Scalar::Null),
        "bool" => Shape::Scalar(Scalar::Bool(value.to_bool())),
        "int" => match i64::unpack_value(value) {
            Ok(Some(number)) => Shape::Scalar(Scalar::Int(number)),
            _ => return Err(Diagnostic::error(format_args!("{value} is too large for JSON"))),
        },
        "TargetLabel" | "Label" | "CellPath" => Shape::Text(value.to_string().into()),
        "enum" => match value.to_json_value().map_err(Diagnostic::error)? {
            serde_json::Value::String(text) => Shape::Text(text.into()),
            other => Shape::Text(other.to_string().into()),
        },
        _ => return Ok(None),
    }))
}

/// The names and the values of a struct, a record or a provider, in turn.
fn json_fields(value: Value<'_>) -> Result<Vec<Node<'_>>> {
    let fields = if let Some(fields) = StructRef::from_value(value) {
        fields.iter().map(|(name, value)| (name.as_str(), value)).collect()
    } else if let Some(record) = Record::from_value(value) {
        record.iter().collect()
    } else if let Some(fields) = fields_of(value) {
        fields
    } else {
        let kind = value.get_type();
        let message = format_args!("a value of type `{kind}` cannot be written as JSON");
        return Err(Diagnostic::error(message));
    };
    Ok(fields.into_iter().flat_map(|(name, value)| [Node::Key(name), Node::Json(value)]).collect())
}
