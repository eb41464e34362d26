//! Decides a statement's spaces, quotes and commas, and where its lines may be broken.

use std::borrow::Cow;

use super::printer::Doc;
use super::tokens::{Kind, Precedence, Token};
use super::tree::{Bracket, Element, Item, Role};

/// Outside brackets a line cannot be broken, except where the author put a `\`.
pub(super) fn statement<'a>(items: &[Item<'a>]) -> Vec<Doc<'a>> {
    let mut parts = items.chunk_by(|_, next| next.first_token().newlines_before == 0);
    let mut docs = statement_part(parts.next().unwrap_or_default());
    for part in parts {
        docs.push(Doc::Indent(vec![Doc::Continuation]));
        docs.push(Doc::Indent(statement_part(part)));
    }
    docs
}

fn statement_part<'a>(items: &[Item<'a>]) -> Vec<Doc<'a>> {
    let Some(arrow) = items.iter().position(|item| item.first_token().text == "->") else {
        return sequence(items);
    };
    // A long heading is broken among its parameters, and not inside its return type.
    let (heading, return_type) = items.split_at(arrow);
    let mut docs = sequence(heading);
    docs.push(Doc::Space);
    docs.push(Doc::Flat(sequence(return_type)));
    docs
}

/// Items side by side, with no break between them.
fn sequence<'a>(items: &[Item<'a>]) -> Vec<Doc<'a>> {
    let mut docs = Vec::with_capacity(2 * items.len());
    for (index, item) in items.iter().enumerate() {
        if index > 0 && needs_space(&items[index - 1], item) {
            docs.push(Doc::Space);
        }
        match item {
            Item::Token(token) => docs.push(token_doc(token)),
            Item::Bracket(bracket) => push_bracket(&mut docs, bracket),
        }
    }
    docs
}

fn needs_space(left: &Item, right: &Item) -> bool {
    if let Item::Bracket(bracket) = right
        && matches!(bracket.role, Role::Arguments | Role::Subscript)
    {
        return false;
    }
    match (left.kind(), right.kind()) {
        // Without the space, `1 .x` would start with the number `1.`.
        (Kind::Word, Kind::Dot) => {
            left.first_token().text.starts_with(|c: char| c.is_ascii_digit())
        }
        (Kind::Dot | Kind::Prefix, _) => false,
        (_, Kind::Dot | Kind::Comma | Kind::Colon | Kind::Punctuation) => false,
        _ => !right.is_comment(),
    }
}

fn token_doc<'a>(token: &Token<'a>) -> Doc<'a> {
    match token.kind {
        Kind::TrailingComment => Doc::TrailingComment(token.text),
        Kind::LineComment => Doc::LineComment(token.text),
        Kind::String => Doc::Text(with_double_quotes(token.text)),
        _ => text(token.text),
    }
}

fn text(text: &str) -> Doc<'_> {
    Doc::Text(Cow::Borrowed(text))
}

/// Only the quotes change, so a string keeps its single quotes if an escape would have to come or go.
fn with_double_quotes(literal: &str) -> Cow<'_, str> {
    if literal.contains('"') || literal.contains("\\'") {
        return Cow::Borrowed(literal);
    }
    let (prefix, quoted) = literal.split_at(literal.find('\'').unwrap_or(0));
    let quotes = if quoted.starts_with("'''") { "\"\"\"" } else { "\"" };
    let body = &quoted[quotes.len()..quoted.len() - quotes.len()];
    Cow::Owned(format!("{prefix}{quotes}{body}{quotes}"))
}

fn push_bracket<'a>(docs: &mut Vec<Doc<'a>>, bracket: &Bracket<'a>) {
    docs.push(text(bracket.open.text));
    let has_comments = bracket.has_own_comments();
    if bracket.elements.is_empty() && !has_comments {
        // There is nothing to break.
    } else if bracket.role == Role::Subscript && !has_comments {
        docs.push(Doc::Flat(subscript(bracket)));
    } else if let Some(only) = hugged_element(bracket) {
        docs.extend(expression(&only.items, Position::Other));
    } else {
        docs.push(bracket_contents(bracket));
    }
    docs.push(text(bracket.close));
}

