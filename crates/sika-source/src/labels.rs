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
            if let Ok(label) = scope.label(&text[word.clone()]) {
                mentions.push(Mention { label, range: word });
            }
        }
    }
    mentions
}

/// The runs of characters within `range` that could be labels.
pub(crate) fn words(text: &str, range: Range<usize>) -> Vec<Range<usize>> {
    let is_separator = |letter: char| letter.is_ascii_whitespace() || "()\"',\\?".contains(letter);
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

/// The shortest text for `label` in a build file or `PACKAGE` file of `folder`.
pub(crate) fn spell(label: Label, folder: CellPath) -> String {
    let (package, name) = (label.target().package(), name_and_subtarget(label));
    if package == folder {
        format!(":{name}")
    } else if package.cell() == folder.cell() {
        format!("//{}:{name}", package.path())
    } else {
        label.to_string()
    }
}

fn name_and_subtarget(label: Label) -> String {
    let mut text = label.target().name().to_string();
    for name in label.subtarget() {
        text.push_str(&format!("[{name}]"));
    }
    text
}
