//! A git revision as a file system, at the paths that the work tree has.
//!
//! A file that the work tree still has is read from there, which is fast, and passes it through the same filters.
//! All that lies outside the repository is the same in every revision.

mod repository;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{fs, io};

use rustc_hash::{FxHashMap, FxHashSet};
use sika_core::{Diagnostic, Result};

use self::repository::{FOLDER, Object, Repository, SUBMODULE, SYMLINK, is_on_disk};
use super::{Contents, Disk, Entry, FileKind, FileSystem};

const MOST_LINKS: usize = 40;
/// A user's own settings, which no revision has and every revision gets.
const PERSONAL: [&str; 2] = [".buckconfig.local", ".buckconfig.d"];

struct Blob {
    mode: u32,
    id: Box<str>,
    repository: usize,
    on_disk: OnDisk,
}

/// Whether the work tree has a file as the revision did.
#[derive(Clone, Copy)]
enum OnDisk {
    Same,
    /// It takes a look at the file to know.
    Doubtful,
    /// A checkout now makes other bytes of the same blob.
    Converted,
}

enum Item {
    /// With the name and the kind of each thing in it.
    Folder(Vec<(OsString, FileKind)>),
    Blob(Blob),
}

pub struct Revision {
    commit: String,
    /// The project's own, and then its submodules.
    repositories: Vec<Repository>,
    items: FxHashMap<PathBuf, Item>,
    /// Paths in the repository that are taken from disk.
    kept: Vec<PathBuf>,
    warnings: Vec<Diagnostic>,
    /// See [`Revision::assumed_unchanged`].
    assumed: Mutex<BTreeSet<PathBuf>>,
}

impl Revision {
    /// `revision` of the repository that holds `folder`, whose path is canonical.
    pub fn open(folder: &Path, revision: &str) -> Result<Revision> {
        let repository = Repository::around(folder).map_err(|error| {
            Diagnostic::usage(format_args!("`{}` is not in a git repository", folder.display()))
                .note(error)
        })?;
        let commit = repository.commit(revision).map_err(|_| {
            Diagnostic::usage(format_args!("git does not know a commit `{revision}`"))
                .hint("in a shallow clone, fetch it first: `git fetch --depth=1 origin COMMIT`")
        })?;
        let mut files = Revision {
            commit: commit.clone(),
            repositories: Vec::new(),
            items: FxHashMap::default(),
            kept: Vec::new(),
            warnings: Vec::new(),
            assumed: Mutex::default(),
        };
        let mut submodules = files.add(repository, &commit).map_err(|error| {
            Diagnostic::error(format_args!("cannot read the revision `{revision}`")).note(error)
        })?;
        // One that is not checked out has no files on either side.
        while let Some((top, commit)) = submodules.pop() {
            if !top.join(".git").exists() {
                continue;
            }
            match Repository::around(&top).and_then(|repository| files.add(repository, &commit)) {
                Ok(nested) => submodules.extend(nested),
                Err(error) => files.warnings.push(
                    Diagnostic::warning(format_args!(
                        "the submodule `{}` lacks the commit {commit}",
                        top.display()
                    ))
                    .note(error)
                    .hint("fetch it there; until then all its files count as new"),
                ),
            }
        }
        Ok(files)
    }

