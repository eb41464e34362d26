//! Replacements in a text, which leave all around them as it is.

use std::ops::Range;

use sika_core::{CellPath, Place};

/// Puts `text` in the place of some bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub range: Range<usize>,
    pub text: String,
}

impl Edit {
    pub fn replace(range: Range<usize>, text: impl Into<String>) -> Edit {
        Edit { range, text: text.into() }
    }

    pub fn insert(offset: usize, text: impl Into<String>) -> Edit {
        Edit::replace(offset..offset, text)
    }

    pub fn remove(range: Range<usize>) -> Edit {
        Edit::replace(range, "")
    }
}

/// Makes the edits, which may come in any order. One that starts inside another is left out.
pub fn apply(text: &str, edits: &[Edit]) -> String {
    let mut edits: Vec<&Edit> = edits.iter().collect();
    edits.sort_by_key(|edit| (edit.range.start, !edit.range.is_empty()));
    let mut edited = String::with_capacity(text.len());
    let mut copied = 0;
    for edit in edits {
        if edit.range.start >= copied {
            edited.push_str(&text[copied..edit.range.start]);
            edited.push_str(&edit.text);
            copied = edit.range.end;
        }
    }
    edited.push_str(&text[copied..]);
    edited
}

/// The line and the column of a byte. Both count from 1, and the column counts characters.
pub fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let line = 1 + text[..offset].matches('\n').count();
    (line, 1 + text[line_start(text, offset)..offset].chars().count())
}

/// For a diagnostic that underlines `range`, as far as its first line goes.
pub(crate) fn place(file: CellPath, text: &str, range: Range<usize>) -> Place {
    let (line, column) = line_and_column(text, range.start);
    let width = text[range].lines().next().unwrap_or_default().chars().count();
    match (u16::try_from(column - 1), u16::try_from(width)) {
        (Ok(column), Ok(width)) => Place { file, line: line as u32, column, width },
        _ => Place::line(file, line as u32),
    }
}

pub(crate) fn line_start(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |newline| newline + 1)
}

/// The offset after the line's `\n`.
pub(crate) fn line_end(text: &str, offset: usize) -> usize {
    text[offset..].find('\n').map_or(text.len(), |newline| offset + newline + 1)
}

pub(crate) fn starts_line(text: &str, offset: usize) -> bool {
    text[line_start(text, offset)..offset].trim().is_empty()
}

/// Removes an argument or an item of a list, with its comma. Comments stay.
///
/// `None` if parentheses or a comment lie between the item and its comma.
pub(crate) fn remove_item(text: &str, item: Range<usize>) -> Option<Edit> {
    let rest = text[item.end..].trim_start();
    let Some(after_comma) = rest.strip_prefix(',') else {
        return remove_last_item(text, item);
    };
    let next = after_comma.trim_start_matches(' ');
    let next_start = text.len() - next.len();
    if starts_line(text, item.start) && next.starts_with('\n') {
        return Some(Edit::remove(line_start(text, item.start)..next_start + 1));
    }
    if next.starts_with(['\n', '#']) && !starts_line(text, item.start) {
        let before = text[..item.start].trim_end_matches(' ');
        return Some(Edit::remove(before.len()..text.len() - after_comma.len()));
    }
    Some(Edit::remove(item.start..next_start))
}

/// For an item that no comma follows.
fn remove_last_item(text: &str, item: Range<usize>) -> Option<Edit> {
    let before = text[..item.start].trim_end_matches(' ');
    let after = text[item.end..].trim_start_matches(' ');
    let next = after.trim_start();
    // In `("a")`, the closing parenthesis is not that of a list of arguments.
    if !next.starts_with([')', ']', '}']) || before.trim_end().ends_with('(') {
        return None;
    }
    if starts_line(text, item.start) && after.starts_with('\n') {
        return Some(Edit::remove(before.len()..text.len() - after.len() + 1));
    }
    let start = before.strip_suffix(',').map_or(item.start, str::len);
    Some(Edit::remove(start..item.end))
}

/// Removes a statement of the top level. The comment at the end of its last line stays.
///
/// `None` if it shares a line with another statement.
pub(crate) fn remove_statement(text: &str, statement: Range<usize>) -> Option<Edit> {
    let mut end = line_end(text, statement.end);
    let rest = text[statement.end..end].trim_start();
    if !starts_line(text, statement.start) {
        return None;
    }
    if rest.starts_with('#') {
        return Some(Edit::remove(statement.start..end - rest.len()));
    }
    if !rest.is_empty() {
        return None;
    }

    // Of the blank lines above and below it, one is enough.
    let above = &text[..statement.start];
    if text[end..].trim().is_empty() {
        let start = above.trim_end().len();
        return Some(Edit::remove(if start == 0 { 0 } else { line_end(text, start) }..text.len()));
    }
    if (above.is_empty() || above.ends_with("\n\n")) && text[end..].starts_with('\n') {
        end += 1;
    }
    Some(Edit::remove(statement.start..end))
}
