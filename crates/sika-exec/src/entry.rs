//! What stands at a path, by content: a file, a symlink or a directory.

use std::collections::BTreeMap;
use std::sync::Arc;

use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::digest::{Digest, Fingerprint, Fingerprinter};

#[derive(Clone, Dupe, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entry {
    File { digest: Digest, executable: bool },
    Symlink { target: Arc<str> },
    Directory(Arc<Directory>),
}

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Directory {
    fingerprint: Fingerprint,
    /// Whether there is a symlink anywhere below it.
    has_symlinks: bool,
    entries: BTreeMap<String, Entry>,
}

impl Directory {
    /// Sorted by the bytes of their names.
    pub fn entries(&self) -> &BTreeMap<String, Entry> {
        &self.entries
    }

    /// Equal for equal directories, so it can key a table of things that were derived from them.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }
}

impl Entry {
    pub fn directory(entries: BTreeMap<String, Entry>) -> Entry {
        let mut all = Fingerprinter::new();
        all.text("directory");
        for (name, entry) in &entries {
            all.text(name).part(entry.fingerprint());
        }
        let has_symlinks = entries.values().any(Entry::has_symlinks);
        Entry::Directory(Arc::new(Directory { fingerprint: all.finish(), has_symlinks, entries }))
    }

    pub fn fingerprint(&self) -> Fingerprint {
        match self {
            Entry::File { digest, executable } => {
                let kind = if *executable { "executable" } else { "file" };
                Fingerprinter::new().text(kind).bytes(&digest.hash).finish()
            }
            Entry::Symlink { target } => Fingerprinter::new().text("symlink").text(target).finish(),
            Entry::Directory(directory) => directory.fingerprint,
        }
    }

    pub(crate) fn has_symlinks(&self) -> bool {
        match self {
            Entry::File { .. } => false,
            Entry::Symlink { .. } => true,
            Entry::Directory(directory) => directory.has_symlinks,
        }
    }

    /// Calls `visit` with each file and symlink at or below this entry, which stands at `path`.
    pub fn for_each_leaf<'a>(&'a self, path: &str, mut visit: impl FnMut(&str, &'a Entry)) {
        let Entry::Directory(directory) = self else { return visit(path, self) };
        let mut directories = vec![(path.to_owned(), directory)];
        while let Some((path, directory)) = directories.pop() {
            for (name, entry) in &directory.entries {
                let path = format!("{path}/{name}");
                match entry {
                    Entry::Directory(directory) => directories.push((path, directory)),
                    leaf => visit(&path, leaf),
                }
            }
        }
    }

    /// Follows a relative path down through directories. It stops early at a symlink, and returns the rest of the
    /// path with it.
    pub(crate) fn descend<'p>(&self, mut path: &'p str) -> Option<(&Entry, &'p str)> {
        let mut entry = self;
        while !path.is_empty() {
            match entry {
                Entry::File { .. } => return None,
                Entry::Symlink { .. } => break,
                Entry::Directory(directory) => {
                    let (name, rest) = path.split_once('/').unwrap_or((path, ""));
                    entry = directory.entries.get(name)?;
                    path = rest;
                }
            }
        }
        Some((entry, path))
    }
}
