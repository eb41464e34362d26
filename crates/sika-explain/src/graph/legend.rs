//! The words of a picture's legend.

use itertools::Itertools;
use sika_core::{Configuration, Label};

use super::Picture;

/// The legend lists this many values that differ, and more only if it needs them to tell two configurations apart.
const USUAL_DIFFERENCES: usize = 3;

impl Picture<'_> {
    /// A line for each configuration. Those that share a name also get the values in which they differ, since a hash
    /// tells a reader nothing.
    pub(super) fn legend(&self) -> Vec<String> {
        let mut lines = self.configurations.iter().map(ToString::to_string).collect_vec();
        let mut positions = (0..lines.len()).collect_vec();
        positions.sort_by_key(|&position| self.configurations[position].name());
        let same_name = |&one: &usize, &other: &usize| {
            self.configurations[one].name() == self.configurations[other].name()
        };
        for group in positions.chunk_by(same_name) {
            let namesakes =
                group.iter().map(|&position| self.configurations[position]).collect_vec();
            for (&position, differences) in group.iter().zip(self.differences(&namesakes)) {
                if !differences.is_empty() {
                    lines[position] += &format!(": {}", differences.join(", "));
                }
            }
        }
        lines
    }

    /// For each configuration, its values of the settings on which they do not all agree.
    fn differences(&self, namesakes: &[Configuration]) -> Vec<Vec<String>> {
        let semantics = self.engine.semantics();
        let held = namesakes.iter().flat_map(|configuration| configuration.constraints());
        let settings = held.map(|held| held.setting).sorted().dedup();

        let mut listed = vec![Vec::new(); namesakes.len()];
        let mut is_cut = false;
        for setting in settings {
            let values: Vec<Option<Label>> = namesakes
                .iter()
                .map(|&configuration| semantics.effective(configuration, setting).ok().flatten())
                .collect();
            if values.iter().all_equal() {
                continue;
            }
            let tells_more_apart =
                listed.iter().zip(&values).unique().count() > listed.iter().unique().count();
            if listed[0].len() >= USUAL_DIFFERENCES && !tells_more_apart {
                is_cut = true;
                continue;
            }
            for (words, value) in listed.iter_mut().zip(values) {
                words.push(match value {
                    Some(value) => self.short(value),
                    None => format!("no {}", self.short(setting.label.into())),
                });
            }
        }
        if is_cut {
            for words in &mut listed {
                words.push("…".to_owned());
            }
        }
        listed
    }

    /// Says which edges are left out, if any are.
    pub(super) fn hidden_note(&self) -> Option<String> {
        if self.hidden.is_empty() {
            return None;
        }
        Some(format!(
            "not shown: {} edges",
            self.hidden.iter().map(|group| group.name()).join(", ")
        ))
    }
}
