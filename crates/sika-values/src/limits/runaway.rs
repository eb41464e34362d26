//! Stops an evaluation that goes past a limit, and then a project in which that keeps happening.

use std::cell::Cell;
use std::fmt;

use parking_lot::Mutex;
use sika_core::{CellPath, Diagnostic, Result};

use super::guard::{self, Watch};
use super::{HEAP_BYTES, RUNAWAYS, STEPS, TIME};

thread_local! {
    /// The limit that stopped this thread's evaluation. Starlark's errors have no room for it.
    static REACHED: Cell<Option<Limit>> = const { Cell::new(None) };
}

#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Steps,
    Memory,
    Time,
}

impl Limit {
    /// The error for an evaluation that Starlark has stopped, for this limit or else at sika's request.
    pub(crate) fn stopped(by_starlark: Option<Limit>) -> Diagnostic {
        let limit = REACHED.get().or(by_starlark).unwrap_or(Limit::Time);
        REACHED.set(Some(limit));
        limit.exceeded().hint("look for a loop that never ends, here or in what this calls")
    }

    pub(crate) fn exceeded(self) -> Diagnostic {
        Diagnostic::error(format_args!("this takes {self}"))
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Limit::Steps => write!(f, "more than {STEPS} calls and turns of loops"),
            Limit::Memory => write!(f, "more than {} MiB of memory", HEAP_BYTES >> 20),
            Limit::Time => write!(f, "more than {} seconds", TIME.as_secs()),
        }
    }
}

/// The evaluations of one project that were stopped, each with its file. An endless macro would otherwise run to the
/// limit once for each package that calls it.
#[derive(Default)]
pub struct Runaways(Mutex<Vec<(Option<CellPath>, Limit)>>);

impl Runaways {
    /// Lets an evaluation of `file` begin, unless too many have been stopped.
    pub fn admit(&self, file: Option<CellPath>) -> Result<Allowance<'_>> {
        let stopped = self.0.lock();
        if stopped.len() >= RUNAWAYS {
            let error = Diagnostic::error(format_args!(
                "sika evaluates nothing more after {RUNAWAYS} evaluations have gone past a limit"
            ));
            let error = stopped[..RUNAWAYS].iter().fold(error, |error, &(file, limit)| {
                error.note(format_args!("{} takes {limit}", guard::subject(&file)))
            });
            return Err(error.hint("mend those first; a macro that never ends is the usual cause"));
        }
        drop(stopped);
        REACHED.set(None);
        Ok(Allowance { runaways: self, file, watch: Watch::start(file) })
    }

    pub fn forgive(&self) {
        self.0.lock().clear();
    }
}

/// What one evaluation has left.
pub struct Allowance<'r> {
    runaways: &'r Runaways,
    file: Option<CellPath>,
    watch: Watch,
}

impl Allowance<'_> {
    /// Says yes only once: Starlark asks again at the end, and would replace the error with one that has no place.
    pub fn must_stop(&self) -> bool {
        let memory = self.watch.is_out_of_memory().then_some(Limit::Memory);
        let limit = memory.or(self.watch.is_out_of_time().then_some(Limit::Time));
        limit.is_some() && REACHED.replace(limit).is_none()
    }

    /// It knows only once Starlark's error has been made a diagnostic.
    pub fn is_spent(&self) -> bool {
        REACHED.get().is_some()
    }
}

impl Drop for Allowance<'_> {
    fn drop(&mut self) {
        if let Some(limit) = REACHED.take() {
            self.runaways.0.lock().push((self.file, limit));
        }
    }
}
