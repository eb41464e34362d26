//! What may be typed next: names, attributes, labels, and the values that a select still lacks.

use std::ops::Range;

use itertools::Itertools;
use lsp_types::{CompletionItem, CompletionItemKind as ItemKind, Documentation, TextEdit};
use sika_configure::Frontend;
use sika_core::{CellPath, Label, Pattern};
use sika_docs::signature::{parameter, prose};
use sika_docs::{Kind, Names};
use sika_project::FileKind;
use starlark::docs::{DocItem, DocMember};

use crate::branches::plain_key;
use crate::hover::markdown;
use crate::position::Positions;
use crate::view::View;

fn item(label: impl Into<String>, kind: ItemKind) -> CompletionItem {
    CompletionItem { label: label.into(), kind: Some(kind), ..Default::default() }
}

fn member(name: String, docs: &DocItem) -> CompletionItem {
    let is_function = matches!(docs, DocItem::Member(DocMember::Function(_)));
    let mut item = item(name, if is_function { ItemKind::METHOD } else { ItemKind::FIELD });
    if docs.get_doc_string().is_some() {
        let text = markdown(prose(docs.get_doc_string()));
        item.documentation = Some(Documentation::MarkupContent(text));
    }
    item
}

impl View {
    /// `unasked` if the editor asks only because a mark was typed that may be part of a label.
    pub fn completions(&self, offset: usize, unasked: bool) -> Vec<CompletionItem> {
        let document = &self.document;
        let token = document.word_at(offset).filter(|&token| {
            let inner = &document.tokens[token].inner;
            (inner.start..=inner.end).contains(&offset)
        });
        let typed = token.map_or(offset, |token| document.tokens[token].inner.start)..offset;
        let (mut items, replaced) = match token.filter(|&token| document.is(token, Kind::String)) {
            Some(string) => self.in_string(string, typed),
            None if document.is_in_comment(offset) => return Vec::new(),
            None if unasked && !document.text[..offset].ends_with('.') => return Vec::new(),
            None => (self.with_names(|names| self.in_code(names, typed.start)), typed),
        };
        for (rank, item) in items.iter_mut().enumerate() {
            let text = item.insert_text.take().unwrap_or_else(|| item.label.clone());
            item.text_edit = Some(TextEdit::new(document.range(replaced.clone()), text).into());
            item.sort_text = Some(format!("{rank:05}"));
        }
        items
    }

    fn in_code(&self, names: &Names, start: usize) -> Vec<CompletionItem> {
        let document = &self.document;
        let before = document.token_before(start);
        if let Some(dot) = before
            && document.is_mark(dot, ".")
        {
            let chain = dot.checked_sub(1).and_then(|owner| document.chain_ending_at(owner));
            let mut members = names.members(&chain.unwrap_or_default(), start);
            members.sort_by_key(|(name, _)| name.starts_with('_'));
            return members.into_iter().map(|(name, docs)| member(name, &docs)).collect();
        }

        let mut items = Vec::new();
        if let (Some(bracket), Some(before)) = (document.brackets_around(start).next(), before)
            && (before == bracket || document.is_mark(before, ","))
        {
            items = self.arguments(names, bracket);
            for key in self.lacking_keys(bracket, None) {
                let insert_text = Some(format!("\"{}\": ", key.label));
                items.push(CompletionItem { insert_text, ..key });
            }
        }

        let mut bindings = Vec::new();
        for def in document.defs_around(start) {
            bindings.extend(document.locals(&def));
        }
        bindings.extend(document.top_level_bindings());
        let bound = bindings.into_iter().map(|token| document.word(token));
        let own = bound.chain(document.imports().map(|import| import.local));
        items.extend(own.unique().map(|name| item(name, ItemKind::VARIABLE)));
        // Names in upper case are types, which few files need.
        let globals =
            names.globals().keys().sorted_by_key(|name| name.starts_with(char::is_uppercase));
        items.extend(globals.map(|name| item(name, ItemKind::FUNCTION)));
        items
    }

    /// The parameters or attributes that a call has not given yet, the required ones first.
    fn arguments(&self, names: &Names, bracket: usize) -> Vec<CompletionItem> {
        let Some(function) = names.function_called_at(bracket) else { return Vec::new() };
        let items = self.document.items(bracket);
        let given = items.iter().filter_map(|item| self.document.keyword(item)).collect_vec();
        let named = function.params.pos_or_named.iter().chain(&function.params.named_only);
        let lacking = named.filter(|param| !given.contains(&param.name.as_str()));
        let complete = |param: &starlark::docs::DocParam| CompletionItem {
            detail: Some(parameter(param)),
            documentation: Some(Documentation::MarkupContent(markdown(prose(param.docs.as_ref())))),
            insert_text: Some(format!("{} = ", param.name)),
            ..item(&param.name, ItemKind::PROPERTY)
        };
        lacking.sorted_by_key(|param| param.default_value.is_some()).map(complete).collect()
    }

