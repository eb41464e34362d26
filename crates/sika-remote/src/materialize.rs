//! Writes a remote output to the disk, whole or not at all.

use std::path::{Path, PathBuf};
use std::{fs, io};

use rustc_hash::FxHashMap;
use sika_exec::{Digest, Entry, set_executable, symlink};

use crate::cas::{Cas, unwritable};
use crate::error::Result;
use crate::server::uuid;

pub(crate) fn materialize(cas: &Cas, destination: &Path, entry: &Entry) -> Result<()> {
    // Beside the destination, so that it is on the same file system.
    let draft = destination.with_file_name(format!(".download-{}", uuid()));
    let written = write(cas, &draft, entry).and_then(|()| {
        fs::rename(&draft, destination).map_err(|error| unwritable(destination, &error))
    });
    if written.is_err() {
        let _ = fs::remove_file(&draft).or_else(|_| fs::remove_dir_all(&draft));
    }
    written
}

fn write(cas: &Cas, top: &Path, entry: &Entry) -> Result<()> {
    let (mut files, mut symlinks) = (Vec::new(), Vec::new());
    let mut pending = vec![(top.to_owned(), entry)];
    while let Some((path, entry)) = pending.pop() {
        match entry {
            Entry::File { digest, executable } => files.push((*digest, path, *executable)),
            Entry::Symlink { target } => symlinks.push((path, target)),
            Entry::Directory(directory) => {
                fs::create_dir(&path).map_err(|error| unwritable(&path, &error))?;
                pending.extend(
                    directory.entries().iter().map(|(name, entry)| (path.join(name), entry)),
                );
            }
        }
    }

    // Each blob is fetched once, into the first file that holds it.
    let mut first_copies: FxHashMap<Digest, &PathBuf> = FxHashMap::default();
    let mut downloads = Vec::new();
    for (digest, path, _) in &files {
        first_copies.entry(*digest).or_insert_with(|| {
            downloads.push((*digest, path.clone()));
            path
        });
    }
    cas.download(downloads)?;
    for (digest, path, executable) in &files {
        let finish = || {
            if first_copies[digest] != path {
                io::copy(
                    &mut fs::File::open(first_copies[digest])?,
                    &mut fs::File::create_new(path)?,
                )?;
            }
            set_executable(path, *executable)
        };
        finish().map_err(|error| unwritable(path, &error))?;
    }

    // Last, so that nothing is written through one, even where the file system ignores case.
    for (path, target) in symlinks {
        symlink(target, &path).map_err(|error| unwritable(&path, &error))?;
    }
    Ok(())
}