/// The element whose first and last lines are those of the call around it, as in `select({` and `})`.
fn hugged_element<'b, 'a>(bracket: &'b Bracket<'a>) -> Option<&'b Element<'a>> {
    let [only] = &bracket.elements[..] else { return None };
    if bracket.role != Role::Arguments || bracket.has_trailing_comma || bracket.has_own_comments() {
        return None;
    }
    let first = only.items.first()?;
    let is_collection = only.items.len() == 1 && first.is_collection();
    let is_long_string = first.kind() == Kind::String && first.must_break();
    (is_collection || is_long_string).then_some(only)
}

fn bracket_contents<'a>(bracket: &Bracket<'a>) -> Doc<'a> {
    let must_break = bracket.must_break;
    let mut elements = elements(bracket);
    if bracket.role == Role::Arguments {
        // Arguments get a second chance: all together on the line between the parentheses.
        elements = vec![Doc::Group { docs: elements, must_break }];
    }
    let mut inside: Vec<Doc> = bracket.opening_comment.iter().map(token_doc).collect();
    inside.push(Doc::SoftLine);
    inside.extend(elements);
    Doc::Group { docs: vec![Doc::Indent(inside), Doc::SoftLine], must_break }
}

fn elements<'a>(bracket: &Bracket<'a>) -> Vec<Doc<'a>> {
    let mut docs = Vec::new();
    for (index, element) in bracket.elements.iter().enumerate() {
        if index > 0 {
            docs.push(Doc::Line);
        }
        for comment in &element.comments_above {
            push_blank_line_before(&mut docs, comment);
            docs.push(token_doc(comment));
        }
        push_blank_line_before(&mut docs, element.items[0].first_token());
        let is_alone = bracket.role == Role::Parentheses && bracket.elements.len() == 1;
        let position = if is_alone { Position::InParentheses } else { Position::Other };
        docs.extend(element_docs(&element.items, position));

        if index + 1 < bracket.elements.len() || bracket.has_trailing_comma {
            docs.push(text(","));
        } else if takes_trailing_comma(bracket) {
            docs.push(Doc::TrailingComma);
        }
        docs.extend(element.trailing_comment.iter().map(token_doc));
    }
    for comment in &bracket.closing_comments {
        push_blank_line_before(&mut docs, comment);
        docs.push(token_doc(comment));
    }
    docs
}

/// Authors group the elements of long lists with blank lines.
fn push_blank_line_before(docs: &mut Vec<Doc>, token: &Token) {
    if token.newlines_before > 1 && !docs.is_empty() {
        docs.push(Doc::BlankLine);
    }
}

fn takes_trailing_comma(bracket: &Bracket) -> bool {
    match bracket.role {
        Role::Subscript => false,
        Role::Collection => !bracket.is_comprehension(),
        // It would turn `(a)` into a tuple.
        Role::Parentheses | Role::Arguments => bracket.elements.len() > 1,
    }
}

/// An argument, a parameter, an entry of a dict, an item of a list, or a whole comprehension.
fn element_docs<'a>(items: &[Item<'a>], position: Position) -> Vec<Doc<'a>> {
    let parts = split_before(items, Precedence::Clause);
    let mut docs = keyed_expression(parts[0], position);
    for clause in &parts[1..] {
        // The clauses break together with the brackets of their comprehension.
        docs.push(Doc::Line);
        docs.extend(operand(clause));
    }
    docs
}

/// An expression, perhaps after `name =` or `key:`.
fn keyed_expression<'a>(items: &[Item<'a>], position: Position) -> Vec<Doc<'a>> {
    let ends_key = |item: &Item| matches!(item.kind(), Kind::Assign | Kind::Colon);
    let Some(end) = items.iter().rposition(ends_key) else { return expression(items, position) };
    let (key, value) = items.split_at(end + 1);
    let mut docs = sequence(key);
    if value.first().is_some_and(|first| !first.is_comment()) {
        docs.push(Doc::Space);
    }
    docs.extend(expression(value, Position::AfterKey));
    docs
}

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    /// Its lines after the first are indented, which sets them off from the next key.
    AfterKey,
    /// Its author put it there so that it can be broken at its operators.
    InParentheses,
    Other,
}

