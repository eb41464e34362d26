//! How much one evaluation may take. `docs/limits.md` lists the limits for users.
//!
//! Those that a project can change are in [`Limits`]. The constants here are fixed, because they keep recursion over
//! text and values within a thread's stack.

mod allocator;
mod clock;
mod config;
mod fatal;
pub mod product;
mod runaway;
mod turns;
mod watch;

use sika_core::{Diagnostic, Result};

pub use allocator::{Metered, is_metered};
pub use config::{Limit, Limits};
pub use fatal::guard_process;
pub use runaway::{Allowance, Runaways};
pub use watch::Watch;

/// The stack that a thread needs to evaluate any file within the limits.
pub const STACK_BYTES: usize = 64 << 20;

/// Brackets, operators and blocks inside one another, in a file's text.
pub const NESTING: usize = 2_000;

/// Parts of one sum of selects.
pub const SUM_PARTS: u32 = 10_000;

/// Types inside one attribute's type.
pub const TYPE_PARTS: usize = 1_000;

/// Lists, dicts and selects inside one another, in an attribute. JSON that deep can still be read back.
const VALUE_DEPTH: usize = 100;

#[inline]
pub fn check_value_depth(depth: usize) -> Result<()> {
    if depth <= VALUE_DEPTH {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!(
        "this value is nested more than {VALUE_DEPTH} deep, or holds itself"
    )))
}

/// Is told of each value that a build file's attributes gain, with their number so far.
#[inline]
pub fn check_value_count(count: usize) -> Result<()> {
    let limit = Limits::current().attribute_values;
    if count <= limit {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("this file's attributes hold more than {limit} values"))
        .note("`[sika] max_attribute_values` sets this limit"))
}
