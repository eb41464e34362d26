//! Makes sure that each anonymous target is analysed once, whichever threads ask for it.

use std::cell::Cell;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use dupe::Dupe;
use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashMap;
use sika_action::Owner;
use sika_core::{Diagnostic, Result};

use super::Analysed;

/// Anonymous targets inside one another. Each takes some of the thread's stack.
const DEEPEST_NESTING: usize = 200;

thread_local! {
    static NESTING: Cell<usize> = const { Cell::new(0) };
}

#[derive(Default)]
pub(crate) struct AnonTargets {
    state: Mutex<State>,
    finished: Condvar,
}

#[derive(Default)]
struct State {
    targets: FxHashMap<Owner, Progress>,
    /// The anonymous targets that each owner asked for.
    asked_for: FxHashMap<Owner, Vec<Owner>>,
    /// What each blocked thread waits for.
    waiting: FxHashMap<ThreadId, Owner>,
}

enum Progress {
    Running(ThreadId),
    Done(Result<Arc<Analysed>>),
}

impl State {
    /// Whether `thread` is `me`, or cannot go on until `me` does.
    fn depends_on(&self, mut thread: ThreadId, me: ThreadId) -> bool {
        while thread != me {
            match self.waiting.get(&thread).and_then(|owner| self.targets.get(owner)) {
                Some(Progress::Running(next)) => thread = *next,
                _ => return false,
            }
        }
        true
    }
}

impl AnonTargets {
    /// A target that has been analysed.
    pub(crate) fn get(&self, owner: Owner) -> Option<Result<Arc<Analysed>>> {
        match self.state.lock().targets.get(&owner)? {
            Progress::Done(result) => Some(result.dupe()),
            Progress::Running(_) => None,
        }
    }

    /// A copy with only the targets that `callers` asked for, directly or not.
    pub(crate) fn asked_for_by(&self, mut callers: Vec<Owner>) -> AnonTargets {
        let state = self.state.lock();
        let mut copy = State::default();
        while let Some(caller) = callers.pop() {
            let Some(asked_for) = state.asked_for.get(&caller) else { continue };
            copy.asked_for.insert(caller, asked_for.clone());
            for &owner in asked_for {
                if let Some(Progress::Done(result)) = state.targets.get(&owner)
                    && copy.targets.insert(owner, Progress::Done(result.dupe())).is_none()
                {
                    callers.push(owner);
                }
            }
        }
        AnonTargets { state: Mutex::new(copy), finished: Condvar::new() }
    }

    /// Waits if another thread is at it, unless that would be waiting for oneself.
    pub(super) fn get_or_analyse(
        &self,
        caller: Owner,
        owner: Owner,
        analyse: impl FnOnce() -> Result<Arc<Analysed>>,
    ) -> Result<Arc<Analysed>> {
        let me = thread::current().id();
        let name = owner.label().target;
        let mut state = self.state.lock();
        state.asked_for.entry(caller).or_default().push(owner);
        loop {
            match state.targets.get(&owner) {
                None => break,
                Some(Progress::Done(result)) => return result.dupe(),
                Some(&Progress::Running(thread)) if state.depends_on(thread, me) => {
                    return Err(Diagnostic::error(format_args!(
                        "the anonymous target `{name}` needs itself, in a cycle"
                    ))
                    .note(
                        "anonymous targets with the same rule, name and attributes are one target",
                    ));
                }
                Some(Progress::Running(_)) => {
                    state.waiting.insert(me, owner);
                    self.finished.wait(&mut state);
                    state.waiting.remove(&me);
                }
            }
        }
        if NESTING.get() == DEEPEST_NESTING {
            return Err(Diagnostic::error(format_args!(
                "`{name}` lies inside more than {DEEPEST_NESTING} other anonymous targets"
            ))
            .hint("look for a rule that asks for itself without end"));
        }
        state.targets.insert(owner, Progress::Running(me));
        drop(state);

        NESTING.set(NESTING.get() + 1);
        let result = analyse();
        NESTING.set(NESTING.get() - 1);

        self.state.lock().targets.insert(owner, Progress::Done(result.dupe()));
        self.finished.notify_all();
        result
    }
}
