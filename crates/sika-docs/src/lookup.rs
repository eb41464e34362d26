//! Finds what the user of `sika docs NAME` means.

use itertools::Itertools;
use sika_core::{CellPath, Diagnostic, Result};
use sika_load::{Loader, RuleDetails};
use sika_project::Project;
use starlark::docs::{DocItem, DocMember, DocModule};

use crate::macros::origin_of;
use crate::names::Symbol;
use crate::{Document, Names};

/// One meaning of a name. It prints as a page for a terminal.
pub struct Found {
    pub(crate) name: String,
    /// What it is, such as "a rule".
    pub(crate) kind: String,
    /// The file that defines it, unless it is built in.
    pub(crate) defined_in: Option<CellPath>,
    /// The statement that a build file needs before it can use the name.
    pub(crate) load: Option<String>,
    pub(crate) docs: DocItem,
}

/// `query` is a name, a chain such as `attrs.list` or `ctx.actions.run`, a file, or `FILE:NAME`.
///
/// A bare name is first one that every build file has, then one that a `.bzl` file of the project defines, and then
/// one that a file of the prelude does. Several files may each define it.
pub fn look_up(project: &Project, loader: &Loader, query: &str) -> Result<Vec<Found>> {
    if query.ends_with(".bzl") || query.contains(".bzl:") {
        let (file, name) = parse_file(project, query)?;
        return Ok(vec![in_file(project, loader, file, name)?]);
    }

    let build_file = Document::empty_build_file(project.working_dir());
    // A prelude that does not load is the error to show, rather than that the name is unknown.
    loader.globals_of(build_file.file)?;
    let names = Names::new(project, loader, &build_file);
    let chain = query.split('.').collect_vec();
    if let Some(found) = describe(&names, &chain)? {
        return Ok(vec![found]);
    }

    let mut tops = vec![project.root_cell().root()];
    tops.extend(project.prelude().map(|file| file.cell().root()));
    let mut known = names.globals().keys().cloned().collect_vec();
    for top in tops {
        let mut found = Vec::new();
        let mut first_error = None;
        for file in sika_source::source_files(project, top)? {
            let defined = public_names(project, file);
            if defined.iter().any(|name| name == chain[0]) {
                match in_file(project, loader, file, Some(query)) {
                    Ok(one) => found.push(one),
                    Err(error) => first_error = first_error.or(Some(error)),
                }
            }
            known.extend(defined);
        }
        if !found.is_empty() {
            return Ok(found);
        }
        if let Some(error) = first_error {
            return Err(error);
        }
    }
    Err(Diagnostic::error(format_args!("no rule, macro, provider or builtin is called `{query}`"))
        .suggest(chain[0], known.iter().map(String::as_str))
        .hint("`sika docs` lists the names that every build file has"))
}

/// Every name that a build file has without a `load`, under the heading of its kind.
pub fn overview(project: &Project, loader: &Loader) -> Result<Vec<(&'static str, Vec<String>)>> {
    let build_file = Document::empty_build_file(project.working_dir());
    let names = Names::new(project, loader, &build_file);
    let (mut rules, mut functions, mut types) = (Vec::new(), Vec::new(), Vec::new());
    for (name, value) in loader.globals_of(build_file.file)? {
        let callee = names.callee(&Symbol::Value(value), &name, 0);
        if callee.is_some_and(|callee| callee.rule.is_some()) {
            rules.push(name);
        } else if name.starts_with(char::is_uppercase) {
            types.push(name);
        } else if !name.starts_with('_') {
            functions.push(name);
        }
    }
    Ok(vec![("Rules", rules), ("Functions", functions), ("Providers and types", types)])
}

/// Reads `FILE` or `FILE:NAME`, where the file is written as in a `load` or as a path.
pub(crate) fn parse_file<'q>(
    project: &Project,
    query: &'q str,
) -> Result<(CellPath, Option<&'q str>)> {
    let (path, name) = match query.rfind(".bzl:") {
        Some(at) => (&query[..at + ".bzl".len()], Some(&query[at + ".bzl:".len()..])),
        None => (query, None),
    };
    let file = if path.contains(':') || path.contains("//") {
        project.resolve_load(project.working_dir().join("BUCK"), path)?
    } else {
        project.parse_file(path)?
    };
    Ok((file, name))
}

fn public_names(project: &Project, file: CellPath) -> Vec<String> {
    if !file.path().ends_with(".bzl") {
        return Vec::new();
    }
    let Some(document) = Document::read(project, file) else { return Vec::new() };
    let names = document.top_level_bindings().map(|binding| document.word(binding));
    names.filter(|name| !name.starts_with('_')).map(str::to_owned).collect()
}

