//! What a file sees without a `load`: the prelude, and the includes of `[buildfile]`.

use sika_core::{CellPath, Diagnostic, Result};
use sika_project::ConfigValue;
use starlark::environment::{FrozenModule, Module};
use starlark::values::structs::StructRef;
use starlark::values::{Heap, Value};

use super::source::FileKind;
use crate::Loader;
use crate::api::modules::{Import, Imported, Role};

impl Loader {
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
            let malformed =
                || list.error(format_args!("`{entry}` is not of the form `folder=>file::symbol`"));
            let (folder, rest) = entry.split_once("=>").ok_or_else(malformed)?;
            let (included, symbols) = rest.split_once("::").ok_or_else(malformed)?;
            // Every entry is resolved, so that a mistake in one shows in all packages alike.
            let included = if included.contains("//") {
                self.project.resolve_import(cell, included)?
            } else {
                self.project.resolve_load(cell.root().join(file.file_name()), included)?
            };
            let module = self.module_id(included, cell)?;

            let covers_file = file.relative_to(CellPath::new(cell, folder)).is_some();
            let is_nearer = nearest.as_ref().is_none_or(|(other, _)| other.len() <= folder.len());
            if covers_file && is_nearer {
                let aliases = symbols.split("::").filter_map(|symbol| symbol.split_once('='));
                let aliases = aliases.map(|(alias, name)| (alias.to_owned(), name.to_owned()));
                let role = Role::PackageInclude(aliases.collect());
                nearest = Some((folder, Import { module, role }));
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
        && let Some((_, fields)) = native(imported, module.heap())?
    {
        for (name, value) in fields.iter() {
            module.set(&name, value);
        }
    }
    Ok(())
}

/// What one name would be in a build file, after [`import`].
pub(super) fn find<'v>(
    imported: &Imported,
    name: &str,
    heap: Heap<'v>,
) -> Result<Option<Value<'v>>> {
    for (import, module) in imported.0.iter().rev() {
        if let Role::Prelude = import.role
            && let Some((native, _)) = native(module, heap)?
            && let Ok(Some(field)) = native.get_attr(name, heap)
        {
            return Ok(Some(field));
        }
        if let Role::Prelude | Role::Include = import.role
            && let Ok(Some(value)) = module.get_option(name)
            && !name.starts_with('_')
        {
            return Ok(Some(heap.access_owned_frozen_value(&value)));
        }
    }
    Ok(None)
}

/// The prelude's struct whose fields are globals in build files.
fn native<'v>(
    prelude: &FrozenModule,
    heap: Heap<'v>,
) -> Result<Option<(Value<'v>, StructRef<'v>)>> {
    let Ok(Some(native)) = prelude.get_option("native") else { return Ok(None) };
    let native = heap.access_owned_frozen_value(&native);
    let fields = StructRef::from_value(native)
        .ok_or_else(|| Diagnostic::error("the prelude's `native` must be a struct"))?;
    Ok(Some((native, fields)))
}