fn expression<'a>(items: &[Item<'a>], position: Position) -> Vec<Doc<'a>> {
    let operators = items.iter().filter_map(|item| match item.kind() {
        Kind::Operator(precedence) => Some(precedence),
        _ => None,
    });
    let Some(loosest) = operators.min() else { return sequence(items) };
    let parts = split_before(items, loosest);
    let mut docs = expression(parts[0], position);

    if position != Position::InParentheses && breaks_inside_operands(items, loosest, parts.len()) {
        for part in &parts[1..] {
            docs.push(Doc::Group { docs: vec![Doc::Line], must_break: false });
            docs.extend(operand(part));
        }
        return docs;
    }

    let mut rest = Vec::new();
    for part in &parts[1..] {
        rest.push(Doc::Line);
        rest.extend(operand(part));
    }
    if position == Position::AfterKey {
        rest = vec![Doc::Indent(rest)];
    }
    docs.extend(rest);
    vec![Doc::Group { docs, must_break: items.iter().any(Item::must_break) }]
}

/// Whether operators stay beside the brackets around them, as in `] + select({`, in place of starting lines.
fn breaks_inside_operands(items: &[Item], loosest: Precedence, operands: usize) -> bool {
    if matches!(loosest, Precedence::Or | Precedence::And) {
        return false;
    }
    let spans_lines = |item: &Item| item.must_break() && !item.is_comment();
    let is_select = |item: &Item| item.first_token().text == "select";
    let adds_to_a_list = operands == 2 && items.iter().any(Item::is_collection);
    items.iter().any(spans_lines)
        || loosest == Precedence::Sum && (adds_to_a_list || items.iter().any(is_select))
}

/// An operator with the comments above it, and then the expression to its right.
fn operand<'a>(part: &[Item<'a>]) -> Vec<Doc<'a>> {
    let comments = part.iter().take_while(|item| item.is_comment()).count();
    let (operator, right) = part.split_at(comments + 1);
    let mut docs = sequence(operator);
    docs.push(Doc::Space);
    docs.extend(expression(right, Position::Other));
    docs
}

/// Each part but the first starts with an operator of this precedence, or with the comments above one.
fn split_before<'i, 'a>(items: &'i [Item<'a>], precedence: Precedence) -> Vec<&'i [Item<'a>]> {
    let mut parts = Vec::new();
    let mut start = 0;
    for (index, item) in items.iter().enumerate() {
        if item.kind() != Kind::Operator(precedence) {
            continue;
        }
        let above = items[start..index].iter().rev();
        let end = index - above.take_while(|item| item.kind() == Kind::LineComment).count();
        parts.push(&items[start..end]);
        start = end;
    }
    parts.push(&items[start..]);
    parts
}

/// `a[i]`, `dict[k, v]`, `a[1:]`, and `a[i + 1 :]` where a bound is more than a name or a number.
fn subscript<'a>(bracket: &Bracket<'a>) -> Vec<Doc<'a>> {
    let is_simple = |item: &Item| matches!(item.kind(), Kind::Word | Kind::Prefix | Kind::Colon);
    let mut docs = Vec::new();
    for element in &bracket.elements {
        if !docs.is_empty() {
            docs.extend([text(","), Doc::Space]);
        }
        let spaced = !element.items.iter().all(is_simple);
        let mut after_bound = false;
        for (index, bound) in element.items.split(|item| item.kind() == Kind::Colon).enumerate() {
            if index > 0 {
                if spaced && after_bound {
                    docs.push(Doc::Space);
                }
                docs.push(text(":"));
                if spaced && !bound.is_empty() {
                    docs.push(Doc::Space);
                }
            }
            docs.extend(sequence(bound));
            after_bound = !bound.is_empty();
        }
    }
    docs
}
