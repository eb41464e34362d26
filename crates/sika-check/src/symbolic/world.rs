//! Worlds: a configuration for each point of the space, all at once.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_configure::select::agree;
use sika_configure::{Semantics, defaults};
use sika_core::{Cell, Constraint, Label, Result, Setting, SettingDefault};
use sika_graph::{Select, Value};

use crate::sets::{Probe, Set, Sets};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct World<'s> {
    /// The points that have a configuration here.
    pub domain: Set<'s>,
    /// The settings that are held anywhere.
    settings: BTreeMap<Setting, Held<'s>>,
}

/// Where one setting is held. No set is empty, and each lies within the world's domain.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Held<'s> {
    /// Where it has any value.
    anywhere: Set<'s>,
    values: BTreeMap<Label, Set<'s>>,
}

impl<'s> Held<'s> {
    /// Returns whether it is still held anywhere.
    fn remove_points(&mut self, points: Set<'s>) -> bool {
        if !(self.anywhere & points).is_empty() {
            self.anywhere -= points;
            self.values.retain(|_, set| {
                *set -= points;
                !set.is_empty()
            });
        }
        !self.anywhere.is_empty()
    }

    /// The value at a probe's point, with all the points that have it.
    fn at(&self, probe: &Probe<'s>) -> Option<(Label, Set<'s>)> {
        if !probe.peek(self.anywhere) {
            return None;
        }
        self.values.iter().find(|(_, set)| probe.peek(**set)).map(|(&value, &set)| (value, set))
    }
}

impl<'s> World<'s> {
    pub fn new(domain: Set<'s>) -> World<'s> {
        World { domain, settings: BTreeMap::new() }
    }

    /// Each value that is held anywhere, with where.
    pub fn held(&self) -> impl Iterator<Item = (Constraint, Set<'s>)> {
        self.settings.iter().flat_map(|(&setting, held)| {
            held.values.iter().map(move |(&value, &set)| (Constraint { setting, value }, set))
        })
    }

    /// Where a setting has any value.
    pub fn where_held(&self, setting: Setting) -> Set<'s> {
        self.settings.get(&setting).map_or(self.domain.none(), |held| held.anywhere)
    }

    fn where_value_held(&self, wanted: Constraint) -> Set<'s> {
        let found =
            self.settings.get(&wanted.setting).and_then(|held| held.values.get(&wanted.value));
        found.copied().unwrap_or(self.domain.none())
    }

    /// Gives a setting a value, or none, at some points.
    pub fn write(&mut self, setting: Setting, value: Option<Label>, at: Set<'s>) {
        if let Some(held) = self.settings.get_mut(&setting)
            && !held.remove_points(at)
        {
            self.settings.remove(&setting);
        }
        if let Some(value) = value {
            self.add(Constraint { setting, value }, at);
        }
    }

    /// The same at points where the setting is not held yet.
    pub fn add(&mut self, constraint: Constraint, at: Set<'s>) {
        let at = at & self.domain;
        if !at.is_empty() {
            let held = self.settings.entry(constraint.setting);
            let held = held.or_insert_with(|| Held { anywhere: at, values: BTreeMap::new() });
            held.anywhere |= at;
            *held.values.entry(constraint.value).or_insert(at) |= at;
        }
    }

    pub fn remove_points(&mut self, points: Set<'s>) {
        self.domain -= points;
        self.settings.retain(|_, held| held.remove_points(points));
    }

    /// The value held at a probe's point, on which its result then depends.
    pub fn read(&self, probe: &Probe<'s>, setting: Setting) -> Option<Label> {
        let held = self.settings.get(&setting)?;
        let found = held.at(probe);
        probe.test(found.map_or(held.anywhere, |(_, set)| set));
        found.map(|(value, _)| value)
    }

    /// Makes a probe's result hold only where these settings are held as they are at its point.
    pub fn depend_on(&self, probe: &Probe<'s>, settings: &[Setting]) {
        for &setting in settings {
            self.read(probe, setting);
        }
    }

    /// The same for all settings.
    pub fn depend_on_all(&self, probe: &Probe<'s>) {
        for &setting in self.settings.keys() {
            self.read(probe, setting);
        }
    }

    /// All values held at a probe's point, without making its result depend on them.
    pub fn peek(&self, probe: &Probe<'s>) -> Vec<Constraint> {
        let mut values = Vec::new();
        for (&setting, held) in &self.settings {
            if let Some((value, _)) = held.at(probe) {
                values.push(Constraint { setting, value });
            }
        }
        values
    }

    /// The points, of those that both have, at which two worlds hold different values.
    pub fn differs_from(&self, other: &World<'s>) -> Set<'s> {
        let mut differing = self.domain.none();
        for (one, another) in [(self, other), (other, self)] {
            for (value, set) in one.held() {
                differing |= set - another.where_value_held(value);
            }
        }
        differing & self.domain & other.domain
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
    /// Where `DEFAULT` is taken.
    pub default: Set<'s>,
    /// Where a key tests a default that has no answer.
    pub unknown: Set<'s>,
    pub ambiguous: Set<'s>,
    /// Where no key matches, and there is no `DEFAULT`.
    pub unmatched: Set<'s>,
}

/// Where a setting is left to its default, divided by what that is there. `Err` if it has no answer.
type Defaults<'s> = Vec<(Set<'s>, Result<Option<Label>>)>;

