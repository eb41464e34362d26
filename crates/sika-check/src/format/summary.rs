//! The last lines of an answer: how much it covers, and what it leaves out.

use std::fmt::{Display, Write};

use itertools::Itertools;

use crate::{Coverage, Matrix, Outcome};

/// `1 error`, `2 errors`.
pub(super) fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    let ending = match number.as_str() {
        "1" => "",
        _ if noun.ends_with("ch") => "es",
        _ => "s",
    };
    format!("{number} {noun}{ending}")
}

/// What lies outside the space.
pub fn notes(coverage: &Coverage) -> Vec<String> {
    let mut notes = Vec::new();
    for (heading, wanted) in
        [("tested, but not varied", false), ("tested, but set only by platforms", true)]
    {
        let names = coverage.fixed.iter().filter(|(_, by_platforms)| **by_platforms == wanted);
        let names = names.map(|(name, _)| name).join(", ");
        if !names.is_empty() {
            notes.push(format!("{heading}: {names}"));
        }
    }
    if !coverage.execution_only.is_empty() {
        let platforms = coverage.execution_only.iter().format(", ");
        notes.push(format!(
            "used only for execution, so not tried as a target platform: {platforms}"
        ));
    }
    notes
}

fn exactness(coverage: &Coverage) -> String {
    if coverage.is_exact() {
        "exact".to_owned()
    } else {
        format!("not exact: {}", coverage.all_gaps().join("; "))
    }
}

/// One line: what was found, in how large a space, and what was not covered exactly.
pub fn summary(outcome: &Outcome) -> String {
    let errors = outcome.findings.iter().filter(|finding| finding.kind.is_error()).count();
    let mut line = format!(
        "{}, {} in {} and {}",
        count(errors, "error"),
        count(outcome.findings.len() - errors, "warning"),
        count(outcome.targets, "target"),
        count(&outcome.configurations, "configuration"),
    );
    if let Some(analysed) = outcome.analysed {
        let _ = write!(line, " ({analysed} analysed)");
    }
    if outcome.hidden > 0 {
        let _ = write!(line, ", with {} more in the baseline", outcome.hidden);
    }
    format!("{line}; {}", exactness(&outcome.coverage))
}

/// One line: what the lines of a matrix cover.
pub fn matrix_summary(matrix: &Matrix) -> String {
    let mut line = format!(
        "{} for {} of {}",
        count(matrix.lines.len(), "configuration"),
        count(matrix.branches, "branch"),
        count(matrix.targets, "target"),
    );
    if matrix.never_compatible > 0 {
        let _ = write!(line, " ({} more never compatible)", matrix.never_compatible);
    }
    format!("{line}; {}", exactness(&matrix.coverage))
}
