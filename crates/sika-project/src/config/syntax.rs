//! The lines of one buckconfig file.

use std::borrow::Cow;

use thiserror::Error;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Line<'a> {
    Section(&'a str),
    Assignment { key: &'a str, value: &'a str },
    Include { path: &'a str, optional: bool },
}

#[derive(Debug, Error, PartialEq, Eq)]
pub(super) enum SyntaxError {
    #[error("a section's name must end with `]`")]
    OpenSection,
    #[error("there is no key before this `=`")]
    NoKey,
    #[error("expected `[section]`, `key = value` or `<file:path>`")]
    Unknown,
}

/// The lines that say something, trimmed and joined where one ends in `\`, each with the number of its first.
pub(super) fn logical_lines(text: &str) -> impl Iterator<Item = (u32, Cow<'_, str>)> {
    let mut lines = (1..).zip(text.lines().map(str::trim));
    let joined = std::iter::from_fn(move || {
        let (number, first) = lines.next()?;
        let mut line = Cow::Borrowed(first);
        while line.ends_with('\\')
            && let Some((_, next)) = lines.next()
        {
            line.to_mut().pop();
            line.to_mut().push_str(next);
        }
        Some((number, line))
    });
    joined.filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', ';']))
}

pub(super) fn parse_line(line: &str) -> Result<Line<'_>, SyntaxError> {
    if let Some(rest) = line.strip_prefix('[') {
        // Only a section may have a comment after it: in a value, `#` is text.
        let rest = rest.split_once(" #").map_or(rest, |(before, _)| before);
        return rest
            .trim_end()
            .strip_suffix(']')
            .map(Line::Section)
            .ok_or(SyntaxError::OpenSection);
    }
    match line.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
        Some(("", _)) => Err(SyntaxError::NoKey),
        Some((key, value)) => Ok(Line::Assignment { key, value }),
        None => parse_include(line).ok_or(SyntaxError::Unknown),
    }
}

/// Text before the `<` and after the last `>` is ignored.
fn parse_include(line: &str) -> Option<Line<'_>> {
    let (inner, _) = line.rsplit_once('>')?;
    inner.match_indices('<').find_map(|(start, _)| {
        let rest = &inner[start + 1..];
        let optional = rest.starts_with('?');
        let path = rest[usize::from(optional)..].strip_prefix("file:")?;
        (!path.is_empty()).then_some(Line::Include { path, optional })
    })
}
