//! The program's allocator.
#![expect(
    unsafe_code,
    reason = "an allocator is an unsafe trait, and `mi_collect` is a C function"
)]

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;
use sika_analysis::Metered;

/// The allocator that [`main`](crate::main) expects. It counts what each evaluation holds.
pub type Allocator = Metered<Thrifty>;
pub const ALLOCATOR: Allocator = Metered(Thrifty);

/// A table of this size that has grown leaves a block which nothing else is likely to need.
const LARGE_BYTES: usize = 2 << 20;

/// mimalloc, but it gives a large block back to the system at once, and not a second after it was freed. A second is
/// most of a run, so this lowers the peak on 100,000 targets by a tenth.
pub struct Thrifty;

#[inline]
fn after_freeing(bytes: usize) {
    if bytes >= LARGE_BYTES {
        // SAFETY: any thread may call this at any time but from within mimalloc, which has returned.
        unsafe { libmimalloc_sys::mi_collect(true) }
    }
}

// SAFETY: each call goes unchanged to mimalloc.
unsafe impl GlobalAlloc for Thrifty {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let moved = unsafe { MiMalloc.realloc(block, layout, size) };
        if moved != block {
            after_freeing(layout.size());
        }
        moved
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) };
        after_freeing(layout.size());
    }
}
