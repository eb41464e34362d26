//! Splits a string into text and macros such as `$(location :x)`.

/// A piece of an `attrs.arg()`.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Piece<'a> {
    Text(String),
    Macro { name: &'a str, to_file: bool, words: Vec<String> },
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum MacroError {
    #[error("a macro has no closing `)`")]
    Unclosed,
    #[error("a macro's argument has no closing `{0}`")]
    UnclosedQuote(char),
    #[error("a macro has no name")]
    NoName,
    #[error("`{0}` is not a macro's name")]
    BadName(String),
}

pub(super) fn parse(mut rest: &str) -> Result<Vec<Piece<'_>>, MacroError> {
    let mut pieces = Vec::new();
    while !rest.is_empty() {
        let text = take_text(&mut rest);
        if !text.is_empty() {
            pieces.push(Piece::Text(text));
        }
        if let Some(inside) = rest.strip_prefix("$(") {
            rest = inside;
            pieces.push(take_macro(&mut rest)?);
        }
    }
    Ok(pieces)
}

/// Takes all before the next macro. `\$(…)` is text, without its backslash; so is `$$(`.
fn take_text(rest: &mut &str) -> String {
    #[derive(Clone, Copy)]
    enum After {
        Text,
        Backslash,
        Dollar,
        EscapedDollar,
        /// With how many parentheses are open.
        EscapedMacro(usize),
    }
    let (mut text, mut kept, mut end) = (String::new(), 0, rest.len());
    let mut state = After::Text;
    for (index, byte) in rest.bytes().enumerate() {
        state = match (state, byte) {
            (After::EscapedMacro(1), b')') => After::Text,
            (After::EscapedMacro(open), b')') => After::EscapedMacro(open - 1),
            (After::EscapedMacro(open), b'(') => After::EscapedMacro(open + 1),
            (After::EscapedMacro(_), _) => state,
            (After::Backslash, b'$') => After::EscapedDollar,
            (After::Backslash, _) => After::Text,
            (_, b'\\') => After::Backslash,
            (After::Text, b'$') => After::Dollar,
            (After::Dollar, b'(') => {
                end = index - 1;
                break;
            }
            (After::EscapedDollar, b'(') => {
                text.push_str(&rest[kept..index - 2]);
                kept = index - 1;
                After::EscapedMacro(1)
            }
            _ => After::Text,
        };
    }
    text.push_str(&rest[kept..end]);
    *rest = &rest[end..];
    text
}

/// Takes what follows `$(`, through its `)`.
fn take_macro<'a>(rest: &mut &'a str) -> Result<Piece<'a>, MacroError> {
    let to_file = rest.starts_with('@');
    let inside = &rest[usize::from(to_file)..];
    let end = inside.find(|c: char| c.is_whitespace() || c == ')').ok_or(MacroError::Unclosed)?;
    let name;
    (name, *rest) = inside.split_at(end);
    if name.is_empty() {
        return Err(MacroError::NoName);
    }
    if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte)) {
        return Err(MacroError::BadName(name.to_owned()));
    }
    let mut words = Vec::new();
    loop {
        *rest = rest.trim_ascii_start();
        if let Some(after) = rest.strip_prefix(')') {
            *rest = after;
            return Ok(Piece::Macro { name, to_file, words });
        }
        words.push(take_word(rest)?);
    }
}

/// A word ends at its closing quote, or else at a space or `)` outside parentheses of its own.
fn take_word(rest: &mut &str) -> Result<String, MacroError> {
    let quote = rest.chars().next().filter(|c| matches!(c, '"' | '\''));
    let mut chars = rest.char_indices().skip(quote.iter().len());
    let (mut word, mut open) = (String::new(), 0_usize);
    while let Some((index, c)) = chars.next() {
        let ends = match quote {
            Some(quote) => c == quote,
            None => open == 0 && (c == ')' || c.is_ascii_whitespace()),
        };
        if ends {
            *rest = &rest[index + quote.iter().len()..];
            return Ok(word);
        }
        if c == '\\' {
            word.extend(chars.next().map(|(_, escaped)| escaped));
        } else {
            open = (open + usize::from(c == '(')).saturating_sub(usize::from(c == ')'));
            word.push(c);
        }
    }
    Err(quote.map_or(MacroError::Unclosed, MacroError::UnclosedQuote))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(text: &str) -> Piece<'static> {
        Piece::Text(text.to_owned())
    }

    fn call(name: &'static str, words: &[&str]) -> Piece<'static> {
        Piece::Macro {
            name,
            to_file: false,
            words: words.iter().map(|&word| word.into()).collect(),
        }
    }

    #[test]
    fn macros_stand_between_text() {
        let pieces = vec![text("-I"), call("location", &[":a"]), call("cc", &[]), text("/é")];
        assert_eq!(parse("-I$(location  :a )$(cc)/é"), Ok(pieces));
    }

    #[test]
    fn words_may_be_quoted_escaped_or_in_parentheses() {
        let words = ["a) b", "deps(:x, 1)", "c d"];
        assert_eq!(parse(r"$(m 'a) b' deps(:x, 1) c\ d)"), Ok(vec![call("m", &words)]));
    }

    #[test]
    fn an_escaped_macro_is_text_with_all_inside_it() {
        assert_eq!(parse(r"\$(a $(b)) $$(c) \n"), Ok(vec![text(r"$(a $(b)) $$(c) \n")]));
        assert_eq!(parse(r"\\$(a)"), Ok(vec![text(r"\\"), call("a", &[])]));
    }

    #[test]
    fn broken_macros_are_errors() {
        assert_eq!(parse("$(a b"), Err(MacroError::Unclosed));
        assert_eq!(parse("$(a 'b)"), Err(MacroError::UnclosedQuote('\'')));
        assert_eq!(parse("$( a)"), Err(MacroError::NoName));
        assert_eq!(parse("$(a/b)"), Err(MacroError::BadName("a/b".into())));
    }
}
