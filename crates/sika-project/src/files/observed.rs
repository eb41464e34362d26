//! Notes all that a run learns from the file system, so that a later run can tell whether it would learn the same.
//!
//! A [trace](crate::trace) says what one answer read, in the project's terms. This is coarser and much quicker to
//! check: it covers the whole run, buckconfig files included, and most of it is one `stat` for each path.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexSet;
use parking_lot::Mutex;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::{Contents, Entry, FileSystem, Stamp};
use crate::Digest;

/// One thing that was true of a path.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Observation {
    pub path: PathBuf,
    seen: Seen,
}

/// A stamp stands for a file's contents or a folder's entries. The digests are for paths that had none: those that
/// are absent, and those that changed too lately for their times to be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Seen {
    Stamp(Stamp),
    Contents(Digest),
    Entries(Digest),
    Exists(bool),
    Canonical(Digest),
}

impl Seen {
    fn contents(read: &io::Result<Option<Contents>>) -> Seen {
        Seen::Contents(digest_of(read, |file| {
            file.as_ref().map(|file| Digest::of_bytes(&file.bytes))
        }))
    }

    fn entries(listed: &io::Result<Option<Vec<Entry>>>) -> Seen {
        Seen::Entries(digest_of(listed, |entries| {
            let mut entries = entries.clone()?;
            entries.sort_unstable();
            Some(entries)
        }))
    }

    fn canonical(found: &io::Result<PathBuf>) -> Seen {
        Seen::Canonical(digest_of(found, |path| path.as_os_str().as_encoded_bytes().to_vec()))
    }
}

fn digest_of<T, S: Serialize>(result: &io::Result<T>, summarise: impl FnOnce(&T) -> S) -> Digest {
    Digest::of(&result.as_ref().map(summarise).map_err(ToString::to_string))
}

impl Observation {
    fn holds(&self, files: &dyn FileSystem) -> bool {
        let path = &self.path;
        match self.seen {
            Seen::Stamp(stamp) => files.stamp(path) == Some(stamp),
            Seen::Contents(_) => Seen::contents(&files.read(path)) == self.seen,
            Seen::Entries(_) => Seen::entries(&files.list(path)) == self.seen,
            Seen::Exists(existed) => files.exists(path) == existed,
            Seen::Canonical(_) => Seen::canonical(&files.canonical(path)) == self.seen,
        }
    }
}

/// A file system that notes each answer that it gives.
pub struct Observed {
    files: Arc<dyn FileSystem>,
    /// Whether a folder's stamp may stand for its entries.
    stamps_folders: bool,
    observations: Mutex<IndexSet<Observation, FxBuildHasher>>,
}

impl Observed {
    pub fn new(files: Arc<dyn FileSystem>) -> Observed {
        // Windows does not promise to change a folder's times.
        Observed { files, stamps_folders: cfg!(unix), observations: Mutex::default() }
    }

    /// Notes each folder by its entries. That is slower to check, but it holds after a file has come and gone, as an
    /// editor's and a test's temporary files do. A watcher must not take those for changes.
    pub fn by_entries(files: Arc<dyn FileSystem>) -> Observed {
        Observed { stamps_folders: false, ..Observed::new(files) }
    }

    /// All that was seen so far, in no fixed order. A path that changed meanwhile has observations that contradict
    /// each other, and so never all hold.
    pub fn observations(&self) -> Vec<Observation> {
        self.observations.lock().iter().cloned().collect()
    }

    /// Whether the files are still as `observations` say. This notes nothing.
    pub fn all_hold(&self, observations: &[Observation]) -> bool {
        observations.par_iter().with_min_len(256).all(|seen| seen.holds(&*self.files))
    }

    /// Notes an earlier run's observations, when this run relies on what that one found.
    pub fn adopt(&self, observations: Vec<Observation>) {
        self.observations.lock().extend(observations);
    }

    fn note(&self, path: &Path, seen: Seen) {
        let observation = Observation { path: path.to_owned(), seen };
        self.observations.lock().insert(observation);
    }
}

/// As the list of its observations.
impl Serialize for Observed {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.observations.lock().iter())
    }
}

impl FileSystem for Observed {
    fn read(&self, path: &Path) -> io::Result<Option<Contents>> {
        let read = self.files.read(path);
        match &read {
            Ok(Some(Contents { stamp: Some(stamp), .. })) => self.note(path, Seen::Stamp(*stamp)),
            _ => self.note(path, Seen::contents(&read)),
        }
        read
    }

    fn stamp(&self, path: &Path) -> Option<Stamp> {
        // A caller that gets no stamp has learnt nothing, and goes on to read or list the path.
        if !self.stamps_folders && path.is_dir() {
            return None;
        }
        let stamp = self.files.stamp(path)?;
        self.note(path, Seen::Stamp(stamp));
        Some(stamp)
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        // The stamp comes first, so that a change during the listing spoils it.
        let stamp = if self.stamps_folders { self.files.stamp(path) } else { None };
        let listed = self.files.list(path);
        match stamp {
            Some(stamp) if listed.is_ok() => self.note(path, Seen::Stamp(stamp)),
            _ => self.note(path, Seen::entries(&listed)),
        }
        listed
    }

    fn exists(&self, path: &Path) -> bool {
        let exists = self.files.exists(path);
        self.note(path, Seen::Exists(exists));
        exists
    }

    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        let found = self.files.canonical(path);
        self.note(path, Seen::canonical(&found));
        found
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::Disk;

    #[test]
    fn each_kind_of_change_spoils_what_was_observed() {
        let changes: [fn(&Path) -> io::Result<()>; 5] = [
            |root| fs::write(root.join("read"), "after!"),
            |root| fs::write(root.join("absent"), ""),
            |root| fs::write(root.join("listed/new"), ""),
            |root| fs::remove_dir(root.join("listed")),
            |root| fs::write(root.join("probed"), ""),
        ];
        for change in changes {
            let folder = tempfile::tempdir().unwrap();
            let root = folder.path();
            fs::write(root.join("read"), "before").unwrap();
            fs::create_dir(root.join("listed")).unwrap();

            let files = Observed::new(Arc::new(Disk));
            files.read(&root.join("read")).unwrap();
            files.read(&root.join("absent")).unwrap();
            files.list(&root.join("listed")).unwrap();
            files.exists(&root.join("probed"));
            let observations = files.observations();

            fs::write(root.join("unrelated"), "").unwrap();
            assert!(files.all_hold(&observations));
            change(root).unwrap();
            assert!(!files.all_hold(&observations));
        }
    }
}
