//! Finds out what stands at a path. A file is hashed only if its size, times or inode have changed.

use std::collections::BTreeMap;
use std::fs::{self, File, Metadata};
use std::path::Path;

use sika_core::{Diagnostic, Result};
use sika_project::Stamp;

use crate::digest::{Digest, Fingerprint, Fingerprinter};
use crate::disk::{self, IoContext};
use crate::entry::Entry;
use crate::idle::Looks;
use crate::journal::Journal;
use crate::value::ArtifactValue;

/// Directories are read by recursion, which this bounds.
const DEEPEST: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Scanner<'a> {
    pub root: &'a Path,
    pub journal: &'a Journal,
    pub looks: &'a Looks,
}

/// One look at a source or an output.
struct Scan<'a> {
    scanner: Scanner<'a>,
    follow_symlinks: bool,
    /// The targets of the symlinks that were followed.
    followed: Vec<String>,
    /// The directories that are being read, outermost first.
    open: Vec<Option<(u64, u64)>>,
}

impl Scanner<'_> {
    /// What an action left at `path`. A symlink is taken as it is.
    pub fn output(self, path: &str) -> Result<Option<Entry>> {
        let mut scan =
            Scan { scanner: self, follow_symlinks: false, followed: Vec::new(), open: Vec::new() };
        scan.entry(path, &self.root.join(path))
    }

    /// What a program that reads `path` finds, through any symlinks. The fingerprint covers their targets too.
    pub fn source(self, path: &str) -> Result<Option<(Entry, Fingerprint)>> {
        let mut scan =
            Scan { scanner: self, follow_symlinks: true, followed: Vec::new(), open: Vec::new() };
        let Some(entry) = scan.entry(path, &self.root.join(path))? else { return Ok(None) };
        let mut fingerprint = entry.fingerprint();
        scan.followed.sort();
        for link in &scan.followed {
            fingerprint = Fingerprinter::new().part(fingerprint).text(link).finish();
        }
        Ok(Some((entry, fingerprint)))
    }

    /// Whether an input is still what it was when the build first looked. Only a source can change meanwhile.
    pub fn is_unchanged(self, input: &ArtifactValue) -> bool {
        let Some(before) = input.source_contents() else { return true };
        matches!(self.source(input.path()), Ok(Some((_, now))) if now == before)
    }

    fn digest(self, path: &str, absolute: &Path, metadata: &Metadata) -> Result<Digest> {
        if let Some(stamp) = Stamp::new(metadata)
            && let Some(digest) = self.journal.digest(path, stamp)
        {
            return Ok(digest);
        }
        // This is judged before the file is read, so that any change during the reading gets a later time.
        let settled = Stamp::settled(metadata);
        let digest = File::open(absolute).and_then(Digest::of_reader).reading(Path::new(path))?;
        if let Some(stamp) = settled {
            self.journal.record_digest(path, stamp, digest);
        }
        Ok(digest)
    }
}

impl Scan<'_> {
    /// Sockets, pipes and devices count as absent.
    fn entry(&mut self, path: &str, absolute: &Path) -> Result<Option<Entry>> {
        let found = fs::symlink_metadata(absolute);
        self.scanner.looks.note(path, false, &found);
        let mut metadata = match found {
            Err(error) if disk::is_absent(&error) => return Ok(None),
            found => found.reading(Path::new(path))?,
        };
        if metadata.is_symlink() {
            let target = fs::read_link(absolute).reading(Path::new(path))?;
            let target = target.to_string_lossy();
            match self.behind(path, absolute) {
                Some(behind) => metadata = behind,
                None => return Ok(Some(Entry::Symlink { target: target.into() })),
            }
            self.followed.push(format!("{path}\0{target}"));
        }
        if metadata.is_file() {
            let digest = self.scanner.digest(path, absolute, &metadata)?;
            Ok(Some(Entry::File { digest, executable: disk::is_executable(&metadata) }))
        } else if metadata.is_dir() {
            self.open.push(disk::identity(&metadata));
            let directory = self.directory(path, absolute)?;
            self.open.pop();
            Ok(Some(directory))
        } else {
            Ok(None)
        }
    }

    /// What a symlink leads to, if it is to be followed.
    fn behind(&self, path: &str, link: &Path) -> Option<Metadata> {
        if !self.follow_symlinks {
            return None;
        }
        let found = fs::metadata(link);
        self.scanner.looks.note(path, true, &found);
        let behind = found.ok()?;
        if behind.is_dir() {
            let directory = link.canonicalize().ok()?;
            let parent = link.parent()?.canonicalize().ok()?;
            // A directory outside the project, such as an SDK, is the machine's business, like a compiler. An
            // external cell lies outside as a whole, and a relative link there stays with it.
            let root = self.scanner.root;
            let leaves = parent.starts_with(root) || fs::read_link(link).ok()?.is_absolute();
            let is_outside = leaves && !directory.starts_with(root);
            let holds_the_link = parent.starts_with(&directory);
            let is_open = disk::identity(&behind).is_some_and(|id| self.open.contains(&Some(id)));
            if is_outside || holds_the_link || is_open {
                return None;
            }
        }
        Some(behind)
    }

    fn directory(&mut self, path: &str, absolute: &Path) -> Result<Entry> {
        if self.open.len() > DEEPEST {
            let message = format!("`{path}` lies more than {DEEPEST} directories deep");
            return Err(Diagnostic::error(message));
        }
        let mut entries = BTreeMap::new();
        for child in fs::read_dir(absolute).reading(Path::new(path))? {
            let child = child.reading(Path::new(path))?;
            let name = child.file_name().to_string_lossy().into_owned();
            // The project's root can be a source, and every build changes what it holds there.
            if name == "buck-out" && absolute == self.scanner.root {
                continue;
            }
            if let Some(entry) = self.entry(&format!("{path}/{name}"), &child.path())? {
                entries.insert(name, entry);
            }
        }
        Ok(Entry::directory(entries))
    }
}
