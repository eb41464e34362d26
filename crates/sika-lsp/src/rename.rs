//! Renames a target, a constraint's value or a Starlark variable, wherever it is written.

use std::ops::Range;

use itertools::Itertools;
use lsp_types::{TextEdit, WorkspaceEdit};
use sika_core::{CellPath, Diagnostic, Label, Result};
use sika_docs::Document;
use sika_source::{Scope, Variable};

use crate::position::Positions;
use crate::variables::{Meaning, spans_of};
use crate::view::View;

/// Starlark's keywords, and the words of Python that it reserves.
const RESERVED: &str = "and as assert async await break class continue def del elif else except finally for from \
    global if import in is lambda load nonlocal not or pass raise return try while with yield";

/// How many calls a warning lists.
const MOST_LISTED: usize = 5;

pub(crate) struct Renamed {
    pub edit: WorkspaceEdit,
    pub warning: Option<String>,
}

enum Subject {
    Label(Label),
    Variable(Meaning),
}

/// The edits to one file.
type Edits = (CellPath, Vec<TextEdit>);

impl View {
    pub fn prepare_rename(&self, offset: usize) -> Result<lsp_types::Range> {
        Ok(self.document.range(self.subject_at(offset)?.1))
    }

    /// What would be renamed, and the bytes of its name.
    fn subject_at(&self, offset: usize) -> Result<(Subject, Range<usize>)> {
        let (document, project) = (&self.document, self.snapshot.project());
        let Some((meaning, span)) = self.variable_at(offset, false) else {
            if let Some((label, span)) =
                sika_source::label_at(project, document.file, &document.text, offset)
            {
                return Ok((Subject::Label(label), span));
            }
            return Err(match sika_source::variables(&document.text) {
                Ok(_) => Diagnostic::error("there is no target, value or variable here to rename"),
                Err(_) => Diagnostic::error("fix this file's syntax error before renaming"),
            });
        };
        let name = &document.text[span.clone()];
        let refusal = match &meaning {
            Meaning::Own(variable) if variable.scope == Scope::Parameter => {
                "is a parameter, and sika cannot find every call that passes it by name"
            }
            Meaning::Global(_) => "is not defined in this project",
            Meaning::Export { file, .. } if !self.snapshot.is_editable(*file) => {
                "is not defined in this project"
            }
            _ => return Ok((Subject::Variable(meaning), span)),
        };
        Err(Diagnostic::error(format_args!("`{name}` {refusal}")))
    }

    pub fn rename(&self, offset: usize, new_name: &str) -> Result<Renamed> {
        let mut warning = None;
        let edits = match self.subject_at(offset)?.0 {
            Subject::Label(label) => {
                warning = self.indirect_users(label);
                self.rename_label(label, new_name)?
            }
            Subject::Variable(Meaning::Export { file, name }) => {
                self.rename_export(file, &name, new_name)?
            }
            Subject::Variable(Meaning::Own(variable)) => self.rename_own(&variable, new_name)?,
            Subject::Variable(Meaning::Global(_)) => Vec::new(),
        };

        let mut changes = Vec::new();
        for (file, edits) in edits {
            let path = self.snapshot.path_of(file);
            let open = path.and_then(|path| self.open_uris.get(&path).cloned());
            let uri = open.or_else(|| self.snapshot.uri_of(file));
            changes.push((uri.ok_or_else(|| cannot_read(file))?, edits));
        }
        Ok(Renamed { edit: WorkspaceEdit::new(changes.into_iter().collect()), warning })
    }

    fn rename_label(&self, label: Label, new_name: &str) -> Result<Vec<Edits>> {
        let mut all = Vec::new();
        for (file, edits) in sika_source::rename_edits(self.snapshot.project(), label, new_name)? {
            let document = self.snapshot.document(file).ok_or_else(|| cannot_read(file))?;
            let edits = edits.into_iter();
            let edits = edits.map(|edit| TextEdit::new(document.range(edit.range), edit.text));
            all.push((file, edits.collect()));
        }
        Ok(all)
    }

