//! Splits a file into logical lines of tokens, with Starlark's own lexer.

use std::ops::Range;

use starlark_syntax::codemap::CodeMap;
use starlark_syntax::dialect::Dialect;
use starlark_syntax::lexer::{Lexer, Token as Lexeme};

/// The part that a token plays in the layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A name or a number.
    Word,
    /// A string, bytes, or a whole f-string.
    String,
    Open,
    Close,
    /// A comma between the elements of a bracket.
    Comma,
    Colon,
    /// A comma or colon that ends no element, as in `lambda a, b:` and `for a, b in`.
    Punctuation,
    Semicolon,
    Dot,
    Assign,
    /// A word or sign with a space on each side, where no line is broken.
    Keyword,
    /// `-x`, `~x`, `*args`
    Prefix,
    /// A line may be broken before it.
    Operator(Precedence),
    /// A comment after code.
    TrailingComment,
    /// A comment on a line of its own.
    LineComment,
}

/// Loosest first. An expression is broken at its loosest operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precedence {
    /// The `for` and `if` of a comprehension.
    Clause,
    Conditional,
    Or,
    And,
    Comparison,
    Bits,
    Sum,
    Product,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// The line breaks between the token before and this one.
    pub newlines_before: usize,
}

impl Token<'_> {
    pub fn is_comment(&self) -> bool {
        matches!(self.kind, Kind::TrailingComment | Kind::LineComment)
    }
}

/// A statement, a heading such as `if x:`, or a comment between those.
pub(super) struct LogicalLine<'a> {
    pub tokens: Vec<Token<'a>>,
    pub range: Range<usize>,
    /// How many blocks lie around it. For a comment, around the statement before it.
    pub depth: usize,
    /// The spaces before it.
    pub column: usize,
}

impl LogicalLine<'_> {
    pub fn is_comment(&self) -> bool {
        self.tokens[0].is_comment()
    }

    pub fn blank_lines_before(&self) -> usize {
        self.tokens[0].newlines_before.saturating_sub(1)
    }
}

/// What has been seen inside one pair of brackets, or in a statement outside all brackets.
#[derive(Default)]
struct Context {
    /// The `lambda`s that still wait for their colon.
    lambdas: usize,
    /// Between `for` and `in`.
    in_loop_variables: bool,
    in_comprehension: bool,
}

/// `text` has been parsed, so the lexer cannot fail on it.
pub(super) fn logical_lines(text: &str) -> Vec<LogicalLine<'_>> {
    let codemap = CodeMap::new(String::new(), text.to_owned());
    let mut lexemes = Lexer::new(text, &Dialect::Standard, codemap).map_while(Result::ok);
    let mut lines = Vec::new();
    let mut open_line: Option<LogicalLine> = None;
    let mut classifier = Classifier::default();
    let (mut depth, mut previous_end) = (0, 0);

    while let Some((start, lexeme, mut end)) = lexemes.next() {
        match lexeme {
            Lexeme::Indent => depth += 1,
            Lexeme::Dedent => depth -= 1,
            Lexeme::Newline => {
                lines.extend(open_line.take());
                classifier = Classifier::default();
            }
            _ => {
                if matches!(lexeme, Lexeme::FStringStart(_)) {
                    end = end_of_f_string(&mut lexemes).unwrap_or(text.len());
                }
                let gap = &text[previous_end..start];
                let newlines_before = gap.matches('\n').count();
                let kind = match lexeme {
                    Lexeme::Comment(_) if newlines_before > 0 || previous_end == 0 => {
                        Kind::LineComment
                    }
                    Lexeme::Comment(_) => Kind::TrailingComment,
                    _ => classifier.classify(&lexeme),
                };
                previous_end = end;

                let column = gap.len() - gap.trim_end_matches(' ').len();
                let line = open_line.get_or_insert_with(|| LogicalLine {
                    tokens: Vec::new(),
                    range: start..end,
                    depth,
                    column,
                });
                line.tokens.push(Token {
                    kind,
                    text: text[start..end].trim_end(),
                    newlines_before,
                });
                line.range.end = end;
                // No newline token follows a comment that has its line to itself.
                if line.is_comment() {
                    lines.extend(open_line.take());
                }
            }
        }
    }
    lines.extend(open_line);
    lines
}

/// Passes over the rest of an f-string, whose text is kept as it is.
fn end_of_f_string(lexemes: &mut impl Iterator<Item = (usize, Lexeme, usize)>) -> Option<usize> {
    let mut open = 1;
    for (_, lexeme, end) in lexemes {
        match lexeme {
            Lexeme::FStringStart(_) => open += 1,
            Lexeme::FStringEnd if open == 1 => return Some(end),
            Lexeme::FStringEnd => open -= 1,
            _ => {}
        }
    }
    None
}

/// Tells apart the tokens that look alike, such as the two meanings of `-` and the three of `if`.
#[derive(Default)]
struct Classifier {
    context: Context,
    outer: Vec<Context>,
    after_operand: bool,
}

impl Classifier {
    fn classify(&mut self, lexeme: &Lexeme) -> Kind {
        let kind = self.kind_of(lexeme);
        self.after_operand = matches!(kind, Kind::Word | Kind::String | Kind::Close);
        kind
    }

    fn kind_of(&mut self, lexeme: &Lexeme) -> Kind {
        use Lexeme::*;
        let context = &mut self.context;
        match lexeme {
            Identifier(_) | Int(_) | Float(_) | Ellipsis | Load => Kind::Word,
            String(_) | Bytes(_) | FStringStart(_) => Kind::String,
            OpeningRound | OpeningSquare | OpeningCurly => {
                self.outer.push(std::mem::take(context));
                Kind::Open
            }
            ClosingRound | ClosingSquare | ClosingCurly => {
                *context = self.outer.pop().unwrap_or_default();
                Kind::Close
            }
            Lambda => {
                context.lambdas += 1;
                Kind::Keyword
            }
            Colon if context.lambdas > 0 => {
                context.lambdas -= 1;
                Kind::Punctuation
            }
            Comma if context.lambdas > 0 || context.in_loop_variables => Kind::Punctuation,
            Equal if context.lambdas > 0 => Kind::Keyword,
            For => {
                context.in_loop_variables = true;
                context.in_comprehension = true;
                Kind::Operator(Precedence::Clause)
            }
            In if context.in_loop_variables => {
                context.in_loop_variables = false;
                Kind::Keyword
            }
            If if context.in_comprehension => Kind::Operator(Precedence::Clause),
            If | Else => Kind::Operator(Precedence::Conditional),
            Colon => Kind::Colon,
            Comma => Kind::Comma,
            Semicolon => Kind::Semicolon,
            Dot => Kind::Dot,
            Equal => Kind::Assign,
            Plus | Minus | Tilde | Star | StarStar if !self.after_operand => Kind::Prefix,
            // These are a leading `not`, the `in` of `not in`, and the `/` among parameters.
            _ if !self.after_operand => Kind::Keyword,
            Or => Kind::Operator(Precedence::Or),
            And => Kind::Operator(Precedence::And),
            EqualEqual | BangEqual | LessThan | GreaterThan | LessEqual | GreaterEqual | In
            | Not => Kind::Operator(Precedence::Comparison),
            Pipe | Caret | Ampersand | LessLess | GreaterGreater => {
                Kind::Operator(Precedence::Bits)
            }
            Plus | Minus => Kind::Operator(Precedence::Sum),
            Star | Slash | SlashSlash | Percent => Kind::Operator(Precedence::Product),
            _ => Kind::Keyword,
        }
    }
}
