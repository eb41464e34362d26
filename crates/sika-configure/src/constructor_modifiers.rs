//! Applies the modifiers that were written for the constructor in Buck2's prelude, without running that constructor.
//!
//! They are data: what its `set_cfg_modifiers` stores for a package, and the attribute `modifiers`. Each is `None`, a
//! label, or a dict that picks another modifier by the first of its keys that matches.

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::Value as Data;
use sika_core::{CellPath, Configuration, Constraint, Diagnostic, Name, Place, Result, nearest};
use sika_graph::{Json, Target};

use crate::constructor::target_modifiers;
use crate::settings::abridged;
use crate::{Condition, ConfigurationBuilder, Modifier, ModifierSource, Semantics, Step};

/// What a target's `ConditionalModifierInfo` does. Buck2's prelude gives one to `conditional_modifier` targets, and to
/// each constraint value, where it says whether the value applies to exec deps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ConditionalModifier {
    Nothing,
    Value(Constraint),
    /// The first branch whose condition holds is taken.
    Match {
        branches: Vec<(Condition, ConditionalModifier)>,
        default: Box<ConditionalModifier>,
    },
}

/// One modifier in a list that was written for a constructor. Its labels are still text.
pub(crate) struct ListedModifier {
    /// The position of the list's item that holds it.
    position: usize,
    /// The only rule whose targets it is for.
    rule: Option<Name>,
    modifier: Modifier,
}

fn flatten(list: Json) -> Arc<[ListedModifier]> {
    let mut listed = Vec::new();
    for (position, item) in list.items().iter().enumerate() {
        // `set_cfg_modifiers` wraps the modifiers of each call, to say where they come from.
        let (rule, modifiers) = match item["modifiers"].as_array() {
            Some(modifiers) => (item["rule_name"].as_str().map(Name::new), &modifiers[..]),
            None => (None, std::slice::from_ref(item)),
        };
        for modifier in modifiers.iter().filter_map(modifier_of) {
            listed.push(ListedModifier { position, rule, modifier });
        }
    }
    listed.into()
}

fn modifier_of(data: &Data) -> Option<Modifier> {
    match data {
        Data::Null => None,
        Data::String(text) => Some(Modifier::Text(Name::new(text))),
        other => Some(Modifier::Conditional(Json::new(other))),
    }
}

impl Semantics {
    /// The modifiers that a target's `PACKAGE` files and its attribute hold for a constructor, as they were written.
    pub(crate) fn written_constructor_steps(&self, target: &Target) -> Vec<Step> {
        let mut steps = Vec::new();
        let mut add = |list, source, place_of: &dyn Fn(usize) -> Option<Place>| {
            for listed in &*self.memo.modifier_lists.get(list, |list| flatten(*list)) {
                if listed.rule.is_none_or(|rule| rule == target.rule.symbol.name) {
                    let place = place_of(listed.position);
                    steps.push(Step { source, modifier: listed.modifier, place });
                }
            }
        };
        if let Some(list) = target.package.constructor_modifiers {
            let places = &target.package.constructor_places;
            add(list, ModifierSource::Package, &|position| places.get(position).copied());
        }
        if let Some(list) = target_modifiers(target) {
            add(list, ModifierSource::Target, &|_| Some(target.place()));
        }
        steps
    }

    /// The same, with their labels read and their aliases expanded.
    pub(crate) fn constructor_steps(&self, target: &Target) -> Result<Vec<Step>> {
        self.check_constructor_can_be_replaced(target)?;
        let mut steps = Vec::new();
        for step in self.written_constructor_steps(target) {
            let Modifier::Text(text) = step.modifier else {
                steps.push(step);
                continue;
            };
            let folder = step.place.and_then(|place| place.file.parent());
            for modifier in self.read_text(&text, folder).map_err(|error| error.at(step.place))? {
                steps.push(Step { modifier, ..step });
            }
        }
        Ok(steps)
    }

