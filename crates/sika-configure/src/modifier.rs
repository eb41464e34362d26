//! Modifiers: how a top-level target gets its configuration.

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use gazebo::prelude::*;
use sika_core::{
    Configuration, Constraint, Diagnostic, Label, Modifiers, Name, Place, Result, Setting,
    TargetLabel,
};
use sika_graph::{AttrId, Attribute, Json, RuleKind, Target, Value};

use crate::constructor::target_modifiers;
use crate::constructor_modifiers::cannot_be_required;
use crate::stale_reads::StaleRead;
use crate::{ConfigurationBuilder, ConfigureError, ConfigureErrorKind, Semantics, SettingAccesses};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ModifierSource {
    Required,
    Platform,
    Package,
    Target,
}

impl ModifierSource {
    pub fn as_str(self) -> &'static str {
        match self {
            ModifierSource::Required => "required",
            ModifierSource::Platform => "platform",
            ModifierSource::Package => "package",
            ModifierSource::Target => "target",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Modifier {
    Label(Label),
    /// For a constructor: a word from the command line, or a string or JSON text from a file.
    Text(Name),
    /// A dict that was written for the constructor in Buck2's prelude, and that sika applies itself.
    Conditional(Json),
}

impl Modifier {
    pub fn label(self) -> Option<Label> {
        match self {
            Modifier::Label(label) => Some(label),
            Modifier::Text(_) | Modifier::Conditional(_) => None,
        }
    }
}

impl fmt::Display for Modifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Modifier::Label(label) => label.fmt(f),
            Modifier::Text(text) => text.fmt(f),
            Modifier::Conditional(json) => f.write_str(json.as_str()),
        }
    }
}

/// What the command line asks of one top-level target.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Required {
    pub platform: Option<TargetLabel>,
    pub modifiers: Vec<Modifier>,
}

/// One modifier of a top-level target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub source: ModifierSource,
    pub modifier: Modifier,
    /// `None` for the command line and the buckconfig.
    pub place: Option<Place>,
}

/// What one step did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    /// The values that it changed.
    pub set: Vec<Constraint>,
    pub unset: Vec<Setting>,
    pub accesses: SettingAccesses,
}

impl Effect {
    fn between(before: &[Constraint], after: &[Constraint], accesses: SettingAccesses) -> Effect {
        let mut effect = Effect { accesses, ..Effect::default() };
        for value in after {
            if !before.contains(value) {
                effect.set.push(*value);
            }
        }
        for old in before {
            if after.iter().all(|new| new.setting != old.setting) {
                effect.unset.push(old.setting);
            }
        }
        effect
    }
}

/// The result of applying a target's modifiers.
#[derive(Debug)]
pub struct Modified {
    /// One for each step before any that failed. None at all where a constructor decides.
    pub effects: Vec<Effect>,
    /// The values that stood after the required steps.
    pub required: Vec<Constraint>,
    /// Before any incoming transition.
    pub configuration: Result<Configuration>,
    stale_reads: Vec<StaleRead>,
}

impl Modified {
    fn without_effects(configuration: Result<Configuration>) -> Arc<Modified> {
        let (effects, required, stale_reads) = Default::default();
        Arc::new(Modified { effects, required, configuration, stale_reads })
    }
}

