//! What a command made of each target's providers, kept so that after an edit it analyses only what the edit reaches.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sika_analysis::Analysis;
use sika_project::{Digest, Project};

use crate::rule_code::RuleCode;

/// Answers under keys that are made from [node keys](crate::NodeKeys).
#[derive(Serialize, Deserialize)]
pub struct StoredAnswers<T> {
    rules: RuleCode,
    answers: BTreeMap<Digest, T>,
}

impl<T> Default for StoredAnswers<T> {
    fn default() -> Self {
        StoredAnswers { rules: RuleCode::default(), answers: BTreeMap::new() }
    }
}

impl<T> StoredAnswers<T> {
    /// Takes out all answers, or drops them if the code of the rules has changed. Put back those that are still wanted.
    pub fn take_valid(&mut self, project: &Project) -> BTreeMap<Digest, T> {
        if !self.rules.holds_in(project) {
            *self = StoredAnswers::default();
        }
        std::mem::take(&mut self.answers)
    }

    pub fn insert(&mut self, key: Digest, answer: T) {
        self.answers.insert(key, answer);
    }

    /// Call this for the analysis that any new answer came from.
    pub fn depend_on(&mut self, analysis: &Analysis) {
        self.rules.add(&analysis.results().traces());
    }
}
