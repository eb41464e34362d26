//! Refuses text whose syntax tree would be too deep, before a parser that has no such limit sees it.
//!
//! It does not parse. It counts every bracket, operator and block that could add a level, and so overestimates.

use sika_values::limits::NESTING;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("this is nested more than {NESTING} deep, counting brackets, operators and `elif`s")]
pub struct TooDeep {
    pub offset: usize,
}

/// The inside of one pair of brackets, or of one statement.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The depth at which it starts.
    base: usize,
    /// Of the item being read: its operators, and its deepest bracket.
    operators: usize,
    operand: usize,
    /// The depth of the deepest item before that.
    deepest: usize,
    /// The `lambda`s and `for`s whose names are being listed, where a comma ends nothing.
    binders: usize,
}

impl Level {
    fn item(&self) -> usize {
        self.operators + self.operand
    }
}

/// Also says whether the text may multiply, having seen every operator.
pub fn check(text: &str) -> Result<bool, TooDeep> {
    let bytes = text.as_bytes();
    let (mut level, mut outer) = (Level::default(), Vec::new());
    // Each block that is open: its indentation and its depth.
    let mut blocks: Vec<(usize, usize)> = Vec::new();
    let (mut at, mut line) = (0, Some(0));
    let mut multiplies = false;
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        // `line` is where this line began, until its first token has been seen.
        if !matches!(byte, b' ' | b'\n' | b'#')
            && let Some(line_start) = line.take()
        {
            let base = enter_block(&mut blocks, start - line_start, &bytes[start..]);
            level = Level { base, ..Level::default() };
        }
        match byte {
            b' ' => continue,
            b'\n' if outer.is_empty() => line = Some(at),
            b'\n' => continue,
            b'\\' => at += 1,
            b'#' => at = find(bytes, at, |byte| byte == b'\n'),
            b'"' | b'\'' => {
                at = end_of_string(bytes, start);
                if is_f_string(bytes, start) {
                    level.operand = level.operand.max(deepest_field(&bytes[start..at]));
                }
            }
            b'(' | b'[' | b'{' => {
                level.operators += 1;
                outer.push(level);
                level = Level { base: level.base + level.operators, ..Level::default() };
            }
            b')' | b']' | b'}' => {
                let inner = level.deepest.max(level.item());
                level = outer.pop().unwrap_or(level);
                level.operand = level.operand.max(inner);
            }
            b',' | b';' if level.binders == 0 => {
                let deepest = level.deepest.max(level.item());
                level = Level { base: level.base, deepest, ..Level::default() };
            }
            b',' => {}
            b'*' => {
                // After a bracket or a comma it is `*args` or `**kwargs`.
                multiplies |=
                    !matches!(bytes[..start].trim_ascii_end().last(), Some(b'(' | b',' | b'*'));
                level.operators += 1;
            }
            b':' => level.binders = level.binders.saturating_sub(1),
            _ if is_word(byte) => {
                at = find(bytes, at, |byte| !is_word(byte));
                match &bytes[start..at] {
                    b"lambda" | b"for" => level.binders += 1,
                    b"in" => level.binders = level.binders.saturating_sub(1),
                    b"and" | b"or" | b"not" | b"if" => {}
                    _ => continue,
                }
                level.operators += 1;
            }
            _ => level.operators += 1,
        }
        if level.base + level.item() > NESTING {
            return Err(TooDeep { offset: text.floor_char_boundary(start) });
        }
    }
    Ok(multiplies)
}

/// The depth of the statement that `rest` starts with. Each `elif` lies inside the branch before it.
fn enter_block(blocks: &mut Vec<(usize, usize)>, indent: usize, rest: &[u8]) -> usize {
    let mut sibling = None;
    while let Some((_, depth)) = blocks.pop_if(|(open, _)| *open >= indent) {
        sibling = Some(depth);
    }
    let depth = match (sibling, blocks.last()) {
        (Some(branch), _) if rest.starts_with(b"elif") || rest.starts_with(b"else") => branch + 1,
        (_, Some(&(_, parent))) => parent + 1,
        (_, None) => 1,
    };
    blocks.push((indent, depth));
    depth
}

pub(super) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn find(bytes: &[u8], from: usize, test: impl Fn(u8) -> bool) -> usize {
    bytes[from..].iter().position(|&byte| test(byte)).map_or(bytes.len(), |found| from + found)
}

/// Whether the string that opens at `start` may hold expressions.
pub(super) fn is_f_string(bytes: &[u8], start: usize) -> bool {
    matches!(bytes[..start], [.., b'f'] | [.., b'f', b'r'])
}

/// The offset after the string that opens at `start`.
pub(super) fn end_of_string(bytes: &[u8], start: usize) -> usize {
    let quote = bytes[start];
    let closing = if bytes[start..].starts_with(&[quote; 3]) { &[quote; 3][..] } else { &[quote] };
    let mut at = start + closing.len();
    while let Some(found) = bytes.get(at..).and_then(|rest| memchr::memchr2(quote, b'\\', rest)) {
        at += found;
        if bytes[at] == quote && (closing.len() == 1 || bytes[at..].starts_with(closing)) {
            return at + closing.len();
        }
        at += if bytes[at] == quote { 1 } else { 2 };
    }
    bytes.len()
}

/// A bound for the expressions in an f-string: each level takes at least one byte.
fn deepest_field(string: &[u8]) -> usize {
    let (mut open, mut length, mut longest) = (0_usize, 0, 0);
    for &byte in string {
        open = (open + usize::from(byte == b'{')).saturating_sub(usize::from(byte == b'}'));
        length = if open > 0 { length + usize::from(!is_word(byte)) } else { 0 };
        longest = longest.max(length);
    }
    longest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_nest_is_counted() {
        for unit in
            ["(", "[", "-", "a+", "a.", "f()", "not ", "a if b else ", "lambda a, b: ", "(1,"]
        {
            assert!(check(&format!("x = {}1", unit.repeat(NESTING + 1))).is_err(), "{unit}");
        }
        assert!(check(&format!("if a:\n  pass\n{}", "elif a:\n  pass\n".repeat(NESTING))).is_err());
        for prefix in ["f", "fr"] {
            assert!(check(&format!("x = {prefix}'{{{}1}}'", "-".repeat(NESTING))).is_err());
        }
        let chain = format!("{})", "+a".repeat(100));
        assert!(check(&format!("x = {}a{}", "(".repeat(100), chain.repeat(100))).is_err());
    }

    #[test]
    fn length_is_not_depth() {
        let many = 10 * NESTING;
        for unit in ["f(a + b),", "lambda a, b: c,", "[a for a, b in c],", "'(((',", "# (((\n"] {
            assert_eq!(check(&format!("x = [{}]", unit.repeat(many))), Ok(false), "{unit}");
        }
        assert_eq!(check(&"if a:\n  b = c + d\nelse:\n  pass\n".repeat(many)), Ok(false));
        assert_eq!(check(&format!("'''\\'''{}'''", "(".repeat(many))), Ok(false));
    }
}
