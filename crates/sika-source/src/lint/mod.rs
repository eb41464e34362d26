//! Finds the faults of a file without running it.

mod finding;
mod names;
mod report;
mod values;

use std::collections::HashSet;

pub use finding::{Code, Finding, Fix};
pub use report::Report;
use sika_core::CellPath;
use sika_project::Project;
use starlark::analysis::AstModuleLint;
use starlark_syntax::codemap::{Pos, Span};

use crate::format::keep_formatted;
use crate::syntax::{Syntax, range};
use crate::{FileKind, apply};

struct Linter<'a> {
    project: &'a Project,
    file: CellPath,
    kind: FileKind,
    syntax: &'a Syntax<'a>,
    findings: Vec<Finding>,
}

/// The findings in `text`, in its order. `globals` are the names that `file` has without a `load`; if they are not
/// known, no name is called undefined.
pub fn lint(
    project: &Project,
    file: CellPath,
    text: &str,
    globals: Option<&HashSet<String>>,
) -> Vec<Finding> {
    let kind = FileKind::of(file);
    let syntax = match Syntax::parse_as(text, kind, project.dialect()) {
        Ok(syntax) => syntax,
        Err(error) => return vec![error.into()],
    };
    let mut linter = Linter { project, file, kind, syntax: &syntax, findings: Vec::new() };
    linter.check_tabs();
    linter.check_names(globals);
    linter.check_values();
    linter.run_starlark_lints();

    let mut findings = linter.findings;
    findings.retain(|finding| !is_suppressed(&syntax, finding));
    findings.sort_by_key(|finding| (finding.range.start, finding.code));
    findings
}

/// `text` with every fix made, and the findings that are left in that.
pub fn fix(
    project: &Project,
    file: CellPath,
    text: &str,
    globals: Option<&HashSet<String>>,
) -> (String, Vec<Finding>) {
    let mut fixed = text.to_owned();
    let mut findings = lint(project, file, text, globals);
    // Each fix makes the text shorter, so this ends.
    while let Some(shorter) = with_independent_fixes(&fixed, &findings) {
        findings = lint(project, file, &shorter, globals);
        fixed = shorter;
    }
    if fixed != text {
        fixed = keep_formatted(text, fixed);
        findings = lint(project, file, &fixed, globals);
    }
    (fixed, findings)
}

/// Makes the fixes that do not bear on each other. `None` if there are none.
fn with_independent_fixes(text: &str, findings: &[Finding]) -> Option<String> {
    let syntax = Syntax::parse(text).ok()?;
    let statements = syntax.statements();
    let mut fixed_loads = HashSet::new();
    let mut edits = Vec::new();
    for finding in findings {
        let Some(fix) = &finding.fix else { continue };
        // Each unused name is removed as if the others stayed, so together they could leave an empty `load`.
        let statement = statements.partition_point(|it| range(it.span).end <= finding.range.start);
        if finding.code != Code::UnusedLoad || fixed_loads.insert(statement) {
            edits.extend(fix.edits.iter().cloned());
        }
    }
    // Of two edits that overlap, this makes one. The other is found again in the next round.
    let fixed = apply(text, &edits);
    if edits.is_empty() || Syntax::parse(&fixed).is_err() { None } else { Some(fixed) }
}

/// By `# starlark-lint-disable CODE`, on the finding's first line or on the line above.
pub(crate) fn is_suppressed(syntax: &Syntax, finding: &Finding) -> bool {
    let start = Pos::new(finding.range.start as u32);
    let first_byte = Span::new(start, start + 1);
    // Buck2 has its own codes for some of the same findings.
    let other_names: &[&str] = match finding.code {
        Code::UnusedName => &["unused-assign", "unused-argument"],
        Code::UndefinedName => &["using-undefined"],
        _ => &[],
    };
    let is_named = |name: &&str| syntax.ast.is_suppressed(name, first_byte);
    is_named(&finding.code.name()) || other_names.iter().any(is_named)
}

impl Linter<'_> {
    /// Starlark's parser allows a tab in a comment or a string, but the loader does not.
    fn check_tabs(&mut self) {
        if let Some(tab) = self.syntax.text.find('\t') {
            let finding =
                Finding::new(Code::SyntaxError, tab..tab + 1, "build files may not hold a tab");
            self.findings.push(finding.hint(r"use spaces, and write `\t` for a tab in a string"));
        }
    }

    /// Takes those of Starlark's own lints that are always right. The others are matters of taste, or are done here
    /// with knowledge of the project.
    fn run_starlark_lints(&mut self) {
        for lint in self.syntax.ast.lint(None) {
            let (code, message) = match &*lint.short_name {
                "duplicate-key" => {
                    (Code::DuplicateKey, format!("this dict has the key `{}` twice", lint.original))
                }
                "unreachable" => (Code::Unreachable, "this statement can never run".to_owned()),
                _ => continue,
            };
            self.findings.push(Finding::new(code, range(lint.location.span), message));
        }
    }
}
