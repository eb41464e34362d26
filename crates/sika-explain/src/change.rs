//! What differs between two configurations.

use std::fmt;

use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::Semantics;
use sika_core::{Configuration, Label, Setting};
use sika_graph::AsString;

/// A setting whose effective value is another in the second configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Change {
    pub setting: Setting,
    pub before: Option<Label>,
    pub after: Option<Label>,
}

/// The changes in the settings that either configuration holds, sorted by setting.
pub fn between(semantics: &Semantics, before: Configuration, after: Configuration) -> Vec<Change> {
    across((semantics, before), (semantics, after))
}

/// The same for two revisions of a project, each with its own defaults.
pub fn across(
    before: (&Semantics, Configuration),
    after: (&Semantics, Configuration),
) -> Vec<Change> {
    let held = before.1.constraints().iter().chain(after.1.constraints()).map(|held| held.setting);
    let changes = held.sorted().dedup_by(|one, other| one.label == other.label).map(|setting| {
        let [before, after] = [before, after].map(|(semantics, configuration)| {
            semantics.effective(configuration, setting).ok().flatten()
        });
        Change { setting, before, after }
    });
    changes.filter(|change| change.before != change.after).collect()
}

impl Change {
    pub fn json(&self) -> Json {
        json!({
            "setting": AsString(self.setting.label),
            "before": self.before.map(AsString),
            "after": self.after.map(AsString),
        })
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = |value: Option<Label>| value.map_or("unset".into(), |value| value.to_string());
        write!(f, "{} → {}", side(self.before), side(self.after))
    }
}
