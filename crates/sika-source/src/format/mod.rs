//! The formatter. It works on tokens, so it can only change spaces, line breaks, quotes and trailing commas.
//!
//! Text passes through `tokens`, `tree`, `layout` and `printer`, in that order.
//!
//! `lines` takes a file through those steps, one statement at a time.

mod layout;
mod lines;
mod printer;
mod tokens;
mod tree;

use crate::syntax::{Syntax, SyntaxError};

/// Real files settle in two or three passes.
const MAX_PASSES: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum FormatError {
    #[error(transparent)]
    Syntax(#[from] SyntaxError),
    #[error("formatting would change the file's meaning or its comments, which is a bug in sika")]
    Unsafe,
}

/// Lays out the text of a `BUCK`, `PACKAGE` or `.bzl` file.
pub fn format(text: &str) -> Result<String, FormatError> {
    let before = Syntax::parse(text)?;
    let mut formatted = lines::format_once(text);
    if formatted == text {
        return Ok(formatted);
    }
    // A trailing comma that one pass adds is an instruction to the next, so go on until the layout settles.
    for _ in 0..MAX_PASSES {
        let after = Syntax::parse(&formatted).map_err(|_| FormatError::Unsafe)?;
        let again = lines::format_once(&formatted);
        if again == formatted {
            return if same_code(&before, &after) { Ok(again) } else { Err(FormatError::Unsafe) };
        }
        formatted = again;
    }
    Err(FormatError::Unsafe)
}

/// `edited`, formatted if `original` was, so that an edit does not make a project fail `fmt --check`.
pub(crate) fn keep_formatted(original: &str, edited: String) -> String {
    if format(original).is_ok_and(|formatted| formatted == original) {
        return format(&edited).unwrap_or(edited);
    }
    edited
}

/// Whether Starlark's parser finds the same syntax tree and the same comments in both.
fn same_code(before: &Syntax, after: &Syntax) -> bool {
    let comments = |syntax: &Syntax| -> Vec<String> {
        syntax.comments().map(|range| syntax.text[range].trim_end().to_owned()).collect()
    };
    before.ast.statement().node.to_string() == after.ast.statement().node.to_string()
        && comments(before) == comments(after)
}
