//! Reads a query's text into a tree.

use std::ops::Range;

use itertools::Itertools;
use sika_core::{Diagnostic, Result};

use crate::function::{Parameter, Scope, Signature};

/// How deep calls and parentheses may nest. Reading and evaluating both recurse; chains of operators do not.
const MAX_NESTING: usize = 200;

/// A query that has been read, and whose functions all exist.
#[derive(Debug)]
pub(crate) struct Query<'a> {
    pub root: Expr<'a>,
}

#[derive(Debug)]
pub(crate) struct Expr<'a> {
    pub span: Range<usize>,
    pub kind: Kind<'a>,
}

#[derive(Debug)]
pub(crate) enum Kind<'a> {
    None,
    Word(Word<'a>),
    Integer(u64),
    Call(&'static Signature, Vec<Expr<'a>>),
    /// All operators bind alike, from left to right.
    Chain(Box<Expr<'a>>, Vec<(Operator, Expr<'a>)>),
    Set(Vec<Word<'a>>),
    FileSet(Vec<Word<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Union,
    Intersect,
    Except,
}

/// A word of a query, without its quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word<'a> {
    pub text: &'a str,
    start: usize,
}

impl Word<'_> {
    /// Its bytes in the query's text.
    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

/// The targets that an `attrs.query()` or a query macro names, each with the bytes that first name it.
pub fn attribute_literals(text: &str) -> Result<Vec<Word<'_>>> {
    Ok(Query::parse(text, Scope::Attribute, false)?.literals())
}

impl<'a> Query<'a> {
    /// With `modifiers`, a word needs no quotes to end in `?a+b`.
    pub fn parse(text: &'a str, scope: Scope, modifiers: bool) -> Result<Query<'a>> {
        let mut parser = Parser { text, at: 0, nesting: 0, scope, modifiers };
        let root = parser.expression()?;
        if parser.at < text.len() {
            return Err(parser.expected("an operator or the end of the query"));
        }
        Ok(Query { root })
    }

    /// The distinct words that stand where targets belong, from left to right.
    pub fn literals(&self) -> Vec<Word<'a>> {
        let mut words = Vec::new();
        self.root.collect_literals(true, &mut words);
        words.into_iter().unique_by(|word| word.text).collect()
    }
}

impl<'a> Expr<'a> {
    fn collect_literals(&self, is_targets: bool, words: &mut Vec<Word<'a>>) {
        match &self.kind {
            Kind::Word(word) if is_targets => words.push(*word),
            Kind::Set(members) => words.extend(members),
            Kind::Call(signature, arguments) => {
                for (parameter, argument) in signature.parameters.iter().zip(arguments) {
                    let is_targets = matches!(parameter, Parameter::Targets | Parameter::Either);
                    argument.collect_literals(is_targets, words);
                }
            }
            Kind::Chain(first, rest) => {
                first.collect_literals(true, words);
                for (_, operand) in rest.iter() {
                    operand.collect_literals(true, words);
                }
            }
            _ => {}
        }
    }
}

/// Shows the part of a query that a diagnostic is about, with a little of what is around it.
pub(crate) fn point_at(diagnostic: Diagnostic, text: &str, span: Range<usize>) -> Diagnostic {
    const CONTEXT: usize = 60;
    let blank = |c: char| if c.is_control() { ' ' } else { c };
    let before: Vec<char> = text[..span.start].chars().rev().take(CONTEXT).map(blank).collect();
    let meant: Vec<char> = text[span.clone()].chars().take(2 * CONTEXT).map(blank).collect();
    let after = text[span.start..].chars().skip(meant.len()).take(CONTEXT).map(blank);
    let line: String = before.iter().rev().chain(&meant).copied().chain(after).collect();
    let (gap, marks) = (" ".repeat(before.len()), "^".repeat(meant.len().max(1)));
    diagnostic.note(format_args!("in the query\n  {line}\n  {gap}{marks}"))
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    nesting: usize,
    scope: Scope,
    modifiers: bool,
}

fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\n')
}

fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || "*/@.-_:$#%".contains(c)
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.at += if found { prefix.len() } else { 0 };
        found
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !keep(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn skip_spaces(&mut self) -> bool {
        !self.take_while(is_space).is_empty()
    }

    fn error(&self, span: Range<usize>, message: impl std::fmt::Display) -> Diagnostic {
        point_at(Diagnostic::error(message), self.text, span)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let Some(found) = self.rest().chars().next() else {
            return self.error(self.at..self.at, format_args!("the query ends before {what}"));
        };
        let span = self.at..self.at + found.len_utf8();
        let error = self.error(span, format_args!("expected {what}, but found `{found}`"));
        match found {
            '?' if !self.modifiers => error.hint("give modifiers in `--target-universe` or `-m`"),
            '(' | ')' | ',' => error,
            _ if self.text[..self.at].ends_with(is_in_word) && !is_space(found) => {
                error.hint("put this word in quotes")
            }
            _ => error,
        }
    }

    fn close(&mut self, what: &str) -> Result<()> {
        if self.eat(")") { Ok(()) } else { Err(self.expected(what)) }
    }

    fn expression(&mut self) -> Result<Expr<'a>> {
        self.skip_spaces();
        let start = self.at;
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            let message = format_args!("the query nests more than {MAX_NESTING} levels deep");
            return Err(self.error(start..start, message));
        }
        let first = self.operand()?;
        let mut rest = Vec::new();
        let mut end = self.at;
        while let Some(operator) = self.operator() {
            rest.push((operator, self.operand()?));
            end = self.at;
        }
        self.nesting -= 1;
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(Expr { span: start..end, kind: Kind::Chain(Box::new(first), rest) })
    }

    /// Skips the spaces around an operator, or those before whatever else comes.
    fn operator(&mut self) -> Option<Operator> {
        let spaced = self.skip_spaces();
        let spellings = [
            ("+", "union", Operator::Union),
            ("^", "intersect", Operator::Intersect),
            ("-", "except", Operator::Except),
        ];
        let (.., operator) = spellings.into_iter().find(|(symbol, keyword, _)| {
            let stands_alone =
                self.rest().strip_prefix(keyword).is_some_and(|after| after.starts_with(is_space));
            self.eat(symbol) || spaced && stands_alone && self.eat(keyword)
        })?;
        self.skip_spaces();
        Some(operator)
    }

    fn operand(&mut self) -> Result<Expr<'a>> {
        let start = self.at;
        let kind = if self.eat("(") {
            let inner = self.expression()?;
            self.close("`)`")?;
            return Ok(inner);
        } else if self.eat("set(") {
            Kind::Set(self.members()?)
        } else if self.eat("fileset(") {
            Kind::FileSet(self.members()?)
        } else if self.rest().starts_with(|c: char| c.is_ascii_digit()) {
            self.integer()?
        } else if let Some(name) = self.function_name() {
            self.call(name, start)?
        } else {
            let word = self.word()?.ok_or_else(|| self.expected("an expression"))?;
            if word.text == "None" && word.start == start { Kind::None } else { Kind::Word(word) }
        };
        Ok(Expr { span: start..self.at, kind })
    }

    fn integer(&mut self) -> Result<Kind<'a>> {
        let start = self.at;
        let digits = self.take_while(|c| c.is_ascii_digit());
        match digits.parse() {
            Ok(number) if digits == "0" || !digits.starts_with('0') => Ok(Kind::Integer(number)),
            _ => Err(self
                .error(
                    start..self.at,
                    format_args!("`{digits}` is not a number that a query takes"),
                )
                .hint("put a word that starts with a digit in quotes")),
        }
    }

    /// Takes `name(`, if that comes next.
    fn function_name(&mut self) -> Option<&'a str> {
        let start = self.at;
        let name = self.take_while(|c| c.is_ascii_alphanumeric() || c == '_');
        if !name.is_empty() && self.eat("(") {
            return Some(name);
        }
        self.at = start;
        None
    }

    fn call(&mut self, name: &str, start: usize) -> Result<Kind<'a>> {
        let Some(signature) = self.scope.signatures().find(|known| known.name == name) else {
            return Err(self
                .error(
                    start..start + name.len(),
                    format_args!("there is no query function `{name}`"),
                )
                .suggest(name, self.scope.signatures().map(|known| known.name)));
        };
        let mut arguments = Vec::new();
        if !self.rest().starts_with(')') {
            arguments.push(self.expression()?);
            while self.eat(",") {
                arguments.push(self.expression()?);
            }
        }
        self.close("`,` or `)`")?;
        if let Some(extra) = arguments.get(signature.parameters.len()) {
            return Err(self
                .error(extra.span.clone(), format_args!("`{name}` has too many arguments"))
                .hint(format_args!("write `{}`", signature.usage())));
        }
        Ok(Kind::Call(signature, arguments))
    }

    /// The words of a `set(`, up to its `)`.
    fn members(&mut self) -> Result<Vec<Word<'a>>> {
        let mut words = Vec::new();
        self.skip_spaces();
        while let Some(word) = self.word()? {
            words.push(word);
            if !self.skip_spaces() {
                break;
            }
        }
        self.close("a space or `)`")?;
        Ok(words)
    }

    fn word(&mut self) -> Result<Option<Word<'a>>> {
        let start = self.at;
        if let Some(quote) = ["'", "\""].into_iter().find(|quote| self.eat(quote)) {
            let text = self.take_while(|c| !quote.contains(c));
            if !self.eat(quote) {
                return Err(self.error(start..start + 1, "this quote is never closed"));
            }
            return Ok(Some(Word { text, start: start + 1 }));
        }
        if self.take_while(is_in_word).is_empty() {
            return Ok(None);
        }
        if self.modifiers && self.eat("?") {
            self.take_while(|c| is_in_word(c) || "+[]=~".contains(c));
        }
        Ok(Some(Word { text: &self.text[start..self.at], start }))
    }
}
