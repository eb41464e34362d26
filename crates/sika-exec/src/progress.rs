//! How far a build has come. The build writes it, and a display reads it whenever it likes.

use std::collections::BTreeMap;
use std::time::Instant;

use dupe::Dupe;
use parking_lot::Mutex;

use crate::executor::RanOn;

/// What an action that has been handed out is doing.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub enum Phase {
    /// It waits for its turn on this machine.
    Waiting,
    Local,
    /// The server's cache is asked, or the inputs are sent.
    Uploading,
    /// The server has it, and no worker has taken it.
    Queued,
    Remote,
    Downloading,
}

#[derive(Clone, Debug)]
pub struct Running {
    pub name: String,
    pub phase: Phase,
    /// When this phase began.
    pub since: Instant,
}

/// Numbers of actions and tests.
#[derive(Clone, Copy, Dupe, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// All that the build is known to need. It grows as dynamic actions declare more.
    pub needed: usize,
    pub up_to_date: usize,
    /// Run on this machine, which includes writes, copies and downloads.
    pub local: usize,
    pub remote: usize,
    /// Found in the server's cache.
    pub cached: usize,
    pub failed: usize,
}

impl Counts {
    pub fn finished(&self) -> usize {
        self.up_to_date + self.local + self.remote + self.cached + self.failed
    }

    pub(crate) fn add(&mut self, ran_on: RanOn) {
        match ran_on {
            RanOn::Local => self.local += 1,
            RanOn::Remote => self.remote += 1,
            RanOn::Cache => self.cached += 1,
        }
    }
}

#[derive(Default)]
pub struct Progress {
    pub(crate) counts: Mutex<Counts>,
    running: Mutex<RunningList>,
}

#[derive(Default)]
struct RunningList {
    next_key: u64,
    by_key: BTreeMap<u64, Running>,
}

/// One entry of [`Progress::running`], which goes when this is dropped.
pub(crate) struct Activity<'a> {
    progress: &'a Progress,
    key: u64,
}

impl Progress {
    pub fn counts(&self) -> Counts {
        *self.counts.lock()
    }

    /// The oldest first.
    pub fn running(&self) -> Vec<Running> {
        self.running.lock().by_key.values().cloned().collect()
    }

    pub(crate) fn begin(&self, name: String, phase: Phase) -> Activity<'_> {
        let mut running = self.running.lock();
        let key = running.next_key;
        running.next_key += 1;
        running.by_key.insert(key, Running { name, phase, since: Instant::now() });
        Activity { progress: self, key }
    }
}

impl Activity<'_> {
    pub fn set_phase(&self, phase: Phase) {
        if let Some(running) = self.progress.running.lock().by_key.get_mut(&self.key)
            && running.phase != phase
        {
            running.phase = phase;
            running.since = Instant::now();
        }
    }
}

impl Drop for Activity<'_> {
    fn drop(&mut self) {
        self.progress.running.lock().by_key.remove(&self.key);
    }
}
