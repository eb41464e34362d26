//! Lays out a file's statements: their indentation, the comments between them, and blank lines.

use super::printer::{self, INDENT};
use super::tokens::{Kind, LogicalLine, Token, logical_lines};
use super::{layout, tree};

/// One pass over a file that parses.
pub(super) fn format_once(text: &str) -> String {
    let mut lines = logical_lines(text);
    place_comments(&mut lines);
    let needs_blank_line = around_functions(&lines);

    let mut out = String::with_capacity(text.len());
    let mut is_off = false;
    let mut previous_depth = 0;
    for (index, line) in lines.iter().enumerate() {
        let blank_lines = if index == 0 {
            0
        } else if is_off {
            line.blank_lines_before()
        } else if line.depth > previous_depth {
            0
        } else {
            usize::from(line.blank_lines_before() > 0 || needs_blank_line[index])
        };
        out.extend(std::iter::repeat_n('\n', blank_lines));
        previous_depth = line.depth;

        if line.is_comment() {
            let comment = &line.tokens[0];
            is_off &= directive(comment) != Some("on");
            push_line(
                &mut out,
                if is_off { line.column } else { INDENT * line.depth },
                comment.text,
            );
            is_off |= directive(comment) == Some("off");
        } else if is_off || line.tokens.iter().any(asks_to_keep) {
            // Only its first line moves, to stay in step with the block around it.
            push_line(&mut out, INDENT * line.depth, &text[line.range.clone()]);
        } else {
            push_statements(&mut out, line);
        }
    }
    out
}

/// The word after `# fmt:`.
fn directive<'a>(token: &Token<'a>) -> Option<&'a str> {
    if !token.is_comment() {
        return None;
    }
    let (_, rest) = token.text.split_once("# fmt:").or_else(|| token.text.split_once("#fmt:"))?;
    rest.split_whitespace().next()
}

fn asks_to_keep(token: &Token) -> bool {
    matches!(directive(token), Some("off" | "skip"))
}

fn push_line(out: &mut String, indent: usize, text: &str) {
    out.extend(std::iter::repeat_n(' ', indent));
    out.push_str(text);
    out.push('\n');
}

/// Gives each comment its depth. Where blocks end, it stays in the one that it was lined up with.
fn place_comments(lines: &mut [LogicalLine]) {
    // The column of each block that is open.
    let mut columns = vec![0];
    for run in lines.split_inclusive_mut(|line| !line.is_comment()) {
        let statement = run.last().filter(|line| !line.is_comment());
        let (next_depth, next_column) = statement.map_or((0, 0), |line| (line.depth, line.column));
        let mut depth = columns.len() - 1;
        for comment in run.iter_mut().filter(|line| line.is_comment()) {
            while depth > next_depth && comment.column < columns[depth] {
                depth -= 1;
            }
            comment.depth = depth.max(next_depth);
        }
        columns.truncate(next_depth);
        columns.resize(next_depth + 1, next_column);
    }
}

/// For each line, whether a function starts or has just ended there. The comments above a `def` belong to it.
fn around_functions(lines: &[LogicalLine]) -> Vec<bool> {
    let mut needs_blank_line = vec![false; lines.len()];
    let mut open_functions: Vec<usize> = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        while open_functions.pop_if(|depth| line.depth <= *depth).is_some() {
            needs_blank_line[index] = true;
        }
        if line.tokens[0].text != "def" {
            continue;
        }
        open_functions.push(line.depth);
        let mut first = index;
        while first > 0
            && lines[first].blank_lines_before() == 0
            && lines[first - 1].is_comment()
            && lines[first - 1].depth == line.depth
        {
            first -= 1;
        }
        needs_blank_line[first] = true;
    }
    needs_blank_line
}

/// A logical line may hold several statements: `if a: b; c`. Each gets a line of its own.
fn push_statements(out: &mut String, line: &LogicalLine) {
    let (code, comment) = match line.tokens.split_last() {
        Some((last, code)) if last.is_comment() => (code, Some(last.text)),
        _ => (&line.tokens[..], None),
    };
    let items = tree::nest(code);
    let is_heading = matches!(code[0].text, "def" | "if" | "elif" | "else" | "for");
    let colon = items.iter().position(|item| item.kind() == Kind::Colon);
    let (heading, body) = match colon {
        Some(colon) if is_heading => items.split_at(colon + 1),
        _ => items.split_at(0),
    };

    let mut statements = vec![(heading, line.depth)];
    for statement in body.split(|item| item.kind() == Kind::Semicolon) {
        statements.push((statement, line.depth + usize::from(is_heading)));
    }
    statements.retain(|(statement, _)| !statement.is_empty());
    for (index, (statement, depth)) in statements.iter().enumerate() {
        if index > 0 {
            out.push('\n');
        }
        printer::print(out, &layout::statement(statement), INDENT * depth);
    }
    if let Some(comment) = comment {
        out.push_str("  ");
        out.push_str(comment);
    }
    out.push('\n');
}
