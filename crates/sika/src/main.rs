//! The `sika` program.

#[global_allocator]
static ALLOCATOR: sika_cli::Allocator = sika_cli::ALLOCATOR;

fn main() {
    sika_cli::main()
}
