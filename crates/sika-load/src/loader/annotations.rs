//! Blanks the annotations of an older Starlark, `x: "Thing"` and `-> str.type`, which today's refuses.

use std::ops::Range;

use starlark::codemap::CodeMap;
use starlark::syntax::Dialect;
use starlark_syntax::lexer::{Lexer, Token};

type Lexeme = (usize, Token, usize);

/// Spaces take their place, so that every other byte stays where it was.
pub fn drop_loose(mut text: String) -> String {
    // Most build files define no function, and need not be lexed twice.
    if !text.contains("def ") {
        return text;
    }
    let tokens = lex(&text);
    for range in annotations(&tokens).into_iter().rev() {
        let annotation = &tokens[range];
        if is_loose(annotation) {
            blank(&mut text, annotation);
        }
    }
    text
}

/// Turns the `list["Thing"]` of a record's field into `list`, keeping every other character where it was.
///
/// `field` itself takes a string for a type, but this one fails before the call.
pub(super) fn drop_string_item_types(mut text: String) -> String {
    if !text.contains("list[\"") {
        return text;
    }
    let tokens = lex(&text);
    let is_named =
        |token: &Token, wanted| matches!(token, Token::Identifier(name) if name == wanted);
    for (index, (_, token, _)) in tokens.iter().enumerate().rev() {
        if !is_named(token, "field") {
            continue;
        }
        // The type may be the first of a list of alternatives.
        let ty = match &tokens[index + 1..] {
            [(_, Token::OpeningRound, _), (_, Token::OpeningSquare, _), ty @ ..] => ty,
            [(_, Token::OpeningRound, _), ty @ ..] => ty,
            _ => continue,
        };
        if let [
            (_, list, _),
            (_, Token::OpeningSquare, _),
            (_, Token::String(_), _),
            (_, Token::ClosingSquare, _),
            ..,
        ] = ty
            && is_named(list, "list")
        {
            blank(&mut text, &ty[1..4]);
        }
    }
    text
}

/// The tokens up to the first mistake, without comments.
fn lex(text: &str) -> Vec<Lexeme> {
    let codemap = CodeMap::new(String::new(), text.to_owned());
    Lexer::new(codemap.source(), &Dialect::Standard, codemap.clone())
        .map_while(Result::ok)
        .filter(|(_, token, _)| !matches!(token, Token::Comment(_)))
        .collect()
}

/// Puts a space in place of each byte but a line break.
fn blank(text: &mut String, tokens: &[Lexeme]) {
    for &(start, _, end) in tokens {
        let spaces: String =
            text[start..end].bytes().map(|b| if b == b'\n' { '\n' } else { ' ' }).collect();
        text.replace_range(start..end, &spaces);
    }
}

fn is_loose(annotation: &[Lexeme]) -> bool {
    annotation.windows(2).any(|pair| match (&pair[0].1, &pair[1].1) {
        (Token::Dot, Token::Identifier(name)) => name == "type",
        (_, token) => matches!(token, Token::String(_)),
    })
}

/// The tokens of each annotation in a function's heading, with its `:` or `->`.
fn annotations(tokens: &[Lexeme]) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    // The brackets that are open, while in a heading.
    let (mut heading, mut start, mut lambdas) = (None, None, 0);
    for (index, (_, token, _)) in tokens.iter().enumerate() {
        let Some(open) = &mut heading else {
            if matches!(token, Token::Def) {
                heading = Some(0_usize);
            }
            continue;
        };
        if let (Token::Comma | Token::Equal | Token::ClosingRound, 1) | (Token::Colon, 0) =
            (token, *open)
        {
            found.extend(start.take().map(|start| start..index));
        }
        match (token, *open) {
            (Token::OpeningRound | Token::OpeningSquare | Token::OpeningCurly, _) => *open += 1,
            (Token::ClosingRound | Token::ClosingSquare | Token::ClosingCurly, 1..) => *open -= 1,
            (Token::Lambda, 1) => lambdas += 1,
            (Token::Colon, 1) if lambdas > 0 => lambdas -= 1,
            (Token::Colon, 1) | (Token::MinusGreater, 0) => start = Some(index),
            (Token::Colon, 0) => heading = None,
            _ => {}
        }
    }
    found
}

#[cfg(test)]
mod tests {
    fn blanked(text: &str) -> String {
        super::drop_loose(text.to_owned())
    }

    #[test]
    fn strings_and_dot_type_go_and_all_else_keeps_its_place() {
        assert_eq!(
            blanked(r#"def f(a: "É", b: int, c: [str.type, None] = {1: "x"}) -> str.type: pass"#),
            r#"def f(a      , b: int, c                   = {1: "x"})            : pass"#
        );
    }

    #[test]
    fn only_a_field_loses_the_string_type_of_its_items() {
        assert_eq!(
            super::drop_string_item_types(r#"f = field([list["T"], None], list["k"])"#.to_owned()),
            r#"f = field([list     , None], list["k"])"#
        );
    }

    #[test]
    fn a_lambda_has_no_annotations() {
        let text = r#"def f(a = lambda x, y: "z"): return {a: "b"}"#;
        assert_eq!(blanked(text), text);
    }
}
