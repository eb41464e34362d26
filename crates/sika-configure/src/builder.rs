//! A configuration in the making: what modifiers, overrides and opaque transitions edit.

use serde::{Deserialize, Serialize};
use sika_core::{Constraint, Label, Result, Setting};

use crate::{Frontend, defaults};

/// Which settings were read and written. With it, `check` runs a Starlark function only once for each combination
/// of the settings that the function reads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SettingAccesses {
    /// The settings whose held value was looked at, be it only to work out another's default.
    pub reads: Vec<Setting>,
    /// The settings whose effective value was asked for.
    pub asked: Vec<Setting>,
    /// The settings that were given a value or unset, or would have been had they not been required.
    pub writes: Vec<Setting>,
    /// What was tried on a required setting, where that differs from its value; `None` for unsetting it.
    pub blocked: Vec<(Setting, Option<Label>)>,
}

/// Constraint values, at most one for each setting, with a record of how they were used.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ConfigurationBuilder {
    held: Vec<Constraint>,
    required: Vec<Constraint>,
    pub accesses: SettingAccesses,
}

fn find(constraints: &[Constraint], setting: Setting) -> Option<Label> {
    constraints
        .iter()
        .find(|constraint| constraint.setting.label == setting.label)
        .map(|constraint| constraint.value)
}

fn add_once(settings: &mut Vec<Setting>, setting: Setting) {
    if !settings.contains(&setting) {
        settings.push(setting);
    }
}

impl ConfigurationBuilder {
    /// `held` has at most one value for each setting.
    pub fn new(held: &[Constraint]) -> ConfigurationBuilder {
        ConfigurationBuilder { held: held.to_vec(), ..ConfigurationBuilder::default() }
    }

    /// Makes all that it holds now required: later edits cannot replace or remove it.
    pub fn require_held(&mut self) {
        self.required.clone_from(&self.held);
    }

    /// The values held. This is not recorded as a read, so Starlark must not see the result.
    pub fn held(&self) -> &[Constraint] {
        &self.held
    }

    fn read_held(&mut self, setting: Setting) -> Option<Label> {
        add_once(&mut self.accesses.reads, setting);
        find(&self.held, setting)
    }

    /// The required value, without regard to defaults.
    pub fn required(&mut self, setting: Setting) -> Option<Label> {
        add_once(&mut self.accesses.reads, setting);
        find(&self.required, setting)
    }

    /// The effective value: the one held, or else the default.
    pub fn get(&mut self, frontend: &dyn Frontend, setting: Setting) -> Result<Option<Label>> {
        add_once(&mut self.accesses.asked, setting);
        defaults::effective(frontend, setting, &mut |setting| self.read_held(setting))
    }

    pub fn insert(&mut self, constraint: Constraint) {
        self.write(constraint.setting, Some(constraint.value));
    }

    pub fn insert_all(&mut self, constraints: impl IntoIterator<Item = Constraint>) {
        for constraint in constraints {
            self.insert(constraint);
        }
    }

    /// Unsets a setting, and gives the value that it removed. With `only`, it does so only if that is the value held.
    pub fn pop(&mut self, setting: Setting, only: Option<Label>) -> Option<Label> {
        let held = self.read_held(setting)?;
        if only.is_some_and(|only| only != held) {
            return None;
        }
        if self.write(setting, None) { Some(held) } else { None }
    }

    /// Sets or unsets a setting, and says whether that was allowed.
    fn write(&mut self, setting: Setting, value: Option<Label>) -> bool {
        add_once(&mut self.accesses.writes, setting);
        if let Some(required) = find(&self.required, setting) {
            // Only the last attempt counts.
            self.accesses.blocked.retain(|(blocked, _)| *blocked != setting);
            if value != Some(required) {
                self.accesses.blocked.push((setting, value));
            }
            return false;
        }
        self.held.retain(|held| held.setting.label != setting.label);
        if let Some(value) = value {
            self.held.push(Constraint { setting, value });
        }
        true
    }
}