    /// What a string in a list of modifiers stands for. `folder` is that of the file that has the list.
    fn read_text(&self, text: &str, folder: Option<CellPath>) -> Result<Vec<Modifier>> {
        if !text.contains(':') {
            return self.expand_constructor_alias(text)?.ok_or_else(|| {
                Diagnostic::error(format_args!("sika cannot apply the modifier `{text}`"))
                    .note("it is neither a label nor one of the `aliases` of `set_cfg_constructor`")
            });
        }
        // Buck2 reads these labels in the root cell. It has no relative ones, so allowing them breaks nothing.
        let label = match folder {
            Some(folder) if text.starts_with(':') => self.parse_label(&format!("{folder}{text}")),
            _ => self.parse_label(text),
        };
        let label = label.map_err(|error| error.note(format_args!("in the modifier `{text}`")))?;
        Ok(vec![Modifier::Label(label)])
    }

    fn check_constructor_can_be_replaced(&self, target: &Target) -> Result<()> {
        let hooks = self.hooks()?;
        if let Some(label) = hooks.buckconfig_backed_modifiers {
            return Err(Diagnostic::error(format_args!(
                "sika cannot apply the `buckconfig_backed_modifiers` of `set_cfg_constructor`, `{label}`"
            ))
            .hint("in the root `PACKAGE` file, call `read_root_config` and then `add_default_cfg`"));
        }
        match hooks.constructor_key {
            Some(key) => crate::constructor::refuse_metadata_modifiers(target, key),
            None => Ok(()),
        }
    }

    /// The names that `set_cfg_constructor` gives to modifiers, each with the modifiers that it stands for.
    pub fn constructor_aliases(&self) -> Result<Vec<(String, Vec<Modifier>)>> {
        let Some(Data::Object(aliases)) = self.hooks()?.constructor_aliases.map(Json::parse) else {
            return Ok(Vec::new());
        };
        let mut found = Vec::new();
        for (name, value) in aliases {
            let items = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
            let modifiers = items.iter().filter_map(modifier_of).collect();
            found.push((name, modifiers));
        }
        Ok(found)
    }

    /// The modifiers that one of those names stands for, with their labels read. `None` if `word` is no such name.
    pub(crate) fn expand_constructor_alias(&self, word: &str) -> Result<Option<Vec<Modifier>>> {
        let aliases = self.constructor_aliases()?;
        let Some((_, mut modifiers)) = aliases.into_iter().find(|(name, _)| name == word) else {
            return Ok(None);
        };
        for modifier in &mut modifiers {
            if let Modifier::Text(text) = *modifier {
                *modifier = Modifier::Label(self.parse_label(&text).map_err(|error| {
                    error.note(format_args!("in the alias `{word}` of `set_cfg_constructor`"))
                })?);
            }
        }
        Ok(Some(modifiers))
    }

    /// Adds the names that there are to a constructor's error, if the command line gave it an unknown one.
    pub(crate) fn offer_constructor_aliases(
        &self,
        error: Diagnostic,
        words: &[String],
    ) -> Diagnostic {
        let aliases = self.constructor_aliases().unwrap_or_default();
        let names = || aliases.iter().map(|(name, _)| name.as_str());
        let is_unknown = |word: &&String| !word.contains(':') && names().all(|name| name != *word);
        let Some(word) = words.iter().find(is_unknown) else { return error };
        let error = match nearest(word, names()) {
            Some(name) => error.hint(format_args!("did you mean `{name}`?")),
            None if aliases.is_empty() => error.note("`set_cfg_constructor` has no aliases"),
            None => error.note(format_args!("the aliases are {}", abridged(names()))),
        };
        error.hint("`sika settings` lists every modifier")
    }

