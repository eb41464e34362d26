//! What a build with nothing to do looked at. While none of that changes, the same plan has nothing to do again.
//!
//! Looking at a list of files takes a fraction of the time of walking the graph that leads to them. The list is only
//! ever a shortcut to the verdict *up to date*: if it is missing, damaged or out of date, the graph is walked.

use std::fs::{self, Metadata};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sika_project::Stamp;
use xxhash_rust::xxh3::xxh3_64;

use crate::disk;
use crate::folder::Folder;

/// It holds the list of the last such build, behind a checksum.
const FILE: &str = "buck-out/sika/idle";

/// One call of `stat`.
#[derive(Serialize, Deserialize)]
struct Look<P> {
    path: P,
    follows_symlink: bool,
    /// `None` if nothing was there.
    stamp: Option<Stamp>,
}

#[derive(Serialize, Deserialize)]
struct Record<P> {
    plan: [u8; 16],
    actions: usize,
    /// Sources are checked first, since an edit to one is the usual reason for a build.
    sources: Vec<Look<P>>,
    outputs: Vec<Look<P>>,
}

/// Notes a build's looks at the disk, until it turns out to have something to do.
#[derive(Default)]
pub(crate) struct Looks {
    all: boxcar::Vec<Look<String>>,
    is_given_up: AtomicBool,
}

impl Looks {
    /// `found` is what `stat` said of `path`, which is from the project's root.
    pub fn note(&self, path: &str, follows_symlink: bool, found: &io::Result<Metadata>) {
        if self.is_given_up.load(Ordering::Relaxed) {
            return;
        }
        let stamp = match found.as_ref().map(Stamp::settled) {
            Ok(Some(stamp)) => Some(stamp),
            Err(error) if disk::is_absent(error) => None,
            // It has changed so lately that its next change might not show, or it cannot be seen at all.
            _ => return self.give_up(),
        };
        self.all.push(Look { path: path.to_owned(), follows_symlink, stamp });
    }

    pub fn give_up(&self) {
        self.is_given_up.store(true, Ordering::Relaxed);
    }

    /// For a build that has succeeded.
    pub fn into_idle_build(self, actions: usize) -> Option<IdleBuild> {
        if self.is_given_up.into_inner() {
            return None;
        }
        Some(IdleBuild { looks: self.all, actions })
    }
}

/// A build that found every action up to date, and had no test to run.
pub struct IdleBuild {
    looks: boxcar::Vec<Look<String>>,
    actions: usize,
}

impl IdleBuild {
    /// `plan` must be equal for two builds only if they have the same goals, the same actions and the same executor.
    pub fn save(self, folder: &Folder, plan: [u8; 16]) {
        let (outputs, sources) =
            self.looks.into_iter().partition(|look| look.path.starts_with("buck-out/"));
        let record = Record { plan, actions: self.actions, sources, outputs };
        let mut bytes = postcard::to_stdvec(&record).expect("a record is plain data");
        bytes.extend(xxh3_64(&bytes).to_le_bytes());

        // Without the file the next build is only slower. The old one is removed, since it may be a symlink.
        let path = folder.root().join(FILE);
        if disk::remove(&path).is_ok() {
            let _ = fs::write(path, bytes);
        }
    }

    /// How many actions the build of `plan` has, if they are known to be all up to date.
    pub fn recall(folder: &Folder, plan: [u8; 16]) -> Option<usize> {
        let path = folder.root().join(FILE);
        // Opening a named pipe would wait for ever.
        if !path.is_file() {
            return None;
        }
        let bytes = fs::read(&path).ok()?;
        let (body, checksum) = bytes.split_last_chunk()?;
        if !body.starts_with(&plan) || xxh3_64(body) != u64::from_le_bytes(*checksum) {
            return None;
        }
        let record: Record<&str> = postcard::from_bytes(body).ok()?;
        for looks in [record.sources, record.outputs] {
            if !looks.par_iter().with_min_len(256).all(|look| look.holds(folder.root())) {
                // The builds that follow an edit need not find that out again.
                let _ = fs::remove_file(&path);
                return None;
            }
        }
        Some(record.actions)
    }
}

impl Look<&str> {
    fn holds(&self, root: &Path) -> bool {
        let path = root.join(self.path);
        let found =
            if self.follows_symlink { fs::metadata(path) } else { fs::symlink_metadata(path) };
        match found {
            Ok(metadata) => self.stamp.is_some() && Stamp::new(&metadata) == self.stamp,
            Err(error) => self.stamp.is_none() && disk::is_absent(&error),
        }
    }
}
