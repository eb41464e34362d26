//! The threads that do slow work for the scheduler. Each kind of work has its own, so none holds up another.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, Scope};

use dupe::Dupe;
use parking_lot::Mutex;
use sika_core::Diagnostic;

use crate::build::TaskError;
use crate::executor::Lane;
use crate::scheduler::NodeId;
use crate::task::Value;

const REMOTE_THREADS: usize = 512;
const DOWNLOAD_THREADS: usize = 8;

pub(crate) type Work<'a> = Box<dyn FnOnce() -> Result<Value, TaskError> + Send + 'a>;

#[derive(Clone, Copy)]
pub(crate) enum LaneKind {
    LocalCommands,
    Remote,
    /// Writes, copies and symlinks.
    Files,
    Downloads,
}

impl From<Lane> for LaneKind {
    fn from(lane: Lane) -> LaneKind {
        match lane {
            Lane::Local => LaneKind::LocalCommands,
            Lane::Remote => LaneKind::Remote,
        }
    }
}

/// A queue, and threads that are started as it needs them.
struct Pool<'env> {
    queue: Sender<(NodeId, Work<'env>)>,
    queued: Arc<Mutex<Receiver<(NodeId, Work<'env>)>>>,
    threads: usize,
    most_threads: usize,
    unfinished: usize,
}

type Finished = (LaneKind, NodeId, thread::Result<Result<Value, TaskError>>);

/// Dropping it lets the threads end.
pub(crate) struct Lanes<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    /// In the order of [`LaneKind`].
    pools: [Pool<'env>; 4],
    finish: Sender<Finished>,
    finished: Receiver<Finished>,
}

impl<'scope, 'env> Lanes<'scope, 'env> {
    pub fn new(scope: &'scope Scope<'scope, 'env>, jobs: usize) -> Self {
        let pools = [jobs, REMOTE_THREADS, jobs, DOWNLOAD_THREADS].map(|most_threads| {
            let (queue, queued) = mpsc::channel();
            let queued = Arc::new(Mutex::new(queued));
            Pool { queue, queued, threads: 0, most_threads: most_threads.max(1), unfinished: 0 }
        });
        let (finish, finished) = mpsc::channel();
        Lanes { scope, pools, finish, finished }
    }

    pub fn is_empty(&self) -> bool {
        self.pools.iter().all(|pool| pool.unfinished == 0)
    }

    pub fn start(&mut self, kind: LaneKind, id: NodeId, work: Work<'env>) {
        let pool = &mut self.pools[kind as usize];
        pool.unfinished += 1;
        if pool.threads < pool.unfinished.min(pool.most_threads) {
            let (queued, finish) = (pool.queued.dupe(), self.finish.clone());
            let serve = move || {
                loop {
                    let Ok((id, work)) = queued.lock().recv() else { break };
                    // A panic must reach the scheduler, which would otherwise wait for ever.
                    let _ = finish.send((kind, id, panic::catch_unwind(AssertUnwindSafe(work))));
                }
            };
            match thread::Builder::new().spawn_scoped(self.scope, serve) {
                Ok(_) => pool.threads += 1,
                Err(_) if pool.threads > 0 => pool.most_threads = pool.threads,
                Err(error) => {
                    let error = Diagnostic::error(format_args!("cannot start a thread: {error}"));
                    let _ = self.finish.send((kind, id, Ok(Err(TaskError::Outage(error)))));
                    return;
                }
            }
        }
        let _ = pool.queue.send((id, work));
    }

    /// The work that has ended since the last call. With `wait`, there is at least one.
    pub fn finished(&mut self, wait: bool) -> Vec<(NodeId, Result<Value, TaskError>)> {
        let first = if wait { self.finished.recv().ok() } else { None };
        let mut results = Vec::new();
        for (kind, id, result) in first.into_iter().chain(self.finished.try_iter()) {
            self.pools[kind as usize].unfinished -= 1;
            results.push((id, result.unwrap_or_else(|panic| panic::resume_unwind(panic))));
        }
        results
    }
}
