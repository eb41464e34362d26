//! One project at one moment: all that has been evaluated in it, and its files as an editor can open them.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lsp_types::Location;
use sika_analysis::{Interpreter, PackageSettings};
use sika_configure::{Required, Semantics};
use sika_core::{CellPath, Label, Result};
use sika_project::{OpenOptions, Project};

use crate::document::Document;
use crate::{Settings, uri};

/// The built-in prelude is nowhere on disk, so an editor is shown copies in this folder.
const COPIES: &str = "buck-out/sika/prelude";

pub(crate) struct Snapshot {
    pub project: Arc<Project>,
    pub interpreter: Arc<Interpreter>,
    pub semantics: Semantics,
}

impl Snapshot {
    /// Opens the project around a folder from its root, so that a modifier means the same whichever file is open.
    pub fn open(options: &OpenOptions, folder: &Path) -> Result<Snapshot> {
        let open = |from: &Path| {
            Project::open(&OpenOptions { working_dir: from.into(), ..options.clone() })
        };
        let project = Arc::new(open(open(folder)?.root())?);
        let quiet = sika_analysis::Options { print: Arc::new(|_| {}), ..Default::default() };
        let interpreter = Arc::new(Interpreter::new(project.clone(), quiet));
        let semantics = Semantics::new(project.clone(), interpreter.clone());
        Ok(Snapshot { project, interpreter, semantics })
    }

    /// The file that a path is, or is a copy of.
    pub fn locate(&self, path: &Path) -> Option<CellPath> {
        let original = || {
            let within = path.strip_prefix(self.project.root().join(COPIES)).ok()?;
            let cell = self.project.prelude()?.cell();
            within.iter().try_fold(cell.root(), |folder, name| Some(folder.join(name.to_str()?)))
        };
        original().or_else(|| self.project.locate(path))
    }

    pub fn is_build_file(&self, file: CellPath) -> bool {
        file.parent().is_some_and(|folder| self.project.build_file(folder) == Ok(Some(file)))
    }

    /// Runs a file that is no build file, if it is Starlark at all.
    pub fn evaluate(&self, file: CellPath) -> Result<()> {
        match file.file_name() {
            _ if PackageSettings::is_read_from(file) => {
                self.interpreter.loader().package_settings(file.parent().unwrap_or(file)).map(drop)
            }
            name if name.ends_with(".bzl") => {
                self.interpreter.loader().exports_of(file, &format!(":{name}")).map(drop)
            }
            _ => Ok(()),
        }
    }

    pub fn required(&self, settings: &Settings) -> Result<Required> {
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
        let file = document.file;
        let path = self.project.disk_path(file).ok()?.or_else(|| self.copy_out(file))?;
        Some(Location::new(uri::of_path(&path)?, document.range(span)))
    }

    fn copy_out(&self, file: CellPath) -> Option<PathBuf> {
        let root = self.project.root();
        let path = root.join(COPIES).join(file.path());
        // A repository could aim a symlink there at any of the user's files.
        let out = root.join("buck-out");
        if path.ancestors().take_while(|step| *step != out).any(Path::is_symlink) {
            return None;
        }
        let text = self.project.read_source(file).ok()??;
        // An editor that has the copy open would ask about each rewrite.
        if fs::read(&path).ok().as_deref() != Some(text.as_bytes()) {
            fs::create_dir_all(path.parent()?).and_then(|()| fs::write(&path, &*text)).ok()?;
        }
        Some(path)
    }
}
