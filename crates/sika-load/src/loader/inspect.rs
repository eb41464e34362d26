//! Questions about single files, for `audit` and for editors.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use sika_core::{CellPath, Result};
use sika_graph::{Attr, Target};
use sika_project::trace::{self, Trace};
use starlark::docs::DocModule;
use starlark::environment::{FrozenModule, Module};
use starlark::values::OwnedFrozenValue;

use super::implicit;
use super::source::FileKind;
use crate::Loader;
use crate::api::modules::{Import, freeze, variable};
use crate::api::package_file::{self, PackageSettings};

impl Loader {
    /// The files that any Starlark file loads directly, implicit ones first. None of them is evaluated.
    pub fn imports(&self, file: CellPath) -> Result<Vec<CellPath>> {
        let files =
            |imports: &[Import]| imports.iter().map(|import| import.module.file).unique().collect();
        match self.kind_of(file) {
            FileKind::Module => {
                Ok(files(self.prepare(self.module_id(file, file.cell())?, true)?.imports()))
            }
            kind => Ok(files(
                &self.parse(file, self.read(file)?.to_string(), kind, file.cell())?.imports,
            )),
        }
    }

    /// All that went into a target's rule: the files of its code, and what they read as they loaded. With
    /// [`shortcuts`](crate::Options::shortcuts) it lacks the files that only a prelude's functions load.
    pub fn rule_trace(&self, target: &Target) -> Arc<Trace> {
        trace::record(None, || self.rule_of(target)).1
    }

    /// All that went into a target's build file, if one of its attributes holds a function.
    pub fn function_trace(&self, target: &Target) -> Option<Arc<Trace>> {
        let (package, trace) = trace::record(None, || self.load_package(target.label.package()));
        let package = package.ok()?;
        let holds_function = |(id, _): &Attr| package.function(target.label, *id).is_some();
        if target.explicit_attrs.iter().any(holds_function) { Some(trace) } else { None }
    }

    /// What the `PACKAGE` files in and above a folder say. It need not be a package.
    pub fn package_settings(&self, folder: CellPath) -> Result<PackageSettings> {
        Ok(self.inherited(folder)?.settings.clone())
    }

    /// Each name that `file` can use without a `load`, with its value. It need not exist, or parse. A value's
    /// `documentation()` has a function's parameters, or a rule's attributes with their types.
    pub fn globals_of(&self, file: CellPath) -> Result<BTreeMap<String, OwnedFrozenValue>> {
        let kind = self.kind_of(file);
        let imported = self.import(&self.implicit_imports(file, kind)?)?;
        let names = Module::with_temp_heap(|module| {
            module.frozen_heap().add_reference(self.globals.heap());
            for (name, value) in self.globals.iter() {
                module.set(name, value.to_value());
            }
            for (import, frozen) in &imported.0 {
                implicit::import(&module, kind, &import.role, frozen)?;
            }
            let names = module
                .names_and_visibilities()
                .map(|(name, _)| name.as_str().to_owned())
                .collect_vec();
            freeze(module, file).map(|frozen| (frozen, names))
        });
        let (module, names) = names?;
        self.variables(&module, names.into_iter().filter(|name| !name.starts_with("__")))
    }

    /// Each name that `load(path, …)` can take in the file `from`, with its value.
    pub fn exports_of(
        &self,
        from: CellPath,
        path: &str,
    ) -> Result<BTreeMap<String, OwnedFrozenValue>> {
        let module = self.module(self.import_of(from, path, None, from.cell())?.module)?;
        self.variables(&module, module.names().map(|name| name.as_str().to_owned()))
    }

    /// A top-level variable of a `.bzl` file, private or not. `None` also if the file does not load.
    pub fn variable_of(&self, file: CellPath, name: &str) -> Option<OwnedFrozenValue> {
        let module = self.module(self.module_id(file, file.cell()).ok()?).ok()?;
        self.undefer(variable(&module, name).ok()?).ok()
    }

    /// A file's docstring, and the documentation of each name that `load` can take from it.
    pub fn documentation_of(&self, file: CellPath) -> Result<DocModule> {
        let module = self.module(self.module_id(file, file.cell())?)?;
        let mut docs = module.documentation();
        for (name, member) in docs.members.iter_mut() {
            // A stand-in for a function that is compiled later has no documentation.
            *member = self.undefer(variable(&module, name)?)?.value().documentation();
        }
        Ok(docs)
    }

    fn variables(
        &self,
        module: &FrozenModule,
        names: impl Iterator<Item = String>,
    ) -> Result<BTreeMap<String, OwnedFrozenValue>> {
        let found = names.filter_map(|name| Some((variable(module, &name).ok()?, name)));
        found.map(|(value, name)| Ok((name, self.undefer(value)?))).collect()
    }

    fn kind_of(&self, file: CellPath) -> FileKind {
        let name = file.file_name();
        if package_file::FILE_NAMES.contains(&name) {
            FileKind::Package
        } else if self.module_id(file, file.cell()).is_ok() {
            FileKind::Module
        } else {
            FileKind::Build
        }
    }
}
