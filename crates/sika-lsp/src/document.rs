//! One file's text: its positions as the protocol counts them, and the shapes that its tokens make.

use std::ops::Range;

use lsp_types::Position;
use sika_core::{CellPath, Place};

use crate::outline::{self, Kind, Token};

pub(crate) struct Document {
    pub file: CellPath,
    pub text: String,
    pub tokens: Vec<Token>,
    /// Where each line starts.
    lines: Vec<usize>,
}

/// A `load` statement's one name.
pub(crate) struct Import<'d> {
    pub path: &'d str,
    pub local: &'d str,
    pub exported: &'d str,
}

impl Document {
    pub fn new(file: CellPath, text: String) -> Document {
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Document { file, tokens: outline::scan(&text), text, lines }
    }

    /// The bytes of a line, counted from 0, without its end.
    fn line(&self, line: usize) -> Range<usize> {
        let start = self.lines.get(line).copied().unwrap_or(self.text.len());
        let end = self.lines.get(line + 1).copied().unwrap_or(self.text.len());
        start..start + self.text[start..end].trim_end_matches(['\n', '\r']).len()
    }

    /// The protocol counts columns in UTF-16 code units.
    pub fn offset(&self, position: Position) -> usize {
        let line = self.line(position.line as usize);
        let mut units = 0;
        let past = self.text[line.clone()].char_indices().find(|(_, c)| {
            units += c.len_utf16();
            units > position.character as usize
        });
        past.map_or(line.end, |(at, _)| line.start + at)
    }

    fn position(&self, offset: usize) -> Position {
        let line = self.lines.partition_point(|&start| start <= offset) - 1;
        Position::new(
            line as u32,
            self.text[self.lines[line]..offset].encode_utf16().count() as u32,
        )
    }

    pub fn range(&self, span: Range<usize>) -> lsp_types::Range {
        lsp_types::Range::new(self.position(span.start), self.position(span.end))
    }

    /// The bytes that a place means, whose columns count characters.
    pub fn span_of(&self, place: Place) -> Range<usize> {
        let line = self.line(place.line.saturating_sub(1) as usize);
        let text = &self.text[line.clone()];
        let at = |column: usize| {
            line.start + text.char_indices().nth(column).map_or(text.len(), |(at, _)| at)
        };
        match (usize::from(place.column), usize::from(place.width)) {
            (0, 0) => line.end - text.trim_start().len()..line.end,
            (column, 0) => at(column)..line.end,
            (column, width) => at(column)..at(column + width),
        }
    }

    /// A name, a mark, or a string's contents.
    pub fn word(&self, token: usize) -> &str {
        self.tokens.get(token).map_or("", |token| &self.text[token.inner.clone()])
    }

    pub fn is(&self, token: usize, kind: Kind) -> bool {
        self.tokens.get(token).is_some_and(|token| token.kind == kind)
    }

    pub fn is_mark(&self, token: usize, mark: &str) -> bool {
        self.is(token, Kind::Mark) && self.word(token) == mark
    }

    /// The name or string that the cursor is in or just behind.
    pub fn word_at(&self, offset: usize) -> Option<usize> {
        let after = self.tokens.partition_point(|token| token.span.start <= offset);
        (after.saturating_sub(2)..after)
            .rfind(|&token| offset <= self.tokens[token].span.end && !self.is(token, Kind::Mark))
    }

    /// The last token that ends at or before an offset.
    pub fn token_before(&self, offset: usize) -> Option<usize> {
        self.tokens.partition_point(|token| token.span.end <= offset).checked_sub(1)
    }

    pub fn is_in_comment(&self, offset: usize) -> bool {
        let after = self.tokens.partition_point(|token| token.span.start < offset);
        let start = after.checked_sub(1).map_or(0, |token| self.tokens[token].span.end);
        let gap = &self.text[start.min(offset)..offset];
        gap.rsplit('\n').next().is_some_and(|line| line.contains('#'))
    }

    /// From the start of an item's first token to the end of its last.
    pub fn span(&self, item: &Range<usize>) -> Range<usize> {
        self.tokens[item.start].span.start..self.tokens[item.end - 1].span.end
    }

    /// The token that starts at a place.
    pub fn token_of(&self, place: Place) -> Option<usize> {
        let start = self.span_of(place).start;
        self.tokens.binary_search_by_key(&start, |token| token.span.start).ok()
    }

    /// The brackets around an offset, innermost first.
    pub fn brackets_around(&self, offset: usize) -> impl Iterator<Item = usize> {
        let innermost = self.token_before(offset).and_then(|before| match self.word(before) {
            "(" | "[" | "{" if self.is(before, Kind::Mark) => Some(before),
            ")" | "]" | "}" if self.is(before, Kind::Mark) => {
                self.tokens[self.tokens[before].parent?].parent
            }
            _ => self.tokens[before].parent,
        });
        std::iter::successors(innermost, |&bracket| self.tokens[bracket].parent)
    }

    /// The name that an opening bracket calls.
    pub fn callee(&self, bracket: usize) -> Option<usize> {
        bracket
            .checked_sub(1)
            .filter(|&name| self.is_mark(bracket, "(") && self.is(name, Kind::Name))
    }

    pub fn calls(&self, bracket: usize, function: &str) -> bool {
        self.callee(bracket).is_some_and(|name| self.word(name) == function)
    }

