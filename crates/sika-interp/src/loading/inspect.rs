//! Questions about single files, for `audit` and for editors.

use std::sync::Arc;

use itertools::Itertools;
use sika_core::{CellPath, Result};
use sika_graph::Target;
use sika_project::trace::{self, Trace};

use super::source::{FileKind, Import};
use super::{PackageSettings, package_file};
use crate::Interpreter;

impl Interpreter {
    /// The files that any Starlark file loads directly, implicit ones first. None of them is evaluated.
    pub fn imports(&self, file: CellPath) -> Result<Vec<CellPath>> {
        let files =
            |imports: &[Import]| imports.iter().map(|import| import.module.file).unique().collect();
        match self.kind_of(file) {
            FileKind::Module => {
                Ok(files(self.prepare(self.module_id(file, file.cell())?)?.imports()))
            }
            kind => Ok(files(&self.parse(file, kind, file.cell())?.imports)),
        }
    }

    /// All that went into a target's rule: the files of its code, and what they read as they loaded.
    pub fn rule_trace(&self, target: &Target) -> Arc<Trace> {
        trace::record(None, || self.implementation(target)).1
    }

    /// What the `PACKAGE` files in and above a folder say. It need not be a package.
    pub fn package_settings(&self, folder: CellPath) -> Result<PackageSettings> {
        Ok(self.inherited(folder)?.settings.clone())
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
