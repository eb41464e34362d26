//! Threads with stacks that are large enough for Starlark.

use std::sync::mpsc::{self, Receiver};
use std::{fs, thread};

use parking_lot::Mutex;
use sika_analysis::STACK_BYTES;
use sika_core::{Diagnostic, Result};

/// More than there are cores never help, and each has a large stack.
const MOST_THREADS: usize = 256;

/// Runs the command, since the size of the first thread's stack is not ours to choose.
pub fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        Ok(thread
            .map_err(cannot_start)?
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Does parallel work on workers of its own, for a caller that all the usual ones may be waiting for.
pub fn on_other_workers<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads());
    let pool = builder.stack_size(STACK_BYTES).build().map_err(cannot_start)?;
    // A worker that waits for another pool takes on its own pool's tasks meanwhile, and one of those might wait for
    // this very work. A plain thread in between only waits.
    on_large_stack(|| pool.install(work))
}

/// A value that a worker makes, if it can, while the command goes on with something else.
pub struct Ahead<T>(Mutex<Receiver<T>>);

impl<T: Send + 'static> Ahead<T> {
    pub fn start(make: impl FnOnce() -> Option<T> + Send + 'static) -> Ahead<T> {
        let (sender, receiver) = mpsc::channel();
        rayon::spawn(move || {
            if let Some(value) = make() {
                let _ = sender.send(value);
            }
        });
        Ahead(Mutex::new(receiver))
    }

    /// For a value that is there already.
    pub fn ready(value: Option<T>) -> Ahead<T> {
        let (sender, receiver) = mpsc::channel();
        if let Some(value) = value {
            let _ = sender.send(value);
        }
        Ahead(Mutex::new(receiver))
    }

    /// Waits for the value, and gives it once. A worker must not call this, since it may be the only one.
    pub fn take(&self) -> Option<T> {
        self.0.lock().recv().ok()
    }
}

/// 0 stands for one for each core.
pub fn start_workers(wanted: usize) -> Result<()> {
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    let wanted = if wanted == 0 { cores() } else { wanted };
    // Only the touched pages of a stack are ever resident, but all of it counts against `ulimit -v`. glibc
    // reserves as much again for each thread.
    let room = address_space().map_or(MOST_THREADS, |bytes| bytes / 8 / STACK_BYTES);
    let threads = wanted.min(room.clamp(1, MOST_THREADS));
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build_global()
        .map_err(cannot_start)
}

/// The limit in bytes, if Linux sets one.
fn address_space() -> Option<usize> {
    let limits = fs::read_to_string("/proc/self/limits").ok()?;
    let limit = limits.lines().find_map(|line| line.strip_prefix("Max address space"))?;
    limit.split_whitespace().next()?.parse().ok()
}

fn cannot_start(error: impl std::error::Error) -> Diagnostic {
    Diagnostic::error(format_args!("cannot start a thread: {error}")).hint(format_args!(
        "each reserves {} MiB of addresses; ask for fewer with `-j`",
        STACK_BYTES >> 20
    ))
}
