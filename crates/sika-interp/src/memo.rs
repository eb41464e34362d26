//! The table that every remembered answer goes through.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use dupe::Dupe;
use rustc_hash::FxBuildHasher;

/// Answers that are computed at most once, however many threads ask.
pub(crate) struct Memo<K, V>(DashMap<K, Arc<OnceLock<V>>, FxBuildHasher>);

impl<K: Eq + Hash, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(DashMap::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    /// The answer, if it is ready. Never waits.
    pub(crate) fn get(&self, key: &K) -> Option<V> {
        self.0.get(key)?.get().cloned()
    }

    /// Waits if another thread is at it. So `compute` must not come back to this key by any route, nor wait for
    /// rayon, which may run a task that asks for it: find cycles first, and compute from the leaves up.
    pub(crate) fn get_or_compute(&self, key: K, compute: impl FnOnce() -> V) -> V {
        if let Some(ready) = self.get(&key) {
            return ready;
        }
        let slot = self.0.entry(key).or_default().dupe();
        slot.get_or_init(compute).clone()
    }
}
