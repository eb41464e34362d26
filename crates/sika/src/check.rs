//! `check`, and its findings as a program sees them.

use std::path::PathBuf;

use gazebo::prelude::*;
use sika_session::{CheckRequest, Checked};

use crate::error::location;
use crate::query::owned;
use crate::{Error, Project};

/// What the flags of `sika check` would say.
#[derive(Clone, Debug)]
#[must_use]
pub struct CheckOptions {
    platforms: Vec<String>,
    vary: Vec<String>,
    budget: usize,
}

impl Default for CheckOptions {
    fn default() -> CheckOptions {
        CheckOptions { platforms: Vec::new(), vary: Vec::new(), budget: 500 }
    }
}

impl CheckOptions {
    /// Tries the platforms that one more pattern matches, as `--platforms` does.
    pub fn platforms(mut self, pattern: &str) -> CheckOptions {
        self.platforms.push(pattern.to_owned());
        self
    }

    /// Varies one more constraint setting, as `--vary` does.
    pub fn vary(mut self, setting: &str) -> CheckOptions {
        self.vary.push(setting.to_owned());
        self
    }

    /// Tries at most this many configurations where they have to be tried one by one, as `--budget` does.
    pub fn budget(self, configurations: usize) -> CheckOptions {
        CheckOptions { budget: configurations.max(1), ..self }
    }
}

/// What a check found, and how far that can be trusted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Errors first, and then by place.
    pub findings: Vec<Finding>,
    /// What was not covered exactly, a sentence each. With none, there are no other faults to find.
    pub gaps: Vec<String>,
    /// Why some of the packages or targets that were named could not be checked.
    pub load_errors: Vec<Error>,
}

/// A fault that shows in some configuration.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Its name in the output of `sika check`, such as `unresolved-select`.
    pub kind: &'static str,
    /// If not, it is a warning.
    pub is_error: bool,
    /// The label of the target at fault.
    pub target: String,
    /// The attribute at fault, if there is one.
    pub attribute: Option<String>,
    /// The target's build file and its line, counted from 1.
    pub location: Option<(PathBuf, u32)>,
    /// What is wrong. The wording may change with any release.
    pub message: String,
    /// For an error, the arguments on which `sika` fails in this way.
    pub witness: Option<Vec<String>>,
}

impl Project {
    /// Finds what breaks in any configuration of the targets that the patterns match, as `sika check` does.
    pub fn check(&self, patterns: impl IntoIterator<Item: AsRef<str>>) -> Result<Report, Error> {
        self.check_with(patterns, CheckOptions::default())
    }

    /// The same, with options.
    pub fn check_with(
        &self,
        patterns: impl IntoIterator<Item: AsRef<str>>,
        options: CheckOptions,
    ) -> Result<Report, Error> {
        let patterns = owned(patterns);
        let checked = self.runtime.pool.install(|| {
            self.runtime.session.check(&CheckRequest {
                patterns: &patterns,
                modifiers: &[],
                analyse: false,
                platforms: &options.platforms,
                vary: &options.vary,
                budget: options.budget,
                flags: &self.options.project_flags(),
                progress: &|_, _| {},
            })
        });
        let project = self.runtime.session.project();
        let Checked { outcome, load_errors } = checked
            .map_err(|errors| Error::of_all(&errors, project).expect("a failure has an error"))?;

        let findings = outcome.findings.into_map(|finding| Finding {
            kind: finding.kind.name(),
            is_error: finding.kind.is_error(),
            target: finding.target.to_string(),
            attribute: finding.attribute.map(|name| name.to_string()),
            location: location(project, finding.place),
            witness: finding.witness.map(|witness| witness.arguments()),
            message: finding.message,
        });
        let load_errors = load_errors.map(|error| self.error(error));
        Ok(Report { findings, gaps: outcome.coverage.all_gaps(), load_errors })
    }
}
