//! How much one evaluation may take.

/// Calls inside one another.
pub(crate) const CALL_DEPTH: usize = 50;

/// Calls and turns of loops.
pub(crate) const STEPS: u64 = 200_000_000;

/// Bytes on one evaluation's heap.
pub(crate) const HEAP_BYTES: usize = 512 << 20;