    /// If a bracket is a select's dict: the other values of the settings that its keys test, and `DEFAULT`.
    fn lacking_keys(&self, bracket: usize, typing: Option<usize>) -> Vec<CompletionItem> {
        let document = &self.document;
        if bracket.checked_sub(2).and_then(|name| document.select_dict(name)).is_none() {
            return Vec::new();
        }
        let keys = document
            .items(bracket)
            .into_iter()
            .map(|item| item.start)
            .filter(|&key| Some(key) != typing);
        let keys = keys.map(|key| document.word(key)).collect_vec();
        let tested = keys
            .iter()
            .filter_map(|key| plain_key(self.snapshot.semantics(), self.label(key)?))
            .collect_vec();
        let values = tested
            .iter()
            .map(|(setting, _)| *setting)
            .unique()
            .flat_map(|setting| self.values_of(setting));
        let mut lacking = values
            .filter(|value| tested.iter().all(|(_, key)| key != value))
            .map(|value| self.spell(value))
            .collect_vec();
        if !keys.contains(&"DEFAULT") {
            lacking.push("DEFAULT".into());
        }
        lacking.into_iter().map(|key| item(key, ItemKind::ENUM_MEMBER)).collect()
    }

    /// A label as this file would write it.
    fn spell(&self, label: Label) -> String {
        let (text, file) = (label.to_string(), self.document.file);
        let package = label.target().package();
        let known = if self.is_build_file && Some(package) == file.parent() {
            package.to_string().len()
        } else if package.cell() == file.cell() {
            file.cell().as_str().len()
        } else {
            0
        };
        text[known..].to_owned()
    }

    /// The items, and the bytes that each replaces.
    fn in_string(&self, string: usize, typed: Range<usize>) -> (Vec<CompletionItem>, Range<usize>) {
        let document = &self.document;
        let bracket = document.tokens[string].parent;
        let load = bracket.filter(|&bracket| document.calls(bracket, "load"));
        if let Some(load) = load.filter(|&load| string != load + 1) {
            let exports = self.with_names(|names| names.exports(document.word(load + 1)));
            let names = exports.into_keys().filter(|name| !name.starts_with('_'));
            return (names.map(|name| item(name, ItemKind::FUNCTION)).collect(), typed);
        }
        let start = document.text[typed.clone()]
            .rfind([' ', '('])
            .map_or(typed.start, |before| typed.start + before + 1);
        let word = &document.text[start..typed.end];
        let is_key = |bracket| string == bracket + 1 || document.is_mark(string - 1, ",");
        let mut items = bracket
            .filter(|&bracket| is_key(bracket))
            .map_or_else(Vec::new, |dict| self.lacking_keys(dict, Some(string)));
        items.extend(self.labels(word, load.is_some()).unwrap_or_default());
        // Editors close a bracket as it is typed, and the items bring their own.
        let closed = word.contains('[') && document.text[typed.end..].starts_with(']');
        let replaced = start..typed.end + usize::from(closed);
        (items.into_iter().unique_by(|item| item.label.clone()).collect(), replaced)
    }

    /// The ways to go on from the start of a label, or of a file to load.
    fn labels(&self, word: &str, loading: bool) -> Option<Vec<CompletionItem>> {
        let frontend = self.snapshot.interpreter();
        if let Some((target, _)) = word.rsplit_once('[') {
            let subtargets =
                frontend.configuration_providers(self.label(target)?).ok()?.subtargets.clone();
            return Some(
                subtargets
                    .iter()
                    .map(|name| item(format!("{target}[{name}]"), ItemKind::ENUM_MEMBER))
                    .collect(),
            );
        }
        let Some((before, _)) = word.rsplit_once(':') else {
            if !word.contains("//") {
                return None;
            }
            let before = &word[..=word.rfind('/')?];
            let folder = self.folder(if before.ends_with("//") {
                before
            } else {
                &before[..before.len() - 1]
            })?;
            let entries = self.snapshot.project().entries(folder).ok()?.into_iter();
            let folders = entries
                .filter(|entry| entry.kind == FileKind::Folder && !entry.name.starts_with('.'));
            return Some(
                folders
                    .map(|entry| item(format!("{before}{}", entry.name), ItemKind::FOLDER))
                    .collect(),
            );
        };
        let folder = self.folder(before)?;
        if loading {
            let modules = self
                .snapshot
                .project()
                .entries(folder)
                .ok()?
                .into_iter()
                .filter(|entry| entry.name.ends_with(".bzl"));
            return Some(
                modules
                    .map(|entry| item(format!("{before}:{}", entry.name), ItemKind::FILE))
                    .collect(),
            );
        }
        let package = self.package(folder)?;
        let targets = package.sorted_targets().map(|target| CompletionItem {
            detail: Some(target.rule.symbol.name.to_string()),
            ..item(format!("{before}:{}", target.label.name()), ItemKind::REFERENCE)
        });
        Some(targets.collect())
    }

    /// The folder that the part of a label before its colon names.
    fn folder(&self, text: &str) -> Option<CellPath> {
        let here = self.document.file.parent()?;
        if text.is_empty() {
            return Some(here);
        }
        match self
            .snapshot
            .project()
            .scope(here)
            .ok()?
            .pattern(&format!("{}:", text.trim_start_matches('@')))
            .ok()?
        {
            Pattern::Package(folder) => Some(folder),
            Pattern::Target(_) | Pattern::Recursive(_) => None,
        }
    }
}
