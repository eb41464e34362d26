//! Finds the buckconfig keys that the command line sets and that nothing reads.

use dashmap::DashSet;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use sika_core::{Diagnostic, Name, Prelude};

use super::Override;
use crate::Project;

/// How many letters may be wrong in a key that is taken for a misspelling of another.
const MAX_SLIPS: usize = 2;

/// The keys that were read in any cell, each with its section. A section that was read whole has no key.
///
/// An answer from the cache counts too, since checking that it still holds reads the same keys again.
#[derive(Debug, Default)]
pub(crate) struct ReadKeys(DashSet<(Name, Option<Name>), FxBuildHasher>);

impl ReadKeys {
    pub fn add(&self, section: &str, key: Option<&str>) {
        let entry = (Name::new(section), key.map(Name::new));
        // Every package reads the same few keys, and looking takes only a shared lock.
        if !self.0.contains(&entry) {
            self.0.insert(entry);
        }
    }

    fn has(&self, section: &str, key: &str) -> bool {
        let section = Name::new(section);
        self.0.contains(&(section, Some(Name::new(key)))) || self.0.contains(&(section, None))
    }

    fn names(&self) -> Vec<String> {
        let keys = self.0.iter().filter_map(|entry| Some(format!("{}.{}", entry.0, entry.1?)));
        keys.sorted().collect()
    }
}

/// The keys that a run read, for a later run that takes its result and so reads none of them.
#[derive(Default, Serialize, Deserialize)]
pub struct ConfigReads(Vec<(Name, Option<Name>)>);

impl Project {
    pub fn config_reads(&self) -> ConfigReads {
        let Some(read) = &self.read_keys else { return ConfigReads::default() };
        let mut keys: Vec<_> = read.0.iter().map(|entry| *entry).collect();
        // The later run does not open the buckconfig of every cell that refers to a key.
        for flag in &self.overrides {
            if let Override::Value { section, key, .. } = flag
                && self.is_referred_to(&format!("{section}.{key}"))
            {
                keys.push((Name::new(section), Some(Name::new(key))));
            }
        }
        ConfigReads(keys)
    }

    /// Counts an earlier run's keys as read.
    pub fn adopt_config_reads(&self, earlier: &ConfigReads) {
        if let Some(read) = &self.read_keys {
            for &entry in &earlier.0 {
                read.0.insert(entry);
            }
        }
    }

    /// A warning for each `-c` that has had no effect so far. `finished` says whether the command ran to its end.
    pub fn unread_config_warnings(&self, finished: bool) -> Vec<Diagnostic> {
        let Some(read) = &self.read_keys else { return Vec::new() };
        let mut given = Vec::new();
        for flag in &self.overrides {
            if let Override::Value { section, key, .. } = flag {
                given.push((section, key, format!("{section}.{key}")));
            }
        }
        let mut candidates = read.names();
        candidates.retain(|name| given.iter().all(|(_, _, given)| given != name));

        // A repository's mode files set many keys for Buck2 itself, and a command that fails stops reading early.
        // In both cases only a likely misspelling is worth a warning.
        let warns_of_all = finished && self.dialect().prelude == Prelude::Builtin;
        let mut warnings = Vec::new();
        for (section, key, name) in given.iter().unique() {
            if read.has(section, key)
                || is_read_on_opening(section, key)
                || self.is_referred_to(name)
            {
                continue;
            }
            let warning = Diagnostic::warning(format_args!(
                "nothing read the buckconfig key `{name}`, which the command line sets"
            ));
            let slips =
                |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
            match candidates.iter().min_by_key(|other| slips(other)) {
                Some(near) if slips(near) <= MAX_SLIPS => {
                    warnings.push(warning.hint(format_args!("did you mean `{near}`?")));
                }
                _ if warns_of_all => warnings.push(warning),
                _ => {}
            }
        }
        warnings
    }

    /// Whether another value has a `$(config section.key)` for it.
    fn is_referred_to(&self, name: &str) -> bool {
        let reference = format!("$(config {name})");
        let sections = self.configs_in_use().flat_map(|config| config.sections.values());
        sections.flat_map(|section| section.values()).any(|value| value.raw.contains(&reference))
    }
}

/// These keys say what the cells are, so they are read before any cell has a buckconfig.
fn is_read_on_opening(section: &str, key: &str) -> bool {
    section.starts_with("external_cell")
        || matches!(section, "cell_aliases" | "repository_aliases")
        || (section, key) == ("sika", "buck2_version")
}
