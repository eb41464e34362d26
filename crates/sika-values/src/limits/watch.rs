//! Which evaluation each thread is running, and what that has taken so far.

use std::cell::Cell;
use std::ptr;

use sika_core::CellPath;

use super::allocator::Meter;
use super::clock::Timer;
use super::turns::Share;
use super::{Limit, Limits};

thread_local! {
    // A signal handler and the allocator read this, so it must need neither a lazy start nor a destructor.
    static CURRENT: Cell<Option<Watched>> = const { Cell::new(None) };
}

/// An evaluation, as plain data that can be read at any moment.
#[derive(Clone, Copy)]
pub(super) struct Watched {
    /// The cell and the path of the file that is loading.
    pub(super) file: Option<(&'static str, &'static str)>,
    pub(super) limits: Limits,
    /// An address on the stack, where it began.
    #[cfg_attr(not(unix), expect(dead_code))]
    pub(super) stack: usize,
}

/// The innermost evaluation of this thread.
#[inline]
pub(super) fn current() -> Option<Watched> {
    CURRENT.get()
}

/// Marks this thread as evaluating, while it lives.
///
/// An evaluation that needs a module may evaluate that, and others, on its own thread. Which ones depends on what the
/// other threads are doing. So an inner watch has its own time and memory, and the outer one's stand still meanwhile.
pub struct Watch {
    outer: Option<Watched>,
    limits: Limits,
    meter: Meter,
    timer: Timer,
    share: Share,
}

impl Watch {
    pub fn start(file: Option<CellPath>, limits: Limits) -> Watch {
        let stack = ptr::from_ref(&file).addr();
        let file = file.map(|file| (file.cell().as_str(), file.path()));
        let watched = Watched { file, limits, stack };
        Watch {
            outer: CURRENT.replace(Some(watched)),
            limits,
            meter: Meter::start(limits.memory_bytes),
            timer: Timer::start(watched),
            share: Share::default(),
        }
    }

    /// Gives the limit that the evaluation has passed, if any. It waits first, if others need the memory.
    pub(super) fn check(&self) -> Option<Limit> {
        let bytes = self.meter.bytes();
        if bytes > self.limits.memory_bytes {
            return Some(Limit::Memory);
        }
        self.share.hold(bytes, self.limits.shared_memory_bytes);
        if self.timer.spent() > self.limits.time { Some(Limit::Time) } else { None }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        CURRENT.set(self.outer);
    }
}
