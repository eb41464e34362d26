//! How much one evaluation may take. `docs/limits.md` lists these for users.

mod guard;
pub mod product;
mod runaway;

use std::time::Duration;

use sika_core::{Diagnostic, Result};

pub use guard::Watch;
pub use guard::{Metered, guard_process};
pub(crate) use runaway::Limit;
pub use runaway::{Allowance, Runaways};

/// The stack that a thread needs to evaluate any file within the limits.
pub const STACK_BYTES: usize = 64 << 20;

/// Brackets, operators and blocks inside one another, in a file's text.
pub const NESTING: usize = 2_000;

/// Calls inside one another, unless `[buck2] starlark_max_callstack_size` says otherwise.
pub const CALL_DEPTH: usize = 200;

/// The most that this key may ask for.
pub const MAX_CALL_DEPTH: usize = 1_000;

/// Calls and turns of loops.
pub const STEPS: u64 = 100_000_000;

/// The memory of one evaluation.
pub const HEAP_BYTES: usize = 512 << 20;

/// An evaluation that holds more than this is large.
const LARGE_BYTES: usize = 64 << 20;

/// The memory of all large evaluations that run at once, so that many threads cannot each take [`HEAP_BYTES`].
const SHARED_BYTES: usize = 1 << 30;

/// The process ends if an evaluation gets this far without having been cancelled.
const FATAL_BYTES: usize = 768 << 20;

/// The time of one evaluation. It stops the loops whose steps are few and slow.
const TIME: Duration = Duration::from_secs(6);

/// As [`FATAL_BYTES`], for time.
const FATAL_TIME: Duration = Duration::from_secs(8);

/// How many evaluations may go past a limit before no other begins. So one thread spends at most this many [`TIME`]s.
const RUNAWAYS: usize = 2;

/// Parts of one sum of selects.
pub const SUM_PARTS: u32 = 10_000;

/// Types inside one attribute's type.
pub const TYPE_PARTS: usize = 1_000;

/// Lists, dicts and selects inside one another, in an attribute. JSON that deep can still be read back.
const VALUE_DEPTH: usize = 100;

/// Values in all the attributes of one build file.
const VALUES: usize = 20_000_000;

#[inline]
pub fn check_value_depth(depth: usize) -> Result<()> {
    if depth <= VALUE_DEPTH {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!(
        "this value is nested more than {VALUE_DEPTH} deep, or holds itself"
    )))
}

#[inline]
pub fn check_value_count(count: usize) -> Result<()> {
    if count <= VALUES {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("this file's attributes hold more than {VALUES} values")))
}
