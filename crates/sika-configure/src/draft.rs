//! A configuration in the making: what modifiers, overrides and opaque transitions edit.

use serde::{Deserialize, Serialize};
use sika_core::{Constraint, Label, Result, Setting};

use crate::{Frontend, defaults};

/// What was done to a draft. `check` runs Starlark once for each combination of what it reads, and no more.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Trace {
    /// The settings whose held value was looked at, be it only to work out another's default.
    pub reads: Vec<Setting>,
    /// The settings that were given a value or unset, or would have been had they not been required.
    pub writes: Vec<Setting>,
    /// What was tried on a required setting, where that differs from its value; `None` for unsetting it.
    pub blocked: Vec<(Setting, Option<Label>)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Draft {
    held: Vec<Constraint>,
    required: Vec<Constraint>,
    pub trace: Trace,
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

impl Draft {
    /// `held` has at most one value for each setting.
    pub fn new(held: &[Constraint]) -> Draft {
        Draft { held: held.to_vec(), ..Draft::default() }
    }

    /// Makes all that it holds now required: later edits cannot replace or remove it.
    pub fn require_held(&mut self) {
        self.required.clone_from(&self.held);
    }

    /// The values held. Looking at them this way leaves no trace, so it is not for Starlark.
    pub fn held(&self) -> &[Constraint] {
        &self.held
    }

    fn read_held(&mut self, setting: Setting) -> Option<Label> {
        add_once(&mut self.trace.reads, setting);
        find(&self.held, setting)
    }

    /// The required value, without regard to defaults.
    pub fn required(&mut self, setting: Setting) -> Option<Label> {
        add_once(&mut self.trace.reads, setting);
        find(&self.required, setting)
    }

    /// The effective value: the one held, or else the default.
    pub fn get(&mut self, frontend: &dyn Frontend, setting: Setting) -> Result<Option<Label>> {
        defaults::effective(frontend, setting, &mut |setting| self.read_held(setting))
    }

    pub fn insert(&mut self, constraint: Constraint) {
        self.write(constraint.setting, Some(constraint.value));
    }

    /// Unsets a setting, and gives the value that it removed. With `only`, it does so only if that is the value held.
    pub fn pop(&mut self, setting: Setting, only: Option<Label>) -> Option<Label> {
        let held = self.read_held(setting).filter(|&held| only.is_none_or(|only| only == held))?;
        self.write(setting, None).then_some(held)
    }

    /// Whether the write was allowed.
    fn write(&mut self, setting: Setting, value: Option<Label>) -> bool {
        add_once(&mut self.trace.writes, setting);
        if let Some(required) = find(&self.required, setting) {
            self.trace.blocked.retain(|(blocked, _)| *blocked != setting);
            self.trace.blocked.extend((value != Some(required)).then_some((setting, value)));
            return false;
        }
        self.held.retain(|held| held.setting.label != setting.label);
        self.held.extend(value.map(|value| Constraint { setting, value }));
        true
    }
}
