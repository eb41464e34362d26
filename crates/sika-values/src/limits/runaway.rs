//! Stops a runaway, which is an evaluation that goes past a limit, and bounds what many of them can cost.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sika_core::{CellPath, Diagnostic};

use super::{Limit, Limits, Watch, watch};

thread_local! {
    /// The limit that stopped this thread's evaluation. Starlark's errors have no room for it.
    static REACHED: Cell<Option<Limit>> = const { Cell::new(None) };
}

impl Limit {
    /// The error for an evaluation that Starlark has stopped, for this limit or else at sika's request.
    pub fn stopped(by_starlark: Option<Limit>) -> Diagnostic {
        let limit = REACHED.get().or(by_starlark).unwrap_or(Limit::Time);
        REACHED.set(Some(limit));
        limit.exceeded().hint("look for a loop that never ends, here or in what this calls")
    }

    /// The error for going past this limit in the evaluation that this thread is running.
    pub fn exceeded(self) -> Diagnostic {
        let limits = Limits::current();
        let error = Diagnostic::error(format_args!("this takes {}", limits.amount(self)));
        if limits.is_reduced {
            return error
                .note(
                    "too many evaluations have gone past a limit, so the rest get a fiftieth of it",
                )
                .hint("fix those first, or raise `[sika] max_runaways`");
        }
        error.note(format_args!("`[sika] {}` sets this limit", self.key()))
    }
}

impl Limits {
    /// Those of the evaluation that this thread is running.
    #[inline]
    pub fn current() -> Limits {
        watch::current().map(|watched| watched.limits).unwrap_or_default()
    }
}

/// Counts one project's runaways. A macro that never ends would otherwise run to the limit in each package that calls
/// it, which could take hours.
#[derive(Default)]
pub struct Runaways(AtomicUsize);

impl Runaways {
    /// Begins an evaluation of `file`, or of a function if there is none.
    pub fn admit(&self, file: Option<CellPath>, mut limits: Limits) -> Allowance<'_> {
        if self.0.load(Relaxed) >= limits.runaways {
            limits = limits.reduced();
        }
        REACHED.set(None);
        let watch = Watch::start(file, limits);
        Allowance {
            runaways: self,
            limits,
            watch,
            checks: Cell::new(0),
            last_check: Cell::new(None),
        }
    }

    /// Starts the count again, after an edit.
    pub fn forgive(&self) {
        self.0.store(0, Relaxed);
    }
}

/// What one evaluation has left.
pub struct Allowance<'r> {
    runaways: &'r Runaways,
    pub limits: Limits,
    watch: Watch,
    /// How often Starlark has asked whether to stop.
    checks: Cell<u64>,
    last_check: Cell<Option<u64>>,
}

impl Allowance<'_> {
    /// Starlark asks this between steps.
    pub fn must_stop(&self) -> bool {
        // It asks again as the error leaves, and a second yes would replace that with one that has no place.
        if REACHED.get().is_some() {
            return false;
        }
        self.checks.set(self.checks.get() + 1);
        if self.last_check.get() == Some(self.checks.get()) {
            REACHED.set(Some(Limit::Steps));
        } else {
            REACHED.set(self.watch.check());
        }
        REACHED.get().is_some()
    }

    /// If the evaluation ran out of steps, one of its checks from shortly before that.
    ///
    /// Starlark's own error for this limit has no place. Running again, and stopping at this check, gives one that has.
    pub fn check_before_last_step(&self) -> Option<u64> {
        if REACHED.get() != Some(Limit::Steps) {
            return None;
        }
        let checks = self.checks.get();
        Some(checks.saturating_sub(checks / 10 + 1))
    }

    /// Has the evaluation run out of steps at this check.
    pub fn stop_at(&self, check: u64) {
        self.last_check.set(Some(check));
    }

    /// Does not count this evaluation as a runaway, since it will be done again in another way.
    pub fn abandon(&self) {
        REACHED.set(None);
    }
}

impl Drop for Allowance<'_> {
    fn drop(&mut self) {
        match REACHED.take() {
            // Each of these takes so long that one is enough.
            Some(Limit::Time) => self.runaways.0.fetch_add(self.limits.runaways, Relaxed),
            Some(Limit::Steps | Limit::Memory) => self.runaways.0.fetch_add(1, Relaxed),
            None => return,
        };
    }
}
