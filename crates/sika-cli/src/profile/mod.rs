//! `--profile`: where the time and the memory of a run went.
//!
//! Loading and configuring take turns, on many threads. So a thread of its own looks a thousand times a second at
//! what is going on, and charges that phase with the time and the growth in memory since it last looked.

mod frontend;
mod report;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use dashmap::DashMap;
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;
use sika_core::CellPath;
use sika_graph::Package;

pub use self::frontend::Profiled;

const INTERVAL: Duration = Duration::from_millis(1);

/// In the order in which they begin.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Open,
    Find,
    Load,
    Analyse,
    Configure,
    Print,
}

const PHASES: [(Phase, &str); 6] = [
    (Phase::Open, "open the project"),
    (Phase::Find, "find packages"),
    (Phase::Load, "load packages"),
    (Phase::Analyse, "run configuration rules"),
    (Phase::Configure, "configure and query"),
    (Phase::Print, "print"),
];

#[derive(Clone, Copy, Default)]
struct Cost {
    time: Duration,
    /// Growth of the resident size.
    bytes: i64,
}

struct Ledger {
    /// What is going on while no thread is in the frontend.
    phase: Phase,
    costs: [Cost; PHASES.len()],
    last_look: Instant,
    last_bytes: i64,
}

pub struct Profile {
    ledger: Mutex<Ledger>,
    /// How many threads are in each phase that lies in the frontend.
    busy: [AtomicUsize; PHASES.len()],
    /// `None` while it loads, and if it failed.
    packages: DashMap<CellPath, Option<Arc<Package>>, FxBuildHasher>,
    files: Mutex<Vec<(Duration, CellPath)>>,
}

impl Profile {
    pub fn start() -> &'static Profile {
        let ledger = Ledger {
            phase: Phase::Open,
            costs: Default::default(),
            last_look: Instant::now(),
            last_bytes: 0,
        };
        let profile = &*Box::leak(Box::new(Profile {
            ledger: Mutex::new(ledger),
            busy: Default::default(),
            packages: DashMap::default(),
            files: Mutex::default(),
        }));
        thread::spawn(move || {
            loop {
                thread::sleep(INTERVAL);
                profile.look(&mut profile.ledger.lock());
            }
        });
        profile
    }

    /// Moves on to a phase, unless a later one has begun.
    pub fn begin(&self, phase: Phase) {
        let mut ledger = self.ledger.lock();
        if ledger.phase < phase {
            self.look(&mut ledger);
            ledger.phase = phase;
        }
    }

    pub fn add_file(&self, file: CellPath, time: Duration) {
        self.files.lock().push((time, file));
    }

    fn during<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        self.begin(Phase::Configure);
        self.busy[phase as usize].fetch_add(1, Ordering::Relaxed);
        let result = work();
        self.busy[phase as usize].fetch_sub(1, Ordering::Relaxed);
        result
    }

    fn look(&self, ledger: &mut Ledger) {
        let busy = self.busy.iter().position(|threads| threads.load(Ordering::Relaxed) > 0);
        let (now, bytes) = (Instant::now(), memory("VmRSS:").unwrap_or(0));
        let cost = &mut ledger.costs[busy.unwrap_or(ledger.phase as usize)];
        cost.time += now - std::mem::replace(&mut ledger.last_look, now);
        cost.bytes += bytes - std::mem::replace(&mut ledger.last_bytes, bytes);
    }
}

/// One of the process's sizes in bytes. Only Linux tells them without `unsafe`.
fn memory(field: &str) -> Option<i64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix(field))?.split_whitespace().next()?;
    Some(kibibytes.parse::<i64>().ok()? << 10)
}