    /// Adds a commit's files, and gives its submodules with their commits.
    fn add(&mut self, repository: Repository, commit: &str) -> io::Result<Vec<(PathBuf, String)>> {
        let (objects, doubtful) = (repository.objects(commit)?, repository.doubtful(commit)?);
        let converted = self.converted(&repository, commit, &objects);
        let mut submodules = Vec::new();
        // A package's listing has git's own folder too, which must not make it differ.
        let own = repository.top.join(".git");
        let kind = if own.is_dir() { FileKind::Folder } else { FileKind::File };
        let entries = vec![(".git".into(), kind)];
        self.items.insert(repository.top.clone(), Item::Folder(entries));
        self.kept.push(own);
        for object in objects {
            let path = repository.top.join(&object.path);
            let name = object.path.file_name().unwrap_or_default();
            let kind = match object.mode {
                FOLDER | SUBMODULE => FileKind::Folder,
                SYMLINK => FileKind::Symlink,
                _ => FileKind::File,
            };
            if let Some(Item::Folder(entries)) =
                path.parent().and_then(|parent| self.items.get_mut(parent))
            {
                entries.push((name.to_owned(), kind));
            }
            if name == ".buckconfig" {
                let personal = PERSONAL.map(|name| path.with_file_name(name)).into_iter();
                self.kept.extend(personal.filter(|path| path.exists() && repository.ignores(path)));
            }
            if object.mode == SUBMODULE {
                submodules.push((path.clone(), object.id.to_string()));
            }
            let on_disk = if converted.contains(&object.path) {
                OnDisk::Converted
            } else if doubtful.contains(&object.path) {
                OnDisk::Doubtful
            } else {
                OnDisk::Same
            };
            let blob = Blob {
                mode: object.mode,
                id: object.id,
                repository: self.repositories.len(),
                on_disk,
            };
            self.items.insert(
                path,
                if kind == FileKind::Folder { Item::Folder(Vec::new()) } else { Item::Blob(blob) },
            );
        }
        self.repositories.push(repository);
        Ok(submodules)
    }

    /// The files whose line endings or filters `.gitattributes` has changed since a commit.
    fn converted(
        &mut self,
        repository: &Repository,
        commit: &str,
        objects: &[Object],
    ) -> FxHashSet<PathBuf> {
        let mut folders = vec![Path::new("")];
        let mut files = Vec::new();
        let mut attributes_then = FxHashMap::default();
        for object in objects {
            match object.mode {
                FOLDER => folders.push(&object.path),
                SUBMODULE | SYMLINK => {}
                _ => files.push(&*object.path),
            }
            if object.path.ends_with(".gitattributes") {
                attributes_then.insert(&*object.path, object);
            }
        }
        folders.retain(|folder| {
            let attributes = folder.join(".gitattributes");
            let path = repository.top.join(&attributes);
            match attributes_then.get(&*attributes) {
                Some(object) => !is_on_disk(&path, object.mode, &object.id).unwrap_or(false),
                None => path.exists(),
            }
        });
        files.retain(|file| folders.iter().any(|folder| file.starts_with(folder)));
        if files.is_empty() {
            return FxHashSet::default();
        }
        repository.converted_differently(commit, &files).unwrap_or_else(|error| {
            let warning = "`.gitattributes` has changed, so all files below it count as changed";
            self.warnings.push(Diagnostic::warning(warning).note(error));
            files.into_iter().map(Path::to_owned).collect()
        })
    }

    /// Takes a file or folder from disk if the revision lacks it, as one that the command line names. Returns whether
    /// it did.
    pub fn keep(&mut self, path: &Path) -> bool {
        let Ok(path) = path.canonicalize() else { return false };
        let is_lacking = !self.has(&path);
        if is_lacking {
            self.kept.push(path);
        }
        is_lacking
    }

    /// Whether the revision itself has something at a canonical path.
    pub fn has(&self, path: &Path) -> bool {
        self.items.contains_key(path)
    }

    /// The same for a path that may lead through the revision's symlinks.
    pub fn has_file_behind(&self, path: &Path) -> bool {
        self.follow(path).is_ok_and(|(path, _)| self.has(&path))
    }

    /// The paths so far that a symlink led out of the repository, where nothing says what the file used to be.
    pub fn assumed_unchanged(&self) -> Vec<PathBuf> {
        self.assumed.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }

    fn note_if_it_leads_out(&self, asked: &Path, found: &Path) {
        let top = &self.repositories[0].top;
        if asked.starts_with(top) && !found.starts_with(top) && found.exists() {
            self.assumed.lock().unwrap_or_else(PoisonError::into_inner).insert(asked.to_owned());
        }
    }

