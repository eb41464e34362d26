//! The documentation of whole files, for other tools: the JSON and the Markdown of Buck2's `docs starlark`.

use serde_json::{Value as Json, json};
use sika_core::{CellPath, Result};
use sika_load::Loader;
use sika_project::Project;
use starlark::docs::markdown::render_doc_item_no_link;
use starlark::docs::{DocItem, DocMember, DocModule, DocParam, DocString, FmtParam};

use crate::lookup::{not_exported, parse_file};

pub struct FileDocs {
    pub file: CellPath,
    module: DocModule,
}

impl FileDocs {
    /// `pattern` names a file, or as `FILE:NAME` one of its exports.
    pub fn load(project: &Project, loader: &Loader, pattern: &str) -> Result<FileDocs> {
        let (file, name) = parse_file(project, pattern)?;
        let mut module = loader.documentation_of(file)?;
        if let Some(name) = name {
            if !module.members.contains_key(name) {
                return Err(not_exported(file, name, &module));
            }
            module = module.filter(|(member, _)| member == name);
            module.docs = None;
        }
        Ok(FileDocs { file, module })
    }

    pub fn markdown(&self) -> String {
        render_doc_item_no_link(&self.file.to_string(), &DocItem::Module(self.module.clone()))
    }

    /// An entry for the file's docstring, if it has one, and one for each export.
    pub fn json_entries(&self) -> Vec<Json> {
        let folder = self.file.parent().unwrap_or(self.file);
        let path = format!("{folder}:{}", self.file.file_name());
        let entry = |name: &str, item: Json| json!({"id": {"name": name, "location": {"path": path}}, "item": item, "custom_attrs": {}});

        let mut entries = Vec::new();
        if self.module.docs.is_some() {
            let docs = docstring(&self.module.docs);
            entries.push(entry(&path, json!({"kind": "module", "docs": docs, "members": {}})));
        }
        for (name, item) in &self.module.members {
            if let Ok(docs) = item.try_as_member_with_collapsed_object() {
                entries.push(entry(name, member(&docs)));
            }
        }
        entries
    }
}

fn docstring(docs: &Option<DocString>) -> Json {
    match docs {
        Some(docs) => json!({"summary": docs.summary, "details": docs.details}),
        None => Json::Null,
    }
}

fn member(member: &DocMember) -> Json {
    match member {
        DocMember::Property(property) => json!({
            "kind": "property",
            "docs": docstring(&property.docs),
            "type": property.typ.to_string(),
        }),
        DocMember::Function(function) => json!({
            "kind": "function",
            "docs": docstring(&function.docs),
            "params": Json::from_iter(function.params.fmt_params().map(parameter)),
            "ret": {"docs": docstring(&function.ret.docs), "type": function.ret.typ.to_string()},
            "as_type": null,
        }),
    }
}

fn parameter(parameter: FmtParam<&DocParam>) -> Json {
    let named = |kind: &str, param: &DocParam| {
        json!({
            "kind": kind,
            "name": param.name,
            "docs": docstring(&param.docs),
            "type": param.typ.to_string(),
        })
    };
    match parameter {
        FmtParam::Regular(param) => {
            let mut entry = named("arg", param);
            entry["default_value"] = json!(param.default_value);
            entry
        }
        FmtParam::Args(param) => named("args", param),
        FmtParam::Kwargs(param) => named("kwargs", param),
        FmtParam::Slash => json!({"kind": "only_pos_before"}),
        FmtParam::Star => json!({"kind": "only_named_after"}),
    }
}
