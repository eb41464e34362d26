//! The configurations to check: each platform, with each combination of the varied settings.

use std::sync::Arc;

use indexmap::IndexMap;
use num_bigint::BigUint;
use sika_configure::{Modifier, Required, Semantics};
use sika_core::{Constraint, Label, Modifiers, Name, Result, Setting, TargetLabel};
use sika_graph::Target;

/// A setting that takes each of its values as a required modifier, and is also left unmentioned.
#[derive(Clone, Debug)]
pub struct Varied {
    pub setting: Setting,
    pub values: Vec<Label>,
    /// The positions of the platforms that decide this setting themselves, so that it is never mentioned there.
    pub fixed_on: Vec<usize>,
}

impl Varied {
    pub(crate) fn constraint(&self, value: usize) -> Constraint {
        Constraint { setting: self.setting, value: self.values[value] }
    }

    pub fn varies_on(&self, platform: usize) -> bool {
        !self.fixed_on.contains(&platform)
    }
}

/// The modifiers that the user asked for, which hold in every configuration.
#[derive(Clone, Debug, Default)]
pub struct Pinned {
    pub modifiers: Vec<Modifier>,
    /// The values that they set, at most one for each setting.
    pub values: Vec<Constraint>,
}

impl Pinned {
    pub(crate) fn sets(&self, setting: Setting) -> bool {
        self.values.iter().any(|pinned| pinned.setting == setting)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Space {
    /// `None`, which comes first if at all, stands for each target's own.
    pub platforms: Vec<Option<TargetLabel>>,
    /// Sorted by the setting's label.
    pub varied: Vec<Varied>,
    pub pinned: Pinned,
}

/// One configuration of a [`Space`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Point {
    pub platform: usize,
    /// The position of each setting that is mentioned, in order, with that of its value.
    pub values: Vec<(usize, usize)>,
}

impl Point {
    /// A witness is better for having fewer modifiers, and then for using an earlier platform.
    pub fn cost(&self) -> (usize, usize) {
        (self.values.len(), self.platform)
    }

    /// The point that makes one choice in each of [`Space::dimensions`].
    pub fn of_choices(choices: &[usize]) -> Point {
        let mut values = Vec::new();
        for (setting, &choice) in choices[1..].iter().enumerate() {
            if choice > 0 {
                values.push((setting, choice - 1));
            }
        }
        Point { platform: choices[0], values }
    }
}

impl Space {
    /// How many choices each dimension has: first the platform, then each setting, whose choice 0 is to go unmentioned.
    pub(crate) fn dimensions(&self) -> Vec<usize> {
        let mut sizes = vec![self.platforms.len()];
        sizes.extend(self.varied.iter().map(|varied| varied.values.len() + 1));
        sizes
    }

    /// The number of combinations of values on one platform.
    pub(crate) fn combinations_on(&self, platform: usize) -> BigUint {
        let varied = self.varied.iter().filter(|varied| varied.varies_on(platform));
        varied.map(|varied| BigUint::from(varied.values.len() + 1)).product()
    }

    /// The combinations on each distinct platform, added up. Having no platform counts as one.
    pub(crate) fn size(&self, semantics: &Semantics, targets: &[Arc<Target>]) -> Result<BigUint> {
        let mut distinct: IndexMap<Option<TargetLabel>, usize> = IndexMap::new();
        for (position, &platform) in self.platforms.iter().enumerate() {
            if platform.is_some() {
                distinct.entry(platform).or_insert(position);
                continue;
            }
            for target in targets {
                distinct.entry(semantics.own_platform(target)?).or_insert(position);
            }
        }
        Ok(distinct.values().map(|&position| self.combinations_on(position)).sum())
    }

    /// What a command line asks for to get this point.
    pub(crate) fn required(&self, semantics: &Semantics, point: &Point) -> Required {
        let mut modifiers = Vec::new();
        for &(setting, value) in &point.values {
            let label = self.varied[setting].values[value];
            modifiers.push(match semantics.dialect.modifiers {
                Modifiers::Layered => Modifier::Label(label),
                Modifiers::Constructor => Modifier::Text(Name::new(&label.to_string())),
            });
        }
        // They come last, so that they win whatever a project's constructor makes of them.
        modifiers.extend(&self.pinned.modifiers);
        Required { platform: self.platforms[point.platform], modifiers }
    }
}
