//! Finds the strings that give a target or a constraint's value its name.

use std::ops::Range;

use sika_core::{CellPath, Label, Name, TargetLabel};
use sika_project::Project;
use starlark_syntax::syntax::ast::{AstExpr, AstStmt, Expr};

use crate::FileKind;
use crate::labels::{mentions_in_config, mentions_in_starlark, scope_of};
use crate::syntax::{Call, Syntax, between_quotes, for_each_expression_in, string_value};

/// A string literal in a build file that declares a name.
struct Declaration {
    label: Label,
    range: Range<usize>,
}

/// The label that is written or declared at `offset`, and the bytes of the name that a rename would change.
pub fn label_at(
    project: &Project,
    file: CellPath,
    text: &str,
    offset: usize,
) -> Option<(Label, Range<usize>)> {
    let scope = scope_of(project, file).ok()?;
    let syntax = Syntax::parse(text).ok();
    let mentions = match &syntax {
        _ if file.file_name().starts_with(".buckconfig") => mentions_in_config(&scope, text),
        Some(syntax) => mentions_in_starlark(&scope, syntax),
        None => Vec::new(),
    };
    let holds_offset = |range: &Range<usize>| range.start <= offset && offset <= range.end;

    if let Some(mention) = mentions.into_iter().find(|mention| holds_offset(&mention.range)) {
        let (start, written) = (mention.range.start, &text[mention.range]);
        // On the brackets of `:os[linux]` it is the value, and anywhere before them the target.
        let bracket = written.find('[').unwrap_or(written.len());
        if offset > start + bracket && mention.label.subtarget().len() == 1 {
            return Some((mention.label, start + bracket + 1..start + written.len() - 1));
        }
        let target = mention.label.target();
        return Some((target.into(), start + bracket - target.name().len()..start + bracket));
    }

    if FileKind::of(file) != FileKind::Build {
        return None;
    }
    let package = file.parent()?;
    let declarations = declarations_in(text, package, syntax?.ast.statement());
    let found = declarations.into_iter().find(|declaration| holds_offset(&declaration.range))?;
    Some((found.label, found.range))
}

/// The bytes to change in `statement` to rename `label`. There are none if its name is computed.
pub(super) fn name_ranges(text: &str, statement: &AstStmt, label: Label) -> Vec<Range<usize>> {
    let declarations = declarations_in(text, label.target().package(), statement);
    let named = declarations.into_iter().filter(|declaration| declaration.label == label);
    let ranges: Vec<_> = named.map(|declaration| declaration.range).collect();
    if !ranges.is_empty() || !label.subtarget().is_empty() {
        return ranges;
    }

    // The name may be a macro's first argument, or an item of the list that a comprehension runs over.
    let mut literals = Vec::new();
    for_each_expression_in(statement, &mut |expression, _| {
        if string_value(expression) == Some(&label.target().name()) {
            literals.push(between_quotes(text, expression));
        }
    });
    if literals.len() == 1 { literals } else { Vec::new() }
}

pub(super) fn is_declared(syntax: &Syntax, label: Label) -> bool {
    let declarations =
        declarations_in(syntax.text, label.target().package(), syntax.ast.statement());
    declarations.iter().any(|declaration| declaration.label == label)
}

/// Each `name = "…"`, and each place where a call that has `values` names one of them.
fn declarations_in(text: &str, package: CellPath, statement: &AstStmt) -> Vec<Declaration> {
    let mut declarations = Vec::new();
    for_each_expression_in(statement, &mut |expression, parents| {
        // A call among the arguments of another, such as `struct(name = "…")`, declares no target.
        let is_argument = parents.iter().any(|parent| matches!(parent.node, Expr::Call(..)));
        if is_argument {
            return;
        }
        let Some(call) = Call::of(expression) else { return };
        let Some(literal) = call.named("name") else { return };
        let Some(name) = string_value(literal) else { return };
        let target = TargetLabel::new(package, Name::new(name));
        declarations
            .push(Declaration { label: target.into(), range: between_quotes(text, literal) });

        let Some(values @ AstExpr { node: Expr::List(_), .. }) = call.named("values") else {
            return;
        };
        let mut literals = Vec::new();
        for argument in
            [Some(values), call.named("default"), call.named("aliases")].into_iter().flatten()
        {
            collect_results(argument, &mut literals);
        }
        for (literal, value) in literals {
            let label = target.with_subtarget(&[Name::new(value)]);
            declarations.push(Declaration { label, range: between_quotes(text, literal) });
        }
    });
    declarations
}

/// The strings in a list, a dict's values, or the branches of a select or of an `if`.
fn collect_results<'s>(expression: &'s AstExpr, found: &mut Vec<(&'s AstExpr, &'s str)>) {
    let inner: Vec<&AstExpr> = match &expression.node {
        Expr::List(items) => items.iter().collect(),
        Expr::Dict(entries) => entries.iter().map(|(_, value)| value).collect(),
        Expr::If(parts) => vec![&parts.1, &parts.2],
        _ => match Call::of(expression) {
            Some(call) if call.function == "select" => call.positional(0).into_iter().collect(),
            _ => Vec::new(),
        },
    };
    found.extend(string_value(expression).map(|value| (expression, value)));
    for inner in inner {
        collect_results(inner, found);
    }
}
