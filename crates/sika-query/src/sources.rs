//! What queries over targets need of a project, whether the targets are configured or not.

use std::sync::Arc;

use sika_configure::Frontend;
use sika_core::{CellPath, Diagnostic, Pattern, Request, Result};
use sika_project::Project;

pub struct Sources {
    pub project: Arc<Project>,
    pub frontend: Arc<dyn Frontend>,
    /// The files that a `.bzl` file loads.
    pub imports: Box<dyn Fn(CellPath) -> Result<Vec<CellPath>> + Sync>,
    /// Takes warnings, and errors beyond the one that ends a query.
    pub report: Box<dyn Fn(Diagnostic) + Sync>,
}

impl Sources {
    pub(crate) fn request(&self, literal: &str) -> Result<Request> {
        let request = self.project.parse_query_literal(literal)?;
        match request.pattern {
            Pattern::Target(label) if !label.subtarget().is_empty() => Err(Diagnostic::error(
                format_args!("a query cannot name a subtarget, as `{literal}` does"),
            )
            .hint(format_args!("write `{}`", label.target()))),
            _ => Ok(request),
        }
    }

    pub(crate) fn is_build_file(&self, file: CellPath) -> Result<bool> {
        let names = self.project.build_file_names(file.cell())?;
        Ok(names.iter().any(|name| name.as_str() == file.file_name()))
    }

    pub(crate) fn loads(&self, file: CellPath) -> Result<Vec<CellPath>> {
        match file.parent() {
            Some(package) if self.is_build_file(file)? => {
                Ok(self.frontend.package(package)?.info.imports.clone())
            }
            _ => (self.imports)(file),
        }
    }

    pub(crate) fn warn_of_no_owner(&self, file: CellPath) {
        (self.report)(Diagnostic::warning(format_args!(
            "no target has `{file}` among its sources"
        )));
    }
}
