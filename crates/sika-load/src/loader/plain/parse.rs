//! Reads a plain build file into steps for a stack machine, or gives up.

use std::borrow::Cow;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sika_core::{CellPath, Place};

/// Brackets inside one another. Anything deeper is left to Starlark, and to the limit on its nesting.
const DEEPEST: usize = 32;

/// The same for the sums, members and calls of one expression.
const LONGEST: usize = 50;

/// Each takes its operands from the top of the stack, and leaves its result there.
#[derive(Debug, PartialEq)]
pub(super) enum Step<'t> {
    Text(Cow<'t, str>),
    Int(i32),
    /// With the index of a variable, as for `Assign` and `Load`.
    Read(usize),
    Member(&'t str),
    List(usize),
    Tuple(usize),
    Dict(usize),
    Add,
    /// Sets a value aside as a named argument.
    Name(&'t str),
    Call {
        positional: usize,
        named: usize,
        place: Place,
    },
    Assign(usize),
    Discard,
    Load {
        path: &'t str,
        symbol: &'t str,
        variable: usize,
    },
}

#[derive(Debug, Default)]
pub(crate) struct Plain<'t> {
    pub(super) steps: Vec<Step<'t>>,
    /// Each name, and whether the file gives it a value.
    pub(super) variables: IndexMap<&'t str, bool, FxBuildHasher>,
    /// The first argument of each `load`.
    pub(crate) loads: Vec<&'t str>,
}

struct Parser<'t> {
    file: CellPath,
    text: &'t str,
    at: usize,
    line: u32,
    line_start: usize,
    /// The brackets that are open.
    depth: usize,
    plain: Plain<'t>,
}

impl<'t> Plain<'t> {
    pub(crate) fn parse(file: CellPath, text: &'t str) -> Option<Plain<'t>> {
        if memchr::memchr2(b'\t', b'\r', text.as_bytes()).is_some() {
            return None;
        }
        let plain = Plain { steps: Vec::with_capacity(text.len() / 12), ..Plain::default() };
        let mut parser = Parser { file, text, at: 0, line: 1, line_start: 0, depth: 0, plain };
        loop {
            match parser.peek() {
                None => return Some(parser.plain),
                Some(b'\n') => parser.next_line(),
                Some(_) if parser.at > parser.line_start => return None,
                Some(_) => parser.statement()?,
            }
        }
    }
}

impl<'t> Parser<'t> {
    fn statement(&mut self) -> Option<()> {
        if self.text[self.at..].starts_with("load(") {
            self.at += "load".len();
            self.load()?;
        } else {
            let variable = self.name_before_equals();
            self.expression()?;
            let step = match variable {
                Some(name) => Step::Assign(self.bind(name)?),
                None => Step::Discard,
            };
            self.plain.steps.push(step);
        }
        // What follows on this line does not start it, and so is refused.
        Some(())
    }

    fn load(&mut self) -> Option<()> {
        let mut path = None;
        let count = self.items(b')', |this| {
            let name = this.name_before_equals();
            let Cow::Borrowed(text) = this.string()? else { return None };
            if let Some(path) = path {
                let variable = this.bind(name.unwrap_or(text))?;
                this.plain.steps.push(Step::Load { path, symbol: text, variable });
            } else {
                path = Some(name.is_none().then_some(text)?);
            }
            Some(())
        })?;
        self.plain.loads.push(path.filter(|_| count > 1)?);
        Some(())
    }

    /// To Starlark a name that a file binds anywhere is the file's own everywhere, even above that line.
    fn bind(&mut self, name: &'t str) -> Option<usize> {
        let (index, was_bound) = self.plain.variables.insert_full(name, true);
        (was_bound != Some(false)).then_some(index)
    }

    fn expression(&mut self) -> Option<()> {
        let mut room = LONGEST;
        self.operand(&mut room)?;
        while self.take(b'+') {
            self.operand(&mut room)?;
            self.plain.steps.push(Step::Add);
        }
        Some(())
    }

    fn operand(&mut self, room: &mut usize) -> Option<()> {
        let first = self.peek()?;
        let start = (self.line, self.line_start, self.at);
        let mut step = match first {
            b'"' | b'\'' => Step::Text(self.string()?),
            b'0'..=b'9' => {
                let digits = self.word();
                let is_plain = (digits == "0" || first != b'0') && self.byte() != Some(b'.');
                Step::Int(digits.parse().ok().filter(|_| is_plain)?)
            }
            b'[' => Step::List(self.items(b']', Parser::expression)?),
            b'{' => Step::Dict(self.items(b'}', |this| {
                this.expression()?;
                this.take(b':').then(|| this.expression())?
            })?),
            // One item may be a tuple or only in parentheses, which is rare enough to leave to Starlark.
            b'(' => Step::Tuple(self.items(b')', Parser::expression).filter(|count| *count != 1)?),
            _ => {
                let name = self.name()?;
                let variable = self.plain.variables.entry(name);
                let index = variable.index();
                variable.or_insert(false);
                Step::Read(index)
            }
        };
        loop {
            *room = room.checked_sub(1)?;
            self.plain.steps.push(step);
            step = match self.peek() {
                Some(b'(') => self.call(start)?,
                Some(b'.') => {
                    self.at += 1;
                    Step::Member(self.name()?)
                }
                _ => return Some(()),
            };
        }
    }

