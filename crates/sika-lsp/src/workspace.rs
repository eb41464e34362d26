//! The projects that the editor has open, and what was last evaluated in them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use dupe::Dupe;
use lsp_types::Uri;
use sika_configure::Frontend;
use sika_core::{CellPath, Diagnostic, Result};
use sika_docs::Document;
use sika_graph::{Package, RuleKind};
use sika_project::{FileSystem, OpenOptions};

use crate::files::EditorFiles;
use crate::job::{Change, Settings};
use crate::snapshot::{Earlier, SavedProjects, Snapshot};
use crate::uri;
use crate::view::View;

struct OpenFile {
    uri: Uri,
    /// With plain newlines, as the project reads every file. Positions are the same in the editor's text.
    text: String,
    /// What the editor's text ends its lines with.
    line_end: &'static str,
    /// For a file of an external cell, the root of the project that it serves and its name there. The folders around
    /// it say neither.
    external: Option<(PathBuf, CellPath)>,
    /// For a build file, its package when it last loaded, which answers while the file has errors.
    last_loaded: Option<Arc<Package>>,
    /// Whether it is a build file that had no configuration targets when loading it was last tried.
    is_plain_package: bool,
}

pub(crate) struct Workspace {
    options: OpenOptions,
    files: Arc<EditorFiles>,
    settings: Settings,
    folders: Vec<PathBuf>,
    open: BTreeMap<PathBuf, OpenFile>,
    /// The documents that must not be loaded, because that ended the last worker, each with its message.
    runaways: BTreeMap<Uri, String>,
    snapshots: Vec<Rc<Snapshot>>,
    earlier: Earlier,
    saved: Rc<SavedProjects>,
}

impl Workspace {
    pub fn new(options: OpenOptions) -> Workspace {
        let files = Arc::new(EditorFiles::new(options.files.dupe()));
        Workspace {
            saved: Rc::new(SavedProjects::new(options.clone())),
            options: OpenOptions { files: files.dupe(), ..options },
            files,
            settings: Settings::default(),
            folders: Vec::new(),
            open: BTreeMap::new(),
            runaways: BTreeMap::new(),
            snapshots: Vec::new(),
            earlier: Earlier::default(),
        }
    }

    pub fn apply(&mut self, change: Change) {
        match change {
            Change::Folders(uris) => self.folders = uris.iter().filter_map(uri::to_path).collect(),
            Change::Settings(settings) => self.settings = settings,
            Change::Text(uri, text) => {
                self.runaways.clear();
                let Some(path) = self.path(&uri) else { return };
                match text {
                    Some(text) => self.set_text(path, uri, &text),
                    None => self.close(&path),
                }
            }
            Change::Runaway(uri, message) => _ = self.runaways.insert(uri, message),
        }
    }

    /// The path as a project knows it: through no symlinked folder.
    fn path(&self, uri: &Uri) -> Option<PathBuf> {
        let path = uri::to_path(uri)?;
        if let (Some(folder), Some(name)) = (path.parent(), path.file_name())
            && let Ok(folder) = self.files.canonical(folder)
        {
            return Some(folder.join(name));
        }
        Some(path)
    }

    fn set_text(&mut self, path: PathBuf, uri: Uri, text: &str) {
        let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let before = self.text_of(&path);
        let has_changed = before.as_ref() != Some(&text);
        self.files.set_unsaved(&path, Some(&text));

        let file = match self.open.remove(&path) {
            Some(old) => OpenFile { uri, text, line_end, ..old },
            None => OpenFile {
                uri,
                text,
                line_end,
                external: self.as_external(&path),
                last_loaded: None,
                is_plain_package: false,
            },
        };
        self.open.insert(path.clone(), file);
        // Opening a file to read it, as after "go to definition", costs no evaluation.
        if has_changed && !(before.is_some() && self.forget_package_alone(&path)) {
            self.forget();
        }
    }

    fn close(&mut self, path: &Path) {
        let Some(file) = self.open.remove(path) else { return };
        self.files.set_unsaved(path, None);
        if self.text_of(path) != Some(file.text) {
            self.forget();
        }
    }

    fn text_of(&self, path: &Path) -> Option<String> {
        sika_project::read_text(&*self.files, path).ok()?
    }

    fn as_external(&self, path: &Path) -> Option<(PathBuf, CellPath)> {
        for snapshot in &self.snapshots {
            if let Some(file) = snapshot.locate(path)
                && snapshot.project().is_external(file.cell())
            {
                return Some((snapshot.project().root().to_owned(), file));
            }
        }
        None
    }

