//! Tunes the allocator, before any other thread starts.
#![expect(unsafe_code, reason = "mimalloc's options and arenas have no safe interface")]

use mimalloc::MiMalloc;
use sika_analysis::Metered;

/// The allocator that [`main`](crate::main) expects. It counts what each evaluation holds.
pub type Allocator = Metered<MiMalloc>;
pub const ALLOCATOR: Allocator = Metered(MiMalloc);

/// mimalloc holds freed memory for a second, which is much of a run. Holding it for 5 ms lowers the peak of a cold
/// run by 5% on 100,000 targets. A warm run is small anyway, and would only lose time.
pub fn return_freed_memory_promptly() {
    /// `mi_option_purge_delay` of `mimalloc.h`, which the bindings leave out.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: setting an option must not race with other threads, and there are none yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 5) }
}

/// Huge pages save 7% of the time on a million targets. But clearing the first two can be a third of a small run, and
/// a heap of middling size pays for them in memory. So the first arena has small pages, and only later ones have huge.
/// Rust's runtime allocates before `main`, so that would be too late to make it.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static RESERVE_FIRST_ARENA: extern "C" fn() = {
    extern "C" fn reserve() {
        let (bytes, commit, huge_pages, exclusive) = (320 << 20, true, false, false);
        // SAFETY: mimalloc starts only once however often it is told to, and takes a null where no id is wanted. If
        // the system refuses, it makes an arena of its own.
        unsafe {
            libmimalloc_sys::mi_process_init();
            let id = std::ptr::null_mut();
            libmimalloc_sys::mi_reserve_os_memory_ex(bytes, commit, huge_pages, exclusive, id);
        }
    }
    reserve
};
