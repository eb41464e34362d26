//! The tokens of a file and the brackets around them. Any text has them, however broken it is.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    String,
    /// One character of punctuation, or a comparison.
    Mark,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Range<usize>,
    /// For a string, what stands between its quotes; for the others, all of it.
    pub inner: Range<usize>,
    /// The bracket that it stands in.
    pub parent: Option<usize>,
    /// The last token that belongs to it: for an opening bracket the closing one, and otherwise itself.
    pub last: usize,
}

pub(crate) fn scan(text: &str) -> Vec<Token> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut open: Vec<usize> = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let (kind, length, inner) = match first {
            '#' => (None, rest.find('\n').unwrap_or(rest.len()), 0..0),
            _ if first.is_whitespace() || first == '\u{feff}' => (None, first.len_utf8(), 0..0),
            '"' | '\'' => {
                let (length, inner) = string(rest);
                (Some(Kind::String), length, inner)
            }
            _ if is_name_char(first) => {
                let length = rest.find(|c| !is_name_char(c)).unwrap_or(rest.len());
                (Some(Kind::Name), length, 0..length)
            }
            _ => {
                let length = if "=!<>".contains(first) && rest[1..].starts_with('=') {
                    2
                } else {
                    first.len_utf8()
                };
                (Some(Kind::Mark), length, 0..length)
            }
        };
        if let Some(kind) = kind {
            let index = tokens.len();
            // A call or a definition at the start of a line is a new statement, even if the one before it is still
            // being typed.
            let starts_statement = kind == Kind::Name
                && text[..at].ends_with('\n')
                && (rest[length..].starts_with('(')
                    || rest.starts_with("def ")
                    || rest[length..].starts_with(" = rule("));
            if starts_statement {
                for unclosed in open.drain(..) {
                    tokens[unclosed].last = index - 1;
                }
            }
            let (span, inner) = (at..at + length, at + inner.start..at + inner.end);
            tokens.push(Token { kind, span, inner, parent: open.last().copied(), last: index });
            match first {
                '(' | '[' | '{' => open.push(index),
                ')' | ']' | '}' => {
                    if let Some(opening) = open.pop() {
                        tokens[opening].last = index;
                    }
                }
                _ => {}
            }
        }
        at += length;
    }
    for unclosed in open {
        tokens[unclosed].last = tokens.len() - 1;
    }
    tokens
}

fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The length of the string that `text` starts with, and its contents. One that is not closed ends with its line.
fn string(text: &str) -> (usize, Range<usize>) {
    let quote =
        ["\"\"\"", "'''"].into_iter().find(|triple| text.starts_with(triple)).unwrap_or(&text[..1]);
    let mut chars = text.char_indices().skip(quote.len());
    while let Some((at, c)) = chars.next() {
        match c {
            '\\' => _ = chars.next(),
            '\n' | '\r' if quote.len() == 1 => return (at, 1..at),
            _ if text[at..].starts_with(quote) => return (at + quote.len(), quote.len()..at),
            _ => {}
        }
    }
    (text.len(), quote.len()..text.len())
}
