//! The cache's folder, and how files come into it and leave it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::Serialize;
use sika_project::{Digest, Project, Stamp};

pub(crate) const FOLDER: &str = "buck-out/sika/cache";

/// The extension of a file that is being written. No run reads it.
pub(crate) const UNFINISHED: &str = "partial";
/// The extension of a [result](crate::ResultFile).
pub(crate) const RESULT: &str = "result";

const MAX_RESULTS: usize = 32;
const MAX_RESULT_BYTES: u64 = 512 << 20;

pub(crate) fn of(project: &Project) -> PathBuf {
    project.root().join(FOLDER)
}

/// What all that is stored depends on without reading it: this build of sika, the cells and the host.
pub(crate) fn identity(project: &Project) -> Digest {
    Digest::of(&(this_build(), project.identity()))
}

/// Tells this program from every other build of it. One that cannot find its own file matches no other run.
fn this_build() -> impl Serialize {
    let file = std::env::current_exe().and_then(fs::metadata);
    file.ok().as_ref().and_then(Stamp::new).ok_or_else(SystemTime::now)
}

pub(crate) fn create(folder: &Path) -> io::Result<()> {
    // A user may well move `buck-out`, but a repository must not aim our writes with a link further down.
    if folder.ancestors().take(2).any(Path::is_symlink) {
        return Err(io::ErrorKind::NotADirectory.into());
    }
    fs::create_dir_all(folder)?;
    // A command that only reads should leave `git status` as it was.
    if let Ok(mut file) = File::create_new(folder.join(".gitignore")) {
        file.write_all(b"*\n")?;
    }
    Ok(())
}

/// A name that no other file has. Such names sort by age.
pub(crate) fn new_path(folder: &Path, suffix: &str) -> PathBuf {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    folder.join(format!("{now:020}-{}.{suffix}", std::process::id()))
}

pub(crate) fn unfinished_path(folder: &Path) -> PathBuf {
    new_path(folder, UNFINISHED)
}

pub(crate) fn create_unfinished(path: &Path) -> io::Result<File> {
    let file = File::create_new(path)?;
    // The lock tells other runs that this one is alive. Where there are no locks, they take that for granted.
    let _ = file.try_lock();
    Ok(file)
}

/// The names of the regular files in a folder. Of those that [`new_path`] named, the newest comes first.
pub(crate) fn files_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let files = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file()));
    let mut names: Vec<String> =
        files.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort_unstable_by(|a, b| b.cmp(a));
    names
}

/// Deletes the oldest results beyond the limits. The newest always stays.
pub(crate) fn sweep_results(folder: &Path) {
    if folder.ancestors().take(2).any(Path::is_symlink) {
        return;
    }
    let mut results = Vec::new();
    for name in files_in(folder) {
        let path = folder.join(name);
        if path.extension().is_some_and(|extension| extension == RESULT)
            && let Ok(metadata) = fs::metadata(&path)
        {
            results.push((metadata.modified().ok(), metadata.len(), path));
        }
    }
    results.sort_unstable_by(|a, b| b.cmp(a));

    let mut bytes = 0;
    for (newer, (_, size, path)) in results.into_iter().enumerate() {
        bytes += size;
        if newer >= MAX_RESULTS || (newer > 0 && bytes > MAX_RESULT_BYTES) {
            let _ = fs::remove_file(path);
        }
    }
}
