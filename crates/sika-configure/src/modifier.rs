//! Modifiers: how a top-level target gets its configuration.

use std::fmt;
use std::sync::Arc;

use sika_core::{
    Configuration, Constraint, Diagnostic, Label, Modifiers, Name, Place, Result, Setting,
    TargetLabel,
};
use sika_graph::{AttrId, Attribute, Json, RuleKind, Target, Value};

use crate::constructor::target_modifiers;
use crate::{Draft, Fault, Problem, Semantics, Trace};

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
}

impl Modifier {
    pub fn label(self) -> Option<Label> {
        match self {
            Modifier::Label(label) => Some(label),
            Modifier::Text(_) => None,
        }
    }
}

impl fmt::Display for Modifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Modifier::Label(label) => label.fmt(f),
            Modifier::Text(text) => text.fmt(f),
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
    pub trace: Trace,
}

/// What a target's modifiers came to.
#[derive(Debug)]
pub struct Modified {
    /// One for each step before any that failed. None at all where a constructor decides.
    pub effects: Vec<Effect>,
    /// The values that stood after the required steps.
    pub required: Vec<Constraint>,
    /// Before any incoming transition.
    pub configuration: Result<Configuration>,
}

impl Semantics {
    /// Reads modifiers as the command line gives them.
    pub fn parse_modifiers(&self, words: &[String]) -> Result<Vec<Modifier>> {
        let parse = |word: &String| match self.dialect.modifiers {
            Modifiers::Layered => self.workspace.parse_modifier(word).map(Modifier::Label),
            Modifiers::Constructor => Ok(Modifier::Text(Name::new(word))),
        };
        words.iter().map(parse).collect()
    }

    /// A top-level target's modifiers, in the order in which they apply.
    pub fn steps(&self, target: &Target, required: &Required) -> Result<Vec<Step>> {
        let step = |source, place| move |modifier| Step { source, modifier, place };
        let own = Some(target.place());
        let platform = required
            .platform
            .map_or_else(|| self.own_platform(target), |platform| Ok(Some(platform)))?;
        let platform_place = own
            .filter(|_| required.platform.is_none() && target.default_target_platform().is_some());
        let platform = platform.map(|label| Modifier::Label(label.into()));
        let platform = platform.map(step(ModifierSource::Platform, platform_place));
        let typed = required.modifiers.iter().copied().map(step(ModifierSource::Required, None));
        Ok(match self.dialect.modifiers {
            Modifiers::Layered => {
                let package = target.package.modifiers.iter();
                let package = package.map(|m| {
                    step(ModifierSource::Package, Some(m.place))(Modifier::Label(m.label))
                });
                let lists =
                    [target.attr(Attribute::DEFAULT_CFG), target.written(AttrId::MODIFIERS)];
                let labels =
                    lists.into_iter().flatten().flat_map(Value::items).filter_map(Value::label);
                let attributes = labels.map(Modifier::Label).map(step(ModifierSource::Target, own));
                typed.chain(platform).chain(package).chain(attributes).collect()
            }
            Modifiers::Constructor => {
                let package =
                    items(target.package.constructor_modifiers).enumerate().map(|(index, item)| {
                        step(
                            ModifierSource::Package,
                            target.package.constructor_places.get(index).copied(),
                        )(item)
                    });
                let attribute =
                    items(target_modifiers(target)).map(step(ModifierSource::Target, own));
                platform.into_iter().chain(package).chain(attribute).chain(typed).collect()
            }
        })
    }

    /// What a target's platform and modifiers come to, before any incoming transition.
    pub fn top_level_configuration(
        &self,
        target: &Target,
        required: &Required,
    ) -> Result<Configuration, Box<Fault>> {
        if target.rule.kind == RuleKind::Configuration {
            return Ok(Configuration::unbound());
        }
        let modified = self.modify(target, required);
        modified.configuration.clone().map_err(|error| {
            let steps = self.steps(target, required).unwrap_or_default();
            let detail = steps.get(modified.effects.len()).and_then(|failed| failed.place);
            Box::new(Fault { detail, ..Fault::new(target, None, None, Problem::Modifier(error)) })
        })
    }

