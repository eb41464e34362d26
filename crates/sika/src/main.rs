//! The `sika` program.

mod cli;

use mimalloc::MiMalloc;
use sika_interp::Metered;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

fn main() -> std::process::ExitCode {
    return_freed_memory_promptly();
    cli::main()
}

/// mimalloc holds freed memory for a second, which is much of a run. Holding it for 5 ms lowers the peak by 5% on
/// 100,000 targets, and costs no time that shows.
#[expect(unsafe_code, reason = "mimalloc's options have no safe interface")]
fn return_freed_memory_promptly() {
    /// `mi_option_purge_delay` of `mimalloc.h`, which the bindings leave out.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: setting an option must not race with other threads, and there are none yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 5) }
}
