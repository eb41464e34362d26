//! A parsed file, and the questions that lints and edits ask of its syntax tree.

use std::ops::{Range, RangeInclusive};

use starlark_syntax::codemap::{Pos, Span};
use starlark_syntax::syntax::AstModule;
use starlark_syntax::syntax::ast::{
    Argument, AstArgument, AstExpr, AstLiteral, AstStmt, BinOp, Expr, Stmt,
};
use starlark_syntax::syntax::module::AstModuleFields;

use crate::FileKind;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    pub message: String,
    pub range: Range<usize>,
}

pub(crate) struct Syntax<'a> {
    pub text: &'a str,
    pub ast: AstModule,
}

impl<'a> Syntax<'a> {
    /// Accepts whatever some kind of file may hold in some project.
    pub fn parse(text: &'a str) -> Result<Syntax<'a>, SyntaxError> {
        Syntax::parse_as(text, FileKind::Module, &sika_core::Dialect::NATIVE)
    }

    /// Accepts what the loader would in a file of this kind.
    pub fn parse_as(
        text: &'a str,
        kind: FileKind,
        dialect: &sika_core::Dialect,
    ) -> Result<Syntax<'a>, SyntaxError> {
        if let Err(deep) = sika_load::check_nesting(text) {
            return Err(SyntaxError { message: deep.to_string(), range: deep.offset..deep.offset });
        }
        let grammar = sika_load::grammar(kind == FileKind::Module, dialect);
        let mut parsed = AstModule::parse("", text.to_owned(), &grammar);
        if parsed.is_err() && dialect.loose_annotations {
            let blanked = sika_load::drop_loose_annotations(text.to_owned());
            parsed = AstModule::parse("", blanked, &grammar);
        }
        match parsed {
            Ok(ast) => Ok(Syntax { text, ast }),
            Err(error) => {
                let message = error.without_diagnostic().to_string();
                let message = message.trim_start_matches("Parse error: ").to_owned();
                let range = error.span().map_or(0..0, |found| range(found.span));
                // The lexer's places may lie inside a character.
                let start = text.floor_char_boundary(range.start);
                Err(SyntaxError { message, range: start..text.ceil_char_boundary(range.end) })
            }
        }
    }

    /// The statements of the top level.
    pub fn statements(&self) -> Vec<&AstStmt> {
        let mut statements = Vec::new();
        let mut pending = vec![self.ast.statement()];
        while let Some(statement) = pending.pop() {
            match &statement.node {
                Stmt::Statements(inner) => pending.extend(inner.iter().rev()),
                _ => statements.push(statement),
            }
        }
        statements
    }

    /// The top-level statement that has a part on this line.
    pub fn statement_at_line(&self, line: u32) -> Option<&AstStmt> {
        self.statements().into_iter().find(|statement| self.lines_of(statement).contains(&line))
    }

    /// Counted from 1.
    pub fn lines_of(&self, statement: &AstStmt) -> RangeInclusive<u32> {
        // The span of a block takes in the line breaks after it.
        let last_byte = self.text[..range(statement.span).end].trim_end().len();
        let line = |position: Pos| self.ast.codemap().find_line(position) as u32 + 1;
        line(statement.span.begin())..=line(Pos::new(last_byte as u32))
    }

    /// In the order of the text.
    pub fn comments(&self) -> impl Iterator<Item = Range<usize>> {
        self.ast.comments().iter().map(|span| range(*span))
    }

    pub fn comments_within(&self, within: Range<usize>) -> impl Iterator<Item = &'a str> {
        let all = self.ast.comments();
        let first = all.partition_point(|span| range(*span).start < within.start);
        let inside = all[first..].iter().take_while(move |span| range(**span).start < within.end);
        inside.map(|span| &self.text[range(*span)])
    }

    /// Visits every expression, with the expressions around it, outermost first.
    pub fn for_each_expression<'s>(&'s self, mut visit: impl FnMut(&'s AstExpr, &[&'s AstExpr])) {
        for_each_expression_in(self.ast.statement(), &mut visit);
    }
}

