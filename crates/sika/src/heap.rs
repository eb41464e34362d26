//! Tunes the allocator, before any other thread starts.
#![expect(unsafe_code, reason = "mimalloc's options and `madvise` have no safe interface")]

/// mimalloc holds freed memory for a second, which is much of a run. Holding it for 5 ms lowers the peak of a cold
/// run by 5% on 100,000 targets. A warm run is small anyway, and would only lose time.
pub fn return_freed_memory_promptly() {
    /// `mi_option_purge_delay` of `mimalloc.h`, which the bindings leave out.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: setting an option must not race with other threads, and there are none yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 5) }
}

/// Huge pages save a tenth of the time on a million targets, but a small heap would pay for them in memory. mimalloc
/// asks for them throughout, and fills its heap from the start, so this takes that back for the first part.
#[cfg(target_os = "linux")]
pub fn keep_huge_pages_for_a_large_heap() {
    const HUGE_PAGE: usize = 2 << 20;
    const SMALL_HEAP: usize = 320 << 20;
    let early = std::hint::black_box(Box::new(0_u8));
    let start = (&raw const *early).map_addr(|address| address & !(HUGE_PAGE - 1));
    // SAFETY: this advice changes neither what memory holds nor whether it is mapped.
    unsafe { libc::madvise(start.cast_mut().cast(), SMALL_HEAP, libc::MADV_NOHUGEPAGE) };
}