/// Holds each distinct world once, with what has been asked of it.
pub(super) struct Worlds<'s> {
    pub sets: &'s Sets,
    pub semantics: &'s Semantics,
    worlds: IndexSet<Rc<World<'s>>, FxBuildHasher>,
    defaults: FxHashMap<(WorldId, Setting), Defaults<'s>>,
    /// The settings that overrides and transitions have read.
    read: RefCell<IndexSet<Setting>>,
    keys: FxHashMap<(WorldId, Label, Cell), Truth<'s>>,
}

impl<'s> Worlds<'s> {
    pub fn new(sets: &'s Sets, semantics: &'s Semantics) -> Worlds<'s> {
        Worlds {
            sets,
            semantics,
            worlds: IndexSet::default(),
            defaults: FxHashMap::default(),
            read: RefCell::default(),
            keys: FxHashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.worlds.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &World<'s>> {
        self.worlds.iter().map(|world| &**world)
    }

    pub fn note_reads(&self, settings: &[Setting]) {
        self.read.borrow_mut().extend(settings);
    }

    pub fn settings_read(&self) -> Vec<Setting> {
        self.read.borrow().iter().copied().collect()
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
        let (world, frontend) = (self.get(id), &*self.semantics.frontend);
        let setting = wanted.setting;
        let mut truth = Truth { holds: world.where_value_held(wanted), unknown: self.sets.empty() };
        if setting.default == SettingDefault::None {
            return truth;
        }
        let defaults = self.defaults.entry((id, setting)).or_insert_with(|| {
            let unset = world.domain - world.where_held(setting);
            unset.explore(|probe| {
                defaults::effective(frontend, setting, &mut |other| world.read(probe, other))
            })
        });
        for (region, default) in defaults {
            match default {
                Ok(value) if *value == Some(wanted.value) => truth.holds |= *region,
                Ok(_) => {}
                Err(_) => truth.unknown |= *region,
            }
        }
        truth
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
        let overlapping = overlapping_pairs(&matches);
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
        let (mut default, mut unmatched) = (sets.empty(), rest);
        if let Some(value) = &select.default {
            taken.push((rest, value));
            (default, unmatched) = (rest, sets.empty());
        }
        taken.retain(|(set, _)| !set.is_empty());
        Division { taken, contends, default, unknown, ambiguous, unmatched }
    }
}

/// The positions of each two sets that share a point.
///
/// A select may have thousands of keys, few of which overlap. So each set is compared with the unions of ever smaller
/// runs of the earlier ones, and a run that it misses is passed over whole.
fn overlapping_pairs(sets: &[Set]) -> Vec<(usize, usize)> {
    // Each run is a binary tree's node: level 0 has the sets, and each higher level the unions of two below.
    let mut levels = vec![sets.to_vec()];
    while let Some(top) = levels.last()
        && top.len() > 2
    {
        levels.push(top.chunks(2).map(|two| two[0] | two[two.len() - 1]).collect());
    }
    let top = levels.len() - 1;
    let mut pairs = Vec::new();
    for (later, &set) in sets.iter().enumerate() {
        let mut runs = vec![(top, 1), (top, 0)];
        while let Some((level, index)) = runs.pop() {
            let starts_earlier = index << level < later;
            if !starts_earlier || (levels[level][index] & set).is_empty() {
                continue;
            }
            if level == 0 {
                pairs.push((index, later));
            } else {
                runs.extend([(level - 1, 2 * index + 1), (level - 1, 2 * index)]);
            }
        }
    }
    pairs
}
