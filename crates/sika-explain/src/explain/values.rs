//! Who set each constraint of a top-level target, and whom they overruled.

use std::fmt;

use indexmap::IndexMap;
use itertools::Itertools;
use serde_json::{Value as Json, json};
use sika_configure::{Effect, ModifierSource, Required, Semantics, Step, defaults};
use sika_core::{Configuration, Label, Modifiers, Place, Setting, SettingDefault};
use sika_graph::{AsString, RuleKind, Target};
use sika_project::Project;

use super::constructor;
use crate::page::{Mark, Page};
use crate::places;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Modifier(ModifierSource),
    Transition,
    Default,
}

/// One attempt to give a setting a value, or to unset it.
#[derive(Clone)]
struct Write {
    value: Option<Label>,
    source: Source,
    /// The modifier or transition, unless that is the value itself.
    by: Option<String>,
    place: Option<Place>,
    /// The setting was required, so this did nothing.
    blocked: bool,
}

/// All that happened to one setting.
pub struct Origin {
    pub setting: Setting,
    /// `None` if nothing gives it a value.
    winner: Option<Write>,
    losers: Vec<Write>,
}

/// All that happened to a top-level target's configuration.
pub struct History {
    writes: IndexMap<Setting, Vec<Write>>,
    /// Where it ended; `None` if a modifier failed.
    configuration: Option<Configuration>,
    /// The platform, with what chose it and where.
    platform: Option<(String, &'static str, Option<Place>)>,
}

impl History {
    pub fn new(
        project: &Project,
        semantics: &Semantics,
        target: &Target,
        required: &Required,
        configuration: Option<Configuration>,
    ) -> History {
        let mut history = History { writes: IndexMap::new(), configuration, platform: None };
        if target.rule.kind == RuleKind::Configuration {
            return history;
        }
        let steps = semantics.steps(target, required).unwrap_or_default();
        let modified = semantics.modify(target, required);
        let effects = match semantics.dialect.modifiers {
            Modifiers::Layered => modified.effects.clone(),
            Modifiers::Constructor => constructor::effects(semantics, target, &steps),
        };
        for (step, effect) in steps.iter().zip(&effects) {
            history.add_step(semantics, step, effect);
        }
        history.platform =
            steps.iter().find(|step| step.source == ModifierSource::Platform).map(|step| {
                let (chooser, place) = match step.place {
                    _ if required.platform.is_some() => ("--target-platforms", None),
                    Some(place) => ("default_target_platform", Some(place)),
                    None => {
                        let key = "target_platform_detector_spec";
                        (key, places::of_buckconfig(project, "parser", key))
                    }
                };
                (step.modifier.to_string(), chooser, place)
            });
        if let (Some(id), Ok(before), Some(after)) =
            (target.incoming_transition(), &modified.configuration, configuration)
        {
            let place = places::of_transition(project, semantics, id).or(Some(target.place()));
            let Effect { set, unset, .. } =
                constructor::effect(before.constraints(), after.constraints());
            let set = set.iter().map(|held| (held.setting, Some(held.value)));
            // A transition that sets a default leaves nothing in the configuration.
            let effective = |setting| (setting, semantics.effective(after, setting).ok().flatten());
            for (setting, value) in set.chain(unset.into_iter().map(effective)) {
                let (source, by) = (Source::Transition, Some(id.to_string()));
                history.add(setting, Write { value, source, by, place, blocked: false });
            }
        }
        history
    }

    fn add_step(&mut self, semantics: &Semantics, step: &Step, effect: &Effect) {
        let place = match (step.source, step.modifier.label()) {
            (ModifierSource::Platform, Some(platform)) => places::of_target(semantics, platform),
            _ => step.place,
        };
        let set = effect.set.iter().map(|held| (held.setting, Some(held.value), false));
        let unset = effect.unset.iter().map(|&setting| (setting, None, false));
        let blocked =
            effect.accesses.blocked.iter().map(|&(setting, value)| (setting, value, true));
        let modifier = constructor::spelling(step.modifier);
        for (setting, value, blocked) in set.chain(unset).chain(blocked) {
            let by =
                modifier.clone().filter(|by| value.is_none_or(|value| value.to_string() != *by));
            let source = Source::Modifier(step.source);
            self.add(setting, Write { value, source, by, place, blocked });
        }
    }

    fn add(&mut self, setting: Setting, write: Write) {
        self.writes.entry(setting).or_default().push(write);
    }

    /// The settings that a modifier or a transition touched.
    pub fn touched(&self) -> impl Iterator<Item = Setting> {
        self.writes.keys().copied()
    }

