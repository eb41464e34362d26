//! The `sika` program.

mod cli;
mod heap;

use mimalloc::MiMalloc;
use sika_cache::Cache;
use sika_interp::Metered;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

fn main() {
    let is_cold = std::env::current_dir().is_ok_and(|here| !Cache::may_exist_around(&here));
    if is_cold {
        heap::return_freed_memory_promptly();
        // On a small project this is a third of the run. If the thread cannot start, the interpreter does it.
        let _ = std::thread::Builder::new().spawn(sika_interp::warm_up);
    }
    cli::main()
}
