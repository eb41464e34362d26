//! The values that can stand in a command line.

use sika_core::{CellPath, Diagnostic, Result};
use starlark::values::list::ListRef;
use starlark::values::{ProvidesStaticType, Value};

use super::artifact::{ArtifactValue, OutputArtifact};
use super::cmd_args::Line;
use super::macros::StringWithMacros;
use super::projection::ArgsProjection;
use super::tag::Tagged;
use super::written_json::WrittenJson;

/// Lists inside one another. Only a list that holds itself gets this deep.
const MAX_LIST_DEPTH: usize = 100_000;

/// The arguments of one call. Only a list that doubles at each level gets this long.
const MAX_ARGUMENTS: usize = 1 << 24;

/// What a value of another module offers, from `StarlarkValue::provide`, to become an argument.
#[derive(ProvidesStaticType)]
pub(crate) enum AsArg<'v> {
    /// Another argument, as a `RunInfo` stands for its `args`.
    Value(Value<'v>),
    Text(String),
    /// A place in the project, which is no input.
    Path(CellPath),
    ProjectRoot,
}

pub(super) enum Argument<'v> {
    Text(&'v str),
    Input(&'v ArtifactValue),
    Output(&'v ArtifactValue),
    List(&'v [Value<'v>]),
    Line(Line<'v>),
    Macros(&'v StringWithMacros),
    Projection(&'v ArgsProjection<'v>),
    Tagged(&'v Tagged<'v>),
    WrittenJson(&'v WrittenJson<'v>),
    Other(AsArg<'v>),
}

impl<'v> Argument<'v> {
    pub(super) fn from_value(value: Value<'v>) -> Option<Argument<'v>> {
        Some(if let Some(text) = value.unpack_str() {
            Argument::Text(text)
        } else if let Some(artifact) = ArtifactValue::from_value(value) {
            Argument::Input(artifact)
        } else if let Some(line) = Line::from_value(value) {
            Argument::Line(line)
        } else if let Some(list) = ListRef::from_value(value) {
            Argument::List(list.content())
        } else if let Some(output) = OutputArtifact::from_value(value) {
            Argument::Output(&output.0)
        } else if let Some(text) = StringWithMacros::from_value(value) {
            Argument::Macros(text)
        } else if let Some(projection) = ArgsProjection::from_value(value) {
            Argument::Projection(projection)
        } else if let Some(tagged) = Tagged::from_value(value) {
            Argument::Tagged(tagged)
        } else if let Some(json) = WrittenJson::from_value(value) {
            Argument::WrittenJson(json)
        } else {
            Argument::Other(value.request_value()?)
        })
    }

    pub(super) fn of(value: Value<'v>) -> Result<Argument<'v>> {
        Argument::from_value(value).ok_or_else(|| {
            let kind = value.get_type();
            let hint = match kind {
                "Dependency" => "take its `[RunInfo]`, or its `[DefaultInfo].default_outputs`",
                "TransitiveSet" => "take its `project_as_args(…)`",
                "int" | "bool" | "float" => "turn it into a string with `str()`",
                _ => "an argument is a string, an artifact, a label, a `cmd_args`, a `RunInfo` or a list of those",
            };
            Diagnostic::error(format_args!("a value of type `{kind}` cannot stand in a command line"))
                .hint(hint)
        })
    }
}

/// Whether `value` can stand in a command line. A list is not looked into.
pub fn is_argument(value: Value<'_>) -> bool {
    Argument::from_value(value).is_some()
}

/// Appends `value` to `items`, or if it is a list, the arguments in it at any depth.
pub fn flatten<'v>(value: Value<'v>, items: &mut Vec<Value<'v>>) -> Result<()> {
    let Argument::List(list) = Argument::of(value)? else {
        items.push(value);
        return Ok(());
    };
    let mut lists = vec![list.iter()];
    let mut steps = 0;
    while let Some(list) = lists.last_mut() {
        let Some(&item) = list.next() else {
            lists.pop();
            continue;
        };
        match Argument::of(item)? {
            Argument::List(inner) => lists.push(inner.iter()),
            _ => items.push(item),
        }
        steps += 1;
        if lists.len() > MAX_LIST_DEPTH {
            return Err(contains_itself());
        } else if steps > MAX_ARGUMENTS {
            return Err(Diagnostic::error("this command line is too long")
                .hint("a `transitive_set` lists what many dependencies share only once"));
        }
    }
    Ok(())
}

pub(super) fn contains_itself() -> Diagnostic {
    Diagnostic::error("this value contains itself")
}
