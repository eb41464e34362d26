//! Counts the memory that each evaluation holds.
//!
//! Starlark counts only its own heap, and looks at it only between steps. The entries of a dict lie elsewhere, and one
//! step can ask for any amount. So a program that wraps its allocator in [`Metered`] gets a count of its own.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::LazyLock;

use super::{Limit, fatal, watch};

/// Smaller allocations come with growth of Starlark's own heap, so they need not be counted.
const SMALLEST_COUNTED: usize = 256;

/// How far past its limit one step may take an evaluation, at the least, and still end in an ordinary error.
const LEAST_OVERDRAFT: usize = 256 << 20;

#[derive(Clone, Copy)]
struct Count {
    /// What this thread has allocated and not freed since its evaluation began.
    bytes: usize,
    /// Past this, the process ends.
    fatal_bytes: usize,
}

thread_local! {
    // The allocator reads this, so it must need neither a lazy start nor a destructor.
    static COUNT: Cell<Count> = const { Cell::new(Count { bytes: 0, fatal_bytes: usize::MAX }) };
}

/// Counts this thread's allocations from zero, while it lives.
pub(super) struct Meter {
    outer: Count,
}

impl Meter {
    pub(super) fn start(limit: usize) -> Meter {
        let fatal_bytes = limit.saturating_add((limit / 2).max(LEAST_OVERDRAFT));
        Meter { outer: COUNT.replace(Count { bytes: 0, fatal_bytes }) }
    }

    pub(super) fn bytes(&self) -> usize {
        COUNT.get().bytes
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        COUNT.set(self.outer);
    }
}

/// Whether the program's allocator is [`Metered`].
pub fn is_metered() -> bool {
    static IS_METERED: LazyLock<bool> = LazyLock::new(|| {
        let meter = Meter::start(usize::MAX);
        let _block = black_box(vec![1_u8; SMALLEST_COUNTED]);
        meter.bytes() > 0
    });
    *IS_METERED
}

/// A global allocator that holds each evaluation to the limit on memory.
pub struct Metered<A>(pub A);

#[inline]
fn count(freed: usize, taken: usize) {
    if freed.max(taken) < SMALLEST_COUNTED {
        return;
    }
    let mut count = COUNT.get();
    count.bytes = count.bytes.saturating_sub(freed).saturating_add(taken);
    COUNT.set(count);
    if count.bytes > count.fatal_bytes {
        past_the_limit();
    }
}

#[cold]
fn past_the_limit() {
    if let Some(watched) = watch::current() {
        fatal::past_limit(watched, Limit::Memory);
    }
}

/// The system may refuse before the limit does.
#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        refused();
    }
    block
}

#[cold]
fn refused() {
    if let Some(watched) = watch::current() {
        fatal::end(watched, format_args!("takes more memory than the system gives"));
    }
}

// SAFETY: each call goes unchanged to another allocator. The checks around it take no lock, allocate nothing and do not
// unwind: see `fatal::end`.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Metered<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        granted(unsafe { self.0.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        granted(unsafe { self.0.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), size);
        granted(unsafe { self.0.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        unsafe { self.0.dealloc(block, layout) }
    }
}
