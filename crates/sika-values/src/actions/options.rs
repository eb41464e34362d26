//! The options of a `cmd_args`, as a rule gives them.

use std::fmt;

use display_container::fmt_container;
use dupe::Dupe;
use sika_action::{Artifact, Options, Replacement};
use sika_core::{CellPath, Diagnostic, Result};
use sika_project::Project;
use starlark::values::Value;
use starlark::values::list::ListRef;
use starlark::values::string::StarlarkStr;
use starlark::values::tuple::TupleRef;

use super::argument::{Argument, AsArg};
use super::artifact::ArtifactValue;
use crate::text::regex_pattern;

#[derive(Clone, Debug, Default)]
pub(super) struct LineOptions {
    /// All that changes the text, but for `relative_to`.
    pub(super) text: Options,
    /// A place, and how many folders to go up from it.
    pub(super) relative_to: Option<(Location, u32)>,
    pub(super) ignore_artifacts: bool,
}

/// Something that has a path.
#[derive(Clone, Dupe, Debug)]
pub(super) enum Location {
    Artifact(ArtifactValue),
    Cell(CellPath),
    ProjectRoot,
}

impl Location {
    pub(super) fn of(value: Value<'_>) -> Result<Location> {
        match Argument::from_value(value) {
            Some(Argument::Input(artifact) | Argument::Output(artifact)) => {
                Ok(Location::Artifact(artifact.dupe()))
            }
            Some(Argument::Other(AsArg::Path(path))) => Ok(Location::Cell(path)),
            Some(Argument::Other(AsArg::ProjectRoot)) => Ok(Location::ProjectRoot),
            _ => Err(Diagnostic::error(format_args!(
                "`relative_to` takes an artifact, a cell's root or the project's root, not a value of type `{}`",
                value.get_type()
            ))),
        }
    }

    /// Reads `location` or `(location, parents)`.
    pub(super) fn with_parents(value: Value<'_>) -> Result<(Location, u32)> {
        if let Some((location, parents)) = pair(value)
            && let Some(Ok(parents)) = parents.unpack_i32().map(u32::try_from)
        {
            return Ok((Location::of(location)?, parents));
        }
        Ok((Location::of(value)?, 0))
    }

    pub(super) fn artifact(&self, project: &Project) -> Artifact {
        match self {
            Location::Artifact(value) => value.artifact().dupe(),
            Location::Cell(path) => Artifact::source(&project.action_path(*path)),
            Location::ProjectRoot => Artifact::source(""),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Location::Artifact(value) => value.fmt(f),
            Location::Cell(path) => path.fmt(f),
            Location::ProjectRoot => f.write_str("StarlarkProjectRoot"),
        }
    }
}

fn pair(value: Value<'_>) -> Option<(Value<'_>, Value<'_>)> {
    match *TupleRef::from_value(value)?.content() {
        [first, second] => Some((first, second)),
        _ => None,
    }
}

/// Reads `(pattern, replacement)`, or a list of those.
pub(super) fn replacements(value: Value<'_>) -> Result<Vec<Replacement>> {
    let one = |value| {
        if let Some((pattern, replacement)) = pair(value)
            && let Some(pattern) = pattern.unpack_str().or_else(|| regex_pattern(pattern))
            && let Some(replacement) = replacement.unpack_str()
        {
            return Replacement::new(pattern, replacement);
        }
        Err(Diagnostic::error("`replace_regex` takes `(pattern, replacement)`, or a list of those"))
    };
    match ListRef::from_value(value) {
        Some(list) => list.iter().map(one).collect(),
        None => Ok(vec![one(value)?]),
    }
}

impl LineOptions {
    pub(super) fn are_default(&self) -> bool {
        self.text == Options::default() && self.relative_to.is_none() && !self.ignore_artifacts
    }

    /// As plain data, or `None` if the text stays as it is.
    pub(super) fn lower(&self, project: &Project) -> Option<Box<Options>> {
        let mut options = self.text.clone();
        if let Some((location, parents)) = &self.relative_to {
            options.relative_to = Some((location.artifact(project), *parents));
        }
        if options == Options::default() { None } else { Some(Box::new(options)) }
    }

    /// Each option that is set, with the name and in the order that Buck2 prints.
    pub(super) fn fields(&self) -> Vec<(&'static str, Box<dyn fmt::Display + '_>)> {
        let mut fields: Vec<(_, Box<dyn fmt::Display>)> = Vec::new();
        let quoted = |name, text: &Option<String>| {
            let text = StarlarkStr::repr(text.as_deref()?);
            Some((name, Box::new(text) as Box<dyn fmt::Display>))
        };
        if let Some((location, parents)) = &self.relative_to {
            fields.push(("relative_to", Box::new(location)));
            if *parents > 0 {
                fields.push(("relative_to_parent", Box::new(parents)));
            }
        }
        fields.extend(quoted("absolute_prefix", &self.text.absolute_prefix));
        fields.extend(quoted("absolute_suffix", &self.text.absolute_suffix));
        if self.text.parent > 0 {
            fields.push(("parent", Box::new(self.text.parent)));
        }
        if self.ignore_artifacts {
            fields.push(("ignore_artifacts", Box::new("True")));
        }
        fields.extend(quoted("delimiter", &self.text.delimiter));
        fields.extend(quoted("format", &self.text.format));
        fields.extend(quoted("prepend", &self.text.prepend));
        if self.text.quote {
            fields.push(("quote", Box::new("\"shell\"")));
        }
        if !self.text.replacements.is_empty() {
            let list = fmt::from_fn(|f| {
                let pairs = self.text.replacements.iter().map(|replacement| {
                    let [pattern, with] =
                        [replacement.pattern(), replacement.with()].map(StarlarkStr::repr);
                    format!("({pattern}, {with})")
                });
                fmt_container(f, "[", "]", pairs)
            });
            fields.push(("replacements", Box::new(list)));
        }
        fields
    }
}
