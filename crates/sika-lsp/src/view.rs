//! An open document, with what a request about it needs. Each kind of request adds its methods in a file of its own.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use sika_configure::{Frontend, Required};
use sika_core::{Diagnostic, Label, Result};
use sika_graph::{Package, Target};

use crate::document::Document;
use crate::outline::Kind;
use crate::snapshot::Snapshot;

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

impl View {
    /// Those of [`View::packages`].
    pub fn targets(&self) -> impl Iterator<Item = &Arc<Target>> {
        self.packages.iter().flat_map(|package| package.targets())
    }

    /// Any target. While its own file has errors, it is known only from when that last loaded.
    pub fn target(&self, label: Label) -> Option<Arc<Target>> {
        let known = || self.targets().find(|target| target.label == label.target()).cloned();
        self.snapshot.interpreter.target(label.target()).ok().or_else(known)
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
