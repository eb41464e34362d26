//! The values that names stand for, and their documentation.

use std::collections::BTreeMap;

use itertools::Itertools;
use sika_graph::{Attribute, Incoming};
use starlark::docs::{
    DocFunction, DocItem, DocMember, DocParam, DocParams, DocString, DocStringKind,
};
use starlark::environment::Module;
use starlark::typing::Ty;
use starlark::values::OwnedFrozenValue;

use crate::outline::Kind;
use crate::view::View;

impl View {
    /// Every name that the file has without a `load`.
    pub fn globals(&self) -> BTreeMap<String, OwnedFrozenValue> {
        self.snapshot.interpreter.loader().globals_of(self.document.file).unwrap_or_default()
    }

    pub fn exports(&self, path: &str) -> BTreeMap<String, OwnedFrozenValue> {
        self.snapshot.interpreter.loader().exports_of(self.document.file, path).unwrap_or_default()
    }

    fn value(&self, name: &str) -> Option<OwnedFrozenValue> {
        let file = self.document.file.file_name();
        match self.document.imports().find(|import| import.local == name) {
            Some(import) => self.exports(import.path).remove(import.exported),
            None if file.ends_with(".bzl") => self
                .exports(&format!(":{file}"))
                .remove(name)
                .or_else(|| self.globals().remove(name)),
            None => self.globals().remove(name),
        }
    }

    /// The members of what a name stands for, such as `attrs`.
    pub fn members(&self, name: &str) -> Vec<(String, DocItem)> {
        match self.value(name).map(|value| (value.value().documentation(), value)) {
            Some((DocItem::Module(module), _)) => module.members.into_iter().collect(),
            Some((_, value)) => Module::with_temp_heap(|module| {
                let value = module.heap().access_owned_frozen_value(&value);
                let member = |name: String| {
                    Some((value.get_attr(&name, module.heap()).ok()??.documentation(), name))
                };
                value
                    .dir_attr()
                    .into_iter()
                    .filter_map(member)
                    .map(|(docs, name)| (name, docs))
                    .collect()
            }),
            None => Vec::new(),
        }
    }

    /// The documentation of the name at a token, which may be a member of another.
    pub fn docs(&self, token: usize) -> Option<DocItem> {
        let (document, name) = (&self.document, self.document.word(token));
        match token.checked_sub(2).filter(|&owner| document.is_mark(owner + 1, ".")) {
            Some(owner) => self
                .members(document.word(owner))
                .into_iter()
                .find(|(member, _)| member == name)
                .map(|(_, docs)| docs),
            None if !document.is(token, Kind::Name) => None,
            None => (self.value(name).map(|value| value.value().documentation()))
                .or_else(|| self.written_function(name)),
        }
    }

    /// A `def` of this document, from its text. A build file's has no value to ask, and nor has one in a file with errors.
    fn written_function(&self, name: &str) -> Option<DocItem> {
        let document = &self.document;
        let mut brackets = document.bindings().map(|token| token + 1);
        let bracket = brackets.find(|&bracket| document.calls(bracket, name))?;
        let (mut params, mut past_star) = (DocParams::default(), false);
        for item in document.items(bracket) {
            let stars = item.clone().take_while(|&token| document.is_mark(token, "*")).count();
            let equals = item.clone().find(|&token| document.is_mark(token, "="));
            let default = equals.map(|equals| equals + 1..item.end).filter(|rest| !rest.is_empty());
            let param = document.is(item.start + stars, Kind::Name).then(|| DocParam {
                name: document.word(item.start + stars).to_owned(),
                docs: None,
                typ: Ty::any(),
                default_value: default.map(|rest| document.text[document.span(&rest)].to_owned()),
            });
            match stars {
                0 if past_star => params.named_only.extend(param),
                0 => params.pos_or_named.extend(param),
                1 => (params.args, past_star) = (param, true),
                _ => params.kwargs = param,
            }
        }
        let colon = (bracket..document.tokens.len())
            .find(|&token| document.tokens[token].parent.is_none() && document.is_mark(token, ":"));
        let docs = colon.filter(|&colon| document.is(colon + 1, Kind::String)).and_then(|colon| {
            DocString::from_docstring(DocStringKind::Starlark, document.word(colon + 1))
        });
        Some(DocItem::Member(DocMember::Function(DocFunction {
            docs,
            params,
            ..DocFunction::default()
        })))
    }

    /// What an opening bracket calls.
    pub fn function(&self, bracket: usize) -> Option<DocFunction> {
        self.callable(self.docs(self.document.callee(bracket)?)?)
    }

    /// A function as its callers see it: without private attributes, and with a rule's own before those of every rule.
    pub fn callable(&self, docs: DocItem) -> Option<DocFunction> {
        let mut function = match docs {
            DocItem::Member(DocMember::Function(function)) => function,
            DocItem::Type(class) => class.constructor?,
            DocItem::Member(DocMember::Property(_)) | DocItem::Module(_) => return None,
        };
        let common = Attribute::common(self.snapshot.project.dialect(), Incoming::FromAttribute);
        let is_common = |name: &str| common.iter().any(|attribute| &*attribute.name == name);
        let named = &mut function.params.named_only;
        named.retain(|param| param.default_value.is_none() || !param.name.starts_with('_'));
        named.sort_by_key(|param| param.default_value.is_some() && is_common(&param.name));
        Some(function)
    }
}

pub(crate) fn prose(docs: Option<&DocString>) -> String {
    docs.into_iter()
        .flat_map(|docs| [Some(&docs.summary), docs.details.as_ref()])
        .flatten()
        .join("\n\n")
}

/// `name: type = default`
pub(crate) fn parameter(param: &DocParam) -> String {
    let kind = Some(param.typ.to_string())
        .filter(|kind| kind != "typing.Any")
        .map(|kind| format!(": {kind}"));
    let default = param.default_value.as_ref().map(|default| format!(" = {default}"));
    [Some(param.name.clone()), kind, default].into_iter().flatten().collect()
}

/// Each parameter as a signature shows it, with the parameter itself.
pub(crate) fn parameters(function: &DocFunction) -> Vec<(String, &DocParam)> {
    let params = &function.params;
    let starred = |stars: &str, param| (format!("{stars}{}", parameter(param)), param);
    let positional =
        params.pos_only.iter().chain(&params.pos_or_named).map(|param| starred("", param));
    let named = params.named_only.iter().map(|param| starred("", param));
    let (args, kwargs) = (
        params.args.iter().map(|param| starred("*", param)),
        params.kwargs.iter().map(|param| starred("**", param)),
    );
    positional.chain(args).chain(named).chain(kwargs).collect()
}
