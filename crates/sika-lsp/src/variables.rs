//! Where a Starlark variable, such as a macro, is defined and used: in its file, and in those that load it.

use std::ops::Range;

use sika_core::CellPath;
use sika_docs::{Document, Kind};
use sika_source::{Scope, Variable};

use crate::view::View;

/// What the name under the cursor means.
pub(crate) enum Meaning {
    /// A variable that only this document can see.
    Own(Variable),
    /// A top-level variable of a `.bzl` file.
    Export { file: CellPath, name: String },
    /// A builtin, or a name that the prelude gives to every file.
    Global(String),
}

/// The places in one file that name a variable.
pub(crate) struct Uses {
    pub document: Document,
    /// The file's variables, or `None` if it does not parse. Then only its `load` is known to name the variable.
    pub variables: Option<Vec<Variable>>,
    /// Where the variable's own name is written. In the file that defines it, the first is the definition.
    pub spans: Vec<Range<usize>>,
    /// Where the file uses it under another name, which its `load` gave it.
    pub aliased: Vec<Range<usize>>,
}

/// The name alone: a variable that a `load` binds is written in quotes.
pub(crate) fn spans_of(variable: &Variable, text: &str) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    for occurrence in &variable.occurrences {
        if let Some(written) = text.get(occurrence.clone())
            && let Some(at) = written.rfind(&variable.name)
        {
            spans.push(occurrence.start + at..occurrence.start + at + variable.name.len());
        }
    }
    spans
}

impl View {
    /// The variable under the cursor, and the bytes of its name. With `sees_through_alias`, a name that a `load`
    /// made up means the variable behind it.
    pub fn variable_at(
        &self,
        offset: usize,
        sees_through_alias: bool,
    ) -> Option<(Meaning, Range<usize>)> {
        let (document, project) = (&self.document, self.snapshot.project());
        let export = |path: &str, name: &str| {
            let file = project.resolve_load(document.file, path).ok()?;
            Some(Meaning::Export { file, name: name.to_owned() })
        };
        let holds_cursor = |span: &Range<usize>| (span.start..=span.end).contains(&offset);
        if let Some(import) = document.imports().find(|import| holds_cursor(&import.exported_span))
        {
            return Some((export(import.path, import.exported)?, import.exported_span));
        }
        if let Some(token) = document.word_at(offset)
            && let Some(["native", name]) = document.chain_ending_at(token).as_deref()
        {
            return Some((
                Meaning::Global((*name).to_owned()),
                document.tokens[token].span.clone(),
            ));
        }

        for variable in sika_source::variables(&document.text).ok()? {
            let Some(span) = spans_of(&variable, &document.text).into_iter().find(holds_cursor)
            else {
                continue;
            };
            let name = variable.name.clone();
            let meaning = match variable.scope {
                Scope::TopLevel if document.file.path().ends_with(".bzl") => {
                    Meaning::Export { file: document.file, name }
                }
                Scope::Loaded => {
                    let import = document.imports().find(|import| import.local == name)?;
                    if import.exported == name || sees_through_alias {
                        export(import.path, import.exported)?
                    } else {
                        Meaning::Own(variable)
                    }
                }
                Scope::Free => match self.included_file_defining(document.file, &name) {
                    Some(file) => Meaning::Export { file, name },
                    None => Meaning::Global(name),
                },
                _ => Meaning::Own(variable),
            };
            return Some((meaning, span));
        }
        None
    }

    /// The file of the project's own that gives a name to `user` without a `load`, as `[buildfile] includes` does.
    fn included_file_defining(&self, user: CellPath, name: &str) -> Option<CellPath> {
        let (snapshot, project) = (&self.snapshot, self.snapshot.project());
        let text = snapshot.document(user)?;
        let is_loaded = |file: CellPath| {
            text.imports().any(|import| project.resolve_load(user, import.path) == Ok(file))
        };
        let imports = snapshot.loader().imports(user).ok()?;
        imports.into_iter().rev().find(|&file| {
            !is_loaded(file)
                && snapshot.is_editable(file)
                && snapshot.document(file).is_some_and(|it| it.top_level_binding(name).is_some())
        })
    }

    /// The file that defines an export comes first.
    pub fn uses_of_export(&self, home: CellPath, name: &str) -> Vec<Uses> {
        let project = self.snapshot.project();
        let mut all = Vec::new();
        if let Some(document) = self.snapshot.document(home) {
            let mut uses = Uses::in_file(document);
            uses.spans = uses.of_variable(name, Scope::TopLevel);
            all.push(uses);
        }
        for document in self.documents_mentioning(name, Some(home)) {
            if document.file == home {
                continue;
            }
            let mut uses = Uses::in_file(document);
            let (mut spans, mut aliased) = (Vec::new(), Vec::new());
            for import in uses.document.imports() {
                if import.exported == name
                    && project.resolve_load(uses.document.file, import.path) == Ok(home)
                {
                    let local = uses.of_variable(import.local, Scope::Loaded);
                    spans.push(import.exported_span);
                    if import.local == name { &mut spans } else { &mut aliased }.extend(local);
                }
            }
            let free = uses.of_variable(name, Scope::Free);
            if !free.is_empty()
                && self.included_file_defining(uses.document.file, name) == Some(home)
            {
                spans.extend(free);
            }
            spans.sort_by_key(|span| span.start);
            spans.dedup();
            if !spans.is_empty() {
                (uses.spans, uses.aliased) = (spans, aliased);
                all.push(uses);
            }
        }
        all
    }

    /// Macros reach the prelude's names through `native`.
    pub fn uses_of_global(&self, name: &str) -> Vec<Uses> {
        let mut all = Vec::new();
        for document in self.documents_mentioning(name, None) {
            let mut uses = Uses::in_file(document);
            uses.spans = uses.of_variable(name, Scope::Free);
            for (index, token) in uses.document.tokens.iter().enumerate() {
                if token.kind == Kind::Name
                    && uses.document.word(index) == name
                    && uses.document.chain_ending_at(index) == Some(vec!["native", name])
                {
                    uses.spans.push(token.span.clone());
                }
            }
            uses.spans.sort_by_key(|span| span.start);
            all.push(uses);
        }
        all
    }

    /// Among the project's own files, and those in the cell of `home`.
    fn documents_mentioning(&self, name: &str, home: Option<CellPath>) -> Vec<Document> {
        let project = self.snapshot.project();
        let mut files = self.snapshot.own_files();
        for cell in home.into_iter().chain([self.document.file]).map(CellPath::cell) {
            if !files.iter().any(|file| file.cell() == cell) {
                files.extend(sika_source::source_files(project, cell.root()).unwrap_or_default());
            }
        }
        let mut documents = Vec::new();
        for file in files {
            if let Ok(Some(text)) = project.read_source(file)
                && text.contains(name)
            {
                documents.push(Document::new(file, text.to_string()));
            }
        }
        documents
    }
}

impl Uses {
    fn in_file(document: Document) -> Uses {
        let variables = sika_source::variables(&document.text).ok();
        Uses { document, variables, spans: Vec::new(), aliased: Vec::new() }
    }

    fn of_variable(&self, name: &str, scope: Scope) -> Vec<Range<usize>> {
        let mut variables = self.variables.iter().flatten();
        match variables.find(|variable| variable.name == name && variable.scope == scope) {
            Some(variable) => spans_of(variable, &self.document.text),
            None => Vec::new(),
        }
    }
}
