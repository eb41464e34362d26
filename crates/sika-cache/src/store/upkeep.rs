//! Keeps the cache to a few files and a bounded size. Only a run that writes anyway pays for it.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::FINISHED;
use super::segment::{Segment, SegmentWriter};
use crate::folder::{UNFINISHED, files_in};

/// For one build of sika, and again for all others together.
const MAX_SEGMENTS: usize = 8;
const MAX_BYTES: u64 = 512 << 20;

/// If there are too many `segments`, copies the smaller half into `writer` and returns them, for deleting.
///
/// Each edit makes a small segment, so this seldom touches the large one that a cold run wrote. Of several records
/// for one key it keeps the newest.
pub(super) fn merge<'a>(
    segments: &'a [Segment],
    writer: &mut SegmentWriter,
) -> io::Result<Vec<&'a Segment>> {
    if segments.len() < MAX_SEGMENTS {
        return Ok(Vec::new());
    }
    let mut merged: Vec<&Segment> = segments.iter().collect();
    merged.sort_by_key(|segment| segment.size);
    merged.truncate(segments.len() - MAX_SEGMENTS / 2);

    let mut newer = FxHashSet::default();
    for segment in segments {
        let is_merged = merged.iter().any(|other| other.path == segment.path);
        for key in segment.keys() {
            if newer.insert(key)
                && is_merged
                && !writer.contains(key)
                && let Some(record) = segment.get(key, |_| true)
            {
                writer.add(key, &record)?;
            }
        }
    }
    Ok(merged)
}

/// Deletes what killed runs left, and the oldest segments beyond the limits. Our own end in `suffix`.
pub(super) fn sweep(folder: &Path, suffix: &str) {
    let (mut bytes, mut foreign) = (0, 0);
    for name in files_in(folder) {
        let path = folder.join(&name);
        let unwanted = match name.rsplit('.').next() {
            Some(UNFINISHED) => File::open(&path).is_ok_and(|file| file.try_lock().is_ok()),
            Some(FINISHED) => {
                let is_newest = bytes == 0;
                bytes += fs::metadata(&path).map_or(0, |metadata| metadata.len());
                let is_foreign = !name.ends_with(suffix);
                foreign += usize::from(is_foreign);
                !is_newest && bytes > MAX_BYTES || is_foreign && foreign > MAX_SEGMENTS
            }
            _ => false,
        };
        if unwanted {
            let _ = fs::remove_file(path);
        }
    }
}
