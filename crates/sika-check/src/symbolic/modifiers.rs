//! The world that a top-level target starts in.

use sika_configure::{ConfigurationBuilder, Modifier, ModifierSource, Required, Semantics};
use sika_core::{Label, Setting, TargetLabel};
use sika_graph::Target;

use super::sets::{Probe, Set};
use super::world::{World, WorldId, Worlds};
use crate::Space;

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

impl Recipe {
    pub fn of(semantics: &Semantics, target: &Target) -> Recipe {
        let steps = semantics.steps(target, &Required::default()).unwrap_or_default();
        let steps = steps.into_iter().map(|step| (step.source, step.modifier));
        let (platform, modifiers): (Vec<_>, _) =
            steps.partition(|(source, _)| *source == ModifierSource::Platform);
        let own_platform = platform.first().and_then(|(_, platform)| platform.label());
        Recipe { own_platform: own_platform.map(Label::target), modifiers }
    }

    pub fn start<'s>(&self, worlds: &mut Worlds<'s>, space: &Space) -> Start<'s> {
        let sets = worlds.sets;
        let mut required = World::new(sets.all());
        for (setting, varied) in space.varied.iter().enumerate() {
            (0..varied.values.len()).for_each(|value| {
                required.add(varied.constraint(value), sets.value(setting, value))
            });
        }
        let mut layers = Layers { worlds, world: required.clone(), required };
        for (index, platform) in space.platforms.iter().enumerate() {
            if let Some(platform) = platform.or(self.own_platform) {
                layers.apply(
                    ModifierSource::Platform,
                    Modifier::Label(platform.into()),
                    sets.platform(index),
                );
            }
        }
        self.modifiers.iter().for_each(|&(source, label)| layers.apply(source, label, sets.all()));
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
    fn apply(&mut self, source: ModifierSource, modifier: Modifier, at: Set<'s>) {
        let values = match modifier.label() {
            Some(label) => self.worlds.semantics.modifier_values(source, label),
            None => Ok(None),
        };
        match values {
            Ok(Some(values)) => {
                values.iter().for_each(|held| self.write(held.setting, Some(held.value), at))
            }
            Ok(None) => {
                for (region, writes) in
                    self.world.domain.explore(|probe| self.run_override(probe, modifier))
                {
                    match writes {
                        Some(writes) => writes
                            .into_iter()
                            .for_each(|(setting, value)| self.write(setting, value, region)),
                        None => self.world.remove_points(region),
                    }
                }
            }
            Err(_) => self.world.remove_points(at),
        }
    }

    fn write(&mut self, setting: Setting, value: Option<Label>, at: Set<'s>) {
        let required =
            self.required.held().filter(|(held, _)| held.setting == setting).map(|(_, set)| set);
        self.world.write(setting, value, at - self.worlds.sets.union(required));
    }

    /// What an override tries to write at one point, or `None` if it fails there.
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
