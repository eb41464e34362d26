//! Tells that a file is unchanged without reading it.

use std::fs::Metadata;
use std::num::NonZeroU64;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::Digest;

/// The longest that two edits can share a time, where times have fractions of a second and where they do not.
const FINE_TICK: Duration = Duration::from_millis(50);
const COARSE_TICK: Duration = Duration::from_secs(3);

/// A hash of what the system says about a file. If it says the same later, the contents are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stamp(NonZeroU64);

#[derive(Serialize)]
struct Status {
    size: u64,
    modified: Duration,
    /// No program can set this time, so it shows even an old file that was put back with its old time.
    changed: Duration,
    device_and_inode: (u64, u64),
}

impl Stamp {
    /// `None` for a file that changed so lately that its next change might get the same time.
    pub fn settled(metadata: &Metadata) -> Option<Stamp> {
        let now = since_epoch(SystemTime::now())?;
        Status::new(metadata).filter(|status| status.is_settled_at(now))?.stamp()
    }

    /// Whether the file has settled or not.
    pub fn new(metadata: &Metadata) -> Option<Stamp> {
        Status::new(metadata)?.stamp()
    }
}

impl Status {
    fn new(metadata: &Metadata) -> Option<Status> {
        let modified = since_epoch(metadata.modified().ok()?)?;
        #[cfg(unix)]
        let (changed, device_and_inode) = {
            use std::os::unix::fs::MetadataExt;
            let (seconds, nanoseconds) = (metadata.ctime().try_into().ok()?, metadata.ctime_nsec());
            (Duration::new(seconds, nanoseconds as u32), (metadata.dev(), metadata.ino()))
        };
        #[cfg(not(unix))]
        let (changed, device_and_inode) =
            (modified.max(since_epoch(metadata.created().ok()?)?), (0, 0));
        Some(Status { size: metadata.len(), modified, changed, device_and_inode })
    }

    fn stamp(&self) -> Option<Stamp> {
        NonZeroU64::new(Digest::of(self).short()).map(Stamp)
    }

    fn is_settled_at(&self, now: Duration) -> bool {
        let tick = if self.changed.subsec_nanos() == 0 { COARSE_TICK } else { FINE_TICK };
        now.saturating_sub(self.changed.max(self.modified)) > tick
    }
}

fn since_epoch(time: SystemTime) -> Option<Duration> {
    time.duration_since(SystemTime::UNIX_EPOCH).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_counts_only_once_the_clock_has_moved_on() {
        let is_settled = |changed, now| {
            let changed = Duration::from_millis(changed);
            Status { size: 0, modified: Duration::ZERO, changed, device_and_inode: (0, 0) }
                .is_settled_at(Duration::from_millis(now))
        };
        assert!(!is_settled(10_500, 10_510) && is_settled(10_500, 10_600));
        assert!(!is_settled(10_000, 11_900) && is_settled(10_000, 14_000));
        assert!(!is_settled(10_500, 5_000));
    }
}
