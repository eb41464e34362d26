//! Nests a statement's tokens by their brackets, and gives each comment to an element.

use super::tokens::{Kind, Precedence, Token};

pub(super) enum Item<'a> {
    Token(Token<'a>),
    Bracket(Box<Bracket<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// The arguments of a call or a `load`, or the parameters of a `def`.
    Arguments,
    /// An index or a slice.
    Subscript,
    /// A list or a dict, or a comprehension of one.
    Collection,
    /// A tuple, or an expression in parentheses.
    Parentheses,
}

pub(super) struct Bracket<'a> {
    pub role: Role,
    pub open: Token<'a>,
    pub close: &'a str,
    /// The comment on the line of the opening bracket.
    pub opening_comment: Option<Token<'a>>,
    pub elements: Vec<Element<'a>>,
    /// The comments on their own lines after the last element.
    pub closing_comments: Vec<Token<'a>>,
    pub has_trailing_comma: bool,
    /// Whether it takes several lines, however short it is.
    pub must_break: bool,
}

/// What stands between two commas.
#[derive(Default)]
pub(super) struct Element<'a> {
    pub comments_above: Vec<Token<'a>>,
    pub items: Vec<Item<'a>>,
    /// It is printed after the element's comma.
    pub trailing_comment: Option<Token<'a>>,
}

impl<'a> Item<'a> {
    /// The token itself, or the opening bracket.
    pub fn first_token(&self) -> &Token<'a> {
        match self {
            Item::Token(token) => token,
            Item::Bracket(bracket) => &bracket.open,
        }
    }

    pub fn kind(&self) -> Kind {
        self.first_token().kind
    }

    pub fn is_comment(&self) -> bool {
        self.first_token().is_comment()
    }

    pub fn is_collection(&self) -> bool {
        matches!(self, Item::Bracket(bracket) if bracket.role == Role::Collection)
    }

    pub fn must_break(&self) -> bool {
        match self {
            Item::Token(token) => token.is_comment() || token.text.contains('\n'),
            Item::Bracket(bracket) => bracket.must_break,
        }
    }
}

impl Bracket<'_> {
    pub fn is_comprehension(&self) -> bool {
        let is_clause = |item: &Item| item.kind() == Kind::Operator(Precedence::Clause);
        matches!(&self.elements[..], [only] if only.items.iter().any(is_clause))
    }

    /// `(a,)`, whose comma is part of its meaning.
    pub fn is_tuple_of_one(&self) -> bool {
        self.role == Role::Parentheses && self.elements.len() == 1 && self.has_trailing_comma
    }

    /// Leaves out the comments inside inner brackets.
    pub fn has_own_comments(&self) -> bool {
        let has_comments = |element: &Element| {
            !element.comments_above.is_empty()
                || element.trailing_comment.is_some()
                || element.items.iter().any(Item::is_comment)
        };
        self.opening_comment.is_some()
            || !self.closing_comments.is_empty()
            || self.elements.iter().any(has_comments)
    }
}

/// Takes the tokens of a statement, whose brackets are balanced.
pub(super) fn nest<'a>(tokens: &[Token<'a>]) -> Vec<Item<'a>> {
    let mut outer: Vec<(Token, Vec<Item>)> = Vec::new();
    let mut items = Vec::new();
    for &token in tokens {
        if token.kind == Kind::Open {
            outer.push((token, std::mem::take(&mut items)));
        } else if token.kind == Kind::Close
            && let Some((open, before)) = outer.pop()
        {
            let inside = std::mem::replace(&mut items, before);
            let role = role_of(open.text, &items);
            items.push(Item::Bracket(Box::new(bracket(role, open, inside, token.text))));
        } else if token.is_comment() {
            push_comment(&mut items, token);
        } else {
            items.push(Item::Token(token));
        }
    }
    items
}

fn role_of(open: &str, before: &[Item]) -> Role {
    let previous = before.iter().rfind(|item| !item.is_comment());
    let follows_operand =
        previous.is_some_and(|item| matches!(item.kind(), Kind::Word | Kind::String | Kind::Open));
    match (open, follows_operand) {
        ("(", true) => Role::Arguments,
        ("(", false) => Role::Parentheses,
        ("[", true) => Role::Subscript,
        _ => Role::Collection,
    }
}

/// Lines are broken before operators, so a comment after an operator moves in front of it.
fn push_comment<'a>(items: &mut Vec<Item<'a>>, mut comment: Token<'a>) {
    let operator = items.pop_if(|item| matches!(item.kind(), Kind::Operator(_)));
    if items.last().is_some_and(Item::is_comment) {
        comment.kind = Kind::LineComment;
    }
    items.push(Item::Token(comment));
    items.extend(operator);
}

fn bracket<'a>(role: Role, open: Token<'a>, inside: Vec<Item<'a>>, close: &'a str) -> Bracket<'a> {
    let mut bracket = Bracket {
        role,
        open,
        close,
        opening_comment: None,
        elements: Vec::new(),
        closing_comments: Vec::new(),
        has_trailing_comma: false,
        must_break: inside.iter().any(Item::must_break),
    };

    // Comments wait here until the next item of code shows whose they are.
    let mut comments: Vec<Token> = Vec::new();
    let mut starts_element = true;
    for item in inside {
        if item.is_comment() {
            comments.push(*item.first_token());
            continue;
        }
        bracket.has_trailing_comma = item.kind() == Kind::Comma;
        if bracket.has_trailing_comma {
            starts_element = true;
            continue;
        }
        if starts_element {
            let comments_above = settle_comments(&mut bracket, std::mem::take(&mut comments));
            bracket.elements.push(Element { comments_above, ..Element::default() });
            starts_element = false;
        }
        if let Some(element) = bracket.elements.last_mut() {
            element.items.extend(comments.drain(..).map(Item::Token));
            element.items.push(item);
        }
    }
    bracket.closing_comments = settle_comments(&mut bracket, comments);

    // A trailing comma is how authors ask for one element on each line.
    bracket.must_break |= bracket.has_trailing_comma && !bracket.is_tuple_of_one();
    bracket
}

/// Of the comments between two elements, the first may end the line before. Returns the others.
fn settle_comments<'a>(bracket: &mut Bracket<'a>, mut comments: Vec<Token<'a>>) -> Vec<Token<'a>> {
    if comments.first().is_some_and(|first| first.kind == Kind::TrailingComment) {
        let first = Some(comments.remove(0));
        match bracket.elements.last_mut() {
            Some(element) => element.trailing_comment = first,
            None => bracket.opening_comment = first,
        }
    }
    for comment in &mut comments {
        comment.kind = Kind::LineComment;
    }
    comments
}
