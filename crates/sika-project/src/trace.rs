//! Records what a computation read and said, so that its answer can be kept for as long as that holds.
//!
//! A [`Project`](crate::Project) notes each read in the innermost [`record`] on the same thread. Whoever remembers
//! an answer keeps its [`Trace`] beside it, and calls [`Trace::reuse`] each time that it hands the answer out.

use std::cell::RefCell;
use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::{Digest, Input, Stamp};

/// What an input was when it was read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reading {
    pub digest: Digest,
    /// That of the file that gave the digest, if it can be trusted.
    pub stamp: Option<Stamp>,
}

/// A line of output, such as that of a `print`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    /// The same in every run. It tells a remembered computation's message from all others, so that it is said once.
    pub id: Option<Digest>,
    pub text: String,
}

/// All that one computation depends on. Traces share their parts, and never form a cycle.
#[derive(Debug, Default)]
pub struct Trace {
    pub reads: Box<[(Input, Reading)]>,
    /// Those of the remembered answers that it used.
    pub uses: Box<[Arc<Trace>]>,
    pub messages: Box<[Message]>,
}

#[derive(Default)]
struct Recording {
    name: Option<Digest>,
    reads: IndexMap<Input, Reading, FxBuildHasher>,
    uses: IndexMap<*const Trace, Arc<Trace>, FxBuildHasher>,
    messages: Vec<Message>,
}

thread_local! {
    static CURRENT: RefCell<Option<Recording>> = const { RefCell::new(None) };
}

/// Puts the outer recording back, even after a panic.
struct Restore(Option<Recording>);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

/// Runs `compute`, apart from any outer recording. A computation whose answer is remembered has a `name`.
pub fn record<T>(name: Option<Digest>, compute: impl FnOnce() -> T) -> (T, Arc<Trace>) {
    let _outer = Restore(CURRENT.replace(Some(Recording { name, ..Recording::default() })));
    let answer = compute();
    let Recording { reads, uses, messages, .. } = CURRENT.take().unwrap_or_default();
    let (reads, uses) = (reads.into_iter().collect(), uses.into_values().collect());
    (answer, Arc::new(Trace { reads, uses, messages: messages.into() }))
}

/// Runs what the outer recording does not depend on. That includes waiting for rayon, which runs others' tasks.
pub fn unrecorded<T>(run: impl FnOnce() -> T) -> T {
    let _outer = Restore(CURRENT.take());
    run()
}

/// `reading` is called only if the input is new to a recording, and must not read from the project.
pub(crate) fn note(input: impl FnOnce() -> Input, reading: impl FnOnce() -> Reading) {
    CURRENT.with_borrow_mut(|current| {
        if let Some(recording) = current {
            recording.reads.entry(input()).or_insert_with(reading);
        }
    });
}

/// Notes `answer` as what `input` is, and passes it on.
pub(crate) fn noted<T: Serialize>(input: Input, answer: T) -> T {
    note(|| input, || Reading::of(&answer));
    answer
}

impl Reading {
    pub(crate) fn of(value: &impl Serialize) -> Reading {
        Reading { digest: Digest::of(value), stamp: None }
    }
}

impl Message {
    /// Notes that the current computation says `text`.
    pub fn record(text: String) -> Message {
        CURRENT.with_borrow_mut(|current| {
            let Some(recording) = current else { return Message { id: None, text } };
            let id =
                recording.name.map(|name| Digest::of(&(name, recording.messages.len(), &text)));
            let message = Message { id, text };
            recording.messages.push(message.clone());
            message
        })
    }
}

impl Trace {
    /// One trace with all that these read, use and say.
    pub fn union(traces: &[Arc<Trace>]) -> Arc<Trace> {
        let mut all = Recording::default();
        for trace in traces {
            all.reads.extend(trace.reads.iter().copied());
            all.uses.extend(trace.uses.iter().map(|used| (Arc::as_ptr(used), used.dupe())));
            all.messages.extend(trace.messages.iter().cloned());
        }
        let (reads, uses) = (all.reads.into_iter().collect(), all.uses.into_values().collect());
        Arc::new(Trace { reads, uses, messages: all.messages.into() })
    }

    /// Notes that the current computation depends on all that this one did.
    pub fn reuse(self: &Arc<Trace>) {
        CURRENT.with_borrow_mut(|current| {
            if let Some(recording) = current {
                recording.uses.entry(Arc::as_ptr(self)).or_insert_with(|| self.dupe());
            }
        });
    }
}

/// A chain of traces is as long as a chain of loads, so it must not be dropped by recursion.
impl Drop for Trace {
    fn drop(&mut self) {
        let mut pending = std::mem::take(&mut self.uses).into_vec();
        while let Some(trace) = pending.pop() {
            if let Some(mut last) = Arc::into_inner(trace) {
                pending.extend(std::mem::take(&mut last.uses));
            }
        }
    }
}
