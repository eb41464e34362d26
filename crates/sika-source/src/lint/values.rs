//! Lints about the values of attributes: lists of labels, selects and globs.

use std::collections::HashSet;

use starlark_syntax::syntax::ast::{AstExpr, BinOp, Expr};

use super::{Code, Finding, Linter};
use crate::edit::remove_item;
use crate::syntax::{Call, attribute_of, range, string_list, string_value};
use crate::{Edit, FileKind, labels};

/// Besides those that end in `deps`. In these, a second entry for a label adds nothing.
const SETS_OF_LABELS: [&str; 6] = [
    "compatible_with",
    "exec_compatible_with",
    "target_compatible_with",
    "tests",
    "visibility",
    "within_view",
];

impl Linter<'_> {
    pub(super) fn check_values(&mut self) {
        let scope = labels::scope_of(self.project, self.file).ok();
        self.syntax.for_each_expression(|expression, parents| {
            if let (Expr::List(items), Some(scope)) = (&expression.node, &scope) {
                self.check_labels(scope, items, attribute_of(expression, parents));
            }
            match Call::of(expression) {
                Some(call) if call.function == "select" => self.check_select(call, parents),
                Some(call) if call.function == "glob" => self.check_glob(call),
                _ => {}
            }
        });
    }

    fn check_labels(
        &mut self,
        scope: &sika_project::Scope,
        items: &[AstExpr],
        attribute: Option<&str>,
    ) {
        let is_set =
            attribute.is_some_and(|name| name.ends_with("deps") || SETS_OF_LABELS.contains(&name));
        let mut seen = HashSet::new();
        let mut repeated = Vec::new();
        for item in items {
            let Some(text) = string_value(item) else { continue };
            // Where a macro writes `:a`, the package is its caller's, so only the same text is the same label.
            let label = match scope.pattern(text) {
                Ok(pattern) => pattern.to_string(),
                Err(_) if text.starts_with(':') && text.len() > 1 => text.to_owned(),
                Err(_) if is_set => continue,
                // It is some other list, such as a command line, where a word may well come twice.
                Err(_) => return,
            };
            if !seen.insert(label) {
                repeated.push((text, range(item.span)));
            }
        }
        for (text, item) in repeated {
            let edit = if is_set { remove_item(self.syntax.text, item.clone()) } else { None };
            let finding = Finding::new(
                Code::DuplicateLabel,
                item,
                format!("`{text}` is already in this list"),
            );
            self.findings.push(finding.fix(format!("Remove the second `{text}`"), edit));
        }
    }

    fn check_select(&mut self, select: Call, parents: &[&AstExpr]) {
        let Some(Expr::Dict(branches)) = select.positional(0).map(|dict| &dict.node) else {
            return;
        };
        let [(_, first), others @ ..] = &branches[..] else { return };
        let first_text = first.node.to_string();
        if others.is_empty() || others.iter().any(|(_, value)| value.node.to_string() != first_text)
        {
            return;
        }

        let whole = range(select.span);
        let finding = Finding::new(
            Code::RedundantSelect,
            whole.clone(),
            "all branches of this select are equal",
        );
        if !branches.iter().any(|(key, _)| string_value(key) == Some("DEFAULT")) {
            let hint =
                "it only rejects other configurations, which `compatible_with` says more plainly";
            return self.findings.push(finding.hint(hint));
        }
        let has_comments = self.syntax.comments_within(whole.clone()).next().is_some();
        let edit = if has_comments || !self.can_stand_in_for_select(first, parents) {
            None
        } else {
            Some(Edit::replace(whole, outdent(self.syntax.text, select, first)))
        };
        self.findings.push(finding.fix("Replace the select with its value", edit));
    }

    /// A macro may treat a select unlike its value. `None` means "the default" only outside a select, and two dicts
    /// can be added only if one is a select.
    fn can_stand_in_for_select(&self, value: &AstExpr, parents: &[&AstExpr]) -> bool {
        let is_list = matches!(value.node, Expr::List(_));
        let is_plain = is_list || matches!(value.node, Expr::Literal(_) | Expr::Dict(_));
        let fits = match parents.last().map(|parent| &parent.node) {
            Some(Expr::Call(..)) => is_plain,
            Some(Expr::Op(_, BinOp::Add, _)) => is_list,
            _ => false,
        };
        fits && self.kind == FileKind::Build
    }

    /// In a macro, a glob runs in each caller's package, so only those of build files are checked.
    fn check_glob(&mut self, glob: Call) {
        let (FileKind::Build, Some(package)) = (self.kind, self.file.parent()) else { return };
        let Some(include) = glob.positional(0).or(glob.named("include")).and_then(string_list)
        else {
            return;
        };
        let exclude = glob.named("exclude").and_then(string_list).unwrap_or_default();
        let Ok(listing) = self.project.listing(package) else { return };
        let message = match listing.glob(&include, &exclude) {
            Ok(files) if files.is_empty() => "this glob matches no file".to_owned(),
            Ok(_) => return,
            Err(error) => error.message.clone(),
        };
        self.findings.push(Finding::new(Code::EmptyGlob, range(glob.span), message));
    }
}

/// The text of a branch's value, moved left to where its select stood.
fn outdent(text: &str, select: Call, value: &AstExpr) -> String {
    let indentation = |offset: usize| {
        let line = &text[crate::edit::line_start(text, offset)..];
        line.len() - line.trim_start_matches(' ').len()
    };
    let value = range(value.span);
    let surplus = indentation(value.start).saturating_sub(indentation(range(select.span).start));
    let written = &text[value];
    // Inside a string that spans lines, indentation is part of the value.
    if written.contains("\"\"\"") || written.contains("'''") || written.contains("\\\n") {
        return written.to_owned();
    }
    written.replace(&format!("\n{}", " ".repeat(surplus)), "\n")
}
