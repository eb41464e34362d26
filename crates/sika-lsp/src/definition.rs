//! Where a loaded file, a name, a label or a source file is defined.

use std::collections::{BTreeSet, VecDeque};

use lsp_types::Location;
use sika_core::{CellPath, Label};
use sika_docs::Kind;

use crate::view::View;

/// How many files a name is followed through, when each only loads it from the next.
const MOST_HOPS: usize = 16;

impl View {
    pub fn definition(&self, offset: usize) -> Option<Location> {
        let (document, project) = (&self.document, self.snapshot.project());
        let token = document.word_at(offset)?;
        let word = document.word(token);
        if let Some(load) =
            document.tokens[token].parent.filter(|&bracket| document.calls(bracket, "load"))
        {
            let file = project.resolve_load(document.file, document.word(load + 1)).ok()?;
            return if token == load + 1 { self.top_of(file) } else { self.exported(file, word) };
        }
        if document.is(token, Kind::Name) {
            return self.name(word, offset);
        }
        match self.label_at(offset) {
            Some((label, _)) => self.declaration(label),
            None if word.split('/').any(|segment| matches!(segment, "" | "." | "..")) => None,
            None => self.top_of(document.file.parent()?.join(word)),
        }
    }

    fn top_of(&self, file: CellPath) -> Option<Location> {
        self.snapshot.location(&self.snapshot.document(file)?, 0..0)
    }

    fn name(&self, name: &str, offset: usize) -> Option<Location> {
        let document = &self.document;
        let defs = document.defs_around(offset);
        let mut locals = defs.iter().flat_map(|def| document.locals(def));
        let local = locals.find(|&token| document.word(token) == name);
        let nearest = local.or_else(|| document.top_level_binding(name));
        match (nearest, document.imports().find(|import| import.local == name)) {
            (Some(token), _) => {
                self.snapshot.location(document, document.tokens[token].span.clone())
            }
            (None, Some(import)) => self.exported(
                self.snapshot.project().resolve_load(document.file, import.path).ok()?,
                import.exported,
            ),
            (None, None) => {
                let mut rules = self.targets().map(|target| target.rule.symbol);
                let file = rules.find(|symbol| &*symbol.name == name).and_then(|rule| rule.file);
                file.and_then(|file| self.exported(file, name))
                    .or_else(|| self.exported(self.snapshot.project().prelude()?, name))
                    .or_else(|| self.bound_below(file?, name))
            }
        }
    }

    /// The nearest binding of a name among all that a file loads. The upstream prelude makes its rules in a loop, from
    /// descriptions that have their names.
    fn bound_below(&self, top: CellPath, name: &str) -> Option<Location> {
        let (mut seen, mut queue) = (BTreeSet::from([top]), VecDeque::from([top]));
        while let Some(file) = queue.pop_front() {
            let Some(document) = self.snapshot.document(file) else { continue };
            if let Some(token) = document.top_level_binding(name) {
                return self.snapshot.location(&document, document.tokens[token].span.clone());
            }
            let loaded = document
                .imports()
                .filter_map(|import| self.snapshot.project().resolve_load(file, import.path).ok());
            queue.extend(loaded.filter(|&file| seen.insert(file)));
        }
        None
    }

    /// Where a file defines a name, or the file that it takes the name from does.
    fn exported(&self, mut file: CellPath, name: &str) -> Option<Location> {
        let mut name = name.to_owned();
        for _ in 0..MOST_HOPS {
            let document = self.snapshot.document(file)?;
            let binding = document.top_level_binding(&name);
            // `name = loaded_name` passes a name on, and is not where a reader wants to go.
            let passed_on = binding.filter(|&token| {
                document.is_mark(token + 1, "=") && !document.is_mark(token + 3, "(")
            });
            let local = passed_on.map_or(name.as_str(), |token| document.word(token + 2));
            let Some(import) = document.imports().find(|import| import.local == local) else {
                return self.snapshot.location(&document, document.tokens[binding?].span.clone());
            };
            (file, name) = (
                self.snapshot.project().resolve_load(file, import.path).ok()?,
                import.exported.to_owned(),
            );
        }
        None
    }

    /// The string that names a value or a target in its declaration; or else the call, which a macro's may be.
    pub fn declaration(&self, label: Label) -> Option<Location> {
        let place = self.target(label)?.place();
        let document = self.snapshot.document(place.file)?;
        let named = |name: &str| {
            document.strings_of_statement(place.line).find(|&string| document.word(string) == name)
        };
        let string = named(&label.short_name()).or_else(|| named(&label.target().name()));
        let span = string.map_or_else(
            || document.span_of(place),
            |string| document.tokens[string].inner.clone(),
        );
        self.snapshot.location(&document, span)
    }
}
