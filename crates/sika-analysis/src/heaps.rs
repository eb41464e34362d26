//! Frees a long chain of analysed targets without deep recursion.

use parking_lot::Mutex;
use starlark::values::OwnedFrozenValue;

/// A target's heap keeps those of its dependencies alive, so freeing the last one would recurse down the whole
/// chain. This holds on to each until its dependents are gone. Declare it after all other owners.
#[derive(Default)]
pub(crate) struct Heaps(Mutex<Vec<OwnedFrozenValue>>);

impl Heaps {
    /// Dependencies come first.
    pub(crate) fn keep(&self, providers: &OwnedFrozenValue) {
        self.0.lock().push(providers.clone());
    }
}

impl Drop for Heaps {
    fn drop(&mut self) {
        self.0.get_mut().drain(..).rev().for_each(drop);
    }
}
