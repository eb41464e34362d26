//! Everything in the project that names a target.

use itertools::Itertools;
use lsp_types::Location;
use sika_configure::expand;
use sika_core::{Label, Pattern};
use sika_graph::Target;

use crate::view::View;

impl View {
    pub fn references(&self, offset: usize, with_declaration: bool) -> Option<Vec<Location>> {
        let (sought, _) = self.label_at(offset)?;
        let is_sought = |label: Label| label == sought || Label::from(label.target()) == sought;
        let (snapshot, project) = (&self.snapshot, &self.snapshot.project);
        let prelude = project.prelude().map(|file| file.cell());
        let cells =
            project.cells().filter(|&cell| Some(cell) != prelude && !project.is_external(cell));
        let everything = cells.map(|cell| Pattern::Recursive(cell.root())).collect_vec();

        let mut found =
            Vec::from_iter(with_declaration.then(|| self.declaration(sought)).flatten());
        for matched in expand(&**project, &*snapshot.interpreter, &everything) {
            let targets = matched.targets.unwrap_or_default();
            let users = targets
                .iter()
                .filter(|target| names(target, is_sought))
                .sorted_by_key(|target| target.line)
                .collect_vec();
            let Some(document) =
                users.first().and_then(|user| snapshot.document(user.package.build_file))
            else {
                continue;
            };
            for user in users {
                let words = document
                    .strings_of_statement(user.line)
                    .flat_map(|string| document.words_in(string));
                let written = words
                    .filter(|(word, _)| snapshot.label(document.file, word).is_some_and(is_sought));
                let mut spans = written.map(|(_, span)| span).collect_vec();
                // A macro or a variable supplied the label.
                spans.extend(spans.is_empty().then(|| document.span_of(user.place())));
                found.extend(
                    spans.into_iter().filter_map(|span| snapshot.location(&document, span)),
                );
            }
        }
        found.dedup();
        Some(found)
    }
}

fn names(target: &Target, is_sought: impl Fn(Label) -> bool) -> bool {
    let mut found = false;
    for (_, value) in target.live_attrs() {
        value.walk(&mut |value| found |= value.keys().chain(value.label()).any(&is_sought));
    }
    found
}