    /// Buck2's constructor applies modifiers to exec deps too, wherever the execution platform leaves a setting open
    /// and the value does not exempt itself. Repositories rely on that, so those same modifiers still do.
    pub(crate) fn modify_exec_dep(
        &self,
        exec_dep: &Target,
        platform: Configuration,
    ) -> Result<Configuration> {
        let steps = self.constructor_steps(exec_dep)?;
        if steps.is_empty() {
            return Ok(platform);
        }
        let modifiers = steps.iter().map(|step| step.modifier).collect();
        self.memo.exec_deps.get((platform, modifiers), |(_, modifiers)| {
            let mut builder = ConfigurationBuilder::new(platform.constraints());
            builder.require_held();
            for &modifier in modifiers {
                self.run_modifier(modifier, &mut builder)?;
            }
            self.configuration_of_values(builder.held().to_vec())
        })
    }

    /// Applies a conditional modifier that is written out as a dict.
    pub(crate) fn apply_data(&self, data: &Data, builder: &mut ConfigurationBuilder) -> Result<()> {
        let branches = match data {
            Data::Null => return Ok(()),
            Data::String(text) => {
                return self.run_modifier(Modifier::Label(self.parse_label(text)?), builder);
            }
            Data::Object(branches) if data["_type"] == "ModifiersMatch" => branches,
            _ => {
                return Err(Diagnostic::error(format_args!(
                    "sika cannot apply the modifier {data}"
                ))
                .hint("write a label, a conditional modifier, or a `cfg_override`"));
            }
        };
        for (key, branch) in branches {
            if key != "_type" && key != "DEFAULT" {
                let condition = self.condition(self.parse_label(key)?)?;
                if self.holds_in(&condition, builder)? {
                    return self.apply_data(branch, builder);
                }
            }
        }
        self.apply_data(&data["DEFAULT"], builder)
    }

    pub(crate) fn apply_conditional(
        &self,
        modifier: &ConditionalModifier,
        builder: &mut ConfigurationBuilder,
    ) -> Result<()> {
        match modifier {
            ConditionalModifier::Nothing => Ok(()),
            ConditionalModifier::Value(value) => {
                builder.insert(*value);
                Ok(())
            }
            ConditionalModifier::Match { branches, default } => {
                for (condition, branch) in branches {
                    if self.holds_in(condition, builder)? {
                        return self.apply_conditional(branch, builder);
                    }
                }
                self.apply_conditional(default, builder)
            }
        }
    }

    /// As in Buck2's constructor, the buckconfig `values` of a key do not count.
    fn holds_in(&self, condition: &Condition, builder: &mut ConfigurationBuilder) -> Result<bool> {
        condition.constraints_hold(|setting| builder.get(&*self.frontend, setting))
    }

    /// A warning if a top-level target has modifiers for a constructor, and the project has none to apply them.
    pub(crate) fn idle_modifiers_warning(&self, target: &Target) -> Option<Diagnostic> {
        if target.package.constructor_modifiers.is_none() && target_modifiers(target).is_none() {
            return None;
        }
        if self.has_constructor() != Ok(false) {
            return None;
        }
        let steps = self.written_constructor_steps(target);
        let place = steps.first()?.place;
        let modifiers = steps.iter().map(|step| step.modifier).unique().join("`, `");
        Some(no_constructor(&modifiers).at(place))
    }
}

/// The warning for modifiers in a project without a constructor.
pub(crate) fn no_constructor(modifiers: &str) -> Diagnostic {
    Diagnostic::warning(format_args!("nothing applies `{modifiers}`"))
        .note("this project's root PACKAGE file does not call `set_cfg_constructor`")
        .hint(
            "with `[sika] configuration = native` in `.buckconfig`, sika applies modifiers itself",
        )
}

/// Required modifiers apply before the platform, so a conditional one would see nothing to decide on.
pub(crate) fn cannot_be_required(modifier: Modifier) -> Diagnostic {
    Diagnostic::error(format_args!(
        "`{modifier}` is a conditional modifier, so it cannot be required"
    ))
    .hint("list it in `default_cfg` or `add_default_cfg`, or require the value that it would set")
}
