//! One file's text: its lines, and the shapes that its tokens make.

use std::ops::Range;

use sika_core::{CellPath, Place};
use sika_project::Project;

use crate::tokens::{self, Kind, Token};

pub struct Document {
    pub file: CellPath,
    pub text: String,
    pub tokens: Vec<Token>,
    /// Where each line starts.
    lines: Vec<usize>,
}

/// A `load` statement's one name.
pub struct Import<'d> {
    pub path: &'d str,
    pub local: &'d str,
    pub exported: &'d str,
    /// The bytes of `exported`, inside its quotes.
    pub exported_span: Range<usize>,
}

impl Document {
    pub fn new(file: CellPath, text: String) -> Document {
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Document { file, tokens: tokens::scan(&text), text, lines }
    }

    /// A file as the project reads it.
    pub fn read(project: &Project, file: CellPath) -> Option<Document> {
        Some(Document::new(file, project.read_source(file).ok()??.to_string()))
    }

    /// For asking what a build file in this folder could name.
    pub(crate) fn empty_build_file(folder: CellPath) -> Document {
        Document::new(folder.join("BUCK"), String::new())
    }

    /// The bytes of a line, counted from 0, without its end.
    pub fn line(&self, line: usize) -> Range<usize> {
        let start = self.lines.get(line).copied().unwrap_or(self.text.len());
        let end = self.lines.get(line + 1).copied().unwrap_or(self.text.len());
        start..start + self.text[start..end].trim_end_matches(['\n', '\r']).len()
    }

    /// The line that holds an offset, counted from 0.
    pub fn line_of(&self, offset: usize) -> usize {
        self.lines.partition_point(|&start| start <= offset) - 1
    }

    /// The indentation of a token that is the first of its line.
    pub fn indent_before(&self, token: usize) -> Option<usize> {
        let before = &self.text[..self.tokens[token].span.start];
        let rest = before.trim_end_matches([' ', '\t']);
        if matches!(rest, "" | "\u{feff}") || rest.ends_with('\n') {
            return Some(before.len() - rest.len());
        }
        None
    }

    /// The first token behind the statement that starts at `first`, and behind its indented block if it has one.
    pub fn statement_end(&self, first: usize) -> usize {
        let indent = self.indent_before(first).unwrap_or(0);
        let starts_next = |&token: &usize| {
            self.tokens[token].parent.is_none()
                && self.indent_before(token).is_some_and(|own| own <= indent)
        };
        (first + 1..self.tokens.len()).find(starts_next).unwrap_or(self.tokens.len())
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

    pub fn is_name(&self, token: usize, name: &str) -> bool {
        self.is(token, Kind::Name) && self.word(token) == name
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

    /// The tokens of the value of a call's named argument.
    pub fn argument(&self, bracket: usize, name: &str) -> Option<Range<usize>> {
        let item = self.items(bracket).into_iter().find(|item| self.keyword(item) == Some(name))?;
        Some(item.start + 2..item.end)
    }

    /// The names of `a.b.c`, given the token of the last. `None` if the chain does not start with a name.
    pub fn chain_ending_at(&self, mut token: usize) -> Option<Vec<&str>> {
        let mut chain = Vec::new();
        loop {
            if !self.is(token, Kind::Name) {
                return None;
            }
            chain.insert(0, self.word(token));
            if token < 2 || !self.is_mark(token - 1, ".") {
                return Some(chain);
            }
            token -= 2;
        }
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
                    exported_span: self.tokens[item.end - 1].inner.clone(),
                }
            })
        })
    }

    /// Whether a token is the name that a `def` or an assignment binds.
    pub fn is_binding(&self, token: usize) -> bool {
        if !self.is(token, Kind::Name) || self.tokens[token].parent.is_some() {
            return false;
        }
        let follows_def = token > 0 && self.is_name(token - 1, "def");
        let is_assigned = self.is_mark(token + 1, "=") && self.indent_before(token).is_some();
        follows_def || is_assigned
    }

    /// The names that the file's own top-level statements bind, as tokens.
    pub fn top_level_bindings(&self) -> impl Iterator<Item = usize> {
        (0..self.tokens.len()).filter(|&token| {
            self.is_binding(token) && self.indent_before(self.statement_of(token)) == Some(0)
        })
    }

    pub fn top_level_binding(&self, name: &str) -> Option<usize> {
        self.top_level_bindings().find(|&token| self.word(token) == name)
    }

    /// The first token of the statement that makes a binding.
    pub fn statement_of(&self, binding: usize) -> usize {
        if binding > 0 && self.is_name(binding - 1, "def") { binding - 1 } else { binding }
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
    fn every_prefix_of_a_file_can_be_read() {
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
            assert!(document.defs_around(end).len() <= 1);
        }
    }
}
