//! Cuts a module's text into top-level statements and those into tokens, without the cost of parsing it.

use crate::loader::nesting::{end_of_string, is_f_string, is_word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'t> {
    /// A name, a keyword or a number. The words inside an f-string count, since they may be variables.
    Word(&'t str),
    /// With its quotes.
    String(&'t str),
    /// One byte of a bracket or an operator.
    Sign(u8),
}

/// Each top-level statement, with the comments and empty lines after it. An `elif` or an `else` counts as one more.
///
/// `None` if some f-string is so intricate that only Starlark's lexer can tell where it ends.
pub(super) fn statements(text: &str) -> Option<Vec<&str>> {
    let bytes = text.as_bytes();
    let mut statements = Vec::new();
    let (mut start, mut at, mut open_brackets) = (0, 0, 0_usize);
    while let Some(&byte) = bytes.get(at) {
        at += 1;
        match byte {
            b'"' | b'\'' => {
                let quote = at - 1;
                at = end_of_string(bytes, quote);
                if is_f_string(bytes, quote) && !has_simple_fields(&bytes[quote..at]) {
                    return None;
                }
            }
            b'#' => at = end_of_line(bytes, at),
            b'\\' => at += 1,
            b'(' | b'[' | b'{' => open_brackets += 1,
            b')' | b']' | b'}' => open_brackets = open_brackets.saturating_sub(1),
            b'\n' if open_brackets == 0 && !matches!(bytes.get(at), Some(b' ' | b'\n' | b'#')) => {
                statements.push(&text[start..at]);
                start = at;
            }
            _ => {}
        }
    }
    if start < text.len() {
        statements.push(&text[start..]);
    }
    Some(statements)
}

/// Whether no `{field}` of an f-string holds a quote, a comment or an escape.
fn has_simple_fields(string: &[u8]) -> bool {
    let (mut rest, mut open_braces) = (string, 0_usize);
    while let [byte, after @ ..] = rest {
        rest = after;
        match byte {
            b'{' if open_braces == 0 && rest.first() == Some(&b'{') => rest = &rest[1..],
            b'{' => open_braces += 1,
            b'}' => open_braces = open_braces.saturating_sub(1),
            b'"' | b'\'' | b'#' | b'\\' if open_braces > 0 => return false,
            _ => {}
        }
    }
    true
}

fn end_of_line(bytes: &[u8], from: usize) -> usize {
    memchr::memchr(b'\n', &bytes[from..]).map_or(bytes.len(), |length| from + length)
}

/// The tokens of one statement.
pub(super) struct Tokens<'t> {
    text: &'t str,
    at: usize,
    /// Up to here, it is inside an f-string.
    f_string_end: usize,
}

impl<'t> Tokens<'t> {
    pub(super) fn new(text: &'t str) -> Tokens<'t> {
        Tokens { text, at: 0, f_string_end: 0 }
    }

    /// The next word, and whether a `(` follows it at once.
    pub(super) fn next_word(&mut self) -> Option<(&'t str, bool)> {
        loop {
            if let Token::Word(word) = self.next()? {
                return Some((word, self.text[self.at..].starts_with('(')));
            }
        }
    }
}

impl<'t> Iterator for Tokens<'t> {
    type Item = Token<'t>;

    fn next(&mut self) -> Option<Token<'t>> {
        let bytes = self.text.as_bytes();
        loop {
            let (start, byte) = (self.at, *bytes.get(self.at)?);
            self.at += 1;
            match byte {
                _ if is_word(byte) => {
                    self.at += bytes[self.at..].iter().take_while(|byte| is_word(**byte)).count();
                    return Some(Token::Word(&self.text[start..self.at]));
                }
                _ if start < self.f_string_end => {}
                b'"' | b'\'' if is_f_string(bytes, start) => {
                    self.f_string_end = end_of_string(bytes, start);
                }
                b'"' | b'\'' => {
                    self.at = end_of_string(bytes, start);
                    return Some(Token::String(&self.text[start..self.at]));
                }
                b'#' => self.at = end_of_line(bytes, self.at),
                b' ' | b'\n' | b'\\' => {}
                _ => return Some(Token::Sign(byte)),
            }
        }
    }
}
