//! What one top-level statement binds and reads, as far as deferring needs to know.
//!
//! Each answer errs on the side that makes sika defer less.

use super::scan::{Token, Tokens};

pub(super) struct Statement<'t> {
    pub(super) text: &'t str,
    pub(super) kind: Kind<'t>,
    /// Every name that it might give a value to.
    pub(super) binds: Vec<&'t str>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Kind<'t> {
    Load,
    /// A `def` whose defaults are all literals, so that evaluating it runs no code and only reads these names.
    Def {
        name: &'t str,
        reads: Vec<&'t str>,
    },
    Other,
}

impl<'t> Statement<'t> {
    /// `None` if it may bind names that its words do not show.
    pub(super) fn read(text: &'t str) -> Option<Statement<'t>> {
        let mut tokens = Tokens::new(text);
        let (kind, binds) = match tokens.next() {
            Some(Token::Word("load")) => (Kind::Load, loaded_names(tokens)?),
            Some(Token::Word("def")) => {
                let Token::Word(name) = tokens.next()? else { return None };
                match names_read_by_signature(tokens) {
                    Some(reads) => (Kind::Def { name, reads }, vec![name]),
                    None => (Kind::Other, vec![name]),
                }
            }
            _ => (Kind::Other, assigned_names(text)?),
        };
        Some(Statement { text, kind, binds })
    }
}

/// Reads `("path", "name", alias = "name")`, which must be all that is left.
fn loaded_names(mut tokens: Tokens<'_>) -> Option<Vec<&str>> {
    let (Token::Sign(b'('), Token::String(_)) = (tokens.next()?, tokens.next()?) else {
        return None;
    };
    let mut names = Vec::new();
    loop {
        match tokens.next()? {
            Token::Sign(b',') => {}
            Token::Sign(b')') => return if tokens.next().is_none() { Some(names) } else { None },
            Token::String(quoted) if !quoted.contains('\\') => {
                names.push(quoted.trim_matches(['"', '\'']));
            }
            Token::Word(alias) => {
                let (Token::Sign(b'='), Token::String(_)) = (tokens.next()?, tokens.next()?) else {
                    return None;
                };
                names.push(alias);
            }
            _ => return None,
        }
    }
}

/// The names in the types and defaults of a `def`, from its `(` on. `None` if some default is more than a literal.
fn names_read_by_signature(tokens: Tokens<'_>) -> Option<Vec<&str>> {
    #[derive(PartialEq)]
    enum Position {
        Name,
        Type,
        Default,
        ReturnType,
    }
    let (mut position, mut open_brackets, mut names) = (Position::Name, 0, Vec::new());
    for token in tokens {
        match (token, open_brackets) {
            (Token::Sign(b':'), 0) => return Some(names),
            // Only the return type can follow, and its brackets hold no parameters.
            (Token::Sign(b')'), 1) => (position, open_brackets) = (Position::ReturnType, 0),
            (Token::Sign(b'(' | b'[' | b'{'), _) => open_brackets += 1,
            (Token::Sign(b')' | b']' | b'}'), _) => open_brackets -= 1,
            (Token::Sign(b','), 1) if position != Position::ReturnType => position = Position::Name,
            (Token::Sign(b':'), 1) => position = Position::Type,
            (Token::Sign(b'='), 1) => position = Position::Default,
            (Token::Word(word), _) if position != Position::Name => {
                let is_literal = matches!(word, "None" | "True" | "False")
                    || word.starts_with(|first: char| first.is_ascii_digit());
                if position == Position::Default && !is_literal {
                    return None;
                }
                names.push(word);
            }
            _ => {}
        }
    }
    None
}

/// Every word of an `if` or a `for`. Of any other statement, the words before its last `=` outside brackets.
fn assigned_names(text: &str) -> Option<Vec<&str>> {
    let (mut words, mut assigned, mut open_brackets) = (Vec::new(), 0, 0);
    for token in Tokens::new(text) {
        match token {
            Token::Word("load" | "load_symbols") => return None,
            Token::Word(word) => words.push(word),
            Token::Sign(b'(' | b'[' | b'{') => open_brackets += 1,
            Token::Sign(b')' | b']' | b'}') => open_brackets -= 1,
            Token::Sign(b'=') if open_brackets == 0 => assigned = words.len(),
            _ => {}
        }
    }
    if !matches!(words.first(), Some(&("if" | "elif" | "else" | "for"))) {
        words.truncate(assigned);
    }
    Some(words)
}
