//! An open document, with what a request about it needs. Each kind of request adds its methods in a file of its own.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use lsp_types::Uri;
use sika_configure::{Frontend, Required};
use sika_core::{CellPath, Diagnostic, Label, Result};
use sika_docs::{Document, Kind, Names};
use sika_graph::{Package, Target};

use crate::snapshot::{SavedProjects, Snapshot};

pub(crate) struct View {
    pub snapshot: Rc<Snapshot>,
    pub saved: Rc<SavedProjects>,
    pub uri: Uri,
    /// How the editor names each file that it has open, which may be through a symlink.
    pub open_uris: BTreeMap<PathBuf, Uri>,
    pub document: Document,
    /// What new text must end its lines with.
    pub line_end: &'static str,
    pub is_build_file: bool,
    /// For a build file, its package, if that has ever loaded; for a `.bzl` file, those of the open build files.
    pub packages: Vec<Arc<Package>>,
    /// Why the file does not load now.
    pub error: Option<Diagnostic>,
    /// Whether loading it ended the last worker.
    pub is_runaway: bool,
    pub required: Result<Required>,
}

impl View {
    /// Lends `ask` the meanings of the document's names.
    pub fn with_names<T>(&self, ask: impl FnOnce(&Names) -> T) -> T {
        let (project, interpreter) = (self.snapshot.project(), self.snapshot.interpreter());
        let opened = OnceCell::new();
        let saved = || {
            let snapshot = opened.get_or_init(|| self.saved.at(project.root())).as_ref()?;
            Some(snapshot.loader())
        };
        let names = Names::new(project, interpreter.loader(), &self.document);
        ask(&if self.error.is_some() { names.with_errors(&saved) } else { names })
    }

    /// A package, unless it is this document's and would end the worker.
    pub fn package(&self, folder: CellPath) -> Option<Arc<Package>> {
        if !(self.is_runaway && self.document.file.parent() == Some(folder))
            && let Ok(package) = self.snapshot.interpreter().package(folder)
        {
            return Some(package);
        }
        // While its own file has errors, it is known only from when that last loaded.
        self.packages.iter().find(|known| known.info.build_file.parent() == Some(folder)).cloned()
    }

    /// Those of [`View::packages`].
    pub fn targets(&self) -> impl Iterator<Item = &Arc<Target>> {
        self.packages.iter().flat_map(|package| package.targets())
    }

    /// Any target of the project.
    pub fn target(&self, label: Label) -> Option<Arc<Target>> {
        let package = self.package(label.target().package())?;
        package.targets().iter().find(|target| target.label == label.target()).cloned()
    }

    pub fn label(&self, word: &str) -> Option<Label> {
        self.snapshot.label(self.document.file, word)
    }

    /// The label that the cursor is on: one in a string, or the target that a `name = "…"` declares.
    pub fn label_at(&self, offset: usize) -> Option<(Label, Range<usize>)> {
        let document = &self.document;
        let string = document.word_at(offset).filter(|&token| document.is(token, Kind::String))?;
        let (word, span) = document
            .words_in(string)
            .find(|(_, span)| (span.start..=span.end).contains(&offset))?;
        let is_name = string
            .checked_sub(2)
            .is_some_and(|name| document.keyword(&(name..string)) == Some("name"));
        let colon = if is_name && self.is_build_file { ":" } else { "" };
        Some((self.label(&format!("{colon}{word}"))?, span))
    }
}
