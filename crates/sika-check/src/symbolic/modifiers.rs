//! The world that a top-level target starts in.

use sika_configure::{ConfigurationBuilder, Modifier, ModifierSource, Required, Semantics};
use sika_core::{Label, Setting, TargetLabel};
use sika_graph::Target;

use super::graph::{SetMap, add};
use super::world::{World, WorldId, Worlds};
use crate::Space;
use crate::sets::{Probe, Set};

/// All about a target that decides its configuration. Many targets have the same.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Recipe {
    own_platform: Option<TargetLabel>,
    modifiers: Vec<(ModifierSource, Modifier)>,
}

#[derive(Clone)]
pub(super) struct Start<'s> {
    pub world: WorldId,
    /// Where the modifiers fail.
    pub failed: Set<'s>,
}

impl<'s> Start<'s> {
    pub fn failing_everywhere(worlds: &mut Worlds<'s>) -> Start<'s> {
        Start { failed: worlds.sets.all(), world: worlds.intern(World::new(worlds.sets.empty())) }
    }
}

impl Recipe {
    /// `None` if the target's modifiers cannot even be listed.
    pub fn of(semantics: &Semantics, target: &Target) -> Option<Recipe> {
        let mut recipe = Recipe { own_platform: None, modifiers: Vec::new() };
        for step in semantics.steps(target, &Required::default()).ok()? {
            if step.source == ModifierSource::Platform {
                recipe.own_platform = step.modifier.label().map(Label::target);
            } else {
                recipe.modifiers.push((step.source, step.modifier));
            }
        }
        Some(recipe)
    }

    pub fn start<'s>(&self, worlds: &mut Worlds<'s>, space: &Space) -> Start<'s> {
        let sets = worlds.sets;
        let mut required = World::new(sets.all());
        for (setting, varied) in space.varied.iter().enumerate() {
            for value in 0..varied.values.len() {
                required.add(varied.constraint(value), sets.value(setting, value));
            }
        }
        for &pinned in &space.pinned.values {
            required.add(pinned, sets.all());
        }
        let mut layers = Layers { worlds, world: required.clone(), required };
        for (index, platform) in space.platforms.iter().enumerate() {
            if let Some(platform) = platform.or(self.own_platform) {
                layers.apply_platform(platform, sets.platform(index));
            }
        }
        for &(source, modifier) in &self.modifiers {
            layers.apply(source, modifier);
        }
        let world = layers.worlds.drop_defaults(&layers.world, &mut Vec::new());
        Start { failed: sets.all() - world.domain, world: worlds.intern(world) }
    }
}

struct Layers<'w, 's> {
    worlds: &'w Worlds<'s>,
    required: World<'s>,
    world: World<'s>,
}

impl<'s> Layers<'_, 's> {
    /// Each point has one platform, which comes straight after the required values. So it has nothing to replace.
    fn apply_platform(&mut self, platform: TargetLabel, at: Set<'s>) {
        let Ok(info) = self.worlds.semantics.platform_info(platform) else {
            return self.world.remove_points(at);
        };
        for value in info.values.constraints {
            self.world.add(value, at - self.required.where_held(value.setting));
        }
    }

    fn apply(&mut self, source: ModifierSource, modifier: Modifier) {
        let everywhere = self.world.domain;
        let values = match modifier.label() {
            Some(label) => self.worlds.semantics.modifier_values(source, label),
            None => Ok(None),
        };
        match values {
            Ok(Some(values)) => {
                for value in values {
                    self.write(value.setting, Some(value.value), everywhere);
                }
            }
            Ok(None) => {
                // Runs that write the same are applied together, since each write looks at all that is held.
                let mut outcomes = SetMap::default();
                for (region, writes) in
                    everywhere.explore(|probe| self.run_override(probe, modifier))
                {
                    add(&mut outcomes, writes, region);
                }
                for (writes, region) in outcomes {
                    let Some(writes) = writes else {
                        self.world.remove_points(region);
                        continue;
                    };
                    for (setting, value) in writes {
                        self.write(setting, value, region);
                    }
                }
            }
            Err(_) => self.world.remove_points(everywhere),
        }
    }

    fn write(&mut self, setting: Setting, value: Option<Label>, at: Set<'s>) {
        self.world.write(setting, value, at - self.required.where_held(setting));
    }

    /// What an override or a conditional modifier tries to write at one point, or `None` if it fails there.
    fn run_override(
        &self,
        probe: &Probe<'s>,
        modifier: Modifier,
    ) -> Option<Vec<(Setting, Option<Label>)>> {
        let mut draft = ConfigurationBuilder::new(&self.required.peek(probe));
        draft.require_held();
        self.world.peek(probe).into_iter().for_each(|held| draft.insert(held));
        draft.accesses = Default::default();
        let result = self.worlds.semantics.run_modifier(modifier, &mut draft);
        self.world.depend_on(probe, &draft.accesses.reads);
        self.required.depend_on(probe, &draft.accesses.reads);
        self.worlds.note_reads(&draft.accesses.reads);
        let tried = |&setting: &Setting| {
            let blocked = draft
                .accesses
                .blocked
                .iter()
                .find(|(blocked, _)| *blocked == setting)
                .map(|(_, value)| *value);
            let held =
                draft.held().iter().find(|held| held.setting == setting).map(|held| held.value);
            (setting, blocked.unwrap_or(held))
        };
        result.ok().map(|()| draft.accesses.writes.iter().map(tried).collect())
    }
}
