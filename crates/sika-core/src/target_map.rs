//! A number for each of some targets, in little enough memory to stay in a processor's cache.

use rustc_hash::FxHashMap;

use crate::TargetLabel;

const ABSENT: u32 = u32::MAX;

/// The array grows to reach a target only while about one place in this many would be used.
const SPARSEST: usize = 16;

/// A map from targets to numbers below `u32::MAX`: an array if it holds many of all targets, and else a hash table.
#[derive(Default)]
pub struct TargetMap {
    /// By [`TargetLabel::index`].
    array: Vec<u32>,
    /// The targets past the end of the array.
    beyond: FxHashMap<TargetLabel, u32>,
    count: usize,
}

impl TargetMap {
    #[inline]
    pub fn get(&self, target: TargetLabel) -> Option<u32> {
        match self.array.get(target.index()) {
            Some(&ABSENT) => None,
            Some(&number) => Some(number),
            None => self.beyond.get(&target).copied(),
        }
    }

    /// `target` is not in the map yet.
    pub fn insert(&mut self, target: TargetLabel, number: u32) {
        self.count += 1;
        if (self.array.len()..self.count * SPARSEST).contains(&target.index()) {
            self.grow((target.index() + 1).next_power_of_two());
        }
        match self.array.get_mut(target.index()) {
            Some(place) => *place = number,
            None => _ = self.beyond.insert(target, number),
        }
    }

    fn grow(&mut self, length: usize) {
        self.array.resize(length, ABSENT);
        let reached = self.beyond.extract_if(|target, _| target.index() < length);
        reached.for_each(|(target, number)| self.array[target.index()] = number);
        self.beyond.shrink_to_fit();
    }
}