    /// After an edit to a build file, forgets its package and keeps all else, the prelude above all. That is enough
    /// unless the package has configuration targets, on which other answers rest.
    fn forget_package_alone(&self, path: &Path) -> bool {
        if !self.open.get(path).is_some_and(|file| file.is_plain_package) {
            return false;
        }
        for snapshot in &self.snapshots {
            let Some(file) = snapshot.locate(path) else { continue };
            match file.parent() {
                Some(package) if snapshot.is_build_file(file) => {
                    snapshot.loader().forget_package(package);
                }
                _ => return false,
            }
        }
        true
    }

    /// Has the next answer look at every file again, since any may have changed.
    fn forget(&mut self) {
        self.earlier.take_over(&mut self.snapshots);
        self.files.forget_reads();
    }

    /// Whether a file that loading read has changed on disk. If so, the next answer is evaluated anew.
    pub fn look_at_disk(&mut self) -> bool {
        let has_changed = self.files.has_disk_changed();
        if has_changed {
            self.forget();
            self.runaways.clear();
        }
        has_changed
    }

    /// The project of a file, and the file's name there.
    fn snapshot(&mut self, path: &Path) -> Result<(Rc<Snapshot>, CellPath)> {
        let external = self.open.get(path).and_then(|file| file.external.as_ref());
        let holding = |snapshot: &Rc<Snapshot>| {
            let file = match external {
                Some((root, file)) if root == snapshot.project().root() => *file,
                Some(_) => return None,
                None => snapshot.locate(path)?,
            };
            Some((snapshot.dupe(), file))
        };
        if let Some(found) = self.snapshots.iter().find_map(holding) {
            return Ok(found);
        }
        let folder = match external {
            Some((root, _)) => root,
            None => path.parent().unwrap_or(path),
        };
        let snapshot = Rc::new(Snapshot::open(&self.options, folder, &self.earlier)?);
        let found = holding(&snapshot)
            .ok_or_else(|| Diagnostic::error("this file is in no cell of its project"))?;
        self.snapshots.push(snapshot);
        Ok(found)
    }

    /// The projects of the editor's folders and of its open files.
    pub fn all_projects(&mut self) -> Vec<Rc<Snapshot>> {
        let in_folders = self.folders.iter().map(|folder| folder.join("BUCK"));
        let paths: Vec<PathBuf> = in_folders.chain(self.open.keys().cloned()).collect();
        for path in paths {
            // A folder that is in no project has no symbols.
            let _ = self.snapshot(&path);
        }
        self.snapshots.clone()
    }

    /// Editors send all Starlark to one server, that of a Bazel repository too.
    fn is_foreign(&self, path: &Path) -> bool {
        let is_external = self.open.get(path).is_some_and(|file| file.external.is_some());
        let has_buckconfig = |folder: &Path| self.files.exists(&folder.join(".buckconfig"));
        !path.ends_with("BUCK") && !is_external && !path.ancestors().skip(1).any(has_buckconfig)
    }

    /// `None` for a document that is not an open file, or is another tool's. An error if its project does not open.
    pub fn view(&mut self, uri: &Uri) -> Option<Result<View>> {
        let path = self.path(uri)?;
        if !self.open.contains_key(&path) || self.is_foreign(&path) {
            return None;
        }
        let (mut snapshot, file) = match self.snapshot(&path) {
            Ok(found) => found,
            Err(error) => return Some(Err(error)),
        };

        let is_build_file = snapshot.is_build_file(file);
        let runaway = self.runaways.get(uri).map(Diagnostic::error);
        let is_runaway = runaway.is_some();
        let mut error = runaway;
        if error.is_none() && !is_build_file {
            error = snapshot.evaluate(file).err();
        } else if error.is_none() {
            let loaded = snapshot.interpreter().package(file.parent()?);
            let configures = loaded.as_deref().is_ok_and(has_configuration_targets);
            let open = self.open.get_mut(&path)?;
            let was_plain = std::mem::replace(&mut open.is_plain_package, !configures);
            match loaded {
                Ok(package) => open.last_loaded = Some(package),
                Err(why) => error = Some(why),
            }
            // What was concluded while these targets did not exist no longer holds.
            if configures && was_plain {
                self.forget();
                snapshot = self.snapshot(&path).ok()?.0;
            }
        }

        let mut packages = Vec::new();
        let mut uris = BTreeMap::new();
        for (other, open) in &self.open {
            if !is_build_file || *other == path {
                packages.extend(open.last_loaded.dupe());
            }
            uris.insert(other.clone(), open.uri.clone());
        }
        let open = self.open.get(&path)?;
        Some(Ok(View {
            required: snapshot.required(&self.settings),
            snapshot,
            saved: self.saved.dupe(),
            uri: open.uri.clone(),
            open_uris: uris,
            document: Document::new(file, open.text.clone()),
            line_end: open.line_end,
            is_build_file,
            packages,
            error,
            is_runaway,
        }))
    }
}

fn has_configuration_targets(package: &Package) -> bool {
    package.targets().iter().any(|target| target.rule.kind == RuleKind::Configuration)
}
