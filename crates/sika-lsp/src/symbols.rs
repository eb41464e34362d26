//! The values that names stand for, and their documentation.

use std::collections::BTreeMap;

use itertools::Itertools;
use starlark::docs::{DocFunction, DocItem, DocMember, DocParam, DocString};
use starlark::environment::Module;
use starlark::values::OwnedFrozenValue;

use crate::outline::Kind;
use crate::workspace::View;

impl View {
    /// Every name that the file has without a `load`.
    pub fn globals(&self) -> BTreeMap<String, OwnedFrozenValue> {
        self.snapshot.interpreter.globals_of(self.document.file).unwrap_or_default()
    }

    pub fn exports(&self, path: &str) -> BTreeMap<String, OwnedFrozenValue> {
        self.snapshot.interpreter.exports_of(self.document.file, path).unwrap_or_default()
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
            None => Some(
                self.value(name)
                    .filter(|_| document.is(token, Kind::Name))?
                    .value()
                    .documentation(),
            ),
        }
    }

    /// What an opening bracket calls.
    pub fn function(&self, bracket: usize) -> Option<DocFunction> {
        function(self.docs(self.document.callee(bracket)?)?)
    }
}

pub(crate) fn function(docs: DocItem) -> Option<DocFunction> {
    match docs {
        DocItem::Member(DocMember::Function(function)) => Some(function),
        DocItem::Type(class) => class.constructor,
        DocItem::Member(DocMember::Property(_)) | DocItem::Module(_) => None,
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
