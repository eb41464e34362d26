//! One project at one moment: all that has been evaluated in it, and its files as an editor can open them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs;
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use dupe::Dupe;
use lsp_types::{Location, Uri};
use sika_configure::{Required, expand};
use sika_core::{CellPath, Label, Pattern, Result};
use sika_docs::Document;
use sika_graph::Target;
use sika_load::{Loader, PackageSettings};
use sika_project::{OpenOptions, Project};
use sika_session::{Evaluated, Session};

use crate::files::EditorFiles;
use crate::position::Positions;
use crate::{Settings, uri};

/// The built-in prelude is nowhere on disk, so an editor is shown copies in this folder.
const COPIES: &str = "buck-out/sika/prelude";

pub(crate) struct Snapshot {
    session: Session,
}

/// What the last snapshot of each project evaluated, by the project's root. The next one keeps the `.bzl` files that
/// the edits since then do not reach, which usually include the whole prelude.
#[derive(Default)]
pub(crate) struct Earlier(BTreeMap<PathBuf, Evaluated>);

impl Earlier {
    pub fn take_over(&mut self, snapshots: &mut Vec<Rc<Snapshot>>) {
        for snapshot in snapshots.drain(..) {
            self.0.insert(snapshot.project().root().to_owned(), snapshot.evaluated());
        }
    }
}

impl Deref for Snapshot {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl Snapshot {
    /// Opens the project around a folder from its root, so that a modifier means the same whichever file is open.
    pub fn open(options: &OpenOptions, folder: &Path, earlier: &Earlier) -> Result<Snapshot> {
        let from = |folder: &Path| OpenOptions { working_dir: folder.into(), ..options.clone() };
        let project = Project::open(&from(folder))?;
        // The session is silent, and keeps unsaved text out of the cache on disk.
        let earlier = earlier.0.get(project.root()).cloned().unwrap_or_default();
        let session = sika_session::Options { earlier, ..Default::default() };
        Ok(Snapshot { session: Session::open(&from(project.root()), session)? })
    }

    pub fn loader(&self) -> &Loader {
        self.interpreter().loader()
    }

    /// The file that a path is, or is a copy of.
    pub fn locate(&self, path: &Path) -> Option<CellPath> {
        let original = || {
            let within = path.strip_prefix(self.project().root().join(COPIES)).ok()?;
            let cell = self.project().prelude()?.cell();
            within.iter().try_fold(cell.root(), |folder, name| Some(folder.join(name.to_str()?)))
        };
        original().or_else(|| self.project().locate(path))
    }

    pub fn is_build_file(&self, file: CellPath) -> bool {
        file.parent().is_some_and(|folder| self.project().build_file(folder) == Ok(Some(file)))
    }

    /// Runs a file that is no build file, if it is Starlark at all.
    pub fn evaluate(&self, file: CellPath) -> Result<()> {
        match file.file_name() {
            _ if PackageSettings::is_read_from(file) => {
                self.loader().package_settings(file.parent().unwrap_or(file)).map(drop)
            }
            name if name.ends_with(".bzl") => {
                self.loader().exports_of(file, &format!(":{name}")).map(drop)
            }
            _ => Ok(()),
        }
    }

    pub fn required(&self, settings: &Settings) -> Result<Required> {
        let mut words = Vec::new();
        for flag in &settings.modifiers {
            words.extend(self.project().split_modifier_flag(flag)?);
        }
        let platform = settings
            .target_platform
            .as_deref()
            .map(|text| self.semantics().parse_label(text))
            .transpose()?;
        Ok(Required {
            platform: platform.map(Label::target),
            modifiers: self.semantics().parse_modifiers(&words)?,
        })
    }

    /// Reads a word of a file as a label, if it looks like one.
    pub fn label(&self, file: CellPath, word: &str) -> Option<Label> {
        if !word.contains(':') && !word.contains("//") {
            return None;
        }
        let folder = file.parent()?;
        self.project().scope(folder).ok()?.label(word).ok()
    }

    /// The targets of the project's own cells, by package. A package that does not load has none.
    pub fn own_targets(&self) -> Vec<Arc<Target>> {
        let cells = sika_source::own_cells(self.project()).into_iter();
        let everything: Vec<Pattern> = cells.map(|cell| Pattern::Recursive(cell.root())).collect();
        let mut targets = Vec::new();
        for matched in expand(&**self.project(), &**self.interpreter(), &everything) {
            targets.extend(matched.targets.unwrap_or_default());
        }
        targets
    }

    /// The Starlark files of the project's own cells.
    pub fn own_files(&self) -> Vec<CellPath> {
        let top = self.project().root_cell().root();
        sika_source::source_files(self.project(), top).unwrap_or_default()
    }

    /// Whether a file is the project's to change. The names of the prelude's own top file are in every other file.
    pub fn is_editable(&self, file: CellPath) -> bool {
        !self.project().is_external(file.cell()) && Some(file) != self.project().prelude()
    }

    /// Any file of the project, with its unsaved text.
    pub fn document(&self, file: CellPath) -> Option<Document> {
        Document::read(self.project(), file)
    }

    /// Where an editor can open a file.
    pub fn path_of(&self, file: CellPath) -> Option<PathBuf> {
        self.project().disk_path(file).ok()?.or_else(|| self.copy_out(file))
    }

    pub fn uri_of(&self, file: CellPath) -> Option<Uri> {
        uri::of_path(&self.path_of(file)?)
    }

    pub fn location(&self, document: &Document, span: Range<usize>) -> Option<Location> {
        Some(Location::new(self.uri_of(document.file)?, document.range(span)))
    }

    fn copy_out(&self, file: CellPath) -> Option<PathBuf> {
        let root = self.project().root();
        let path = root.join(COPIES).join(file.path());
        // A repository could aim a symlink there at any of the user's files.
        let out = root.join("buck-out");
        if path.ancestors().take_while(|step| *step != out).any(Path::is_symlink) {
            return None;
        }
        let text = self.project().read_source(file).ok()??;
        // An editor that has the copy open would ask about each rewrite.
        if fs::read(&path).ok().as_deref() != Some(text.as_bytes()) {
            fs::create_dir_all(path.parent()?).and_then(|()| fs::write(&path, &*text)).ok()?;
        }
        Some(path)
    }
}

/// The projects as they are on disk, without the editor's unsaved text. While a rule's implementation is half typed,
/// only these know the rule.
pub(crate) struct SavedProjects {
    options: OpenOptions,
    /// They never get unsaved text.
    files: Arc<EditorFiles>,
    snapshots: RefCell<Vec<Rc<Snapshot>>>,
    earlier: RefCell<Earlier>,
}

impl SavedProjects {
    pub fn new(options: OpenOptions) -> SavedProjects {
        let files = Arc::new(EditorFiles::new(options.files.dupe()));
        let options = OpenOptions { files: files.dupe(), ..options };
        SavedProjects { options, files, snapshots: RefCell::default(), earlier: RefCell::default() }
    }

    pub fn at(&self, root: &Path) -> Option<Rc<Snapshot>> {
        let mut snapshots = self.snapshots.borrow_mut();
        if self.files.has_disk_changed() {
            self.earlier.borrow_mut().take_over(&mut snapshots);
            self.files.forget_reads();
        }
        if let Some(known) = snapshots.iter().find(|known| known.project().root() == root) {
            return Some(known.dupe());
        }
        let snapshot = Rc::new(Snapshot::open(&self.options, root, &self.earlier.borrow()).ok()?);
        snapshots.push(snapshot.dupe());
        Some(snapshot)
    }
}
