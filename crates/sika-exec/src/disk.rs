//! Small changes to the file system, with errors that name the file.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::Path;

use sika_core::{Diagnostic, Result};

pub(crate) trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|error| describe("read", path, &error))
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|error| describe("write", path, &error))
    }
}

fn describe(verb: &str, path: &Path, error: &io::Error) -> Diagnostic {
    let diagnostic = Diagnostic::error(format_args!("cannot {verb} `{}`: {error}", path.display()));
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            diagnostic.hint("free some space and build again: what was finished is kept")
        }
        _ => diagnostic,
    }
}

/// Whether an error only says that nothing is at the path.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// Removes a file, a symlink or a whole directory, if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    let removed = match fs::symlink_metadata(path) {
        // Some tools, such as Go, leave directories that nobody may write to.
        Ok(found) if found.is_dir() => fs::remove_dir_all(path).or_else(|_| {
            make_directories_writable(path)?;
            fs::remove_dir_all(path)
        }),
        Ok(_) => fs::remove_file(path),
        Err(error) if is_absent(&error) => Ok(()),
        Err(error) => Err(error),
    };
    removed.map_err(|error| describe("remove", path, &error))
}

fn make_directories_writable(top: &Path) -> io::Result<()> {
    let mut directories = vec![top.to_owned()];
    while let Some(directory) = directories.pop() {
        set_executable(&directory, true)?;
        for entry in fs::read_dir(&directory)? {
            let entry = entry?;
            if entry.file_type()?.is_dir() {
                directories.push(entry.path());
            }
        }
    }
    Ok(())
}

/// Makes the directories above `path`, which lies in `buck-out/sika`.
///
/// A file or a symlink that an earlier action left in their place is removed. Following such a link would lead a
/// write, or a removal, out of the output folder and perhaps to a source.
pub(crate) fn make_parents(root: &Path, path: &str) -> Result<()> {
    // The user may have made a symlink of `buck-out` or of `buck-out/sika`, to build on another disk.
    for (end, _) in path.match_indices('/').skip(2) {
        let directory = root.join(&path[..end]);
        match fs::symlink_metadata(&directory) {
            Ok(found) if found.is_dir() => continue,
            // Another thread may have replaced it already, and `remove_file` spares a directory.
            Ok(_) => drop(fs::remove_file(&directory)),
            Err(_) => {}
        }
        match fs::create_dir(&directory) {
            Err(_) if fs::symlink_metadata(&directory).is_ok_and(|found| found.is_dir()) => {}
            made => made.writing(&directory)?,
        }
    }
    Ok(())
}

/// Leaves nothing at `path`, and directories above it.
pub(crate) fn make_room(root: &Path, path: &str) -> Result<()> {
    make_parents(root, path)?;
    remove(&root.join(path))
}

#[cfg(unix)]
pub(crate) fn is_executable(metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o111 != 0
}

#[cfg(unix)]
pub fn set_executable(path: &Path, executable: bool) -> io::Result<()> {
    let mode = if executable { 0o755 } else { 0o644 };
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode))
}

#[cfg(unix)]
pub fn symlink(target: &str, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, link)
}

/// What tells a file from all others, whatever path led to it.
#[cfg(unix)]
pub(crate) fn identity(metadata: &Metadata) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    Some((metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
pub(crate) fn is_executable(_: &Metadata) -> bool {
    false
}

#[cfg(not(unix))]
pub fn set_executable(_: &Path, _: bool) -> io::Result<()> {
    Ok(())
}

#[cfg(not(unix))]
pub fn symlink(_: &str, _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

#[cfg(not(unix))]
pub(crate) fn identity(_: &Metadata) -> Option<(u64, u64)> {
    None
}

/// Whether `path` still names an open file.
pub(crate) fn is_at(file: &File, path: &Path) -> bool {
    match (file.metadata(), path.metadata()) {
        (Ok(open), Ok(named)) => identity(&open) == identity(&named),
        _ => false,
    }
}
