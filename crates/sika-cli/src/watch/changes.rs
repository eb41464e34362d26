//! Waits until something that a round observed is no longer so.
//!
//! The observations alone decide that. The system's notifications only say when to look at them, so one that is
//! missed costs time and never an answer: a slow poll covers files behind symlinks, network file systems, and folders
//! beyond the system's limit on watches.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use sika_project::{Observation, Observed};

/// An editor saves a file in several steps, and a checkout changes many files. A round starts after this much quiet.
const QUIET: Duration = Duration::from_millis(15);
/// A folder in which something is written all the time must not put the round off for ever.
const LONGEST_BURST: Duration = Duration::from_millis(500);
const SHORTEST_POLL: Duration = Duration::from_secs(1);
/// Polling takes at most about this part of one core's time.
const POLL_SHARE: u32 = 100;

pub struct Changes {
    /// `None` if the system gives no notifications.
    watcher: Option<RecommendedWatcher>,
    watched: BTreeSet<PathBuf>,
    events: Receiver<()>,
    /// Keeps the channel open without a watcher, so that waiting on it still waits.
    _sender: SyncSender<()>,
}

impl Changes {
    pub fn new() -> Changes {
        let (sender, events) = mpsc::sync_channel(1);
        let wake = sender.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            // Reading a file is an event too, and sika's own looking must not wake it.
            if !event.is_ok_and(|event| matches!(event.kind, EventKind::Access(_))) {
                let _ = wake.try_send(());
            }
        });
        Changes { watcher: watcher.ok(), watched: BTreeSet::new(), events, _sender: sender }
    }

    /// Returns at once if a file changed while the round was running.
    pub fn wait(&mut self, files: &Observed, observations: &[Observation]) {
        self.watch_folders_of(observations);
        loop {
            let start = Instant::now();
            if !files.all_hold(observations) {
                return;
            }
            let poll = SHORTEST_POLL.max(start.elapsed() * POLL_SHARE);
            if self.events.recv_timeout(poll).is_ok() {
                self.wait_for_quiet();
            }
        }
    }

    fn wait_for_quiet(&self) {
        let start = Instant::now();
        loop {
            thread::sleep(QUIET);
            if self.events.try_recv().is_err() || start.elapsed() > LONGEST_BURST {
                return;
            }
        }
    }

    fn watch_folders_of(&mut self, observations: &[Observation]) {
        let Some(watcher) = &mut self.watcher else { return };
        let mut wanted = BTreeSet::new();
        for Observation { path, .. } in observations {
            wanted.extend(path.parent());
            if !self.watched.contains(path) && path.is_dir() {
                wanted.insert(path);
            }
        }
        for folder in wanted {
            if !self.watched.contains(folder)
                && watcher.watch(folder, RecursiveMode::NonRecursive).is_ok()
            {
                self.watched.insert(folder.to_owned());
            }
        }
    }
}