impl Semantics {
    /// Reads modifiers as the command line gives them. An alias may stand for several.
    pub fn parse_modifiers(&self, words: &[String]) -> Result<Vec<Modifier>> {
        if self.dialect.modifiers == Modifiers::Constructor {
            return Ok(words.map(|word| Modifier::Text(Name::new(word))));
        }
        let mut modifiers = Vec::new();
        for word in words {
            if self.dialect.constructor_modifiers
                && let Some(labels) = self.expand_constructor_alias(word)?
            {
                modifiers.extend(labels);
                continue;
            }
            match self.labels_of_modifier(word) {
                Ok(labels) => modifiers.extend(labels),
                Err(error) if self.is_unknown_name(word) => {
                    return Err(self.offer_modifiers(error, word));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(modifiers)
    }

    /// What a label or an `[alias]` from the command line stands for.
    pub(crate) fn labels_of_modifier(&self, word: &str) -> Result<Vec<Modifier>> {
        let words = self.workspace.expand_modifier_alias(word)?;
        words.try_map(|word| self.workspace.parse_modifier(word).map(Modifier::Label))
    }

    fn is_unknown_name(&self, word: &str) -> bool {
        !word.contains([':', '/', '['])
            && self.workspace.alias_names().iter().all(|name| name != word)
    }

    /// A top-level target's modifiers, in the order in which they apply.
    pub fn steps(&self, target: &Target, required: &Required) -> Result<Vec<Step>> {
        let platform = self.platform_step(target, required)?;
        let from_command_line = required.modifiers.iter().map(|&modifier| Step {
            source: ModifierSource::Required,
            modifier,
            place: None,
        });
        let mut steps = Vec::new();
        match self.dialect.modifiers {
            // The command line comes first, so that overrides see it. Nothing after it can replace its values.
            Modifiers::Layered => {
                steps.extend(from_command_line);
                steps.extend(platform);
                let first_of_files = steps.len();
                add_label_steps(target, &mut steps);
                if self.dialect.constructor_modifiers {
                    steps.extend(self.constructor_steps(target)?);
                    steps[first_of_files..].sort_by_key(|step| order_in_files(target, step));
                }
            }
            // In Buck2 the command line wins by coming last.
            Modifiers::Constructor => {
                steps.extend(platform);
                add_constructor_steps(target, &mut steps);
                steps.extend(from_command_line);
            }
        }
        Ok(steps)
    }

    fn target_platform(&self, target: &Target, required: &Required) -> Result<Option<TargetLabel>> {
        match required.platform {
            Some(platform) => Ok(Some(platform)),
            None => self.own_platform(target),
        }
    }

    fn platform_step(&self, target: &Target, required: &Required) -> Result<Option<Step>> {
        let Some(platform) = self.target_platform(target, required)? else { return Ok(None) };
        let is_attribute =
            required.platform.is_none() && target.default_target_platform().is_some();
        Ok(Some(Step {
            source: ModifierSource::Platform,
            modifier: Modifier::Label(platform.into()),
            place: if is_attribute { Some(target.place()) } else { None },
        }))
    }

    /// The configuration that a target's platform and modifiers give, before any incoming transition.
    pub fn top_level_configuration(
        &self,
        target: &Target,
        required: &Required,
    ) -> Result<Configuration, Box<ConfigureError>> {
        self.top_level_with_warnings(target, required, &mut Vec::new())
    }

    /// The same, and adds a warning for each modifier of the target's files that does not do what it seems to.
    pub(crate) fn top_level_with_warnings(
        &self,
        target: &Target,
        required: &Required,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Configuration, Box<ConfigureError>> {
        if target.rule.kind == RuleKind::Configuration {
            return Ok(Configuration::unbound());
        }
        let modified = self.modify(target, required);
        let steps = || self.steps(target, required).unwrap_or_default();
        let cause = match &modified.configuration {
            Ok(configuration) => {
                if self.dialect.modifiers == Modifiers::Constructor {
                    warnings.extend(self.idle_modifiers_warning(target));
                }
                for stale in &modified.stale_reads {
                    warnings.push(stale.to_warning(&steps()));
                }
                return Ok(*configuration);
            }
            Err(cause) => cause.dupe(),
        };
        let mut error =
            ConfigureError::new(target, None, None, ConfigureErrorKind::Modifier(cause));
        // Each step that succeeded left an effect, so the next step is the one that failed.
        if let Some(failed) = steps().get(modified.effects.len()) {
            error.detail = failed.place;
        }
        Err(Box::new(error))
    }

    /// Applies a top-level target's modifiers.
    pub fn modify(&self, target: &Target, required: &Required) -> Arc<Modified> {
        if self.dialect.modifiers == Modifiers::Constructor {
            return Modified::without_effects(self.modify_by_constructor(target, required));
        }
        let steps = match self.steps(target, required) {
            Ok(steps) => steps,
            Err(error) => return Modified::without_effects(Err(error)),
        };
        // Without their places, the steps of most targets are the same, and are applied once.
        let key = steps.map(|step| (step.source, step.modifier));
        self.memo.modified.get(key, |steps| Arc::new(self.apply_steps(steps)))
    }

    fn modify_by_constructor(&self, target: &Target, required: &Required) -> Result<Configuration> {
        let platform = match self.target_platform(target, required)? {
            Some(label) => self.platform(label)?,
            None => Configuration::unspecified(),
        };
        let words = required.modifiers.map(Modifier::to_string);
        let configuration = self.construct(target, platform, &words, false);
        configuration.map_err(|error| self.offer_constructor_aliases(error, &words))
    }

    fn apply_steps(&self, steps: &[(ModifierSource, Modifier)]) -> Modified {
        let mut builder = ConfigurationBuilder::default();
        let mut effects = Vec::new();
        let mut required = Vec::new();
        let mut states = Vec::new();
        let required_steps =
            steps.partition_point(|(source, _)| *source == ModifierSource::Required);
        for &(source, modifier) in steps {
            match self.apply_step(source, modifier, &mut builder) {
                Ok(effect) => effects.push(effect),
                Err(error) => {
                    let stale_reads = Vec::new();
                    return Modified { effects, required, configuration: Err(error), stale_reads };
                }
            }
            states.push(builder.held().to_vec());
            // One required modifier may replace another, so their values are fixed only after the last.
            if effects.len() == required_steps {
                builder.require_held();
                required = builder.held().to_vec();
            }
        }
        let configuration = self.configuration_of_values(builder.held().to_vec());
        let stale_reads = self.stale_reads(steps, &states, &effects);
        Modified { effects, required, configuration, stale_reads }
    }

    fn apply_step(
        &self,
        source: ModifierSource,
        modifier: Modifier,
        builder: &mut ConfigurationBuilder,
    ) -> Result<Effect> {
        let before = builder.held().to_vec();
        let values = match modifier.label() {
            Some(label) => self.modifier_values(source, label)?,
            None if source == ModifierSource::Required => return Err(cannot_be_required(modifier)),
            None => None,
        };
        match values {
            Some(values) => builder.insert_all(values),
            None => self.run_modifier(modifier, builder)?,
        }
        let accesses = std::mem::take(&mut builder.accesses);
        Ok(Effect::between(&before, builder.held(), accesses))
    }

    /// Applies a modifier that may look at the configuration: an override, or a conditional modifier. If it fails, the
    /// builder still says which settings it had read.
    pub fn run_modifier(
        &self,
        modifier: Modifier,
        builder: &mut ConfigurationBuilder,
    ) -> Result<()> {
        let label = match modifier {
            Modifier::Label(label) => label,
            Modifier::Text(text) => self.parse_label(&text)?,
            Modifier::Conditional(json) => return self.apply_data(&json.parse(), builder),
        };
        if let Some(conditional) =
            &self.frontend.configuration_providers(label)?.conditional_modifier
        {
            return self.apply_conditional(conditional, builder);
        }
        match self.modifier_values(ModifierSource::Target, label)? {
            Some(values) => builder.insert_all(values),
            None => self
                .frontend
                .apply_override(label, builder)
                .map_err(|error| error.note(format_args!("in the override `{label}`")))?,
        }
        Ok(())
    }

    /// The values that a modifier sets, or `None` if it has to be [run](Semantics::run_modifier).
    pub fn modifier_values(
        &self,
        source: ModifierSource,
        label: Label,
    ) -> Result<Option<Vec<Constraint>>> {
        if source == ModifierSource::Platform {
            return Ok(Some(self.platform_info(label.target())?.values.constraints));
        }
        let providers = self.frontend.configuration_providers(label)?;
        let not_a_modifier = |what: &str| {
            Diagnostic::error(format_args!("`{label}` is {what}, so it cannot be a modifier"))
        };
        let values = match &providers.platform {
            Some(platform) => Some(&platform.values),
            None => providers.condition.as_ref(),
        };
        if let Some(values) = values {
            // Buck2's constructor takes a `config_setting` with one value, whatever buckconfig it tests.
            if !values.buckconfig.is_empty() && providers.conditional_modifier.is_none() {
                return Err(not_a_modifier("a test of buckconfig")
                    .hint("a configuration holds no buckconfig; set it with `-c` instead"));
            }
            return Ok(Some(values.constraints.clone()));
        }
        if providers.conditional_modifier.is_some() {
            if source == ModifierSource::Required {
                return Err(cannot_be_required(Modifier::Label(label)));
            }
            return Ok(None);
        }
        if !providers.is_override {
            let hint = providers.name_a_value(label).unwrap_or_else(|| {
                "name a constraint value, a `config_setting`, a `platform` or a `cfg_override`"
                    .into()
            });
            return Err(not_a_modifier(providers.describe()).hint(hint));
        }
        if source == ModifierSource::Required {
            return Err(Diagnostic::error(format_args!(
                "`{label}` is a `cfg_override`, so it cannot be required"
            ))
            .hint(
                "list it in `default_cfg` or `add_default_cfg`, or require the values that it \
                 would set",
            ));
        }
        Ok(None)
    }
}

/// Adds the modifiers of a target's `PACKAGE` files and of its attributes, in a dialect where they are labels.
fn add_label_steps(target: &Target, steps: &mut Vec<Step>) {
    for modifier in &target.package.modifiers {
        steps.push(Step {
            source: ModifierSource::Package,
            modifier: Modifier::Label(modifier.label),
            place: Some(modifier.place),
        });
    }
    let lists = [target.attr(Attribute::DEFAULT_CFG), target.explicit_attr(AttrId::MODIFIERS)];
    for list in lists.into_iter().flatten() {
        for label in list.items().iter().filter_map(Value::label) {
            steps.push(Step {
                source: ModifierSource::Target,
                modifier: Modifier::Label(label),
                place: Some(target.place()),
            });
        }
    }
}

/// Sorts the steps from `PACKAGE` files by file and line, and those from the target's attributes after them.
fn order_in_files(target: &Target, step: &Step) -> (usize, u32) {
    let files = &target.package.package_files;
    match (step.source, step.place) {
        (ModifierSource::Package, Some(place)) => {
            (files.iter().position(|&file| file == place.file).unwrap_or(0), place.line)
        }
        _ => (files.len(), 0),
    }
}

/// Adds the modifiers of a target's `PACKAGE` files and of its attribute, as a constructor gets them.
fn add_constructor_steps(target: &Target, steps: &mut Vec<Step>) {
    let as_text = |item: serde_json::Value| match item.as_str() {
        Some(text) => Modifier::Text(Name::new(text)),
        None => Modifier::Text(Name::new(&item.to_string())),
    };
    if let Some(list) = target.package.constructor_modifiers {
        for (index, item) in list.items().into_iter().enumerate() {
            let place = target.package.constructor_places.get(index).copied();
            steps.push(Step { source: ModifierSource::Package, modifier: as_text(item), place });
        }
    }
    if let Some(list) = target_modifiers(target) {
        for item in list.items() {
            let place = Some(target.place());
            steps.push(Step { source: ModifierSource::Target, modifier: as_text(item), place });
        }
    }
}
