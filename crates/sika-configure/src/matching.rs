//! Whether a select key or a compatibility entry matches a configuration.

use rustc_hash::FxHashMap;
use sika_core::{
    Cell, Configuration, Constraint, Diagnostic, Interned, Label, Name, Result, Setting, internable,
};
use sika_graph::Select;
use smallvec::SmallVec;

use crate::select::{Choice, choose, contenders};
use crate::semantics::KeyQuestion;
use crate::{Condition, Semantics, defaults};

internable!(Condition);

/// A part of a key's condition that does not hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UnmetCondition {
    Constraint { wanted: Constraint, effective: Option<Label> },
    Buckconfig { key: Name, wanted: Name, actual: Option<String> },
}

impl Semantics {
    /// What a key tests. It fails if the label is no valid key.
    pub fn condition(&self, key: Label) -> Result<Interned<Condition>> {
        self.memo.conditions.get(key, |_| {
            let providers = self.frontend.configuration_providers(key)?;
            let Some(condition) = &providers.condition else {
                return Err(providers.not_a_condition(key));
            };
            // A setting whose default is invalid is an error wherever it is used, whether or not the default is.
            for constraint in &condition.constraints {
                defaults::read_by_default(&*self.frontend, constraint.setting)?;
            }
            Ok(Interned::new(condition.clone()))
        })
    }

    /// The value that a configuration holds for a setting, or else the setting's default.
    pub fn effective(
        &self,
        configuration: Configuration,
        setting: Setting,
    ) -> Result<Option<Label>> {
        if !configuration.is_bound() {
            return Err(no_platform(configuration, setting));
        }
        defaults::effective(&*self.frontend, setting, &mut |setting| {
            configuration.held(setting.label)
        })
    }

    /// The key's condition, if it matches for a target of `cell`.
    pub fn matches(
        &self,
        key: Label,
        configuration: Configuration,
        cell: Cell,
    ) -> Result<Option<Interned<Condition>>> {
        self.memo.matches.get((key, configuration, cell), |_| {
            let condition = self.condition(key)?;
            let holds = condition
                .constraints_hold(|setting| self.effective(configuration, setting))?
                && self.unmet_buckconfig(key, cell)?.is_empty();
            Ok(if holds { Some(condition) } else { None })
        })
    }

    /// Why a key does not match; nothing if it does.
    pub fn unmet(
        &self,
        key: Label,
        configuration: Configuration,
        cell: Cell,
    ) -> Result<Vec<UnmetCondition>> {
        if self.matches(key, configuration, cell)?.is_some() {
            return Ok(Vec::new());
        }
        let mut unmet = Vec::new();
        for &wanted in &self.condition(key)?.constraints {
            // A value that cannot be known did not decide the match, or that would have failed.
            if let Ok(effective) = self.effective(configuration, wanted.setting)
                && effective != Some(wanted.value)
            {
                unmet.push(UnmetCondition::Constraint { wanted, effective });
            }
        }
        unmet.extend(self.unmet_buckconfig(key, cell)?);
        Ok(unmet)
    }

    /// The buckconfig values that a key asks for and `cell` does not have.
    pub fn unmet_buckconfig(&self, label: Label, cell: Cell) -> Result<Vec<UnmetCondition>> {
        let mut unmet = Vec::new();
        for &(key, wanted) in &self.condition(label)?.buckconfig {
            // `ConfigurationInfo` refuses a key that is not of the form `section.key`.
            let (section, name) = key.split_once('.').unwrap_or_default();
            let actual = self.workspace.buckconfig(cell, section, name)?;
            if actual.as_deref() != Some(&wanted) {
                unmet.push(UnmetCondition::Buckconfig { key, wanted, actual });
            }
        }
        Ok(unmet)
    }
}

fn no_platform(configuration: Configuration, setting: Setting) -> Diagnostic {
    let hint = if configuration.is_unbound() {
        "a configuration rule, and all that it depends on, can select on buckconfig only"
    } else if configuration == Configuration::unspecified_exec() {
        "no execution platform fits the target that has this exec dep; add one that does"
    } else {
        "give the target a platform: `--target-platforms`, `default_target_platform`, or \
         `[parser] target_platform_detector_spec`"
    };
    Diagnostic::error(format_args!(
        "cannot test `{}` in the configuration {configuration}",
        setting.label
    ))
    .hint(hint)
}

/// Matches keys for one thread, which keeps the shared tables and their locks out of its inner loop.
pub struct Matcher<'a> {
    pub semantics: &'a Semantics,
    matches: FxHashMap<KeyQuestion, Option<Interned<Condition>>>,
    valid: FxHashMap<Label, Interned<Condition>>,
}

impl<'a> Matcher<'a> {
    pub fn new(semantics: &'a Semantics) -> Matcher<'a> {
        Matcher { semantics, matches: FxHashMap::default(), valid: FxHashMap::default() }
    }

    /// Checks a key that may stand in a branch that is not taken.
    pub fn validate(&mut self, key: Label, configuration: Configuration, cell: Cell) -> Result<()> {
        if !configuration.is_bound() {
            // Without a platform, a key that tests a constraint is an error wherever it stands.
            self.matches(key, configuration, cell)?;
        } else if !self.valid.contains_key(&key) {
            self.valid.insert(key, self.semantics.condition(key)?);
        }
        Ok(())
    }

    pub fn matches(
        &mut self,
        key: Label,
        configuration: Configuration,
        cell: Cell,
    ) -> Result<Option<Interned<Condition>>> {
        if let Some(known) = self.matches.get(&(key, configuration, cell)) {
            return Ok(*known);
        }
        let found = self.semantics.matches(key, configuration, cell)?;
        self.matches.insert((key, configuration, cell), found);
        Ok(found)
    }

    /// The keys of a select that match, each with its position and condition.
    pub fn matching_keys(
        &mut self,
        keys: impl Iterator<Item = Label>,
        configuration: Configuration,
        cell: Cell,
    ) -> Result<SmallVec<[(usize, &'static Condition); 4]>> {
        let mut matches = SmallVec::new();
        for (index, key) in keys.enumerate() {
            if let Some(condition) = self.matches(key, configuration, cell)? {
                matches.push((index, condition.get()));
            }
        }
        Ok(matches)
    }

    pub fn choose(
        &mut self,
        select: &Select,
        configuration: Configuration,
        cell: Cell,
    ) -> Result<Choice> {
        Ok(choose(select, &self.matching_keys(select.keys(), configuration, cell)?))
    }

    /// The position of the key that wins, or the number of keys if none matches. `None` if the keys alone cannot
    /// tell, because several match or one is invalid: the caller then has to look at the select itself.
    pub(crate) fn choose_by_keys(
        &mut self,
        keys: &[Label],
        configuration: Configuration,
        cell: Cell,
    ) -> Option<usize> {
        let matches = self.matching_keys(keys.iter().copied(), configuration, cell).ok()?;
        match contenders(&matches)[..] {
            [] => Some(keys.len()),
            [only] => Some(only),
            _ => None,
        }
    }
}
