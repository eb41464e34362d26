//! Findings for programs: JSON, SARIF 2.1.0, and GitHub's workflow commands.

use std::io::{self, Write};

use itertools::Itertools;
use serde_json::{Value, json};
use sika_core::escape::{github_message, github_property, sarif_text, uri_path};

use super::{Paths, holder, summary};
use crate::{Finding, Outcome, Witness};

pub fn json(outcome: &Outcome) -> Value {
    let finding = |finding: &Finding| {
        json!({
            "kind": finding.kind.name(),
            "severity": finding.kind.severity(),
            "target": finding.target.to_string(),
            "attribute": finding.attribute.map(|name| name.as_str()),
            "file": finding.place.file.to_string(),
            "line": finding.place.line,
            "message": finding.message,
            "witness": finding.witness.as_ref().map(Witness::arguments),
        })
    };
    json!({
        "configurations": outcome.configurations.to_string(),
        "exact": outcome.coverage.is_exact(),
        "fixed": outcome.coverage.fixed.keys().collect_vec(),
        "gaps": outcome.coverage.all_gaps(),
        "findings": outcome.findings.iter().map(finding).collect_vec(),
    })
}

/// All that a reader needs who sees it beside the line, and nothing else.
fn whole_message(finding: &Finding) -> String {
    let witness = finding
        .witness
        .iter()
        .map(|witness| format!("\nTo see it: {}", witness.command()))
        .join("");
    format!("{}: {}{witness}", holder(finding), finding.message)
}

/// `paths` go from the top of the repository.
pub fn sarif(outcome: &Outcome, paths: Paths) -> Value {
    let kinds = outcome.findings.iter().map(|finding| finding.kind).sorted().dedup();
    let rules =
        kinds.map(|kind| json!({"id": kind.name(), "shortDescription": {"text": kind.words().1}}));
    let result = |finding: &Finding| {
        json!({
            "ruleId": finding.kind.name(),
            "level": finding.kind.severity(),
            "message": {"text": sarif_text(&whole_message(finding))},
            "locations": [{"physicalLocation": {
                "artifactLocation": {"uri": uri_path(&paths(finding.place.file))},
                "region": {"startLine": finding.place.line},
            }}],
        })
    };
    let driver =
        json!({"name": "sika", "version": env!("CARGO_PKG_VERSION"), "rules": rules.collect_vec()});
    json!({
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": driver},
            "results": outcome.findings.iter().map(result).collect_vec(),
            "properties": {"configurations": outcome.configurations.to_string(), "exact": outcome.coverage.is_exact()},
        }],
    })
}

/// `paths` go from the top of the repository.
pub fn github(out: &mut impl Write, outcome: &Outcome, paths: Paths) -> io::Result<()> {
    for finding in &outcome.findings {
        let file = github_property(&paths(finding.place.file));
        let (kind, line) = (finding.kind, finding.place.line);
        writeln!(
            out,
            "::{} file={file},line={line},title={}::{}",
            kind.severity(),
            kind.name(),
            github_message(&whole_message(finding))
        )?;
    }
    writeln!(out, "{}", summary(outcome))
}
