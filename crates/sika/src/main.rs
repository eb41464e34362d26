//! The `sika` program.

mod cli;

use mimalloc::MiMalloc;
use sika_cache::Cache;
use sika_interp::Metered;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

fn main() -> std::process::ExitCode {
    let is_cold = std::env::current_dir().is_ok_and(|here| !Cache::may_exist_around(&here));
    if is_cold {
        return_freed_memory_promptly();
        // On a small project this is a third of the run. If the thread cannot start, the interpreter does it.
        let _ = std::thread::Builder::new().spawn(sika_interp::warm_up);
    }
    cli::main()
}

/// mimalloc holds freed memory for a second, which is much of a run. Holding it for 5 ms lowers the peak of a cold
/// run by 5% on 100,000 targets. A warm run is small anyway, and would only lose time.
#[expect(unsafe_code, reason = "mimalloc's options have no safe interface")]
fn return_freed_memory_promptly() {
    /// `mi_option_purge_delay` of `mimalloc.h`, which the bindings leave out.
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    // SAFETY: setting an option must not race with other threads, and there are none yet.
    unsafe { libmimalloc_sys::mi_option_set(PURGE_DELAY, 5) }
}
