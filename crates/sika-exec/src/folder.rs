//! `buck-out/sika`, which one process at a time may build in or remove.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use sika_core::Result;

use crate::disk::{self, IoContext};
use crate::journal::{Journal, JournalReadAhead};

const FOLDER: &str = "buck-out/sika";
const LOCK: &str = "lock";
pub(crate) const JOURNAL: &str = "buck-out/sika/journal";

/// What release 0.1.0 kept for Ninja. Its stamps would vouch for outputs that have been replaced since.
const OBSOLETE: &[&str] = &["state", "build.ninja", "action.sh", ".ninja_log"];

/// The output folder, locked.
pub struct Folder {
    root: PathBuf,
    lock: File,
    read_ahead: Mutex<Option<JournalReadAhead>>,
}

impl Folder {
    /// Calls `on_wait` before it waits for another build to end.
    pub fn lock(project_root: &Path, on_wait: impl Fn()) -> Result<Folder> {
        let folder = project_root.join(FOLDER);
        let path = folder.join(LOCK);
        loop {
            fs::create_dir_all(&folder).writing(&folder)?;
            let lock = File::options().append(true).create(true).open(&path).writing(&path)?;
            match lock.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => {
                    on_wait();
                    lock.lock().writing(&path)?;
                }
                Err(TryLockError::Error(error)) => return Err(error).writing(&path),
            }
            // A `clean` takes the lock's file with it, and another process may have made a new one since.
            if disk::is_at(&lock, &path) {
                for name in OBSOLETE {
                    disk::remove(&folder.join(name))?;
                }
                let root = project_root.to_owned();
                return Ok(Folder { root, lock, read_ahead: Mutex::new(None) });
            }
        }
    }

    /// The project's root.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Lets the next build start from this, if no other has written to the journal since it was read.
    pub fn offer(&mut self, journal: JournalReadAhead) {
        *self.read_ahead.get_mut() = Some(journal);
    }

    pub(crate) fn open_journal(&self) -> Result<Journal> {
        let path = self.root.join(JOURNAL);
        let read_ahead = self.read_ahead.lock().take();
        match read_ahead.and_then(|journal| journal.if_current(&path)) {
            Some(contents) => Journal::append_to(contents, &path),
            None => Journal::open(&path),
        }
    }

    /// A process that is given this keeps the folder locked for as long as it lives.
    pub(crate) fn lock_file(&self) -> &File {
        &self.lock
    }

    /// Removes the output folder of the project at `project_root`, once no build uses it.
    pub fn clean(project_root: &Path, on_wait: impl Fn()) -> Result<()> {
        let folder = project_root.join(FOLDER);
        // What a link leads to is not sika's to remove.
        if folder.is_symlink() {
            return disk::remove(&folder);
        }
        if !folder.exists() {
            return Ok(());
        }
        let _held = Folder::lock(project_root, on_wait)?;
        for entry in fs::read_dir(&folder).reading(&folder)? {
            let entry = entry.reading(&folder)?;
            if entry.file_name() != LOCK {
                disk::remove(&entry.path())?;
            }
        }
        // Once the lock's file is gone a build may start, and then the folder is that build's.
        disk::remove(&folder.join(LOCK))?;
        let _ = fs::remove_dir(&folder);
        Ok(())
    }
}