fn in_file(
    project: &Project,
    loader: &Loader,
    file: CellPath,
    name: Option<&str>,
) -> Result<Found> {
    let module = module_docs(project, loader, file)?;
    let Some(name) = name else {
        return Ok(Found {
            name: load_path(project, file),
            kind: "a file".to_owned(),
            defined_in: None,
            load: None,
            docs: DocItem::Module(module),
        });
    };
    let chain = name.split('.').collect_vec();
    if module.members.contains_key(chain[0])
        && let Some(document) = Document::read(project, file)
        && let Some(found) = describe(&Names::new(project, loader, &document), &chain)?
    {
        let load = format!("load(\"{}\", \"{}\")", load_path(project, file), chain[0]);
        return Ok(Found {
            load: Some(load),
            defined_in: found.defined_in.or(Some(file)),
            ..found
        });
    }
    Err(not_exported(file, chain[0], &module))
}

pub(crate) fn not_exported(file: CellPath, name: &str, module: &DocModule) -> Diagnostic {
    Diagnostic::error(format_args!("`{file}` does not export `{name}`"))
        .suggest(name, module.members.keys().map(String::as_str))
}

/// A file's docstring, and the documentation of all that it exports.
pub(crate) fn module_docs(project: &Project, loader: &Loader, file: CellPath) -> Result<DocModule> {
    let mut module = loader.documentation_of(file)?;
    // Starlark counts what a file only loads among its exports, which would bury what the file is about.
    if let Some(document) = Document::read(project, file) {
        for import in document.imports() {
            if document.top_level_binding(import.local).is_none() {
                module.members.shift_remove(import.local);
            }
        }
    }
    Ok(module)
}

/// How a build file in the working folder names a file in a `load`.
fn load_path(project: &Project, file: CellPath) -> String {
    let folder = file.parent().map_or("", |folder| folder.path());
    if file.cell() == project.working_dir().cell() {
        format!("//{folder}:{}", file.file_name())
    } else {
        format!("@{}//{folder}:{}", file.cell(), file.file_name())
    }
}

/// `None` if the first name of the chain means nothing here.
fn describe(names: &Names, chain: &[&str]) -> Result<Option<Found>> {
    let first = match chain[0] {
        "ctx" => names.instance_of("AnalysisContext"),
        _ => names.resolve(&chain[..1], &[]),
    };
    let Some(mut symbol) = first else { return Ok(None) };
    for (position, &name) in chain.iter().enumerate().skip(1) {
        let typed = if chain[..position] == ["ctx"] { names.member_of_context(name) } else { None };
        // A type's methods belong to its instances, so only its documentation lists them.
        let owner = match &symbol {
            Symbol::Value(value) if matches!(value.value().documentation(), DocItem::Type(_)) => {
                Symbol::Described(Box::new(value.value().documentation()))
            }
            _ => symbol,
        };
        symbol = typed.or_else(|| names.member(&owner, name)).ok_or_else(|| {
            let members = names.members_of(&owner);
            Diagnostic::error(format_args!("`{}` has no `{name}`", chain[..position].join(".")))
                .suggest(name, members.iter().map(|(member, _)| member.as_str()))
        })?;
    }

    let name = chain[chain.len() - 1];
    let Some(mut docs) = names.docs_of(&symbol, name) else { return Ok(None) };
    let (mut kind, mut defined_in) = (kind_of(&docs).to_owned(), None);
    if let Symbol::Value(value) = &symbol {
        let value = value.value();
        let rule_behind = names.callee(&symbol, name, 0).and_then(|callee| callee.rule);
        if let Some(rule) = RuleDetails::of(value) {
            (kind, defined_in) = ("a rule".to_owned(), rule.file);
        } else if value.get_type() == "ProviderCallable" {
            kind = "a provider".to_owned();
        } else if value.get_type() == "function" {
            defined_in = origin_of(&value.to_string()).map(|(file, _)| file);
            if let Some(rule) = rule_behind.and_then(|rule| RuleDetails::name_of(rule.value())) {
                kind = format!("a macro around the rule `{rule}`");
            }
        } else if value.get_type() == "struct" {
            let members = names.members_of(&symbol).into_iter().collect();
            docs = DocItem::Module(DocModule { docs: None, members });
            kind = "a struct".to_owned();
        }
    }
    Ok(Some(Found { name: chain.join("."), kind, defined_in, load: None, docs }))
}

fn kind_of(docs: &DocItem) -> &'static str {
    match docs {
        DocItem::Module(_) => "a namespace",
        DocItem::Type(_) => "a type",
        DocItem::Member(DocMember::Function(_)) => "a function",
        DocItem::Member(DocMember::Property(_)) => "a value",
    }
}
