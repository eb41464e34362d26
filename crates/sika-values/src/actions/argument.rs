//! The values that can stand in a command line.

use sika_core::{CellPath, Diagnostic, Result};
use starlark::values::list::ListRef;
use starlark::values::{ProvidesStaticType, Value};

use super::artifact::{ArtifactValue, OutputArtifact};
use super::cmd_args::Line;
use super::macros::StringWithMacros;
use super::tag::Tagged;
use super::traversal::Projection;

/// Deep enough for any chain of dependencies. Only a value that holds itself gets here.
pub(super) const MAX_DEPTH: usize = 100_000;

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
    Macros(&'v StringWithMacros<'v>),
    Projection(&'v Projection<'v>),
    Tagged(&'v Tagged<'v>),
    Other(AsArg<'v>),
}

impl<'v> Argument<'v> {
    pub fn from_value(value: Value<'v>) -> Option<Argument<'v>> {
        let projection =
            || Projection::from_value(value).filter(|projection| !projection.is_json());
        (value.unpack_str().map(Argument::Text))
            .or_else(|| ArtifactValue::from_value(value).map(Argument::Input))
            .or_else(|| Line::from_value(value).map(Argument::Line))
            .or_else(|| ListRef::from_value(value).map(|list| Argument::List(list.content())))
            .or_else(|| OutputArtifact::from_value(value).map(|output| Argument::Output(&output.0)))
            .or_else(|| StringWithMacros::from_value(value).map(Argument::Macros))
            .or_else(|| projection().map(Argument::Projection))
            .or_else(|| Tagged::from_value(value).map(Argument::Tagged))
            .or_else(|| value.request_value().map(Argument::Other))
    }

    pub fn of(value: Value<'v>) -> Result<Argument<'v>> {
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
    while let Some(list) = lists.last_mut() {
        match list.next().map(|&item| Argument::of(item).map(|kind| (item, kind))).transpose()? {
            None => drop(lists.pop()),
            Some((_, Argument::List(list))) => lists.push(list.iter()),
            Some((item, _)) => items.push(item),
        }
        check_size(lists.len(), items.len())?;
    }
    Ok(())
}

/// Stops a walk over a command line that holds itself, or that doubles at each level.
pub(super) fn check_size(depth: usize, steps: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        Err(Diagnostic::error("this command line contains itself"))
    } else if steps > 1 << 24 {
        Err(too_long())
    } else {
        Ok(())
    }
}

pub(super) fn too_long() -> Diagnostic {
    Diagnostic::error("this command line is too long")
        .hint("a `transitive_set` lists what many dependencies share only once")
}
