//! The project as the editor has it: open documents over the files on disk, and what was last evaluated from them.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use lsp_types::{Location, Uri};
use parking_lot::RwLock;
use serde::Deserialize;
use sika_configure::{Frontend, Required, Semantics};
use sika_core::{CellPath, Diagnostic, Label, Result};
use sika_graph::{Package, RuleKind};
use sika_interp::Interpreter;
use sika_project::{Contents, Entry, FileSystem, Memory, OpenOptions, Overlay, Project};

use crate::document::Document;
use crate::uri;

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

/// One project, with all that has been evaluated in it.
pub(crate) struct Snapshot {
    pub project: Arc<Project>,
    pub interpreter: Arc<Interpreter>,
    pub semantics: Semantics,
}

pub(crate) struct Workspace {
    options: OpenOptions,
    files: Arc<Unsaved>,
    pub settings: Settings,
    open: BTreeMap<PathBuf, (Uri, String)>,
    snapshots: Vec<Rc<Snapshot>>,
    /// For each open build file, its package when it last loaded, which answers while the file has errors.
    last_loaded: BTreeMap<PathBuf, Arc<Package>>,
}

/// An open document, with what a request about it needs.
pub(crate) struct View {
    pub snapshot: Rc<Snapshot>,
    pub document: Document,
    pub is_build_file: bool,
    /// For a build file, its package, if that has ever loaded; for a `.bzl` file, those of the open build files.
    pub packages: Vec<Arc<Package>>,
    /// Why the file does not load now.
    pub error: Option<Diagnostic>,
    pub required: Result<Required>,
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
            }
            None => {
                files.unsaved.remove(&path);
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
            let Some(file) = snapshot.project.locate(path) else { return true };
            let Some(package) = file.parent().filter(|_| snapshot.is_build_file(file)) else {
                return false;
            };
            snapshot.interpreter.forget_package(package);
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
        let holding =
            |snapshot: &Rc<Snapshot>| Some((Rc::clone(snapshot), snapshot.project.locate(path)?));
        if let Some(found) = self.snapshots.iter().find_map(holding) {
            return Ok(found);
        }
        let working_dir = path.parent().unwrap_or(path).to_owned();
        let project =
            Arc::new(Project::open(&OpenOptions { working_dir, ..self.options.clone() })?);
        let quiet = sika_interp::Options { print: Arc::new(|_| {}), ..Default::default() };
        let interpreter = Arc::new(Interpreter::new(project.clone(), quiet));
        let semantics = Semantics::new(project.clone(), interpreter.clone());
        self.snapshots.push(Rc::new(Snapshot { project, interpreter, semantics }));
        self.snapshots
            .last()
            .and_then(holding)
            .ok_or_else(|| Diagnostic::error("this file is in no cell of its project"))
    }

    /// `None` for a document that is not an open file. An error if its project does not open.
    pub fn view(&mut self, uri: &Uri) -> Option<Result<View>> {
        let path = self.path(uri)?;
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

impl Snapshot {
    fn is_build_file(&self, file: CellPath) -> bool {
        file.parent().is_some_and(|folder| self.project.build_file(folder) == Ok(Some(file)))
    }

    /// Runs a file that is no build file, if it is Starlark at all.
    fn evaluate(&self, file: CellPath) -> Result<()> {
        match file.file_name() {
            "PACKAGE" | "BUCK_TREE" => {
                self.interpreter.package_settings(file.parent().unwrap_or(file)).map(drop)
            }
            name if name.ends_with(".bzl") => {
                self.interpreter.exports_of(file, &format!(":{name}")).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn required(&self, settings: &Settings) -> Result<Required> {
        let mut words = Vec::new();
        for flag in &settings.modifiers {
            words.extend(self.project.split_modifier_flag(flag)?);
        }
        let platform = settings
            .target_platform
            .as_deref()
            .map(|text| self.semantics.parse_label(text))
            .transpose()?;
        Ok(Required {
            platform: platform.map(Label::target),
            modifiers: self.semantics.parse_modifiers(&words)?,
        })
    }

    /// Reads a word of a file as a label, if it looks like one.
    pub fn label(&self, file: CellPath, word: &str) -> Option<Label> {
        let folder = file.parent().filter(|_| word.contains(':') || word.contains("//"))?;
        self.project.scope(folder).ok()?.label(word).ok()
    }

    /// Any file of the project, with its unsaved text.
    pub fn document(&self, file: CellPath) -> Option<Document> {
        Some(Document::new(file, self.project.read_source(file).ok()??.to_string()))
    }

    pub fn location(&self, document: &Document, span: Range<usize>) -> Option<Location> {
        let path =
            self.project.disk_path(document.file).ok()?.or_else(|| self.copy_out(document))?;
        Some(Location::new(uri::of_path(&path)?, document.range(span)))
    }

    /// The built-in prelude is nowhere on disk, so an editor is shown a copy.
    fn copy_out(&self, document: &Document) -> Option<PathBuf> {
        let path = self.project.root().join("buck-out/sika/prelude").join(document.file.path());
        std::fs::create_dir_all(path.parent()?)
            .and_then(|()| std::fs::write(&path, &document.text))
            .ok()?;
        Some(path)
    }
}

impl View {
    pub fn label(&self, word: &str) -> Option<Label> {
        self.snapshot.label(self.document.file, word)
    }

    /// The label that the cursor is on: one in a string, or the target that a `name = "…"` declares.
    pub fn label_at(&self, offset: usize) -> Option<(Label, Range<usize>)> {
        let document = &self.document;
        let string = document
            .word_at(offset)
            .filter(|&token| document.is(token, crate::outline::Kind::String))?;
        let (word, span) = document
            .words_in(string)
            .find(|(_, span)| (span.start..=span.end).contains(&offset))?;
        let is_name = string
            .checked_sub(2)
            .is_some_and(|name| document.keyword(&(name..string)) == Some("name"));
        Some((
            if is_name && self.is_build_file {
                self.label(&format!(":{word}"))?
            } else {
                self.label(word)?
            },
            span,
        ))
    }
}
