//! Limits how much runs on this machine at once.

use parking_lot::{Condvar, Mutex};

/// A weighted semaphore that serves in order of arrival, so that light actions cannot starve a heavy one.
pub(crate) struct Slots {
    total: usize,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    taken: usize,
    next_ticket: u64,
    serving: u64,
}

/// Gives its slots back when it is dropped.
pub(crate) struct Permit<'a> {
    slots: &'a Slots,
    count: usize,
}

impl Slots {
    pub fn new(total: usize) -> Slots {
        Slots { total: total.max(1), state: Mutex::default(), changed: Condvar::new() }
    }

    pub fn total(&self) -> usize {
        self.total
    }

    /// Waits for that many slots, or for all if there are fewer.
    pub fn take(&self, count: usize) -> Permit<'_> {
        let count = count.clamp(1, self.total);
        let mut state = self.state.lock();
        let ticket = state.next_ticket;
        state.next_ticket += 1;
        while state.serving != ticket || state.taken + count > self.total {
            self.changed.wait(&mut state);
        }
        state.serving += 1;
        state.taken += count;
        self.changed.notify_all();
        Permit { slots: self, count }
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.slots.state.lock().taken -= self.count;
        self.slots.changed.notify_all();
    }
}