    /// The origins of these settings, and of those that their defaults hang on. Defaults come last.
    pub fn origins(
        &self,
        semantics: &Semantics,
        settings: impl IntoIterator<Item = Setting>,
    ) -> Vec<Origin> {
        let mut settings: indexmap::IndexSet<Setting> = settings.into_iter().collect();
        let mut origins = Vec::new();
        while let Some(&setting) = settings.get_index(origins.len()) {
            let origin = self.origin(semantics, setting);
            if origin.is_default() {
                settings.extend(
                    defaults::read_by_default(&*semantics.frontend, setting).unwrap_or_default(),
                );
            }
            origins.push(origin);
        }
        origins
            .sort_by_key(|origin| (origin.winner.is_none(), origin.is_default(), origin.setting));
        origins
    }

    fn origin(&self, semantics: &Semantics, setting: Setting) -> Origin {
        let mut losers = self.writes.get(&setting).cloned().unwrap_or_default();
        let last = losers.iter().rposition(|write| !write.blocked);
        let written = last.and_then(|last| losers[last].value);
        let effective =
            self.configuration.map(|end| semantics.effective(end, setting).ok().flatten());
        let winner = match effective {
            Some(value @ Some(_)) if value != written => {
                let place = places::of_target(semantics, setting.label);
                let read =
                    defaults::read_by_default(&*semantics.frontend, setting).unwrap_or_default();
                let by = (setting.default == SettingDefault::Selected && !read.is_empty())
                    .then(|| read.iter().map(|read| read.label).join(", "));
                Some(Write { value, source: Source::Default, by, place, blocked: false })
            }
            _ => last.map(|last| losers.remove(last)),
        };
        losers.reverse();
        Origin { setting, winner, losers }
    }

    pub fn write_platform(&self, page: &mut Page) {
        if let Some((platform, chooser, place)) = &self.platform {
            page.say(Mark::Plain, format_args!("`{chooser}` chose {platform}"), *place);
        }
    }

    pub fn platform_json(&self) -> Json {
        json!(self.platform.as_ref().map(|(platform, chooser, place)| {
            json!({"label": platform, "chosen_by": chooser, "place": places::json(*place)})
        }))
    }
}

impl Origin {
    fn is_default(&self) -> bool {
        self.winner.as_ref().is_some_and(|winner| winner.source == Source::Default)
    }

    /// Its value, who set that, and where.
    pub fn summary(&self) -> Option<(String, String, Option<Place>)> {
        let winner = self.winner.as_ref()?;
        Some((self.subject(winner), winner.to_string(), winner.place))
    }

    fn subject(&self, write: &Write) -> String {
        write.value.map_or_else(|| format!("no {}", self.setting.label), |value| value.to_string())
    }

    pub fn write_all(origins: &[Origin], page: &mut Page) {
        for origin in origins {
            if let Some((value, source, place)) = origin.summary() {
                page.row(Mark::Plain, value, source, place);
            }
            for loser in &origin.losers {
                let fate = if loser.blocked { "blocks" } else { "replaces" };
                page.row(
                    Mark::Detail,
                    format_args!("{fate} {}", origin.subject(loser)),
                    loser,
                    loser.place,
                );
            }
        }
        let unset = origins.iter().filter(|origin| origin.winner.is_none()).collect_vec();
        if !unset.is_empty() {
            let names = page.few(3, unset.iter().map(|origin| origin.setting.label));
            page.say(Mark::Plain, format_args!("not set: {names}"), None);
        }
    }

    pub fn json(&self) -> Json {
        let mut json =
            self.winner.as_ref().map_or(json!({"value": null, "source": null}), Write::json);
        json["setting"] = json!(AsString(self.setting.label));
        json["overruled"] = self.losers.iter().map(Write::json).collect();
        json
    }
}

impl Write {
    fn json(&self) -> Json {
        let source = match self.source {
            Source::Modifier(source) => source.as_str(),
            Source::Transition => "transition",
            Source::Default => "default",
        };
        json!({
            "value": self.value.map(AsString),
            "source": source,
            "by": self.by,
            "place": places::json(self.place),
            "blocked": self.blocked,
        })
    }
}

impl fmt::Display for Write {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.source {
            Source::Modifier(ModifierSource::Required) => "command line",
            Source::Modifier(ModifierSource::Platform) => "platform",
            Source::Modifier(ModifierSource::Package) => "package modifier",
            Source::Modifier(ModifierSource::Target) => "target modifier",
            Source::Transition => "incoming transition",
            Source::Default if self.by.is_some() => "default, selected by",
            Source::Default => "default",
        })?;
        self.by.iter().try_for_each(|by| write!(f, " {by}"))
    }
}
