//! Which blobs the server is known to have, and which some thread is sending.
//!
//! A build starts with hundreds of actions that need the same toolchain. One of them sends it, and the others wait.

use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashMap;
use sika_exec::Digest;

#[derive(Default)]
pub(super) struct Presence {
    states: Mutex<FxHashMap<Digest, State>>,
    changed: Condvar,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Claimed,
    Present,
}

/// The blobs that one thread must see to. Those that it has not confirmed are free again when this is dropped.
pub(super) struct Claim<'a> {
    presence: &'a Presence,
    pub digests: Vec<Digest>,
}

impl Presence {
    /// Claims those of `digests` that nobody has seen to. If there are none, it waits for the claims of other threads,
    /// and takes over what they leave. So an empty claim means that the server has them all.
    pub fn claim(&self, digests: &[Digest]) -> Claim<'_> {
        let mut states = self.states.lock();
        let mut pending = digests.to_vec();
        loop {
            let mut claimed = Vec::new();
            pending.retain(|&digest| match states.get(&digest) {
                Some(state) => *state == State::Claimed,
                None => {
                    states.insert(digest, State::Claimed);
                    claimed.push(digest);
                    false
                }
            });
            if !claimed.is_empty() || pending.is_empty() {
                return Claim { presence: self, digests: claimed };
            }
            self.changed.wait(&mut states);
        }
    }

    pub fn add(&self, digests: impl IntoIterator<Item = Digest>) {
        self.states.lock().extend(digests.into_iter().map(|digest| (digest, State::Present)));
        self.changed.notify_all();
    }

    pub fn forget(&self) {
        self.states.lock().retain(|_, state| *state == State::Claimed);
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if self.digests.is_empty() {
            return;
        }
        let mut states = self.presence.states.lock();
        for digest in &self.digests {
            if states.get(digest) == Some(&State::Claimed) {
                states.remove(digest);
            }
        }
        self.presence.changed.notify_all();
    }
}