    /// Applies a top-level target's modifiers.
    pub fn modify(&self, target: &Target, required: &Required) -> Arc<Modified> {
        let plain = |configuration| {
            Arc::new(Modified { effects: Vec::new(), required: Vec::new(), configuration })
        };
        match self.dialect.modifiers {
            Modifiers::Constructor => plain(self.modify_by_constructor(target, required)),
            Modifiers::Layered => match self.steps(target, required) {
                Ok(steps) => {
                    let key = steps
                        .iter()
                        .filter_map(|step| Some((step.source, step.modifier.label()?)))
                        .collect();
                    self.memo.modified.get(key, |steps| Arc::new(self.layer(steps)))
                }
                Err(error) => plain(Err(error)),
            },
        }
    }

    fn modify_by_constructor(&self, target: &Target, required: &Required) -> Result<Configuration> {
        let platform = required
            .platform
            .map_or_else(|| self.own_platform(target), |platform| Ok(Some(platform)))?;
        let platform = platform
            .map_or_else(|| Ok(Configuration::unspecified()), |label| self.platform(label))?;
        let words: Vec<String> = required.modifiers.iter().map(Modifier::to_string).collect();
        self.construct(target, platform, &words, false)
    }

    fn layer(&self, steps: &[(ModifierSource, Label)]) -> Modified {
        let mut draft = Draft::default();
        let mut effects = Vec::new();
        let mut required = Vec::new();
        let mut apply_all = || {
            for (index, &(source, label)) in steps.iter().enumerate() {
                let before = draft.held().to_vec();
                match self.modifier_values(source, label)? {
                    Some(values) => {
                        values.into_iter().for_each(|constraint| draft.insert(constraint))
                    }
                    None => self.frontend.apply_override(label, &mut draft)?,
                }
                let is_held = |setting| draft.held().iter().any(|held| held.setting == setting);
                effects.push(Effect {
                    set: draft
                        .held()
                        .iter()
                        .filter(|held| !before.contains(held))
                        .copied()
                        .collect(),
                    unset: before
                        .iter()
                        .map(|held| held.setting)
                        .filter(|&setting| !is_held(setting))
                        .collect(),
                    trace: std::mem::take(&mut draft.trace),
                });
                if source == ModifierSource::Required
                    && steps.get(index + 1).is_none_or(|next| next.0 != source)
                {
                    draft.require_held();
                    required = draft.held().to_vec();
                }
            }
            self.configuration_of_values(draft.held().to_vec())
        };
        let configuration = apply_all();
        Modified { effects, required, configuration }
    }

    /// The values that a modifier sets, or `None` if it is an override, which has to be run.
    pub fn modifier_values(
        &self,
        source: ModifierSource,
        label: Label,
    ) -> Result<Option<Vec<Constraint>>> {
        if source == ModifierSource::Platform {
            return Ok(Some(self.platform_info(label.target())?.values.constraints));
        }
        let analysis = self.frontend.analyse(label)?;
        let refuse = |what: &str, hint: &str| {
            Err(Diagnostic::error(format_args!("`{label}` is {what}, so it cannot be a modifier"))
                .hint(hint))
        };
        match analysis.platform.as_ref().map(|platform| &platform.values).or(analysis.condition.as_ref()) {
            Some(values) if values.buckconfig.is_empty() => Ok(Some(values.constraints.clone())),
            Some(_) => refuse("a test of buckconfig", "a configuration holds no buckconfig; set it with `-c` instead"),
            None if analysis.is_override && source == ModifierSource::Required => {
                Err(Diagnostic::error(format_args!("`{label}` is a `cfg_override`, so it cannot be required"))
                    .hint("list it in `default_cfg` or `add_default_cfg`, or require the values that it would set"))
            }
            None if analysis.is_override => Ok(None),
            None => {
                let other = || "name a constraint value, a `config_setting`, a `platform` or a `cfg_override`".into();
                refuse(analysis.describe(), &analysis.name_a_value(label).unwrap_or_else(other))
            }
        }
    }
}

/// Each item of a list of modifiers that are data.
fn items(list: Option<Json>) -> impl Iterator<Item = Modifier> {
    list.into_iter().flat_map(Json::items).map(|item| {
        Modifier::Text(item.as_str().map_or_else(|| Name::new(&item.to_string()), Name::new))
    })
}
