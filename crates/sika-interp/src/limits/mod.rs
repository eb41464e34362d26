//! How much one evaluation may take. `docs/limits.md` lists these for users.

mod guard;
pub(crate) mod product;

use sika_core::{Diagnostic, Result};

pub use guard::{Metered, guard_process};
pub(crate) use guard::{Watch, is_out_of_time, is_over};

/// The stack that a thread needs to evaluate any file within the limits.
pub const STACK_BYTES: usize = 64 << 20;

/// Brackets, operators and blocks inside one another, in a file's text.
pub(crate) const NESTING: usize = 2_000;

/// Calls inside one another, unless `[buck2] starlark_max_callstack_size` says otherwise.
pub(crate) const CALL_DEPTH: usize = 200;

/// The most that this key may ask for.
pub(crate) const MAX_CALL_DEPTH: usize = 1_000;

/// Calls and turns of loops.
pub(crate) const STEPS: u64 = 100_000_000;

/// The memory of one evaluation.
pub(crate) const HEAP_BYTES: usize = 512 << 20;

/// The process ends if an evaluation gets this far without having been cancelled.
const FATAL_BYTES: usize = 768 << 20;

/// The time of one evaluation. It stops the loops whose steps are few and slow.
const SECONDS: u32 = 12;

/// As [`FATAL_BYTES`], for time.
const FATAL_SECONDS: u32 = 15;

/// Parts of one sum of selects.
pub(crate) const SUM_PARTS: u32 = 10_000;

/// Types inside one attribute's type.
pub(crate) const TYPE_PARTS: usize = 1_000;

/// Lists, dicts and selects inside one another, in an attribute. JSON that deep can still be read back.
const VALUE_DEPTH: usize = 100;

/// Values in all the attributes of one build file.
const VALUES: usize = 20_000_000;

#[inline]
pub(crate) fn check_value_depth(depth: usize) -> Result<()> {
    if depth <= VALUE_DEPTH {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!(
        "this value is nested more than {VALUE_DEPTH} deep, or holds itself"
    )))
}

#[inline]
pub(crate) fn check_value_count(count: usize) -> Result<()> {
    if count <= VALUES {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("this file's attributes hold more than {VALUES} values")))
}

pub(crate) fn out_of_memory() -> Diagnostic {
    Diagnostic::error(format_args!("this takes more than {} MiB of memory", HEAP_BYTES >> 20))
}

pub(crate) fn out_of_steps() -> Diagnostic {
    Diagnostic::error(format_args!("this takes more than {STEPS} calls and turns of loops"))
}

/// Why an evaluation was cancelled.
pub(crate) fn overrun() -> Diagnostic {
    if !is_out_of_time() {
        return out_of_memory();
    }
    Diagnostic::error(format_args!("this takes more than {SECONDS} seconds"))
}
