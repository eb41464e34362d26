//! Findings as `sika lint` prints them: text, JSON, SARIF 2.1.0, and GitHub's workflow commands.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::{Value, json};
use sika_core::{CellPath, escape};

use crate::{Finding, line_and_column};

/// Names a file as its reader would open it.
type Paths<'a> = &'a dyn Fn(CellPath) -> String;

/// The findings of some files.
#[derive(Default)]
pub struct Report {
    files: usize,
    entries: Vec<Entry>,
}

struct Entry {
    file: CellPath,
    /// A line and a column, both counted from 1.
    start: (usize, usize),
    end: (usize, usize),
    finding: Finding,
}

impl Report {
    pub fn add(&mut self, file: CellPath, text: &str, findings: Vec<Finding>) {
        self.files += 1;
        for finding in findings {
            let start = line_and_column(text, finding.range.start);
            let end = line_and_column(text, finding.range.end);
            self.entries.push(Entry { file, start, end, finding });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// One line: how much was found in how many files.
    pub fn summary(&self) -> String {
        let count = |number: usize, noun: &str| match number {
            1 => format!("1 {noun}"),
            _ => format!("{number} {noun}s"),
        };
        let files = count(self.files, "file");
        if self.entries.is_empty() {
            return format!("no findings in {files}");
        }
        let errors = self.entries.iter().filter(|entry| entry.finding.code.is_error()).count();
        let (errors, warnings) =
            (count(errors, "error"), count(self.entries.len() - errors, "warning"));
        match self.entries.iter().filter(|entry| entry.finding.fix.is_some()).count() {
            0 => format!("{errors} and {warnings} in {files}"),
            fixable => format!("{errors} and {warnings} in {files}; `--fix` fixes {fixable}"),
        }
    }

    pub fn text(&self, out: &mut impl Write, paths: Paths) -> io::Result<()> {
        for Entry { file, start: (line, column), finding, .. } in &self.entries {
            let (severity, code) = (finding.code.severity(), finding.code.name());
            // A message quotes the file, which may hold a terminal's escape codes.
            let message = finding.message.replace(char::is_control, " ");
            writeln!(out, "{}:{line}:{column}: {severity}[{code}]: {message}", paths(*file))?;
            if let Some(hint) = &finding.hint {
                writeln!(out, "  help: {hint}")?;
            }
        }
        Ok(())
    }

    pub fn json(&self) -> Value {
        let finding = |Entry { file, start: (line, column), finding, .. }: &Entry| {
            json!({
                "kind": finding.code.name(),
                "severity": finding.code.severity(),
                "file": file.to_string(),
                "line": line,
                "column": column,
                "message": finding.message,
                "hint": finding.hint,
                "fixable": finding.fix.is_some(),
            })
        };
        json!({"findings": self.entries.iter().map(finding).collect::<Vec<_>>()})
    }

    /// `paths` go from the top of the repository.
    pub fn sarif(&self, paths: Paths) -> Value {
        let codes: BTreeSet<_> = self.entries.iter().map(|entry| entry.finding.code).collect();
        let mut rules = Vec::new();
        for code in codes {
            rules
                .push(json!({"id": code.name(), "shortDescription": {"text": code.description()}}));
        }
        let mut results = Vec::new();
        for Entry { file, start, end, finding } in &self.entries {
            results.push(json!({
                "ruleId": finding.code.name(),
                "level": finding.code.severity(),
                "message": {"text": escape::sarif_text(&with_hint(finding))},
                "locations": [{"physicalLocation": {
                    "artifactLocation": {"uri": escape::uri_path(&paths(*file))},
                    "region": {"startLine": start.0, "startColumn": start.1, "endLine": end.0, "endColumn": end.1},
                }}],
            }));
        }
        let driver = json!({"name": "sika", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
        json!({
            "version": "2.1.0",
            "runs": [{"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}],
        })
    }

    /// `paths` go from the top of the repository.
    pub fn github(&self, out: &mut impl Write, paths: Paths) -> io::Result<()> {
        for Entry { file, start: (line, column), finding, .. } in &self.entries {
            let file = escape::github_property(&paths(*file));
            let message = escape::github_message(&with_hint(finding));
            let (severity, code) = (finding.code.severity(), finding.code.name());
            writeln!(
                out,
                "::{severity} file={file},line={line},col={column},title={code}::{message}"
            )?;
        }
        Ok(())
    }
}

fn with_hint(finding: &Finding) -> String {
    match &finding.hint {
        Some(hint) => format!("{}\n{hint}", finding.message),
        None => finding.message.clone(),
    }
}
