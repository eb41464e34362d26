//! Finds the labels that a file spells out, and spells them anew.

use std::ops::Range;

use sika_core::{CellPath, Label, Result};
use sika_project::{Project, Scope};
use starlark_syntax::syntax::ast::{AstExpr, BinOp, Expr};

use crate::FileKind;
use crate::syntax::{Syntax, between_quotes, string_value};

/// A label in a text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Mention {
    pub label: Label,
    pub range: Range<usize>,
}

/// Where a file's labels are resolved. `:a` in a `.bzl` file is in its caller's package, and so is no label here.
pub(crate) fn scope_of(project: &Project, file: CellPath) -> Result<Scope> {
    match (FileKind::of(file), file.parent()) {
        (FileKind::Build | FileKind::Package, Some(folder)) => project.scope(folder),
        _ => project.cell_scope(file.cell()),
    }
}

/// The labels in a Starlark file: strings that are a label, and labels in `$(macros …)` and `queries(…)`.
pub(crate) fn mentions_in_starlark(scope: &Scope, syntax: &Syntax) -> Vec<Mention> {
    let mut mentions = Vec::new();
    syntax.for_each_expression(|expression, parents| {
        if string_value(expression).is_none() && !matches!(expression.node, Expr::FString(_)) {
            return;
        }
        let body = between_quotes(syntax.text, expression);
        let is_fragment = parents.last().is_some_and(|parent| builds_a_string(parent));
        for word in words(syntax.text, body.clone()) {
            let is_whole = word == body && !is_fragment;
            // A word at the end of a fragment may go on in the next one.
            let is_operand = is_in_parentheses(&syntax.text[body.start..word.start])
                && (word.end < body.end || !is_fragment);
            if (is_whole || is_operand)
                && let Ok(label) = scope.label(&syntax.text[word.clone()])
            {
                mentions.push(Mention { label, range: word });
            }
        }
    });
    mentions.sort_by_key(|mention| mention.range.start);
    mentions.dedup();
    mentions
}

/// Whether its operands are only pieces of some string: `a + b`, `a % b`, `a.format(…)`.
fn builds_a_string(expression: &AstExpr) -> bool {
    matches!(expression.node, Expr::Op(_, BinOp::Add | BinOp::Percent, _) | Expr::Dot(..))
}

/// Whether `before` leaves a `$(` or a `function(` open.
fn is_in_parentheses(before: &str) -> bool {
    let mut closed = 0;
    for (offset, letter) in before.char_indices().rev() {
        match letter {
            ')' => closed += 1,
            '(' if closed > 0 => closed -= 1,
            '(' if before[..offset].ends_with(|c: char| c == '$' || c.is_ascii_alphabetic()) => {
                return true;
            }
            _ => {}
        }
    }
    false
}

/// The labels in the values of a buckconfig file.
pub(crate) fn mentions_in_config(scope: &Scope, text: &str) -> Vec<Mention> {
    let mut mentions = Vec::new();
    let mut line_start = 0;
    for line in text.split_inclusive('\n') {
        let line_range = line_start..line_start + line.len();
        line_start = line_range.end;
        if line.trim_start().starts_with(['#', ';', '[']) {
            continue;
        }
        for mut word in words(text, line_range) {
            // Pass over the key in `key=label`, and the pattern in `target:pattern->platform`.
            for separator in ["=", "->"] {
                if let Some((before, _)) = text[word.clone()].split_once(separator)
                    && (separator == "->" || !before.contains("//"))
                {
                    word.start += before.len() + separator.len();
                }
            }
            // A `+` may be part of a name, or may join the modifiers of an alias.
            let mut candidates = vec![word.clone()];
            if text[word.clone()].contains('+') {
                candidates.extend(split(text, word, |letter| letter == '+'));
            }
            for range in candidates {
                if let Ok(label) = scope.label(&text[range.clone()]) {
                    mentions.push(Mention { label, range });
                }
            }
        }
    }
    mentions
}

/// The runs of characters within `range` that could be labels.
pub(crate) fn words(text: &str, range: Range<usize>) -> Vec<Range<usize>> {
    split(text, range, |letter| letter.is_ascii_whitespace() || "()\"',\\?".contains(letter))
}

/// The parts between separators of one byte that have a `:` or `//`.
fn split(text: &str, range: Range<usize>, is_separator: fn(char) -> bool) -> Vec<Range<usize>> {
    let mut words = Vec::new();
    let mut start = range.start;
    for word in text[range].split(is_separator) {
        if word.contains(':') || word.contains("//") {
            words.push(start..start + word.len());
        }
        start += word.len() + 1;
    }
    words
}

/// The text for `new`, in the manner in which `written` spells `old`.
pub(crate) fn respell(written: &str, old: Label, new: Label) -> String {
    let (package, name) = (new.target().package(), name_and_subtarget(new));
    if old.target().package() == package {
        // With `infer_target_names`, `//a/b` has no colon.
        let end = written.find([':', '[']).unwrap_or(written.len());
        return format!("{}:{name}", &written[..end]);
    }
    if old.target().cell() != package.cell() {
        return new.to_string();
    }
    let cell = written.split_once("//").map_or("", |(cell, _)| cell);
    format!("{cell}//{}:{name}", package.path())
}

/// The shortest text for `label` in `file`. A macro may be called from any cell, so a `.bzl` file gets the whole label.
pub(crate) fn spell_in(file: CellPath, label: Label) -> String {
    let (package, name) = (label.target().package(), name_and_subtarget(label));
    if FileKind::of(file) == FileKind::Module || package.cell() != file.cell() {
        label.to_string()
    } else if Some(package) == file.parent() {
        format!(":{name}")
    } else {
        format!("//{}:{name}", package.path())
    }
}

/// The offset of a string that starts like `label` and goes on with a variable, as `"//config:" + os` does.
pub(crate) fn may_compute(text: &str, label: Label) -> Option<usize> {
    let package = format!("//{}:", label.target().package().path());
    let name = name_and_subtarget(label);
    for (start, _) in text.match_indices(&package) {
        let rest = &text[start + package.len()..];
        let (name_start, rest) =
            rest.split_at(rest.find(['{', '%', '"', '\'', '\n']).unwrap_or(rest.len()));
        let goes_on = match rest.strip_prefix(['"', '\'']) {
            Some(after_string) => {
                name_start.is_empty() || after_string.trim_start().starts_with('+')
            }
            None => rest.starts_with(['{', '%']),
        };
        if goes_on && name.starts_with(name_start) {
            return Some(start);
        }
    }
    None
}

fn name_and_subtarget(label: Label) -> String {
    let mut text = label.target().name().to_string();
    for name in label.subtarget() {
        text.push_str(&format!("[{name}]"));
    }
    text
}
