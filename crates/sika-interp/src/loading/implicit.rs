//! What a file sees without a `load`: the prelude, and the includes of `[buildfile]`.

use sika_core::{CellPath, Diagnostic, Result};
use sika_project::ConfigValue;
use starlark::environment::{FrozenModule, Module};
use starlark::values::structs::StructRef;

use super::source::{FileKind, Import, Role};
use crate::Interpreter;

impl Interpreter {
    pub(super) fn implicit_imports(&self, file: CellPath, kind: FileKind) -> Result<Vec<Import>> {
        let cell = file.cell();
        let mut imports = Vec::new();
        if let Some(prelude) = self.project.prelude()
            && (kind != FileKind::Module || cell != prelude.cell())
        {
            imports.push(Import { module: self.module_id(prelude, cell)?, role: Role::Prelude });
        }
        if kind != FileKind::Build {
            return Ok(imports);
        }
        let config = self.project.config(cell)?;
        if let Some(list) = config.value("buildfile", "package_includes") {
            imports.extend(self.package_include(list, file)?);
        }
        if let Some(include) = config.value("buildfile", "includes") {
            let text = include.text();
            let text = if text.contains("//") { text } else { &format!("//{text}") };
            let module = (self.project.resolve_import(cell, text))
                .and_then(|included| self.module_id(included, cell))
                .map_err(|error| include.error(&error.message))?;
            imports.push(Import { module, role: Role::Include });
        }
        Ok(imports)
    }

    /// Of the entries `folder=>file::symbol::alias=symbol`, the one for the nearest folder above `file`.
    fn package_include(&self, list: &ConfigValue, file: CellPath) -> Result<Option<Import>> {
        let cell = file.cell();
        let mut nearest: Option<(&str, Import)> = None;
        for entry in list.text().split(',').map(str::trim) {
            let parts = entry
                .split_once("=>")
                .and_then(|(folder, rest)| Some((folder, rest.split_once("::")?)));
            let (folder, (included, symbols)) = parts.ok_or_else(|| {
                list.error(format_args!("`{entry}` is not of the form `folder=>file::symbol`"))
            })?;
            let included = if included.contains("//") {
                self.project.resolve_import(cell, included)?
            } else {
                self.project.resolve_load(cell.root().join(file.file_name()), included)?
            };
            let module = self.module_id(included, cell)?;
            if file.relative_to(CellPath::new(cell, folder)).is_some()
                && nearest.as_ref().is_none_or(|(other, _)| other.len() <= folder.len())
            {
                let aliases = symbols.split("::").filter_map(|symbol| symbol.split_once('='));
                let aliases = aliases.map(|(alias, name)| (alias.to_owned(), name.to_owned()));
                nearest = Some((
                    folder,
                    Import { module, role: Role::PackageInclude(aliases.collect()) },
                ));
            }
        }
        Ok(nearest.map(|(_, import)| import))
    }
}

/// Gives a new module the names that its implicit imports bring.
pub(super) fn import(
    module: &Module,
    kind: FileKind,
    role: &Role,
    imported: &FrozenModule,
) -> Result<()> {
    if let Role::Prelude | Role::Include = role {
        module.import_public_symbols(imported);
    }
    if let (Role::Prelude, FileKind::Build) = (role, kind)
        && let Ok(Some(native)) = imported.get_option("native")
    {
        let fields = StructRef::from_value(module.heap().access_owned_frozen_value(&native))
            .ok_or_else(|| Diagnostic::error("the prelude's `native` must be a struct"))?;
        fields.iter().for_each(|(name, value)| module.set(&name, value));
    }
    Ok(())
}