pub(crate) fn for_each_expression_in<'s>(
    statement: &'s AstStmt,
    visit: &mut impl FnMut(&'s AstExpr, &[&'s AstExpr]),
) {
    fn descend<'s>(
        expression: &'s AstExpr,
        parents: &mut Vec<&'s AstExpr>,
        visit: &mut impl FnMut(&'s AstExpr, &[&'s AstExpr]),
    ) {
        visit(expression, parents);
        parents.push(expression);
        expression.visit_expr(|child| descend(child, parents, visit));
        parents.pop();
    }
    statement.visit_expr(|expression| descend(expression, &mut Vec::new(), visit));
}

/// The span of an expression in parentheses leaves them out, and so that of `(a) + b` starts inside them.
pub(crate) fn range(span: Span) -> Range<usize> {
    span.begin().get() as usize..span.end().get() as usize
}

pub(crate) fn string_value(expression: &AstExpr) -> Option<&str> {
    match &expression.node {
        Expr::Literal(AstLiteral::String(string)) => Some(&string.node),
        _ => None,
    }
}

/// The values of a list that holds nothing but string literals.
pub(crate) fn string_list(expression: &AstExpr) -> Option<Vec<&str>> {
    match &expression.node {
        Expr::List(items) | Expr::Tuple(items) => items.iter().map(string_value).collect(),
        _ => None,
    }
}

/// Where the text between a string literal's quotes lies.
pub(crate) fn between_quotes(text: &str, literal: &AstExpr) -> Range<usize> {
    let whole = range(literal.span);
    let quoted = text[whole.clone()].trim_start_matches(char::is_alphabetic);
    let quotes = if quoted.starts_with("\"\"\"") || quoted.starts_with("'''") { 3 } else { 1 };
    whole.end - quoted.len() + quotes..whole.end - quotes
}

/// A string literal with this value.
pub(crate) fn quote(value: &str) -> String {
    format!("\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// A call of `f(…)`, or of `native.f(…)`, which means the same.
#[derive(Clone, Copy)]
pub(crate) struct Call<'s> {
    /// Empty if something else is called, such as a method.
    pub function: &'s str,
    pub arguments: &'s [AstArgument],
    pub span: Span,
}

impl<'s> Call<'s> {
    pub fn of(expression: &'s AstExpr) -> Option<Call<'s>> {
        let Expr::Call(callee, arguments) = &expression.node else { return None };
        let function = match &callee.node {
            Expr::Identifier(name) => name.ident.as_str(),
            Expr::Dot(object, name) => match &object.node {
                Expr::Identifier(object) if object.ident == "native" => name.as_str(),
                _ => "",
            },
            _ => "",
        };
        Some(Call { function, arguments: &arguments.args, span: expression.span })
    }

    pub fn argument(self, name: &str) -> Option<&'s AstArgument> {
        self.arguments.iter().find(|argument| argument.name() == Some(name))
    }

    pub fn named(self, name: &str) -> Option<&'s AstExpr> {
        self.argument(name).map(|argument| argument.expr())
    }

    pub fn positional(self, index: usize) -> Option<&'s AstExpr> {
        match &self.arguments.get(index)?.node {
            Argument::Positional(value) => Some(value),
            _ => None,
        }
    }

    /// The name of the argument whose value is `value`.
    pub fn name_of(self, value: &AstExpr) -> Option<&'s str> {
        self.arguments.iter().find(|argument| std::ptr::eq(argument.expr(), value))?.name()
    }
}

/// The name of the argument that `expression` is a part of, by way of `+` and the branches of selects.
pub(crate) fn attribute_of<'s>(expression: &AstExpr, parents: &[&'s AstExpr]) -> Option<&'s str> {
    let mut value = expression;
    for &parent in parents.iter().rev() {
        match Call::of(parent) {
            Some(call) if call.function != "select" => return call.name_of(value),
            Some(_) => {}
            None if matches!(parent.node, Expr::Op(_, BinOp::Add, _) | Expr::Dict(_)) => {}
            None => return None,
        }
        value = parent;
    }
    None
}
