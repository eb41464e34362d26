//! The `sika` program.

mod cli;

use mimalloc::MiMalloc;
use sika_interp::Metered;

#[global_allocator]
static ALLOCATOR: Metered<MiMalloc> = Metered(MiMalloc);

fn main() -> std::process::ExitCode {
    cli::main()
}
