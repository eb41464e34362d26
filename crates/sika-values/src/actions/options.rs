//! The options of a `cmd_args`, which change how its arguments are written.

use std::borrow::Cow;
use std::fmt;

use fancy_regex::Regex;
use sika_core::{CellPath, Diagnostic, Name, Result};
use starlark::values::Value;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;

use super::argument::{Argument, AsArg};
use crate::text::regex_pattern;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(super) delimiter: Option<String>,
    pub format: Option<String>,
    pub(super) prepend: Option<String>,
    pub quote: bool,
    pub(super) replacements: Vec<(Regex, String)>,
    pub(super) ignore_artifacts: bool,
    pub(super) absolute_prefix: Option<String>,
    pub(super) absolute_suffix: Option<String>,
    pub parent: u32,
    /// A place, and how many folders to go up from it.
    pub(super) relative_to: Option<(Origin, u32)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin {
    Artifact(Name),
    Cell(CellPath),
    ProjectRoot,
}

impl Origin {
    pub fn of(value: Value<'_>) -> Result<Origin> {
        match Argument::from_value(value) {
            Some(Argument::Input(artifact) | Argument::Output(artifact)) => {
                Ok(Origin::Artifact(artifact.file().path))
            }
            Some(Argument::Other(AsArg::Path(path))) => Ok(Origin::Cell(path)),
            Some(Argument::Other(AsArg::ProjectRoot)) => Ok(Origin::ProjectRoot),
            _ => Err(Diagnostic::error(format_args!(
                "`relative_to` takes an artifact, a cell's root or the project's root, not a value of type `{}`",
                value.get_type()
            ))),
        }
    }

    /// Reads `origin` or `(origin, parents)`.
    pub(super) fn with_parents(value: Value<'_>) -> Result<(Origin, u32)> {
        let pair = pair(value).and_then(|(origin, parents)| {
            Some((origin, u32::try_from(parents.unpack_i32()?).ok()?))
        });
        let (origin, parents) = pair.unwrap_or((value, 0));
        Ok((Origin::of(origin)?, parents))
    }
}

fn pair(value: Value<'_>) -> Option<(Value<'_>, Value<'_>)> {
    match *TupleRef::from_value(value)?.content() {
        [first, second] => Some((first, second)),
        _ => None,
    }
}

/// Reads `(pattern, replacement)`, or a list of those.
pub(super) fn replacements(value: Value<'_>) -> Result<Vec<(Regex, String)>> {
    let one = |value| {
        let texts = pair(value).and_then(|(pattern, replacement)| {
            Some((
                pattern.unpack_str().or_else(|| regex_pattern(pattern))?,
                replacement.unpack_str()?,
            ))
        });
        let (pattern, replacement) = texts.ok_or_else(|| {
            Diagnostic::error("`replace_regex` takes `(pattern, replacement)`, or a list of those")
        })?;
        let regex = Regex::new(pattern).map_err(|error| {
            Diagnostic::error(format_args!("`{pattern}` is not a regular expression: {error}"))
        })?;
        Ok((regex, replacement.to_owned()))
    };
    match ListRef::from_value(value) {
        Some(list) => list.iter().map(one).collect(),
        None => Ok(vec![one(value)?]),
    }
}

impl Options {
    pub(super) fn joined_by(delimiter: &str) -> Options {
        Options { delimiter: Some(delimiter.to_owned()), ..Options::default() }
    }

    pub(super) fn are_default(&self) -> bool {
        let texts = [
            &self.delimiter,
            &self.format,
            &self.prepend,
            &self.absolute_prefix,
            &self.absolute_suffix,
        ];
        texts.iter().all(|text| text.is_none())
            && !(self.quote || self.ignore_artifacts)
            && self.replacements.is_empty()
            && self.parent == 0
            && self.relative_to.is_none()
    }

    /// Applies the options that change each argument by itself.
    pub fn rewrite(&self, mut text: String) -> Result<String> {
        for (regex, replacement) in &self.replacements {
            let replaced = regex.try_replacen(&text, 0, replacement.as_str());
            if let Cow::Owned(new) = replaced.map_err(Diagnostic::error)? {
                text = new;
            }
        }
        if let Some(format) = &self.format {
            text = format.replace("{}", &text);
        }
        Ok(if self.quote { quote(text) } else { text })
    }
}

/// Uses double quotes, as Buck2 does, since compilers read those in argument files too.
fn quote(text: String) -> String {
    if !text.is_empty() && !text.contains(|c| "|&;<>()$`\\\"' \t\r\n*?[#~=%".contains(c)) {
        return text;
    }
    let escaped =
        text.chars().flat_map(|c| "$`\"\\".contains(c).then_some('\\').into_iter().chain([c]));
    ['"'].into_iter().chain(escaped).chain(['"']).collect()
}

/// The options that are set, each as `, name=value`, but for `relative_to` and `replace_regex`.
impl fmt::Display for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let texts = [
            ("absolute_prefix", self.absolute_prefix.as_deref()),
            ("absolute_suffix", self.absolute_suffix.as_deref()),
            ("delimiter", self.delimiter.as_deref()),
            ("format", self.format.as_deref()),
            ("prepend", self.prepend.as_deref()),
            ("quote", self.quote.then_some("shell")),
        ];
        for (name, text) in texts {
            text.iter().try_for_each(|text| write!(f, ", {name}={text:?}"))?;
        }
        if self.parent > 0 {
            write!(f, ", parent={}", self.parent)?;
        }
        if self.ignore_artifacts {
            f.write_str(", ignore_artifacts=True")?;
        }
        Ok(())
    }
}
