//! The patterns of `glob()`.

use glob::{MatchOptions, Pattern};
use sika_core::{Diagnostic, Result};

use crate::is_normal_path;

/// As in Buck2, wildcards ignore case and skip dotfiles.
const OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: false,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

pub(crate) struct Glob<'a> {
    /// The includes without a `*`, sorted. Even their `?` and `[` stand for themselves.
    exact: Vec<&'a str>,
    include: Vec<Pattern>,
    exclude: Vec<Pattern>,
    prefix: Option<&'a str>,
}

impl<'a> Glob<'a> {
    pub fn new(
        include: impl Iterator<Item = &'a str>,
        exclude: impl Iterator<Item = &'a str>,
    ) -> Result<Glob<'a>> {
        let exclude = exclude.map(compile).collect::<Result<_>>()?;
        let mut glob = Glob { exact: Vec::new(), include: Vec::new(), exclude, prefix: None };
        for text in include {
            if text.contains('*') {
                glob.include.push(compile(text)?);
            } else if is_normal_path(text) {
                glob.exact.push(text);
            } else {
                return Err(outside_package(text));
            }
            let literal = text.split(['*', '[', ']', '?']).next().unwrap_or(text);
            glob.prefix = Some(common_prefix(glob.prefix.unwrap_or(literal), literal));
        }
        glob.exact.sort_unstable();
        Ok(glob)
    }

    /// The text that every include starts with.
    pub fn prefix(&self) -> &'a str {
        self.prefix.unwrap_or_default()
    }

    pub fn matches(&self, path: &str) -> bool {
        let any = |patterns: &[Pattern]| {
            patterns.iter().any(|pattern| pattern.matches_with(path, OPTIONS))
        };
        (self.exact.binary_search(&path).is_ok() || any(&self.include)) && !any(&self.exclude)
    }
}

fn compile(text: &str) -> Result<Pattern> {
    if !text.is_empty() && text.split('/').any(|segment| matches!(segment, "" | "." | "..")) {
        return Err(outside_package(text));
    }
    Pattern::new(text).map_err(|error| {
        let error =
            Diagnostic::error(format_args!("`{text}` is not a glob pattern: {}", error.msg));
        if text.contains("**") {
            error.hint("`**` stands alone between slashes, as in `src/**/*.c`")
        } else {
            error
        }
    })
}

fn outside_package(text: &str) -> Diagnostic {
    Diagnostic::error(format_args!("the glob pattern `{text}` can match no file"))
        .hint("a pattern goes down from the package's folder: it has no `.`, `..` or empty segment, and no `/` at either end")
}

fn common_prefix<'a>(first: &'a str, second: &str) -> &'a str {
    let shared = first.chars().zip(second.chars()).take_while(|(a, b)| a == b);
    &first[..shared.map(|(letter, _)| letter.len_utf8()).sum()]
}
