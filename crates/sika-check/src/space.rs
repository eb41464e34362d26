//! The configurations to check: each platform, with each combination of the varied settings.

use std::sync::Arc;

use num_bigint::BigUint;
use rustc_hash::FxHashSet;
use sika_configure::Semantics;
use sika_core::{Constraint, Label, Result, Setting, TargetLabel};
use sika_graph::Target;

/// A setting that takes each of its values as a required modifier, and is also left unmentioned.
#[derive(Clone, Debug)]
pub struct Varied {
    pub setting: Setting,
    pub values: Vec<Label>,
}

impl Varied {
    pub(crate) fn constraint(&self, value: usize) -> Constraint {
        Constraint { setting: self.setting, value: self.values[value] }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Space {
    /// `None`, which comes first if at all, stands for each target's own.
    pub platforms: Vec<Option<TargetLabel>>,
    /// Sorted by the setting's label.
    pub varied: Vec<Varied>,
    /// What the reader should know of how it was made.
    pub remarks: Vec<String>,
}

/// One configuration of a [`Space`].
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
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
}

impl Space {
    /// The number of distinct platforms, where having none counts as one, times the combinations of values.
    pub(crate) fn size(&self, semantics: &Semantics, targets: &[Arc<Target>]) -> Result<BigUint> {
        let mut platforms: FxHashSet<_> = self.platforms.iter().copied().collect();
        if platforms.remove(&None) {
            for target in targets {
                platforms.insert(semantics.own_platform(target)?);
            }
        }
        Ok(self.combinations() * platforms.len())
    }

    pub(crate) fn combinations(&self) -> BigUint {
        self.varied.iter().map(|varied| BigUint::from(varied.values.len() + 1)).product()
    }
}
