//! Makes large evaluations take turns, so that many threads cannot each take all the memory that one may.
//!
//! Whether an evaluation succeeds must not depend on which others run beside it. So when they hold too much together,
//! none fails: one goes on, and the rest wait until it has finished and freed what it held.

use std::cell::Cell;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// An evaluation that holds less than this is not counted, and never waits.
const LARGE_BYTES: usize = 64 << 20;

/// The evaluation whose turn it is may itself be waiting, for a module that a waiting thread is evaluating. So one that
/// has been silent for this long loses its turn.
const PATIENCE: Duration = Duration::from_secs(1);

static LEDGER: Mutex<Ledger> = Mutex::new(Ledger { held: 0, turn: None });
static RELEASED: Condvar = Condvar::new();

struct Ledger {
    /// By all large evaluations, when each last looked.
    held: usize,
    /// The thread that may go on while too much is held, and when it last said that it was running.
    turn: Option<(ThreadId, Instant)>,
}

/// One evaluation's entry in the ledger.
#[derive(Default)]
pub(super) struct Share {
    held: Cell<usize>,
}

impl Share {
    /// Records that the evaluation holds `bytes` now, and returns once it may go on.
    pub(super) fn hold(&self, bytes: usize, shared_limit: usize) {
        if bytes < LARGE_BYTES && self.held.get() == 0 {
            return;
        }
        let own = thread::current().id();
        let mut ledger = LEDGER.lock();
        ledger.held = ledger.held - self.held.replace(bytes) + bytes;
        while ledger.held > shared_limit {
            match ledger.turn {
                Some((thread, seen)) if thread != own && seen.elapsed() < PATIENCE => {
                    RELEASED.wait_until(&mut ledger, seen + PATIENCE);
                }
                _ => {
                    ledger.turn = Some((own, Instant::now()));
                    return;
                }
            }
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.held.get() > 0 {
            let mut ledger = LEDGER.lock();
            ledger.held -= self.held.get();
            ledger.turn.take_if(|(thread, _)| *thread == thread::current().id());
            RELEASED.notify_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn an_evaluation_waits_for_the_one_whose_turn_it_is_but_not_for_ever() {
        let start = Instant::now();
        let first = Share::default();
        first.hold(2 * LARGE_BYTES, LARGE_BYTES);

        // The first is never released, as if it were waiting for the second.
        let (done, is_done) = mpsc::channel();
        thread::spawn(move || {
            Share::default().hold(LARGE_BYTES, LARGE_BYTES);
            done.send(())
        });
        is_done.recv().unwrap();
        assert!(start.elapsed() >= PATIENCE);

        drop(first);
        assert_eq!(LEDGER.lock().held, 0);
    }
}