    fn call(&mut self, (line, line_start, start): (u32, usize, usize)) -> Option<Step<'t>> {
        let mut named = 0;
        let count = self.items(b')', |this| {
            let name = this.name_before_equals();
            this.expression()?;
            this.plain.steps.extend(name.map(Step::Name));
            named += usize::from(name.is_some());
            (name.is_some() || named == 0).then_some(())
        })?;
        let end = if line == self.line { self.at } else { start };
        u16::try_from(end - line_start).ok()?;
        let [column, width] =
            [line_start..start, start..end].map(|part| self.text[part].chars().count() as u16);
        Some(Step::Call {
            positional: count - named,
            named,
            place: Place { file: self.file, line, column, width },
        })
    }

    /// From an opening bracket through `closing`. Gives the number of items.
    fn items(
        &mut self,
        closing: u8,
        mut item: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<usize> {
        self.at += 1;
        self.depth = Some(self.depth + 1).filter(|depth| *depth <= DEEPEST)?;
        let mut count = 0;
        while !self.take(closing) {
            item(self)?;
            count += 1;
            if !self.take(b',') && self.peek()? != closing {
                return None;
            }
        }
        self.depth -= 1;
        Some(count)
    }

    fn string(&mut self) -> Option<Cow<'t, str>> {
        let quote = self.peek().filter(|byte| matches!(byte, b'"' | b'\''))?;
        let rest = &self.text[self.at..];
        if rest.as_bytes().starts_with(&[quote; 3]) {
            let (inside, _) =
                rest[3..].split_once(&rest[..3]).filter(|(inside, _)| !inside.contains('\\'))?;
            self.line += inside.matches('\n').count() as u32;
            self.line_start =
                inside.rfind('\n').map_or(self.line_start, |last| self.at + 3 + last + 1);
            self.at += inside.len() + 6;
            return Some(Cow::Borrowed(inside));
        }
        self.at += 1;
        let mut unescaped = String::new();
        loop {
            let rest = &self.text[self.at..];
            let end = memchr::memchr3(quote, b'\\', b'\n', rest.as_bytes())?;
            self.at += end + 1;
            let escaped = match rest.as_bytes()[end..] {
                [b'\n', ..] => return None,
                [b'\\', b'n', ..] => '\n',
                [b'\\', itself @ (b'\\' | b'"' | b'\''), ..] => char::from(itself),
                [b'\\', ..] => return None,
                _ if unescaped.is_empty() => return Some(Cow::Borrowed(&rest[..end])),
                _ => return Some(Cow::Owned(unescaped + &rest[..end])),
            };
            unescaped.push_str(&rest[..end]);
            unescaped.push(escaped);
            self.at += 1;
        }
    }

    /// Takes `name =` if that is next, and otherwise nothing.
    fn name_before_equals(&mut self) -> Option<&'t str> {
        self.peek();
        let start = (self.at, self.line, self.line_start);
        let name = self.name().filter(|_| self.take(b'='));
        if name.is_none() {
            (self.at, self.line, self.line_start) = start;
        }
        name
    }

    fn name(&mut self) -> Option<&'t str> {
        let word = self.word();
        (word.starts_with(|first: char| !first.is_ascii_digit()) && !is_keyword(word))
            .then_some(word)
    }

    fn word(&mut self) -> &'t str {
        let start = self.at;
        while self.byte().is_some_and(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            self.at += 1;
        }
        &self.text[start..self.at]
    }

    fn take(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    /// Moves past spaces and comments, and within brackets past line ends too.
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.byte()? {
                b' ' => self.at += 1,
                b'\n' if self.depth > 0 => self.next_line(),
                b'#' => {
                    self.at =
                        self.text[self.at..].find('\n').map_or(self.text.len(), |end| self.at + end)
                }
                byte => return Some(byte),
            }
        }
    }

    fn next_line(&mut self) {
        self.at += 1;
        (self.line, self.line_start) = (self.line + 1, self.at);
    }

    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }
}

#[rustfmt::skip]
fn is_keyword(word: &str) -> bool {
    matches!(
        word,
        "and" | "as" | "assert" | "async" | "await" | "break" | "class" | "continue" | "def" | "del" | "elif" | "else"
            | "except" | "finally" | "for" | "from" | "global" | "if" | "import" | "in" | "is" | "lambda" | "load"
            | "nonlocal" | "not" | "or" | "pass" | "raise" | "return" | "try" | "while" | "with" | "yield"
    )
}
