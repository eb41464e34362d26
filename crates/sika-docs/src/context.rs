//! What `ctx.attrs` holds in a function: the attributes of the rules that the function implements.

use std::ops::Range;

use itertools::Itertools;
use sika_core::CellPath;
use sika_graph::{Attribute, Incoming};
use sika_load::{Loader, RuleDetails};
use starlark::docs::DocParam;
use starlark::typing::Ty;
use starlark::values::dict::DictRef;

use crate::macros::origin_of;
use crate::names::Symbol;
use crate::{Def, Document, Kind, Names};

/// How many variables are followed from `attrs = …`, when each is defined by the next.
const MOST_HOPS: usize = 4;

impl Names<'_> {
    pub(crate) fn context_attributes(&self, def: &Def) -> Vec<DocParam> {
        let function = self.document.word(def.name);
        let loader = match self.saved {
            Some(saved) => saved(),
            None => Some(self.loader),
        };
        let rules = loader.map(|loader| self.rules_near(loader)).unwrap_or_default();
        let mut attributes = Vec::new();
        for rule in self.most_likely(rules, function) {
            attributes.extend(rule.attributes);
        }

        // The text has the attributes that were typed since the file last loaded.
        let common = Attribute::common(self.project.dialect(), Incoming::None);
        let mut names = self.written_attributes(function);
        names.extend(common.iter().map(|attribute| attribute.name.to_string()));
        for name in names {
            attributes.push(DocParam { name, docs: None, typ: Ty::any(), default_value: None });
        }
        attributes.sort_by_key(|own| common.iter().any(|attribute| *attribute.name == own.name));
        attributes.into_iter().unique_by(|attribute| attribute.name.clone()).collect()
    }

    /// The rules that a function implements. A helper implements none, and most likely gets the `ctx` of those that
    /// are implemented in its file, or else in its folder.
    fn most_likely(&self, mut rules: Vec<RuleDetails>, function: &str) -> Vec<RuleDetails> {
        let here = self.document.file;
        let distance = |rule: &RuleDetails| match origin_of(&rule.implementation)? {
            (file, name) if file == here && name == function => Some(0),
            (file, _) if file == here => Some(1),
            (file, _) if file.parent() == here.parent() => Some(2),
            _ => None,
        };
        // A rule that is being typed has not loaded yet, and the attributes of its neighbours would only mislead.
        let nearest = match self.rule_calls(Some(function)).is_empty() {
            true => rules.iter().filter_map(distance).min(),
            false => Some(0),
        };
        rules.retain(|rule| nearest.is_some() && distance(rule) == nearest);
        rules
    }

    /// The rules that this file defines, those of the files beside and above it that load it, and in the prelude all
    /// that build files can call.
    fn rules_near(&self, loader: &Loader) -> Vec<RuleDetails> {
        let here = self.document.file;
        let mut rules = rules_defined_in(self.document, loader);
        for folder in std::iter::successors(here.parent(), |folder| folder.parent()).take(2) {
            for entry in self.project.entries(folder).unwrap_or_default() {
                let file = folder.join(&entry.name);
                if file != here
                    && entry.name.ends_with(".bzl")
                    && let Some(document) = self.read(file)
                    && self.loads(&document, here)
                {
                    rules.extend(rules_defined_in(&document, loader));
                }
            }
        }

        if self.project.prelude().is_some_and(|prelude| prelude.cell() == here.cell()) {
            let build_file = Document::empty_build_file(self.project.root_cell().root());
            let names = Names::new(self.project, loader, &build_file);
            for (name, value) in names.globals() {
                let callee = names.callee(&Symbol::Value(value.clone()), name, 0);
                if let Some(rule) = callee.and_then(|callee| callee.rule) {
                    rules.extend(RuleDetails::of(rule.value()));
                }
            }
        }
        rules
    }

    fn loads(&self, document: &Document, file: CellPath) -> bool {
        document
            .imports()
            .any(|import| self.project.resolve_load(document.file, import.path) == Ok(file))
    }

    /// The opening brackets of this document's calls of `rule`: those with this `impl`, or else all.
    fn rule_calls(&self, implementation: Option<&str>) -> Vec<usize> {
        let document = self.document;
        let mut calls = Vec::new();
        for bracket in 0..document.tokens.len() {
            if (document.calls(bracket, "rule") || document.calls(bracket, "anon_rule"))
                && let Some(value) = document.argument(bracket, "impl")
                && implementation.is_none_or(|name| document.is_name(value.start, name))
            {
                calls.push(bracket);
            }
        }
        calls
    }

    fn written_attributes(&self, function: &str) -> Vec<String> {
        let mut calls = self.rule_calls(Some(function));
        if calls.is_empty() {
            calls = self.rule_calls(None);
        }
        let mut names = Vec::new();
        for bracket in calls {
            if let Some(value) = self.document.argument(bracket, "attrs") {
                self.collect_keys(value, 0, &mut names);
            }
        }
        names
    }

    /// The keys of the dicts in an expression such as `COMMON | {"srcs": …}`.
    fn collect_keys(&self, expression: Range<usize>, hops: usize, keys: &mut Vec<String>) {
        let document = self.document;
        let mut token = expression.start;
        while token < expression.end {
            if document.is_mark(token, "{") {
                for item in document.items(token) {
                    if document.is(item.start, Kind::String)
                        && document.is_mark(item.start + 1, ":")
                    {
                        keys.push(document.word(item.start).to_owned());
                    }
                }
                token = document.tokens[token].last;
            } else if let Some(chain) = document.chain_ending_at(token) {
                if let Some(Symbol::Value(value)) = self.resolve(&chain, &[])
                    && let Some(dict) = DictRef::from_value(value.value())
                {
                    keys.extend(dict.keys().filter_map(|key| Some(key.unpack_str()?.to_owned())));
                } else if let [name] = chain[..]
                    && hops < MOST_HOPS
                    && let Some(binding) = document.top_level_binding(name)
                    && document.is_mark(binding + 1, "=")
                {
                    self.collect_keys(binding + 2..document.statement_end(binding), hops + 1, keys);
                }
            }
            token += 1;
        }
    }
}

fn rules_defined_in(document: &Document, loader: &Loader) -> Vec<RuleDetails> {
    let mut rules = Vec::new();
    for binding in document.top_level_bindings() {
        if document.is_mark(binding + 1, "=")
            && let Some(value) = loader.variable_of(document.file, document.word(binding))
        {
            rules.extend(RuleDetails::of(value.value()));
        }
    }
    rules
}
