//! Says why a package or a folder is not there.

use sika_core::{CellPath, Diagnostic, Result};

use crate::ignore::Reason;
use crate::{FileKind, Project};

/// Build files of this tool and of its kin, which a user may have meant as one.
const FAMILIAR_NAMES: [&str; 4] = ["BUCK", "TARGETS", "BUILD", "BUILD.bazel"];

impl Project {
    pub(crate) fn no_package(&self, package: CellPath) -> Diagnostic {
        self.explain_absence(package, format_args!("there is no package `{package}`"))
    }

    pub(crate) fn explain_absence(
        &self,
        path: CellPath,
        message: std::fmt::Arguments,
    ) -> Diagnostic {
        if let Some(error) = self.in_empty_submodule(path, &message.to_string()) {
            return error;
        }
        let error = Diagnostic::error(message);
        self.add_cause(error.clone(), path).unwrap_or(error)
    }

    /// Goes down to `path`, and describes the first step that fails.
    fn add_cause(&self, error: Diagnostic, path: CellPath) -> Result<Diagnostic> {
        let ignores = &self.folder_rules(path.cell())?.ignores;
        let mut here = path.cell().root();
        if self.folder(here)?.is_none() {
            let folder = self.relative_path(here);
            return Ok(error.note(format_args!(
                "the folder `{folder}` of the cell `{}` does not exist",
                path.cell()
            )));
        }
        for name in path.path().split('/').filter(|name| !name.is_empty()) {
            let next = here.join(name);
            match ignores.reason(next.path()) {
                Some(Reason::Cell(cell)) => {
                    let right = self.cell_path(&self.relative_path(path));
                    return Ok(error
                        .note(format_args!("`{next}` is the cell `{cell}`"))
                        .hint(format_args!("did you mean `{right}`?")));
                }
                Some(Reason::Pattern(pattern)) => {
                    return Ok(error.note(format_args!(
                        "`{next}` is hidden by `{pattern}` in `[project] ignore`"
                    )));
                }
                Some(Reason::Output) => {
                    return Ok(
                        error.note(format_args!("`{next}` is for outputs, and is never searched"))
                    );
                }
                None if self.folder(next)?.is_some() => here = next,
                None => return self.add_missing_folder(error, here, name, path),
            }
        }
        self.add_missing_build_file(error, path)
    }

    /// `parent` has no folder `name`, which lies on the way to `wanted`.
    fn add_missing_folder(
        &self,
        error: Diagnostic,
        parent: CellPath,
        name: &str,
        wanted: CellPath,
    ) -> Result<Diagnostic> {
        let missing = parent.join(name);
        match self.file_kind(missing)? {
            Some(FileKind::Symlink) => {
                return Ok(error.note(format_args!("the symlink `{missing}` leads to no folder")));
            }
            Some(_) => return Ok(error.note(format_args!("`{missing}` is a file, not a folder"))),
            None => {}
        }
        let error =
            error.note(format_args!("the folder `{}` does not exist", self.relative_path(missing)));
        let folder = self.folder(parent)?;
        let near = sika_core::nearest(name, folder.iter().flat_map(|folder| folder.subfolders()));
        let rest = wanted.relative_to(missing).unwrap_or_default();
        if let Some(near) = near {
            return Ok(error.hint(format_args!("did you mean `{}`?", parent.join(near).join(rest))));
        }
        // A slash where the colon belongs.
        let is_target =
            rest.is_empty() && !parent.path().is_empty() && self.build_file(parent)?.is_some();
        Ok(if is_target {
            error.hint(format_args!("a target of `{parent}` is written `{parent}:{name}`"))
        } else {
            error
        })
    }

    fn add_missing_build_file(&self, error: Diagnostic, path: CellPath) -> Result<Diagnostic> {
        let names = self.build_file_names(path.cell())?;
        let usual = names.iter().find(|name| !name.ends_with(".v2")).or(names.first());
        let usual = usual.map_or("BUCK", |name| name.as_str());
        let error = error.note(format_args!("its folder has no `{usual}` file"));
        let entries = self.entries(path)?;
        let lookalike = entries.iter().find(|entry| {
            let stem = entry.name.split('.').next().unwrap_or_default();
            entry.kind != FileKind::Folder
                && !entry.name.ends_with(".bzl")
                && (stem.eq_ignore_ascii_case(usual) || FAMILIAR_NAMES.contains(&&*entry.name))
        });
        Ok(match lookalike {
            Some(entry) => error.hint(format_args!(
                "it has `{0}`: rename that to `{usual}`, or set `name = {0}` under `[buildfile]` in `.buckconfig`",
                entry.name
            )),
            None if entries.iter().any(|entry| entry.kind == FileKind::Folder) => {
                error.hint(format_args!("`{}` names the packages below it", sika_core::Pattern::Recursive(path)))
            }
            None => error,
        })
    }
}
