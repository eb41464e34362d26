//! The last lines of an answer: how much it covers, and what it leaves out.

use std::fmt::Write;

use itertools::Itertools;
use sika_core::plural;

use crate::{Coverage, Matrix, Outcome};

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
        plural(errors, "error"),
        plural(outcome.findings.len() - errors, "warning"),
        plural(outcome.targets, "target"),
        plural(&outcome.configurations, "configuration"),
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
        plural(matrix.lines.len(), "configuration"),
        plural(matrix.branches, "branch"),
        plural(matrix.targets, "target"),
    );
    if matrix.never_compatible > 0 {
        let _ = write!(line, " ({} more never compatible)", matrix.never_compatible);
    }
    format!("{line}; {}", exactness(&matrix.coverage))
}
