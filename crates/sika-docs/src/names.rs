//! The values that the names of one file stand for, and their documentation.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use dupe::Dupe;
use sika_core::CellPath;
use sika_graph::{Attribute, Incoming};
use sika_load::Loader;
use sika_project::Project;
use starlark::docs::{DocFunction, DocItem, DocMember, DocParam, DocProperty};
use starlark::values::{Heap, OwnedFrozenValue};

use crate::{Def, Document};

type Variables = BTreeMap<String, OwnedFrozenValue>;

/// The types of the members of `ctx`, which Starlark's own documentation of them does not name.
const CONTEXT_MEMBERS: [(&str, &str); 2] = [("actions", "AnalysisActions"), ("label", "Label")];

pub struct Names<'a> {
    pub(crate) project: &'a Project,
    pub(crate) loader: &'a Loader,
    pub(crate) document: &'a Document,
    /// If not, its own variables have no values, and only its text tells what they are.
    pub(crate) does_load: bool,
    /// Knows the project as it is on disk, for what a file that is being typed in cannot answer.
    pub(crate) saved: Option<&'a dyn Fn() -> Option<&'a Loader>>,
    globals: OnceCell<Variables>,
}

/// What a name, or a chain of names such as `ctx.actions.run`, stands for.
pub(crate) enum Symbol {
    Value(OwnedFrozenValue),
    /// A function of this document that has no value.
    Def(Def),
    /// A parameter that holds a rule's `ctx`, in this function.
    Context(Def),
    /// Its `ctx.attrs`.
    Attributes(Def),
    /// Something that exists only while a rule runs, so that only its documentation is known.
    Described(Box<DocItem>),
}

impl<'a> Names<'a> {
    /// `document` has the text that the project reads.
    pub fn new(project: &'a Project, loader: &'a Loader, document: &'a Document) -> Names<'a> {
        Names { project, loader, document, does_load: true, saved: None, globals: OnceCell::new() }
    }

    /// For a file that is known not to load, and that must not be evaluated again. `saved` gives a loader that reads
    /// the file as it was last saved.
    pub fn with_errors(self, saved: &'a dyn Fn() -> Option<&'a Loader>) -> Names<'a> {
        Names { does_load: false, saved: Some(saved), ..self }
    }

    /// Every name that the file has without a `load`.
    pub fn globals(&self) -> &Variables {
        self.globals.get_or_init(|| self.loader.globals_of(self.document.file).unwrap_or_default())
    }

    /// Every name that `load(path, …)` can take.
    pub fn exports(&self, path: &str) -> Variables {
        self.loader.exports_of(self.document.file, path).unwrap_or_default()
    }

    /// What a name means at the top level of the file.
    fn top_level(&self, name: &str) -> Option<Symbol> {
        let document = self.document;
        if let Some(import) = document.imports().find(|import| import.local == name) {
            let file = self.project.resolve_load(document.file, import.path).ok()?;
            return self.loader.variable_of(file, import.exported).map(Symbol::Value);
        }
        if self.does_load
            && document.file.path().ends_with(".bzl")
            && let Some(value) = self.loader.variable_of(document.file, name)
        {
            return Some(Symbol::Value(value));
        }
        if let Some(def) = document.def_named(name) {
            return Some(Symbol::Def(def));
        }
        self.globals().get(name).map(|value| Symbol::Value(value.dupe()))
    }

    /// What a name means inside these functions, of which the innermost comes first.
    fn first_of_chain(&self, name: &str, defs: &[Def]) -> Option<Symbol> {
        let document = self.document;
        for def in defs {
            if let Some(parameter) = document.parameters(def).iter().find(|own| own.name == name) {
                return match (name, parameter.annotation) {
                    ("ctx" | "_ctx", None) | (_, Some("AnalysisContext")) => {
                        Some(Symbol::Context(def.clone()))
                    }
                    ("actions", None) => self.instance_of("AnalysisActions"),
                    (_, annotation) => self.instance_of(annotation?),
                };
            }
            if document.locals(def).iter().any(|&local| document.word(local) == name) {
                let inner = document.defs().find(|inner| {
                    def.body.contains(&inner.name) && document.word(inner.name) == name
                });
                return inner.map(Symbol::Def);
            }
        }
        self.top_level(name)
    }

    pub(crate) fn instance_of(&self, type_name: &str) -> Option<Symbol> {
        match self.globals().get(type_name)?.value().documentation() {
            DocItem::Type(mut class) => {
                class.constructor = None;
                Some(Symbol::Described(Box::new(DocItem::Type(class))))
            }
            _ => None,
        }
    }

    pub(crate) fn resolve(&self, chain: &[&str], defs: &[Def]) -> Option<Symbol> {
        let (first, rest) = chain.split_first()?;
        let mut symbol = self.first_of_chain(first, defs)?;
        for name in rest {
            symbol = self.member(&symbol, name)?;
        }
        Some(symbol)
    }