    /// A label that a macro computes is written nowhere, so no edit can reach it.
    fn indirect_users(&self, label: Label) -> Option<String> {
        let calls = self.users_of(label).into_iter().flat_map(|users| users.indirect).collect_vec();
        if calls.is_empty() {
            return None;
        }
        let listed = calls.iter().take(MOST_LISTED).join(", ");
        let more = if calls.len() > MOST_LISTED { ", …" } else { "" };
        Some(format!(
            "These calls get `{label}` from a macro or a variable. Where that computes the label, change it \
             yourself: {listed}{more}"
        ))
    }

    fn rename_own(&self, variable: &Variable, new_name: &str) -> Result<Vec<Edits>> {
        check_identifier(new_name)?;
        let document = &self.document;
        let spans = spans_of(variable, &document.text);
        // A local variable can clash only with the names in its own top-level statement.
        let mut within = 0..document.text.len();
        if variable.scope == Scope::Local
            && let Some(outermost) = document.defs_around(spans[0].start).last()
        {
            within = document.span(&(outermost.name + 1..outermost.body.end));
        }
        let variables = sika_source::variables(&document.text).unwrap_or_default();
        if variable.name != new_name {
            check_unused(document, &variables, new_name, within)?;
        }
        Ok(vec![replace(document, &spans, new_name)])
    }

    fn rename_export(&self, home: CellPath, name: &str, new_name: &str) -> Result<Vec<Edits>> {
        check_identifier(new_name)?;
        let mut all = Vec::new();
        for uses in self.uses_of_export(home, name) {
            let (document, file) = (&uses.document, uses.document.file);
            let Some(variables) = &uses.variables else {
                return Err(Diagnostic::error(format_args!(
                    "`{file}` names `{name}` too, and has a syntax error: fix that first"
                )));
            };
            if file == home && uses.spans.is_empty() {
                return Err(Diagnostic::error(format_args!("`{home}` does not assign `{name}`")));
            }
            if file != home && new_name.starts_with('_') {
                return Err(Diagnostic::error(format_args!(
                    "`{file}` loads `{name}`, and a name that starts with `_` cannot be loaded"
                )));
            }
            if uses.aliased.is_empty() && name != new_name {
                check_unused(document, variables, new_name, 0..document.text.len())?;
            }
            all.push(replace(document, &uses.spans, new_name));
        }
        Ok(all)
    }
}

fn replace(document: &Document, spans: &[Range<usize>], new_name: &str) -> Edits {
    let edit = |span: &Range<usize>| TextEdit::new(document.range(span.clone()), new_name.into());
    (document.file, spans.iter().map(edit).collect())
}

fn cannot_read(file: CellPath) -> Diagnostic {
    Diagnostic::error(format_args!("`{file}` needs an edit, and cannot be opened"))
}

fn check_identifier(name: &str) -> Result<()> {
    let is_word = name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
    let starts_well = name.starts_with(|letter: char| !letter.is_ascii_digit());
    if is_word && starts_well && !RESERVED.split_whitespace().any(|reserved| reserved == name) {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("`{name}` cannot be the name of a variable"))
        .hint("use letters, digits and `_`, start with no digit, and avoid Starlark's keywords"))
}

/// Fails if the new name would hide another variable, or be hidden by one.
fn check_unused(
    document: &Document,
    variables: &[Variable],
    new_name: &str,
    within: Range<usize>,
) -> Result<()> {
    let namesakes = variables.iter().filter(|variable| variable.name == new_name);
    let mut places = namesakes.flat_map(|variable| &variable.occurrences);
    let Some(place) = places.find(|place| within.contains(&place.start)) else { return Ok(()) };
    let line = document.line_of(place.start) + 1;
    Err(Diagnostic::error(format_args!(
        "`{new_name}` is in use already, at {}:{line}",
        document.file
    )))
}
