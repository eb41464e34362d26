//! Formatting, lints and their fixes, as `sika fmt` and `sika lint` have them.

use std::collections::HashSet;
use std::ops::Range;

use itertools::Itertools;
use lsp_types::{
    CodeAction, CodeActionKind, DiagnosticSeverity, DiagnosticTag, NumberOrString, TextEdit,
    WorkspaceEdit,
};
use sika_core::{Diagnostic, Result};
use sika_source::{Edit, Finding, FormatError};
use similar::{DiffTag, TextDiff};

use crate::diagnostics;
use crate::position::Positions;
use crate::view::View;

impl View {
    /// Only the lines that change are replaced, so that the cursor and marks stay where they are.
    pub fn format(&self) -> Result<Vec<TextEdit>> {
        let document = &self.document;
        let formatted = match sika_source::format(&document.text) {
            Ok(formatted) => formatted,
            // The file's diagnostics show the error already, and an editor that formats on saving must still save.
            Err(FormatError::Syntax(_)) => return Ok(Vec::new()),
            Err(error) => return Err(Diagnostic::error(error)),
        };
        let diff = TextDiff::from_lines(&document.text, &formatted);
        let mut edits = Vec::new();
        for (tag, old, new) in diff.ops().iter().map(|operation| operation.as_tag_tuple()) {
            if tag != DiffTag::Equal {
                let replaced = document.line(old.start).start..document.line(old.end).start;
                edits.push(self.text_edit(replaced, &diff.new_slices()[new].concat()));
            }
        }
        Ok(edits)
    }

    fn text_edit(&self, replaced: Range<usize>, text: &str) -> TextEdit {
        TextEdit::new(self.document.range(replaced), text.replace('\n', self.line_end))
    }

    pub fn lints(&self) -> Vec<Finding> {
        let (document, snapshot) = (&self.document, &self.snapshot);
        // Without the globals, which a broken prelude withholds, no name is called undefined.
        let globals = snapshot.loader().globals_of(document.file).ok();
        let globals: Option<HashSet<String>> = globals.map(|found| found.into_keys().collect());
        sika_source::lint(snapshot.project(), document.file, &document.text, globals.as_ref())
    }

    pub fn lint_diagnostic(&self, finding: &Finding) -> lsp_types::Diagnostic {
        let severity = if finding.code.is_error() {
            DiagnosticSeverity::ERROR
        } else {
            DiagnosticSeverity::WARNING
        };
        let message = [&finding.message].into_iter().chain(&finding.hint).join("\n");
        let range = self.document.range(finding.range.clone());
        let mut diagnostic = diagnostics::new(range, severity, message);
        diagnostic.code = Some(NumberOrString::String(finding.code.name().to_owned()));
        if finding.code.name().starts_with("unused") {
            diagnostic.tags = Some(vec![DiagnosticTag::UNNECESSARY]);
        }
        diagnostic
    }

    /// The fix of each lint on the selected lines, and one action for all fixes in the file. `only` has the kinds of
    /// action that the editor wants.
    pub fn code_actions(
        &self,
        selection: lsp_types::Range,
        only: Option<&[String]>,
    ) -> Vec<CodeAction> {
        let mut actions = Vec::new();
        let mut all_edits: Vec<&Edit> = Vec::new();
        let findings = self.lints();
        for finding in &findings {
            let Some(fix) = &finding.fix else { continue };
            let diagnostic = self.lint_diagnostic(finding);
            if diagnostic.range.start.line <= selection.end.line
                && selection.start.line <= diagnostic.range.end.line
            {
                actions.push(CodeAction {
                    diagnostics: Some(vec![diagnostic]),
                    is_preferred: Some(true),
                    ..self.action(&fix.title, CodeActionKind::QUICKFIX, fix.edits.iter())
                });
            }
            // Edits must not overlap. A fix that is left out here is offered again after the others.
            let overlaps = |edit: &Edit| {
                all_edits.iter().any(|other| {
                    edit.range.start < other.range.end && other.range.start < edit.range.end
                })
            };
            if !fix.edits.iter().any(overlaps) {
                all_edits.extend(&fix.edits);
            }
        }
        if !all_edits.is_empty() {
            let title = "Fix all that `sika lint --fix` would";
            actions.push(self.action(title, CodeActionKind::SOURCE_FIX_ALL, all_edits.into_iter()));
        }

        if let Some(only) = only {
            actions.retain(|action| {
                let kind = action.kind.as_ref().map_or("", CodeActionKind::as_str);
                only.iter().any(|wanted| kind.starts_with(wanted.as_str()))
            });
        }
        actions
    }

    fn action<'e>(
        &self,
        title: &str,
        kind: CodeActionKind,
        edits: impl Iterator<Item = &'e Edit>,
    ) -> CodeAction {
        let edits = edits.map(|edit| self.text_edit(edit.range.clone(), &edit.text)).collect();
        CodeAction {
            title: title.to_owned(),
            kind: Some(kind),
            edit: Some(WorkspaceEdit::new([(self.uri.clone(), edits)].into())),
            ..CodeAction::default()
        }
    }
}