    pub fn commit(&self) -> &str {
        &self.commit
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn is_outside(&self, path: &Path) -> bool {
        !path.starts_with(&self.repositories[0].top)
            || !self.items.contains_key(path) && self.kept.iter().any(|kept| path.starts_with(kept))
    }

    fn is_unchanged(path: &Path, blob: &Blob) -> bool {
        match blob.on_disk {
            OnDisk::Same => true,
            OnDisk::Doubtful => is_on_disk(path, blob.mode, &blob.id).unwrap_or(false),
            OnDisk::Converted => false,
        }
    }

    /// Where a path leads by the revision's symlinks, and whether the work tree has each of those as it was.
    fn follow(&self, path: &Path) -> io::Result<(PathBuf, bool)> {
        let (mut path, mut same) = (path.to_owned(), true);
        for _ in 0..MOST_LINKS {
            let (mut done, mut rest) = (PathBuf::new(), path.components());
            let mut link = None;
            while link.is_none()
                && let Some(part) = rest.next()
            {
                match part {
                    Component::ParentDir => _ = done.pop(),
                    _ => done.push(part),
                }
                link = match self.items.get(&done) {
                    Some(Item::Blob(blob)) if blob.mode == SYMLINK => {
                        same &= Revision::is_unchanged(&done, blob);
                        let target = self.repositories[blob.repository].read(&blob.id)?;
                        Some(PathBuf::from(String::from_utf8_lossy(&target).into_owned()))
                    }
                    // A link outside may lead back in.
                    None if !self.repositories[0].top.starts_with(&done)
                        && self.is_outside(&done) =>
                    {
                        done.read_link().ok()
                    }
                    _ => None,
                };
            }
            let Some(target) = link else { return Ok((done, same)) };
            done.pop();
            path = done.join(target).join(rest.as_path());
        }
        Err(io::Error::other("its symlinks form a loop"))
    }

    /// Whether the work tree has anything else at this path, through any symlinks, and below it if it is a folder.
    /// A file that git does not track differs: nothing says what it was.
    pub fn differs(&self, path: &Path) -> bool {
        let (mut pending, mut seen) = (vec![path.to_owned()], FxHashSet::default());
        while let Some(asked) = pending.pop() {
            let Ok((path, true)) = self.follow(&asked) else { return true };
            self.note_if_it_leads_out(&asked, &path);
            let same = match self.items.get(&path) {
                None => self.is_outside(&path) || path.symlink_metadata().is_err(),
                Some(Item::Blob(blob)) => Revision::is_unchanged(&path, blob),
                Some(Item::Folder(_)) if !seen.insert(path.clone()) => true,
                Some(Item::Folder(entries)) => {
                    pending.extend(entries.iter().map(|(name, _)| path.join(name)));
                    self.has_all_that_is_in(&path)
                }
            };
            if !same {
                return true;
            }
        }
        false
    }

    /// Whether the revision has every name that is in a folder on disk.
    fn has_all_that_is_in(&self, folder: &Path) -> bool {
        let Ok(mut entries) = fs::read_dir(folder) else { return false };
        entries.all(|entry| {
            entry.is_ok_and(|entry| {
                entry.file_name() == ".git"
                    || entry.file_name() == "buck-out"
                    || self.has(&entry.path())
            })
        })
    }
}

impl FileSystem for Revision {
    fn read(&self, asked: &Path) -> io::Result<Option<Contents>> {
        let (path, _) = self.follow(asked)?;
        self.note_if_it_leads_out(asked, &path);
        match self.items.get(&path) {
            Some(Item::Blob(blob)) if Revision::is_unchanged(&path, blob) => Disk.read(&path),
            Some(Item::Blob(blob)) => Ok(Some(Contents {
                bytes: self.repositories[blob.repository].read(&blob.id)?,
                stamp: None,
            })),
            Some(Item::Folder(_)) => Err(io::Error::other("it is a folder, not a file")),
            None if self.is_outside(&path) => Disk.read(&path),
            None => Ok(None),
        }
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        let (path, _) = self.follow(path)?;
        match self.items.get(&path) {
            Some(Item::Folder(entries)) => {
                // As on disk, a name that is not Unicode is not listed.
                let entry = |(name, kind): &(OsString, FileKind)| {
                    Some(Entry { name: name.to_str()?.into(), kind: *kind })
                };
                Ok(Some(entries.iter().filter_map(entry).collect()))
            }
            None if self.is_outside(&path) => Disk.list(&path),
            _ => Ok(None),
        }
    }

    fn exists(&self, path: &Path) -> bool {
        self.follow(path).is_ok_and(|(path, _)| {
            self.items.contains_key(&path) || self.is_outside(&path) && path.exists()
        })
    }

    /// The working folder need not have existed yet.
    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        Disk.canonical(path)
    }
}
