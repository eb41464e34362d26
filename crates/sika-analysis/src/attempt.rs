//! Finds the line on which a rule or a callback ran out of steps.
//!
//! Starlark's own error for that limit has no place. These functions are pure, so one that runs out is called again
//! and stopped a little earlier, which gives an error with a line and a call stack.

use std::cell::Cell;

use sika_core::Result;
use sika_load::api::Running;

use crate::Interpreter;

/// One try at an evaluation.
pub(crate) struct Attempt<'i> {
    interpreter: &'i Interpreter,
    stop_at: Option<u64>,
    /// Set if this try ran out of steps: where the next must stop.
    next: Cell<Option<u64>>,
}

impl<'i> Attempt<'i> {
    /// Calls `evaluate` once, or twice if it runs out of steps.
    pub(crate) fn with_retry<T>(
        interpreter: &'i Interpreter,
        evaluate: impl Fn(&Attempt<'i>) -> Result<T>,
    ) -> Result<T> {
        let first = Attempt { interpreter, stop_at: None, next: Cell::new(None) };
        let result = evaluate(&first);
        match first.next.get() {
            None => result,
            stop_at => evaluate(&Attempt { interpreter, stop_at, next: Cell::new(None) }),
        }
    }

    /// Runs the part of the evaluation that counts against the limits.
    pub(crate) fn run<T>(&self, work: impl FnOnce(&Running<'i>) -> Result<T>) -> Result<T> {
        let running = self.interpreter.start_function()?;
        if let Some(check) = self.stop_at {
            running.stop_at(check);
        }
        let result = work(&running);
        if result.is_err() && self.stop_at.is_none() {
            self.next.set(running.abandon_if_out_of_steps());
        }
        result
    }
}
