//! Reads a plain build file into steps for a stack machine, or gives up.
//!
//! Each method that returns `None` has met something that is not plain, and leaves the whole file to Starlark.

use std::borrow::Cow;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use sika_core::{CellPath, Place};

/// Brackets inside one another. Anything deeper is left to Starlark, and to the limit on its nesting.
const MAX_DEPTH: usize = 32;

/// The same for the sums, members and calls of one expression.
const MAX_OPERATIONS: usize = 50;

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
            match (path, name) {
                (None, None) => path = Some(text),
                (None, Some(_)) => return None,
                (Some(path), _) => {
                    let variable = this.bind(name.unwrap_or(text))?;
                    this.plain.steps.push(Step::Load { path, symbol: text, variable });
                }
            }
            Some(())
        })?;
        // A `load` needs a name after its path.
        if count < 2 {
            return None;
        }
        self.plain.loads.push(path?);
        Some(())
    }

    /// To Starlark a name that a file binds anywhere is the file's own everywhere, even above that line.
    fn bind(&mut self, name: &'t str) -> Option<usize> {
        let (index, was_own) = self.plain.variables.insert_full(name, true);
        let was_read_as_global = was_own == Some(false);
        if was_read_as_global { None } else { Some(index) }
    }

    fn expression(&mut self) -> Option<()> {
        let mut room = MAX_OPERATIONS;
        self.operand(&mut room)?;
        while self.take(b'+') {
            self.operand(&mut room)?;
            self.plain.steps.push(Step::Add);
        }
        Some(())
    }

    /// A literal or a name, with the members and calls after it. `room` is how many more of all those may follow.
    fn operand(&mut self, room: &mut usize) -> Option<()> {
        let first = self.peek()?;
        let start = (self.line, self.line_start, self.at);
        let mut step = match first {
            b'"' | b'\'' => Step::Text(self.string()?),
            b'0'..=b'9' => {
                let digits = self.word();
                let has_leading_zero = first == b'0' && digits != "0";
                if has_leading_zero || self.byte() == Some(b'.') {
                    return None;
                }
                Step::Int(digits.parse().ok()?)
            }
            b'[' => Step::List(self.items(b']', Parser::expression)?),
            b'{' => Step::Dict(self.items(b'}', |this| {
                this.expression()?;
                if this.take(b':') { this.expression() } else { None }
            })?),
            b'(' => match self.items(b')', Parser::expression)? {
                // One item may be a tuple or only in parentheses, which is rare enough to leave to Starlark.
                1 => return None,
                count => Step::Tuple(count),
            },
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

    /// The arguments of a call, whose function began on `line` at the offset `start`.
    fn call(&mut self, (line, line_start, start): (u32, usize, usize)) -> Option<Step<'t>> {
        let mut named = 0;
        let count = self.items(b')', |this| {
            let name = this.name_before_equals();
            this.expression()?;
            if let Some(name) = name {
                this.plain.steps.push(Step::Name(name));
                named += 1;
            } else if named > 0 {
                // A positional argument cannot follow a named one.
                return None;
            }
            Some(())
        })?;
        // As with Starlark's places, only a call on one line has a width.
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
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return None;
        }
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
            return self.triple_quoted_string().map(Cow::Borrowed);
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

    fn triple_quoted_string(&mut self) -> Option<&'t str> {
        let (quotes, rest) = self.text[self.at..].split_at(3);
        let (inside, _) = rest.split_once(quotes)?;
        if inside.contains('\\') {
            return None;
        }
        self.at += quotes.len();
        for (offset, _) in inside.match_indices('\n') {
            self.line += 1;
            self.line_start = self.at + offset + 1;
        }
        self.at += inside.len() + quotes.len();
        Some(inside)
    }

    /// Takes `name =` if that is next, and otherwise nothing.
    fn name_before_equals(&mut self) -> Option<&'t str> {
        self.peek();
        let start = (self.at, self.line, self.line_start);
        if let Some(name) = self.name()
            && self.take(b'=')
        {
            return Some(name);
        }
        (self.at, self.line, self.line_start) = start;
        None
    }

    fn name(&mut self) -> Option<&'t str> {
        let word = self.word();
        let is_name = word.starts_with(|first: char| !first.is_ascii_digit()) && !is_keyword(word);
        if is_name { Some(word) } else { None }
    }

    fn word(&mut self) -> &'t str {
        let start = self.at;
        while self.byte().is_some_and(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            self.at += 1;
        }
        &self.text[start..self.at]
    }

    /// Moves past `byte` if it is next, and says whether it was.
    fn take(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        if is_next {
            self.at += 1;
        }
        is_next
    }

    /// Moves past spaces and comments, and within brackets past line ends too.
    fn peek(&mut self) -> Option<u8> {
        loop {
            match self.byte()? {
                b' ' => self.at += 1,
                b'\n' if self.depth > 0 => self.next_line(),
                b'#' => {
                    let rest = &self.text[self.at..];
                    self.at += rest.find('\n').unwrap_or(rest.len());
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
