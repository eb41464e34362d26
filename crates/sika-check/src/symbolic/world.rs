//! Worlds: a configuration for each point of the space, all at once.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_configure::select::agree;
use sika_configure::{Semantics, defaults};
use sika_core::{Cell, Constraint, Label, Setting, SettingDefault};
use sika_graph::{Select, Value};

use super::sets::{Probe, Set, Sets};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct World<'s> {
    /// The points that have a configuration here.
    pub domain: Set<'s>,
    /// Where each value is held: never empty, and within the domain.
    held: BTreeMap<Constraint, Set<'s>>,
}

impl<'s> World<'s> {
    pub fn new(domain: Set<'s>) -> World<'s> {
        World { domain, held: BTreeMap::new() }
    }

    pub fn held(&self) -> impl Iterator<Item = (Constraint, Set<'s>)> {
        self.held.iter().map(|(constraint, set)| (*constraint, *set))
    }

    /// Gives a setting a value, or none, at some points.
    pub fn write(&mut self, setting: Setting, value: Option<Label>, at: Set<'s>) {
        self.narrow(|held, set| if held.setting == setting { set - at } else { set });
        value.into_iter().for_each(|value| self.add(Constraint { setting, value }, at));
    }

    /// The same at points where the setting is not held yet.
    pub fn add(&mut self, constraint: Constraint, at: Set<'s>) {
        let at = at & self.domain;
        if !at.is_empty() {
            *self.held.entry(constraint).or_insert(at) |= at;
        }
    }

    pub fn remove_points(&mut self, points: Set<'s>) {
        self.domain -= points;
        self.narrow(|_, set| set - points);
    }

    fn narrow(&mut self, keep: impl Fn(Constraint, Set<'s>) -> Set<'s>) {
        self.held.retain(|constraint, set| {
            *set = keep(*constraint, *set);
            !set.is_empty()
        });
    }

    /// The value held at a probe's point, on which its result then depends.
    pub fn read(&self, probe: &Probe<'s>, setting: Setting) -> Option<Label> {
        self.held()
            .find(|(held, set)| held.setting == setting && probe.test(*set))
            .map(|(held, _)| held.value)
    }

    /// Makes a probe's result hold only where these settings are held as they are at its point.
    pub fn depend_on(&self, probe: &Probe<'s>, settings: &[Setting]) {
        probe.depend_on(
            self.held().filter(|(held, _)| settings.contains(&held.setting)).map(|(_, set)| set),
        );
    }

    /// All values held at a probe's point, without making its result depend on them.
    pub fn peek(&self, probe: &Probe<'s>) -> Vec<Constraint> {
        self.held().filter(|(_, set)| probe.peek(*set)).map(|(held, _)| held).collect()
    }

    /// The points, of those that both have, at which two worlds hold different values.
    pub fn differs_from(&self, other: &World<'s>) -> Set<'s> {
        let nowhere = self.domain.none();
        let only_in = |one: &World<'s>, other: &World<'s>| {
            one.held().fold(nowhere, |found, (held, set)| {
                found | (set - other.held.get(&held).copied().unwrap_or(nowhere))
            })
        };
        (only_in(self, other) | only_in(other, self)) & self.domain & other.domain
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct WorldId(usize);

/// Where something is so, and where that cannot be known because a default has no answer.
#[derive(Clone, Copy)]
pub(super) struct Truth<'s> {
    pub holds: Set<'s>,
    pub unknown: Set<'s>,
}

/// How a select divides some points.
pub(super) struct Division<'s, 'v> {
    pub taken: Vec<(Set<'s>, &'v Value)>,
    /// For each key, where it wins or ties.
    pub contends: Vec<Set<'s>>,
    /// Where it has no branch, for each of the reasons that there are.
    pub stuck: [Set<'s>; 3],
}

/// Holds each distinct world once, with what has been asked of it.
pub(super) struct Worlds<'s> {
    pub sets: &'s Sets,
    pub semantics: &'s Semantics,
    worlds: IndexSet<Rc<World<'s>>, FxBuildHasher>,
    values: FxHashMap<(WorldId, Constraint), Truth<'s>>,
    keys: FxHashMap<(WorldId, Label, Cell), Truth<'s>>,
}

impl<'s> Worlds<'s> {
    pub fn new(sets: &'s Sets, semantics: &'s Semantics) -> Worlds<'s> {
        Worlds {
            sets,
            semantics,
            worlds: IndexSet::default(),
            values: FxHashMap::default(),
            keys: FxHashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.worlds.len()
    }

    pub fn intern(&mut self, world: World<'s>) -> WorldId {
        WorldId(self.worlds.insert_full(Rc::new(world)).0)
    }

    pub fn get(&self, id: WorldId) -> Rc<World<'s>> {
        Rc::clone(&self.worlds[id.0])
    }

    /// Drops the values that equal their defaults. Points where a default is broken go from the world to `failed`.
    pub fn drop_defaults(&self, world: &World<'s>, failed: &mut Vec<Set<'s>>) -> World<'s> {
        let mut kept = World::new(world.domain);
        for (constraint, set) in world.held() {
            let is_default = |probe: &Probe<'s>| {
                defaults::is_default(&*self.semantics.frontend, constraint, &mut |setting| {
                    world.read(probe, setting)
                })
            };
            for (region, result) in set.explore(is_default) {
                match result {
                    Ok(true) => {}
                    Ok(false) => kept.add(constraint, region),
                    Err(_) => {
                        kept.remove_points(region);
                        failed.push(region);
                    }
                }
            }
        }
        kept
    }

    /// Where a value is the effective one.
    fn value(&mut self, id: WorldId, wanted: Constraint) -> Truth<'s> {
        let (world, sets, frontend) = (self.get(id), self.sets, &*self.semantics.frontend);
        *self.values.entry((id, wanted)).or_insert_with(|| {
            let held = world.held.get(&wanted).copied().unwrap_or(sets.empty());
            let mut truth = Truth { holds: held, unknown: sets.empty() };
            if wanted.setting.default != SettingDefault::None {
                let unset = world.domain
                    - sets.union(
                        world
                            .held()
                            .filter(|(c, _)| c.setting == wanted.setting)
                            .map(|(_, set)| set),
                    );
                let default = |probe: &Probe<'s>| {
                    defaults::effective(frontend, wanted.setting, &mut |s| world.read(probe, s))
                };
                for (region, default) in unset.explore(default) {
                    match default {
                        Ok(value) if value == Some(wanted.value) => truth.holds |= region,
                        Ok(_) => {}
                        Err(_) => truth.unknown |= region,
                    }
                }
            }
            truth
        })
    }

    /// Where a key matches, for a target of `cell`.
    pub fn key(&mut self, id: WorldId, key: Label, cell: Cell) -> Truth<'s> {
        if let Some(known) = self.keys.get(&(id, key, cell)) {
            return *known;
        }
        let (domain, nowhere) = (self.get(id).domain, self.sets.empty());
        let mut truth = Truth { holds: nowhere, unknown: domain };
        if let Ok(condition) = self.semantics.condition(key) {
            let (mut holds, mut possible) = (domain, domain);
            for &constraint in &condition.constraints {
                let value = self.value(id, constraint);
                holds &= value.holds;
                possible &= value.holds | value.unknown;
            }
            truth = match self.semantics.unmet_buckconfig(key, cell) {
                Ok(unmet) => Truth {
                    holds: if unmet.is_empty() { holds } else { nowhere },
                    unknown: possible - holds,
                },
                Err(_) => Truth { holds: nowhere, unknown: possible },
            };
        }
        self.keys.insert((id, key, cell), truth);
        truth
    }

    /// The engine's `choose`, for all points at once: its relations between keys, lifted to sets.
    pub fn divide<'v>(
        &mut self,
        id: WorldId,
        select: &'v Select,
        cell: Cell,
        points: Set<'s>,
    ) -> Division<'s, 'v> {
        let sets = self.sets;
        let truths = select.branches.iter().map(|(key, _)| self.key(id, *key, cell)).collect_vec();
        let unknown = points & sets.union(truths.iter().map(|truth| truth.unknown));
        let matches = truths.iter().map(|truth| truth.holds & (points - unknown)).collect_vec();
        let mut contends = matches.clone();
        let mut ambiguous = sets.empty();
        let live = (0..matches.len()).filter(|&index| !matches[index].is_empty());
        let overlapping = live
            .tuple_combinations()
            .filter(|&(one, other)| !(matches[one] & matches[other]).is_empty())
            .collect_vec();
        let condition = |index: usize| self.semantics.condition(select.branches[index].0).ok();
        for (narrow, broad) in
            overlapping.iter().flat_map(|&(one, other)| [(one, other), (other, one)])
        {
            if condition(narrow)
                .zip(condition(broad))
                .is_some_and(|(narrow, broad)| narrow.refines(&broad))
            {
                contends[broad] -= matches[narrow];
            }
        }
        for &(one, other) in overlapping.iter().filter(|&&(one, other)| !agree(select, one, other))
        {
            ambiguous |= contends[one] & contends[other];
        }

        let mut rest = points - unknown - ambiguous;
        let mut taken = Vec::new();
        for (&set, (_, value)) in contends.iter().zip(&select.branches) {
            taken.push((set & rest, value));
            rest -= set;
        }
        taken.extend(
            select.default.iter().map(|value| (std::mem::replace(&mut rest, sets.empty()), value)),
        );
        taken.retain(|(set, _)| !set.is_empty());
        Division { taken, contends, stuck: [unknown, ambiguous, rest] }
    }
}
