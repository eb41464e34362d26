//! The project as the editor has it: open documents over the files on disk, and what was last evaluated from them.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use lsp_types::Uri;
use parking_lot::RwLock;
use serde::Deserialize;
use sika_configure::Frontend;
use sika_core::{CellPath, Diagnostic, Result};
use sika_graph::{Package, RuleKind};
use sika_project::{Contents, Entry, FileSystem, Memory, OpenOptions, Overlay};

use crate::document::Document;
use crate::snapshot::Snapshot;
use crate::uri;
use crate::view::View;

/// The configuration that hovers and branch marks are for.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Settings {
    pub modifiers: Vec<String>,
    pub target_platform: Option<String>,
}

/// An overlay that changes while a project reads through it.
struct Unsaved(RwLock<Overlay>);

impl FileSystem for Unsaved {
    fn read(&self, path: &Path) -> io::Result<Option<Contents>> {
        self.0.read().read(path)
    }

    fn list(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        self.0.read().list(path)
    }

    fn exists(&self, path: &Path) -> bool {
        self.0.read().exists(path)
    }

    fn canonical(&self, path: &Path) -> io::Result<PathBuf> {
        self.0.read().canonical(path)
    }
}

pub(crate) struct Workspace {
    options: OpenOptions,
    files: Arc<Unsaved>,
    pub settings: Settings,
    open: BTreeMap<PathBuf, (Uri, String)>,
    /// For each open file of an external cell, the root of the project that it serves and its name there. The folders
    /// around it say neither.
    external: BTreeMap<PathBuf, (PathBuf, CellPath)>,
    snapshots: Vec<Rc<Snapshot>>,
    /// For each open build file, its package when it last loaded, which answers while the file has errors.
    last_loaded: BTreeMap<PathBuf, Arc<Package>>,
}

impl Workspace {
    pub fn new(options: OpenOptions, settings: Settings) -> Workspace {
        let overlay = Overlay { unsaved: Memory::default(), saved: Arc::clone(&options.files) };
        let files = Arc::new(Unsaved(RwLock::new(overlay)));
        let options = OpenOptions { files: files.clone(), ..options };
        Workspace {
            options,
            files,
            settings,
            open: BTreeMap::new(),
            external: BTreeMap::new(),
            snapshots: Vec::new(),
            last_loaded: BTreeMap::new(),
        }
    }

    /// The path as a project knows it: through no symlinked folder.
    fn path(&self, uri: &Uri) -> Option<PathBuf> {
        let path = uri::to_path(uri)?;
        let folder = path.parent().and_then(|folder| self.files.canonical(folder).ok());
        Some(folder.zip(path.file_name()).map_or(path.clone(), |(folder, name)| folder.join(name)))
    }

    pub fn open_uris(&self) -> Vec<Uri> {
        self.open.values().map(|(uri, _)| uri.clone()).collect()
    }

    /// Takes a document's new text, or `None` when it is closed.
    pub fn set_text(&mut self, uri: Uri, text: Option<String>) {
        let Some(path) = self.path(&uri) else { return };
        let was_open = self.open.remove(&path).is_some();
        let mut files = self.files.0.write();
        match text {
            Some(text) => {
                files.unsaved.insert(path.clone(), &text);
                self.open.insert(path.clone(), (uri, text));
                self.external.extend(self.snapshots.iter().find_map(|snapshot| {
                    let project = &snapshot.project;
                    let file =
                        snapshot.locate(&path).filter(|file| project.is_external(file.cell()))?;
                    Some((path.clone(), (project.root().to_owned(), file)))
                }));
            }
            None => {
                files.unsaved.remove(&path);
                self.external.remove(&path);
                self.last_loaded.remove(&path);
            }
        }
        drop(files);
        if !(was_open && self.open.contains_key(&path) && self.reload_alone(&path)) {
            self.forget();
        }
    }

    /// After an edit to a build file, loads its package again and keeps all else, the prelude above all. That is
    /// enough unless the package has configuration targets, on which other answers rest.
    fn reload_alone(&self, path: &Path) -> bool {
        let configures = |package: &Package| {
            package.targets().iter().any(|target| target.rule.kind == RuleKind::Configuration)
        };
        let reload = |snapshot: &Rc<Snapshot>| {
            let Some(file) = snapshot.locate(path) else { return true };
            let Some(package) = file.parent().filter(|_| snapshot.is_build_file(file)) else {
                return false;
            };
            snapshot.interpreter.loader().forget_package(package);
            !snapshot.interpreter.package(package).is_ok_and(|package| configures(&package))
        };
        !self.last_loaded.get(path).is_some_and(|package| configures(package))
            && self.snapshots.iter().all(reload)
    }

    /// Drops all that was evaluated, since any file may have changed.
    pub fn forget(&mut self) {
        self.snapshots.clear();
    }

    fn snapshot(&mut self, path: &Path) -> Result<(Rc<Snapshot>, CellPath)> {
        let external = self.external.get(path);
        let holding = |snapshot: &Rc<Snapshot>| {
            let file = match external {
                Some((root, file)) => (root == snapshot.project.root()).then_some(*file),
                None => snapshot.locate(path),
            };
            Some((Rc::clone(snapshot), file?))
        };
        if let Some(found) = self.snapshots.iter().find_map(holding) {
            return Ok(found);
        }
        let folder = external.map_or(path.parent().unwrap_or(path), |(root, _)| root);
        self.snapshots.push(Rc::new(Snapshot::open(&self.options, folder)?));
        self.snapshots
            .last()
            .and_then(holding)
            .ok_or_else(|| Diagnostic::error("this file is in no cell of its project"))
    }

    /// Editors send all Starlark to one server, that of a Bazel repository too.
    fn is_foreign(&self, path: &Path) -> bool {
        !path.ends_with("BUCK")
            && !self.external.contains_key(path)
            && !path
                .ancestors()
                .skip(1)
                .any(|folder| self.files.exists(&folder.join(".buckconfig")))
    }

    /// `None` for a document that is not an open file, or is another tool's. An error if its project does not open.
    pub fn view(&mut self, uri: &Uri) -> Option<Result<View>> {
        let path = self.path(uri).filter(|path| !self.is_foreign(path))?;
        let text = self.open.get(&path)?.1.clone();
        Some(self.snapshot(&path).map(|(snapshot, file)| {
            let is_build_file = snapshot.is_build_file(file);
            let folder = file.parent().unwrap_or(file);
            let error = if is_build_file {
                snapshot
                    .interpreter
                    .package(folder)
                    .map(|package| self.last_loaded.insert(path.clone(), package))
                    .err()
            } else {
                snapshot.evaluate(file).err()
            };
            let packages =
                self.last_loaded.iter().filter(|(loaded, _)| !is_build_file || **loaded == path);
            let packages = packages.map(|(_, package)| Arc::clone(package)).collect();
            let required = snapshot.required(&self.settings);
            View {
                snapshot,
                document: Document::new(file, text),
                is_build_file,
                packages,
                error,
                required,
            }
        }))
    }
}
