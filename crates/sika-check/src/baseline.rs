//! A baseline: the findings that a project has accepted for now, so that `check` can guard against new ones.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use sika_core::{Diagnostic, Result};

use crate::{Finding, Outcome};

const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub struct Baseline {
    version: u32,
    findings: BTreeSet<Entry>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Entry {
    target: String,
    kind: String,
    attribute: Option<String>,
    subject: String,
}

impl Entry {
    fn of(finding: &Finding) -> Entry {
        Entry {
            target: finding.target.to_string(),
            kind: finding.kind.name().to_owned(),
            attribute: finding.attribute.map(|name| name.to_string()),
            subject: finding.subject.clone(),
        }
    }
}

impl Baseline {
    pub fn of(outcome: &Outcome) -> Baseline {
        Baseline { version: VERSION, findings: outcome.findings.iter().map(Entry::of).collect() }
    }

    pub fn parse(text: &str) -> Result<Baseline> {
        let again = "write it again with `sika check --write-baseline FILE`";
        match serde_json::from_str::<Baseline>(text) {
            Ok(baseline) if baseline.version == VERSION => Ok(baseline),
            Ok(_) => {
                Err(Diagnostic::error("the baseline is from a later version of sika").hint(again))
            }
            Err(error) => {
                Err(Diagnostic::error(format_args!("cannot read the baseline: {error}"))
                    .hint(again))
            }
        }
    }

    /// Takes the findings that it lists out of an outcome.
    pub fn hide(&self, outcome: &mut Outcome) {
        let before = outcome.findings.len();
        outcome.findings.retain(|finding| !self.findings.contains(&Entry::of(finding)));
        outcome.hidden += before - outcome.findings.len();
    }
}
