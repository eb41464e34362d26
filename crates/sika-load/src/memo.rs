//! The table that every remembered answer goes through.

use std::fmt::Debug;
use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use dupe::Dupe;
use rustc_hash::FxBuildHasher;
use sika_project::Digest;
use sika_project::trace::{self, Trace};

/// Answers that are computed at most once, however many threads ask.
///
/// Each is kept with the trace of what it read, and whoever takes the answer comes to depend on that too.
pub struct Memo<K, V>(DashMap<K, Arc<Slot<V>>, FxBuildHasher>);

type Slot<V> = OnceLock<(V, Arc<Trace>)>;

impl<K: Eq + Hash, V> Default for Memo<K, V> {
    fn default() -> Self {
        Memo(DashMap::default())
    }
}

impl<K: Eq + Hash + Debug, V: Clone> Memo<K, V> {
    /// The answer, if it is ready. Never waits.
    pub fn get(&self, key: &K) -> Option<V> {
        self.0.get(key)?.get().map(take)
    }

    pub(crate) fn forget(&self, key: &K) {
        self.0.remove(key);
    }

    /// Waits if another thread is at it. So `compute` must not come back to this key by any route, nor wait for
    /// rayon, which may run a task that asks for it: find cycles first, and compute from the leaves up.
    pub fn get_or_compute(&self, key: K, compute: impl FnOnce() -> V) -> V {
        if let Some(ready) = self.get(&key) {
            return ready;
        }
        let name = Digest::of(&(std::any::type_name::<Self>(), format!("{key:?}")));
        let slot = self.0.entry(key).or_default().dupe();
        take(slot.get_or_init(|| trace::record(Some(name), compute)))
    }
}

fn take<V: Clone>((answer, trace): &(V, Arc<Trace>)) -> V {
    trace.reuse();
    answer.clone()
}
