//! Which settings a space varies, over which values, and which the user pinned.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;
use sika_configure::{Modifier, ModifierSource, Required, Semantics};
use sika_core::{Constraint, Diagnostic, Label, Prelude, Result, Setting, TargetLabel};
use sika_graph::{RuleKind, Target};

use super::Survey;
use super::platforms::labels_in;
use crate::Varied;
use crate::space::Pinned;

/// The settings of the upstream prelude that say what system a target runs on.
const SYSTEM_SETTINGS: [&str; 2] = ["os", "cpu"];

impl Survey<'_> {
    pub(super) fn chosen_settings(&self, labels: &[Label]) -> Result<Vec<Varied>> {
        let mut settings = IndexSet::new();
        for &label in labels {
            let providers = self.semantics.frontend.configuration_providers(label)?;
            let Some(setting) = providers.setting else {
                let what = providers.describe();
                let error =
                    Diagnostic::error(format_args!("`{label}` is {what}, so it cannot be varied"));
                return Err(match providers.value {
                    Some(value) => {
                        error.hint(format_args!("name its setting, `{}`", value.setting.label))
                    }
                    None => error.hint("name a `constraint` or a `constraint_setting`"),
                });
            };
            settings.insert(setting);
        }
        Ok(settings.into_iter().map(|setting| self.with_all_values(setting)).collect())
    }

    /// Varies the settings that the project defines, tests, or reads in an override or a transition.
    pub(super) fn default_settings(&self, read: &IndexSet<Setting>) -> Vec<Varied> {
        let mut candidates = IndexSet::new();
        for target in self.own.iter().filter(|target| target.rule.kind == RuleKind::Configuration) {
            if let Ok(providers) =
                self.semantics.frontend.configuration_providers(target.label.into())
            {
                // An alias of the prelude's setting does not make that the project's.
                candidates
                    .extend(providers.setting.filter(|setting| !self.is_in_prelude(*setting)));
            }
        }
        candidates.extend(self.tested.values.keys().chain(read).copied());

        let mut platforms_that_set: BTreeMap<Setting, Vec<usize>> = BTreeMap::new();
        for (position, platform) in self.platforms.iter().enumerate() {
            let Some(platform) = *platform else { continue };
            for value in self.values_of_platform(platform) {
                platforms_that_set.entry(value.setting).or_default().push(position);
            }
        }
        let mut varied = Vec::new();
        for setting in candidates {
            let set_by = platforms_that_set.remove(&setting).unwrap_or_default();
            varied.extend(self.default_variation(setting, set_by));
        }
        varied
    }

    /// How a setting varies, if it does. `set_by` are the positions of the platforms that set it.
    fn default_variation(&self, setting: Setting, set_by: Vec<usize>) -> Option<Varied> {
        if !self.is_in_prelude(setting) {
            let varies = set_by.is_empty() && !self.systems_only;
            return varies.then(|| self.with_all_values(setting));
        }
        if set_by.len() == self.platforms.len() {
            return None;
        }
        match self.semantics.dialect.prelude {
            Prelude::Builtin if self.options.platforms.is_none() => {
                Some(self.with_all_values(setting))
            }
            Prelude::Builtin => Some(Varied { fixed_on: set_by, ..self.with_all_values(setting) }),
            Prelude::Project => {
                Some(Varied { setting, values: self.systems_to_try(setting)?, fixed_on: set_by })
            }
        }
    }

    /// Whether the project selects on a system or a processor that none of its platforms has.
    pub fn lacks_platforms_for_its_systems(&self) -> bool {
        let mut tested = self.tested.values.keys();
        tested.any(|&setting| self.is_in_prelude(setting) && self.systems_to_try(setting).is_some())
    }

    /// The values to try for a system setting of the upstream prelude; `None` if the platforms already have them all.
    ///
    /// That prelude knows a dozen systems, and a project that names three is not at fault for lacking the rest.
    fn systems_to_try(&self, setting: Setting) -> Option<Vec<Label>> {
        if !SYSTEM_SETTINGS.contains(&setting.label.name().as_str()) {
            return None;
        }
        let mut named = self.tested.values.get(&setting).cloned().unwrap_or_default();
        for value in self.values_that_overrides_name() {
            if value.setting == setting {
                named.insert(value.value);
            }
        }
        let mut platforms: IndexSet<TargetLabel> =
            self.platforms.iter().flatten().copied().collect();
        if self.platforms.contains(&None) {
            platforms.extend(self.own_platforms());
        }
        let held =
            platforms.iter().flat_map(|&platform| self.values_of_platform(platform)).collect_vec();
        if named.iter().all(|&value| held.contains(&Constraint { setting, value })) {
            return None;
        }
        Some(named.into_iter().sorted().collect())
    }

    fn values_that_overrides_name(&self) -> Vec<Constraint> {
        let mut values = Vec::new();
        for target in self.own.iter().filter(|target| target.rule.kind == RuleKind::Configuration) {
            let providers = self.semantics.frontend.configuration_providers(target.label.into());
            if !providers.is_ok_and(|providers| providers.is_override) {
                continue;
            }
            for reference in labels_in(target) {
                if let Ok(condition) = self.semantics.condition(reference.label) {
                    values.extend(&condition.constraints);
                }
            }
        }
        values
    }

    pub(super) fn is_in_prelude(&self, setting: Setting) -> bool {
        Some(setting.label.cell()) == self.options.prelude
    }

    fn with_all_values(&self, setting: Setting) -> Varied {
        let mut values = self.own_values.get(&setting.label).cloned().unwrap_or_default();
        // A setting from elsewhere has most of its values beside it.
        if !self.options.cells.contains(&setting.label.cell())
            && let Ok(home) = self.semantics.frontend.package(setting.label.package())
        {
            let mut beside = values_among(&self.semantics, home.targets());
            values.extend(beside.remove(&setting.label).unwrap_or_default());
        }
        values.extend(self.tested.values.get(&setting).into_iter().flatten());
        Varied { setting, values: values.into_iter().collect(), fixed_on: Vec::new() }
    }

    /// Reads the modifiers that the user gave for `targets`.
    pub fn pinned(&self, words: &[String], targets: &[Arc<Target>]) -> Result<Pinned> {
        let modifiers = self.semantics.parse_modifiers(words)?;
        let mut values: Vec<Constraint> = Vec::new();
        for &modifier in &modifiers {
            let set = match modifier {
                Modifier::Label(label) => self
                    .semantics
                    .modifier_values(ModifierSource::Required, label)?
                    .unwrap_or_default(),
                Modifier::Text(_) | Modifier::Conditional(_) => {
                    self.values_from_constructor(modifier, targets)
                }
            };
            for value in set {
                values.retain(|earlier| earlier.setting != value.setting);
                values.push(value);
            }
        }
        Ok(Pinned { modifiers, values })
    }

    /// What a modifier sets where a project's constructor reads it, and it may be one of that constructor's aliases.
    fn values_from_constructor(
        &self,
        modifier: Modifier,
        targets: &[Arc<Target>],
    ) -> Vec<Constraint> {
        if let Ok(label) = self.semantics.workspace.parse_modifier(&modifier.to_string())
            && let Ok(condition) = self.semantics.condition(label)
        {
            return condition.constraints.clone();
        }
        let configure = |modifiers| {
            let required = Required { platform: None, modifiers };
            self.semantics.top_level_configuration(targets.first()?, &required).ok()
        };
        let (Some(without), Some(with)) = (configure(Vec::new()), configure(vec![modifier])) else {
            return Vec::new();
        };
        let changed =
            with.constraints().iter().filter(|value| !without.constraints().contains(value));
        changed.copied().collect()
    }
}

/// The values that these targets and their subtargets are, by setting.
pub(super) fn values_among(
    semantics: &Semantics,
    targets: &[Arc<Target>],
) -> BTreeMap<TargetLabel, IndexSet<Label>> {
    let mut values: BTreeMap<TargetLabel, IndexSet<Label>> = BTreeMap::new();
    let configuration_targets =
        targets.iter().filter(|target| target.rule.kind == RuleKind::Configuration);
    let mut labels = configuration_targets.map(|target| Label::from(target.label)).collect_vec();
    let mut next = 0;
    while let Some(&label) = labels.get(next) {
        next += 1;
        // `Survey::find_broken` reports the targets that fail.
        let Ok(providers) = semantics.frontend.configuration_providers(label) else { continue };
        for &name in &providers.subtargets {
            labels.push(label.target().with_subtarget(&[label.subtarget(), &[name]].concat()));
        }
        if let Some(found) = providers.value {
            values.entry(found.setting.label).or_default().insert(found.value);
        }
    }
    values
}
