//! The labels that have been read, by a hash of their text.
//!
//! A large project looks up millions, all over a table that no processor's cache holds. So a look-up takes no lock and
//! touches one place. In return the table may forget a label, which is then read again.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, OnceLock};

use parking_lot::RwLock;
use sika_core::Label;
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// How many slots a label may lie in, from its first one on.
const WINDOW: usize = 16;

/// It differs in each process, so that two texts which collide under one seed do not collide in every run.
static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));

/// 96 bits of a text's hash. Texts with equal keys are taken to be equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key([u32; 3]);

impl Key {
    pub fn of(text: &str) -> Key {
        let hash = xxh3_128_with_seed(text.as_bytes(), *SEED);
        Key([0, 32, 64].map(|shift| (hash >> shift) as u32))
    }
}

/// Hands out the current [`Table`], and replaces one that has filled up.
#[derive(Debug)]
pub(super) struct Known(RwLock<Arc<Table>>);

impl Default for Known {
    fn default() -> Known {
        Known(RwLock::new(Arc::new(Table::new(256))))
    }
}

impl Known {
    /// While one thread makes a larger table, the others go on with the old one.
    pub fn table(&self) -> Arc<Table> {
        let table = self.0.read().clone();
        if !table.is_crowded() || table.is_outgrown.swap(true, Relaxed) {
            return table;
        }
        let larger = Arc::new(table.enlarged());
        self.0.write().clone_from(&larger);
        larger
    }
}

#[derive(Debug)]
pub(super) struct Table {
    slots: Box<[OnceLock<(Key, Label)>]>,
    /// How many labels it has been offered, whether or not they found room.
    offered: Apart<AtomicUsize>,
    is_outgrown: AtomicBool,
}

/// On a cache line of its own, so that writing it does not slow those who read its neighbours.
#[derive(Debug, Default)]
#[repr(align(64))]
struct Apart<T>(T);

impl Table {
    fn new(size: usize) -> Table {
        let slots = std::iter::repeat_with(OnceLock::new).take(size).collect();
        Table { slots, offered: Apart::default(), is_outgrown: AtomicBool::new(false) }
    }

    /// Windows are in the order of their keys, so a table is copied into a larger one from end to end.
    fn window(&self, key: Key) -> Range<usize> {
        let first = ((u64::from(key.0[0]) * (self.slots.len() - WINDOW) as u64) >> 32) as usize;
        first..first + WINDOW
    }

    pub fn get(&self, key: Key) -> Option<Label> {
        let mut filled = self.slots[self.window(key)].iter().map_while(OnceLock::get);
        filled.find(|(other, _)| *other == key).map(|&(_, label)| label)
    }

    pub fn offer(&self, key: Key, label: Label) {
        self.offered.0.fetch_add(1, Relaxed);
        _ = self.slots[self.window(key)].iter().any(|slot| slot.set((key, label)).is_ok());
    }

    fn is_crowded(&self) -> bool {
        self.offered.0.load(Relaxed) > self.slots.len() / 4 * 3
    }

    fn enlarged(&self) -> Table {
        let mut larger = Table::new(self.slots.len() * 2);
        for &(key, label) in self.slots.iter().filter_map(OnceLock::get) {
            let window = larger.window(key);
            if let Some(free) = larger.slots[window].iter_mut().find(|slot| slot.get().is_none()) {
                *free = OnceLock::from((key, label));
                *larger.offered.0.get_mut() += 1;
            }
        }
        larger
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(number: u32) -> (Key, Label) {
        let text = format!("r//known:t{number}");
        (Key::of(&text), Label::from_canonical(&text).unwrap())
    }

    #[test]
    fn a_table_that_grows_forgets_few_labels_and_confuses_none() {
        let known = Known::default();
        for (key, label) in (0..10_000).map(entry) {
            assert_eq!(known.table().get(key), None);
            known.table().offer(key, label);
        }
        let table = known.table();
        let found =
            (0..10_000).map(entry).filter_map(|(key, label)| Some((table.get(key)?, label)));
        assert!(found.inspect(|(found, label)| assert_eq!(found, label)).count() > 9_500);
    }

    #[test]
    fn a_full_window_keeps_its_first_labels() {
        let table = Table::new(256);
        let crowd = (0..=WINDOW as u32).map(|number| (Key([u32::MAX, number, 0]), entry(number).1));
        crowd.clone().for_each(|(key, label)| table.offer(key, label));
        for (position, (key, label)) in crowd.enumerate() {
            assert_eq!(table.get(key), (position < WINDOW).then_some(label));
        }
    }
}
