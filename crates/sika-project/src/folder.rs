//! One folder as its cell sees it, listed once.

use std::sync::Arc;

use sika_core::{CellPath, Diagnostic, Name, Result};

use crate::ignore::Ignores;
use crate::trace::noted;
use crate::{Config, Entry, FileKind, Input, Project, Stamp, relative};

/// What a cell's buckconfig says about its folders.
pub(crate) struct FolderRules {
    pub ignores: Ignores,
    /// In order of preference.
    pub build_files: Vec<Name>,
}

pub(crate) struct Folder {
    /// Sorted by name, without those that are ignored.
    pub entries: Box<[Entry]>,
    /// Set if it is a package.
    pub build_file: Option<Name>,
}

/// Keeps what folders held from one run to the next.
pub trait FolderMemory: Send + Sync {
    /// The entries that were kept with this stamp.
    fn recall(&self, folder: CellPath, stamp: Stamp) -> Option<Vec<Entry>>;

    fn keep(&self, folder: CellPath, stamp: Stamp, entries: &[Entry]);
}

/// Each name of `[buildfile] name` comes after its `.v2` form, unless `name_v2` gives the whole list.
pub(crate) fn build_file_names(config: &Config) -> Result<Vec<Name>> {
    let list =
        |key| {
            let Some(value) = config.value("buildfile", key) else { return Ok(None) };
            match value.text().split(',').find(|name| !relative::is_name(name.as_bytes())) {
                Some(name) => Err(value
                    .error(format_args!("in `buildfile.{key}`, `{name}` is not a file's name"))),
                None => Ok(Some(value.text().split(',').map(Name::new).collect::<Vec<_>>())),
            }
        };
    let mut names = match list("name_v2")? {
        Some(names) => names,
        None => (list("name")?.unwrap_or_else(|| vec![Name::new("BUCK")]).into_iter())
            .flat_map(|name| [Name::new(&format!("{name}.v2")), name])
            .collect(),
    };
    names.extend(list("extra_for_test")?.into_iter().flatten());
    Ok(names)
}

impl Folder {
    pub fn kind_of(&self, name: &str) -> Option<FileKind> {
        let found = self.entries.binary_search_by(|entry| (*entry.name).cmp(name));
        found.ok().map(|index| self.entries[index].kind)
    }

    /// The folders in it. A symlink is never one, so no walk can go in a circle.
    pub fn subfolders(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().filter(|entry| entry.kind == FileKind::Folder).map(|entry| &*entry.name)
    }
}

impl Project {
    /// `None` if it is missing, ignored or not a folder.
    pub(crate) fn folder(&self, path: CellPath) -> Result<Option<Arc<Folder>>> {
        if let Some(known) = self.folders.get(&path) {
            return Ok(known.clone());
        }
        let folder = self.list(path)?.map(Arc::new);
        // If another thread listed it meanwhile, all must agree on one view.
        Ok(self.folders.entry(path).or_insert(folder).clone())
    }

    fn list(&self, path: CellPath) -> Result<Option<Folder>> {
        let rules = self.folder_rules(path.cell())?;
        if rules.ignores.reason(path.path()).is_some() {
            return Ok(None);
        }
        let Some(mut entries) = self.all_entries(path)? else { return Ok(None) };

        let mut child = path.path().to_owned() + if path.path().is_empty() { "" } else { "/" };
        let prefix = child.len();
        entries.retain(|entry| {
            child.truncate(prefix);
            child.push_str(&entry.name);
            relative::is_name(entry.name.as_bytes()) && rules.ignores.reason(&child).is_none()
        });
        let mut folder = Folder { entries: entries.into(), build_file: None };
        folder.build_file =
            rules.build_files.iter().copied().find(|name| folder.kind_of(name).is_some());
        Ok(Some(folder))
    }

    /// Sorted, with those that are ignored.
    fn all_entries(&self, path: CellPath) -> Result<Option<Vec<Entry>>> {
        let mount = self.mount(path.cell())?;
        let place = mount.path(path.path());
        // Windows does not promise to change a folder's times. Those of a top folder change when `buck-out` is made.
        let times_tell = cfg!(unix) && !path.path().is_empty();
        let memory = match self.folder_memory.get() {
            Some(memory) if times_tell => mount.files.stamp(&place).map(|stamp| (memory, stamp)),
            _ => None,
        };
        if let Some(entries) = memory.and_then(|(memory, stamp)| memory.recall(path, stamp)) {
            return Ok(Some(entries));
        }
        let mut listed = mount.files.list(&place).map_err(|error| {
            Diagnostic::error(format_args!("cannot list the folder `{path}`: {error}"))
        })?;
        if let Some(entries) = &mut listed {
            entries.sort_unstable();
            if let Some((memory, stamp)) = memory {
                memory.keep(path, stamp, entries);
            }
        }
        Ok(listed)
    }

    /// From now on, a folder whose stamp is unchanged is not listed again. Only the first call counts.
    pub fn remember_folders_in(&self, memory: Arc<dyn FolderMemory>) {
        self.folder_memory.get_or_init(|| memory);
    }

    /// What has exactly this name, on any system, unless it is ignored. A symlink is not followed.
    pub fn file_kind(&self, path: CellPath) -> Result<Option<FileKind>> {
        let Some(parent) = path.parent() else { return Ok(Some(FileKind::Folder)) };
        let kind = self.folder(parent).map(|folder| folder?.kind_of(path.file_name()));
        noted(Input::Kind(path), kind)
    }

    /// What the cell sees in a folder, sorted by name. A missing folder has nothing.
    pub fn entries(&self, folder: CellPath) -> Result<Vec<Entry>> {
        let entries = self
            .folder(folder)
            .map(|found| found.map_or_else(Vec::new, |found| found.entries.to_vec()));
        noted(Input::Entries(folder), entries)
    }
}
