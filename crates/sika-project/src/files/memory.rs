//! Files held in memory: alone, or over another file system.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Contents, Entry, FileKind, FileSystem, Stamp};

/// Files by absolute path. A folder exists when a file lies below it.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    files: BTreeMap<PathBuf, Arc<[u8]>>,
}

impl Memory {
    /// `files` are named relative to `root`.
    pub fn new<'a>(root: &Path, files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Memory {
        let files = files.into_iter().map(|(path, text)| (root.join(path), text.as_bytes().into()));
        Memory { files: files.collect() }
    }

    pub fn insert(&mut self, path: PathBuf, contents: impl AsRef<[u8]>) {
        self.files.insert(path, contents.as_ref().into());
    }

    pub fn remove(&mut self, path: &Path) {
        self.files.remove(path);
    }

    /// The way from `folder` to each file at or below it. Paths sort by segment, so these lie together.
    fn below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = &'a Path> {
        self.files
            .range(folder.to_owned()..)
            .map_while(move |(path, _)| path.strip_prefix(folder).ok())
    }
}

impl FileSystem for Memory {
    fn read(&self, path: &Path) -> io::Result<Option<Contents>> {
        Ok(self.files.get(path).map(|bytes| Contents { bytes: bytes.to_vec(), stamp: None }))
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        let mut entries: Vec<Entry> = self
            .below(path)
            .filter_map(|rest| {
                let mut segments = rest.iter();
                let name = segments.next()?.to_str()?.into();
                let kind =
                    if segments.next().is_some() { FileKind::Folder } else { FileKind::File };
                Some(Entry { name, kind })
            })
            .collect();
        entries.dedup();
        Ok((!entries.is_empty()).then_some(entries))
    }

    fn exists(&self, path: &Path) -> bool {
        self.below(path).next().is_some()
    }

    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }
}

/// An editor's unsaved text, over the files that it will replace.
pub struct Overlay {
    pub unsaved: Memory,
    pub saved: Arc<dyn FileSystem>,
}

impl FileSystem for Overlay {
    fn read(&self, path: &Path) -> io::Result<Option<Contents>> {
        match self.unsaved.read(path)? {
            None => self.saved.read(path),
            unsaved => Ok(unsaved),
        }
    }

    fn stamp(&self, path: &Path) -> Option<Stamp> {
        if self.unsaved.exists(path) { None } else { self.saved.stamp(path) }
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        let saved = self.saved.list(path)?;
        let Some(mut unsaved) = self.unsaved.list(path)? else { return Ok(saved) };
        let mut entries = saved.unwrap_or_default();
        unsaved.retain(|new| entries.iter().all(|old| old.name != new.name));
        entries.append(&mut unsaved);
        Ok(Some(entries))
    }

    fn exists(&self, path: &Path) -> bool {
        self.unsaved.exists(path) || self.saved.exists(path)
    }

    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        self.saved.canonical(path)
    }
}
