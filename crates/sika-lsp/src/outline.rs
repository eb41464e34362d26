//! The symbols of a document and of whole projects: targets, functions, rules and other variables.

use std::ops::Range;
use std::rc::Rc;

use itertools::Itertools;
use lsp_types::{DocumentSymbol, OneOf, SymbolKind, WorkspaceSymbol};
use sika_docs::{Document, Kind};

use crate::position::Positions;
use crate::snapshot::Snapshot;
use crate::view::View;

/// An editor asks again as its user types on, so a long list only costs time.
const MOST_WORKSPACE_SYMBOLS: usize = 500;

/// Something that a top-level statement declares.
struct Declared {
    name: String,
    /// The rule or macro that is called.
    callee: Option<String>,
    kind: SymbolKind,
    statement: Range<usize>,
    name_span: Range<usize>,
}

/// What the text alone shows, so that a file with errors keeps its outline.
fn declarations(document: &Document) -> Vec<Declared> {
    let mut found = Vec::new();
    let mut first = 0;
    while first < document.tokens.len() {
        let end = document.statement_end(first);
        found.extend(declaration(document, first..end));
        first = end;
    }
    found
}

fn declaration(document: &Document, statement: Range<usize>) -> Option<Declared> {
    let first = statement.start;
    let (name, callee, kind) = if document.is_name(first, "def") {
        (first + 1, None, SymbolKind::FUNCTION)
    } else if document.is_binding(first) {
        let callee = document.callee(first + 3).map(|callee| document.word(callee).to_owned());
        let kind = match callee.as_deref() {
            Some("rule" | "anon_rule") => SymbolKind::CLASS,
            Some("provider" | "record" | "struct") => SymbolKind::STRUCT,
            _ => SymbolKind::VARIABLE,
        };
        (first, callee, kind)
    } else {
        let bracket = statement.clone().find(|&token| document.is_mark(token, "("))?;
        let callee = document.chain_ending_at(bracket.checked_sub(1)?)?.join(".");
        let name = document.argument(bracket, "name")?;
        if name.len() != 1 || !document.is(name.start, Kind::String) {
            return None;
        }
        (name.start, Some(callee), SymbolKind::OBJECT)
    };
    // Editors refuse a whole outline for one symbol without a name.
    if !statement.contains(&name) || document.word(name).trim().is_empty() {
        return None;
    }
    Some(Declared {
        name: document.word(name).to_owned(),
        callee,
        kind,
        statement: document.span(&statement),
        name_span: document.tokens[name].inner.clone(),
    })
}

impl View {
    /// The targets that a macro makes besides its namesake stand below its call.
    pub fn outline(&self) -> Vec<DocumentSymbol> {
        let document = &self.document;
        let mut symbols =
            declarations(document).into_iter().map(|found| symbol(document, found)).collect_vec();
        if !self.is_build_file || self.error.is_some() {
            return symbols;
        }

        let mut made_in_loops = Vec::new();
        for target in self.targets() {
            let call = document.span_of(target.place());
            let line = document.position(call.start).line;
            let made = Declared {
                name: target.label.name().to_string(),
                callee: Some(target.rule.symbol.name.to_string()),
                kind: SymbolKind::OBJECT,
                statement: call.clone(),
                name_span: call,
            };
            let around = symbols.partition_point(|symbol| symbol.range.end.line < line);
            match symbols.get_mut(around) {
                Some(call) if call.range.start.line <= line => {
                    if call.name != made.name {
                        call.children.get_or_insert_default().push(symbol(document, made));
                    }
                }
                _ => made_in_loops.push(symbol(document, made)),
            }
        }
        symbols.extend(made_in_loops);
        symbols.sort_by_key(|symbol| symbol.range.start);
        symbols
    }
}

fn symbol(document: &Document, declared: Declared) -> DocumentSymbol {
    #[expect(deprecated, reason = "the struct has no default for its field `deprecated`")]
    DocumentSymbol {
        name: declared.name,
        detail: declared.callee,
        kind: declared.kind,
        tags: None,
        deprecated: None,
        range: document.range(declared.statement),
        selection_range: document.range(declared.name_span),
        children: None,
    }
}

/// The targets and the definitions of `.bzl` files whose names hold the query's letters in order, the best first.
pub(crate) fn workspace_symbols(snapshots: &[Rc<Snapshot>], query: &str) -> Vec<WorkspaceSymbol> {
    let query = query.to_lowercase();
    let mut matches = Vec::new();
    for snapshot in snapshots {
        for (name, kind, file, place) in candidates(snapshot) {
            if let Some(rank) = rank(&name, &query) {
                matches.push((rank, name, kind, file, place, snapshot));
            }
        }
    }
    matches.sort_by_key(|(rank, name, ..)| (*rank, name.len()));
    matches.truncate(MOST_WORKSPACE_SYMBOLS);

    let mut symbols = Vec::new();
    for (_, name, kind, file, line, snapshot) in matches {
        let start = lsp_types::Position::new(line, 0);
        if let Some(uri) = snapshot.uri_of(file) {
            symbols.push(WorkspaceSymbol {
                name,
                kind,
                tags: None,
                container_name: Some(file.to_string()),
                location: OneOf::Left(lsp_types::Location::new(
                    uri,
                    lsp_types::Range::new(start, start),
                )),
                data: None,
            });
        }
    }
    symbols
}

/// Each symbol's name, kind, file and line.
fn candidates(snapshot: &Snapshot) -> Vec<(String, SymbolKind, sika_core::CellPath, u32)> {
    let mut found = Vec::new();
    for target in snapshot.own_targets() {
        let (name, file) = (target.label.to_string(), target.package.build_file);
        found.push((name, SymbolKind::OBJECT, file, target.line.saturating_sub(1)));
    }
    for file in snapshot.own_files() {
        if file.path().ends_with(".bzl")
            && let Some(document) = snapshot.document(file)
        {
            for declared in declarations(&document) {
                let line = document.line_of(declared.name_span.start) as u32;
                found.push((declared.name, declared.kind, file, line));
            }
        }
    }
    found
}

/// Lower is better. `None` if the name does not match.
fn rank(name: &str, query: &str) -> Option<u8> {
    let name = name.to_lowercase();
    if name.rsplit(':').next() == Some(query) {
        return Some(0);
    }
    if name.contains(query) {
        return Some(1);
    }
    let mut letters = name.chars();
    if query.chars().all(|wanted| letters.any(|letter| letter == wanted)) { Some(2) } else { None }
}
