//! Everything in the project that names a target, a constraint's value, a macro or any other variable.

use std::ops::Range;

use itertools::Itertools;
use lsp_types::Location;
use sika_core::{Label, Place};
use sika_docs::Document;
use sika_graph::Target;

use crate::variables::{Meaning, spans_of};
use crate::view::View;

/// The targets of one build file that name a label.
pub(crate) struct Users {
    pub document: Document,
    /// Where the label is written out.
    pub written: Vec<Range<usize>>,
    /// The calls to which a macro or a variable supplies it.
    pub indirect: Vec<Place>,
}

impl View {
    pub fn references(&self, offset: usize, with_declaration: bool) -> Option<Vec<Location>> {
        match self.label_at(offset) {
            Some((label, _)) => Some(self.references_to_label(label, with_declaration)),
            None => {
                let (meaning, _) = self.variable_at(offset, true)?;
                Some(self.references_to_variable(&meaning, with_declaration))
            }
        }
    }

    fn references_to_variable(&self, meaning: &Meaning, with_declaration: bool) -> Vec<Location> {
        let skipped = usize::from(!with_declaration);
        let (all, home) = match meaning {
            Meaning::Own(variable) => {
                let spans = spans_of(variable, &self.document.text).into_iter().skip(skipped);
                return spans.filter_map(|at| self.snapshot.location(&self.document, at)).collect();
            }
            Meaning::Export { file, name } => (self.uses_of_export(*file, name), Some(*file)),
            Meaning::Global(name) => (self.uses_of_global(name), None),
        };
        let mut found = Vec::new();
        for uses in all {
            let document = &uses.document;
            let mut definition = None;
            if let Meaning::Export { name, .. } = meaning
                && Some(document.file) == home
            {
                definition = document.top_level_binding(name).map(|at| &document.tokens[at].span);
            }
            for span in uses.spans.iter().chain(&uses.aliased) {
                if with_declaration || Some(span) != definition {
                    found.extend(self.snapshot.location(document, span.clone()));
                }
            }
        }
        found
    }

    fn references_to_label(&self, label: Label, with_declaration: bool) -> Vec<Location> {
        let mut found = Vec::new();
        if with_declaration {
            found.extend(self.declaration(label));
        }
        for Users { document, mut written, indirect } in self.users_of(label) {
            written.extend(indirect.into_iter().map(|call| document.span_of(call)));
            written.sort_by_key(|span| span.start);
            for span in written {
                found.extend(self.snapshot.location(&document, span));
            }
        }
        found.dedup();
        found
    }

    pub fn users_of(&self, sought: Label) -> Vec<Users> {
        let is_sought = |label: Label| label == sought || Label::from(label.target()) == sought;
        let snapshot = &self.snapshot;
        let mut targets = snapshot.own_targets();
        targets.retain(|target| names(target, is_sought));

        let mut all = Vec::new();
        for package in targets.chunk_by(|one, other| one.label.package() == other.label.package()) {
            let Some(document) = snapshot.document(package[0].package.build_file) else { continue };
            let (mut written, mut indirect) = (Vec::new(), Vec::new());
            for call in package.iter().map(|target| target.place()).unique() {
                let count = written.len();
                for string in document.strings_of_statement(call.line) {
                    for (word, span) in document.words_in(string) {
                        if snapshot.label(document.file, word).is_some_and(is_sought) {
                            written.push(span);
                        }
                    }
                }
                if written.len() == count {
                    indirect.push(call);
                }
            }
            all.push(Users { document, written, indirect });
        }
        all
    }
}

fn names(target: &Target, is_sought: impl Fn(Label) -> bool) -> bool {
    let mut found = false;
    for (_, value) in target.live_attrs() {
        value.walk(&mut |value| found |= value.keys().chain(value.label()).any(&is_sought));
    }
    found
}
