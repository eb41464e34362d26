//! The one way to a file: on disk, in memory, unsaved in an editor, or in a git revision.

mod disk;
mod memory;
mod observed;
mod revision;
mod stamp;

use std::io;
use std::path::{Path, PathBuf};

pub use disk::Disk;
pub use memory::{Memory, Overlay};
pub use observed::{Observation, Observed};
pub use revision::Revision;
use serde::{Deserialize, Serialize};
pub use stamp::Stamp;

/// The largest file that sika reads, in bytes.
pub const MAX_FILE_SIZE: u64 = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum FileKind {
    File,
    Folder,
    Symlink,
    /// A named pipe, a socket or a device.
    Special,
}

/// One name in a folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Entry {
    pub name: Box<str>,
    pub kind: FileKind,
}

pub struct Contents {
    pub bytes: Vec<u8>,
    /// Taken before the bytes were read, from the same open file.
    pub stamp: Option<Stamp>,
}

/// Read access to files. Paths are absolute, and symlinks on the way to them are followed.
pub trait FileSystem: Send + Sync {
    /// A regular file's contents, or `None` if nothing is there.
    fn read(&self, path: &Path) -> io::Result<Option<Contents>>;

    /// The stamp of a folder, or the one that [`FileSystem::read`] would give.
    fn stamp(&self, _path: &Path) -> Option<Stamp> {
        None
    }

    /// A folder's entries in any order, or `None` if no folder is there.
    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>>;

    fn exists(&self, path: &Path) -> bool;

    /// The one absolute path of a folder, free of symlinks.
    fn canonical(&self, path: &Path) -> io::Result<PathBuf>;
}