    pub(crate) fn member(&self, owner: &Symbol, name: &str) -> Option<Symbol> {
        if let Symbol::Context(def) = owner {
            if name == "attrs" {
                return Some(Symbol::Attributes(def.clone()));
            }
            if let Some(symbol) = self.member_of_context(name) {
                return Some(symbol);
            }
        }
        if let Symbol::Value(owner) = owner {
            // A method is bound anew each time, so it is not frozen. Its documentation is found below.
            let field = owner.try_map(|owner| {
                Heap::temp(|heap| owner.to_value().get_attr(name, heap).ok()??.unpack_frozen())
                    .ok_or(())
            });
            if let Ok(field) = field {
                return self.loader.undefer(field).ok().map(Symbol::Value);
            }
        }
        let (_, docs) = self.members_of(owner).into_iter().find(|(member, _)| member == name)?;
        Some(Symbol::Described(Box::new(docs)))
    }

    pub(crate) fn member_of_context(&self, name: &str) -> Option<Symbol> {
        let (_, type_name) = CONTEXT_MEMBERS.iter().find(|(member, _)| *member == name)?;
        self.instance_of(type_name)
    }

    pub(crate) fn members_of(&self, owner: &Symbol) -> Vec<(String, DocItem)> {
        match owner {
            Symbol::Def(_) => Vec::new(),
            Symbol::Context(_) => match self.instance_of("AnalysisContext") {
                Some(context) => self.members_of(&context),
                None => Vec::new(),
            },
            Symbol::Attributes(def) => {
                let property = |DocParam { name, docs, typ, .. }| {
                    (name, DocItem::Member(DocMember::Property(DocProperty { docs, typ })))
                };
                self.context_attributes(def).into_iter().map(property).collect()
            }
            Symbol::Described(docs) => listed_members(DocItem::clone(docs)),
            Symbol::Value(value) => match value.value().documentation() {
                docs @ DocItem::Module(_) => listed_members(docs),
                _ => Heap::temp(|heap| {
                    let value = heap.access_owned_frozen_value(value);
                    let mut members = Vec::new();
                    for name in value.dir_attr() {
                        if let Ok(Some(member)) = value.get_attr(&name, heap) {
                            members.push((name, member.documentation()));
                        }
                    }
                    members
                }),
            },
        }
    }

    /// What may follow a dot behind a chain of names, at an offset of the text.
    pub fn members(&self, chain: &[&str], offset: usize) -> Vec<(String, DocItem)> {
        match self.resolve(chain, &self.document.defs_around(offset)) {
            Some(owner) => self.members_of(&owner),
            None => Vec::new(),
        }
    }

    /// The documentation of the name at a token, which may be the last of a chain.
    pub fn docs_at(&self, token: usize) -> Option<DocItem> {
        let chain = self.document.chain_ending_at(token)?;
        let defs = self.document.defs_around(self.document.tokens[token].span.start);
        self.docs_of(&self.resolve(&chain, &defs)?, chain.last()?)
    }

    /// What an opening bracket calls.
    pub fn function_called_at(&self, bracket: usize) -> Option<DocFunction> {
        match self.docs_at(self.document.callee(bracket)?)? {
            DocItem::Member(DocMember::Function(function)) => Some(function),
            DocItem::Type(class) => class.constructor,
            DocItem::Member(DocMember::Property(_)) | DocItem::Module(_) => None,
        }
    }

    /// `name` is the one that the symbol was reached by.
    pub(crate) fn docs_of(&self, symbol: &Symbol, name: &str) -> Option<DocItem> {
        if let Some(callee) = self.callee(symbol, name, 0) {
            let function = self.for_callers(callee.function);
            return Some(DocItem::Member(DocMember::Function(function)));
        }
        match symbol {
            Symbol::Value(value) => Some(value.value().documentation()),
            Symbol::Described(docs) => Some(DocItem::clone(docs)),
            Symbol::Context(_) => self.docs_of(&self.instance_of("AnalysisContext")?, name),
            Symbol::Attributes(_) => {
                let context = self.instance_of("AnalysisContext")?;
                self.docs_of(&self.member(&context, "attrs")?, name)
            }
            Symbol::Def(_) => None,
        }
    }

    /// A function as its callers see it: without private attributes, and with a rule's own before those of every rule.
    fn for_callers(&self, mut function: DocFunction) -> DocFunction {
        let named = &mut function.params.named_only;
        named.retain(|param| param.default_value.is_none() || !param.name.starts_with('_'));
        let common = Attribute::common(self.project.dialect(), Incoming::FromAttribute);
        let is_common = |name: &str| common.iter().any(|attribute| &*attribute.name == name);
        named.sort_by_key(|param| match param.default_value {
            None => 0,
            Some(_) if !is_common(&param.name) => 1,
            Some(_) => 2,
        });
        function
    }

    /// Any file of the project.
    pub(crate) fn read(&self, file: CellPath) -> Option<Document> {
        Document::read(self.project, file)
    }
}

fn listed_members(docs: DocItem) -> Vec<(String, DocItem)> {
    match docs {
        DocItem::Module(module) => module.members.into_iter().collect(),
        DocItem::Type(class) => {
            class.members.into_iter().map(|(name, docs)| (name, DocItem::Member(docs))).collect()
        }
        DocItem::Member(_) => Vec::new(),
    }
}
