//! The real file system, read so that no file can hang sika or fill its memory.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::{Contents, Entry, FileKind, FileSystem, MAX_FILE_SIZE, Stamp};

pub struct Disk;

impl FileSystem for Disk {
    fn read(&self, path: &Path) -> io::Result<Option<Contents>> {
        let Some(file) = if_present(open_without_waiting(path))? else { return Ok(None) };
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::Error::other("it is a folder, not a file"));
        }
        if !metadata.is_file() {
            return Err(io::Error::other("it is a named pipe or a device, not a file"));
        }
        let too_large = || {
            let limit = MAX_FILE_SIZE >> 20;
            io::Error::other(format!("it is larger than the limit of {limit} MiB"))
        };
        if metadata.len() > MAX_FILE_SIZE {
            return Err(too_large());
        }
        let stamp = Stamp::settled(&metadata);
        let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
        if file.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_SIZE {
            return Err(too_large());
        }
        Ok(Some(Contents { bytes, stamp }))
    }

    fn stamp(&self, path: &Path) -> Option<Stamp> {
        Stamp::settled(&fs::metadata(path).ok()?)
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        let Some(found) = if_present(fs::read_dir(path))? else { return Ok(None) };
        let mut entries = Vec::new();
        for entry in found {
            let entry = entry?;
            // No build file can spell a name that is not Unicode.
            let Ok(name) = entry.file_name().into_string() else { continue };
            let kind = match entry.file_type()? {
                kind if kind.is_file() => FileKind::File,
                kind if kind.is_dir() => FileKind::Folder,
                kind if kind.is_symlink() => FileKind::Symlink,
                _ => FileKind::Special,
            };
            entries.push(Entry { name: name.into(), kind });
        }
        Ok(Some(entries))
    }

    fn exists(&self, path: &Path) -> bool {
        path.exists()
    }

    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        // On Windows `canonicalize` gives a verbatim path, which other programs refuse.
        if cfg!(windows) { std::path::absolute(path) } else { path.canonicalize() }
    }
}

/// Opening a named pipe would otherwise wait for a writer.
fn open_without_waiting(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK);
    options.read(true).open(path)
}

fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(found) => Ok(Some(found)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        #[cfg(unix)]
        Err(error) if error.raw_os_error() == Some(libc::ELOOP) => {
            Err(io::Error::other("its symlinks form a loop"))
        }
        Err(error) => Err(error),
    }
}