    /// The tokens of each item between the commas in a bracket.
    pub fn items(&self, bracket: usize) -> Vec<Range<usize>> {
        let last = self.tokens[bracket].last;
        let closed = self.tokens[last].parent == Some(bracket)
            && [")", "]", "}"].iter().any(|mark| self.is_mark(last, mark));
        let end = last + usize::from(!closed);
        let commas = (bracket + 1..end).filter(|&token| {
            self.tokens[token].parent == Some(bracket) && self.is_mark(token, ",")
        });
        let mut start = bracket + 1;
        let items =
            commas.chain([end]).map(|comma| std::mem::replace(&mut start, comma + 1)..comma);
        items.filter(|item| !item.is_empty()).collect()
    }

    /// The name of an item that is written `name = …`.
    pub fn keyword(&self, item: &Range<usize>) -> Option<&str> {
        (self.is(item.start, Kind::Name) && self.is_mark(item.start + 1, "="))
            .then(|| self.word(item.start))
    }

    /// The `{` of a `select({…})`, given the token of its name.
    pub fn select_dict(&self, name: usize) -> Option<usize> {
        (self.calls(name + 1, "select") && self.is_mark(name + 2, "{")).then_some(name + 2)
    }

    /// The strings of the statement that starts on a line.
    pub fn strings_of_statement(&self, line: u32) -> impl Iterator<Item = usize> {
        let line = self.line(line.saturating_sub(1) as usize);
        let first = self.tokens.partition_point(|token| token.span.start < line.start);
        let on_line = (first..self.tokens.len())
            .take_while(|&token| self.tokens[token].span.start < line.end);
        let end = on_line.map(|token| self.tokens[token].last + 1).max().unwrap_or(first);
        (first..end).filter(|&token| self.is(token, Kind::String))
    }

    /// The words of a string that may each be a label, as those of `$(location :x)` are, with their bytes.
    pub fn words_in(&self, string: usize) -> impl Iterator<Item = (&str, Range<usize>)> {
        let mut start = self.tokens[string].inner.start;
        self.word(string).split([' ', '(', ')', '\n']).filter_map(move |word| {
            let span = start..start + word.len();
            start = span.end + 1;
            (!word.is_empty()).then_some((word, span))
        })
    }

    pub fn imports(&self) -> impl Iterator<Item = Import<'_>> {
        let loads = (0..self.tokens.len())
            .filter(|&token| self.tokens[token].parent.is_none() && self.calls(token, "load"));
        loads.flat_map(move |bracket| {
            self.items(bracket).into_iter().skip(1).map(move |item| {
                let exported = self.word(item.end - 1);
                Import {
                    path: self.word(bracket + 1),
                    local: self.keyword(&item).unwrap_or(exported),
                    exported,
                }
            })
        })
    }

    /// The names that a `def` or an assignment binds, as tokens.
    pub fn bindings(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.tokens.len()).filter(|&token| {
            let after_def = token
                .checked_sub(1)
                .is_some_and(|before| self.is(before, Kind::Name) && self.word(before) == "def");
            let assigned = self.is_mark(token + 1, "=")
                && !token.checked_sub(1).is_some_and(|before| self.is_mark(before, "."));
            self.is(token, Kind::Name)
                && self.tokens[token].parent.is_none()
                && (after_def || assigned)
        })
    }
}

#[cfg(test)]
mod tests {
    use sika_core::Cell;

    use super::*;

    fn document(text: &str) -> Document {
        Document::new(Cell::new("root").root().join("BUCK"), text.to_owned())
    }

    #[test]
    fn columns_count_utf16_units() {
        let document = document("x = 1\r\ny = \"é🦌\" + z\n");
        let z = document.text.find('z').unwrap();
        assert_eq!(document.position(z), Position::new(1, 12));
        assert_eq!(document.offset(Position::new(1, 12)), z);
        assert_eq!(document.offset(Position::new(0, 99)), 5);
        assert_eq!(document.offset(Position::new(9, 0)), document.text.len());
    }

    #[test]
    fn an_unfinished_call_ends_where_the_next_begins() {
        let document = document("a(name = \"x\", deps = [\":y\nb(name = 'z')\n");
        let callees = |offset| {
            let brackets = document.brackets_around(offset);
            brackets
                .filter_map(|bracket| Some(document.word(document.callee(bracket)?)))
                .collect::<Vec<_>>()
        };
        assert_eq!(callees(document.text.find('y').unwrap()), ["a"]);
        assert_eq!(callees(document.text.find('z').unwrap()), ["b"]);
        let keywords: Vec<_> =
            document.items(1).iter().filter_map(|item| document.keyword(item)).collect();
        assert_eq!(keywords, ["name", "deps"]);
    }

    #[test]
    fn every_prefix_of_a_file_has_an_outline() {
        let text = "load(':é.bzl', x = \"y\")\n)]} def f(): '''a\\'''' # (\nf({'k': [1 == 2, \"\\";
        for end in (0..=text.len()).filter(|&end| text.is_char_boundary(end)) {
            let document = document(&text[..end]);
            assert!(
                document
                    .tokens
                    .iter()
                    .all(|token| token.span.end <= end && token.last < document.tokens.len())
            );
            assert!(document.imports().count() <= 1);
        }
    }
}
