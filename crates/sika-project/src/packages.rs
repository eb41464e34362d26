//! Finds packages, and says why one is not there.

use std::sync::Arc;

use rayon::prelude::*;
use sika_core::{Cell, CellPath, Diagnostic, Name, Result};

use crate::folder::build_file_names;
use crate::ignore::Reason;
use crate::trace::{noted, unrecorded};
use crate::{FileKind, Input, Listing, Project, is_normal_path, relative};

/// Build files of this tool and of its kin, which a user may have meant as one.
const FAMILIAR_NAMES: [&str; 4] = ["BUCK", "TARGETS", "BUILD", "BUILD.bazel"];

impl Project {
    /// Fails if the folder is not a package.
    pub fn listing(&self, package: CellPath) -> Result<Arc<Listing>> {
        noted(Input::Listing(package), Listing::gather(self, package).map(Arc::new))
    }

    /// The build file of a folder that is a package.
    pub fn build_file(&self, folder: CellPath) -> Result<Option<CellPath>> {
        let file = self.folder(folder).map(|found| Some(folder.join(&found?.build_file?)));
        noted(Input::BuildFile(folder), file)
    }

    /// The names that a cell's build files may have, in order of preference.
    pub fn build_file_names(&self, cell: Cell) -> Result<Vec<Name>> {
        build_file_names(self.config(cell)?)
    }

    /// The packages whose targets may name `file`, nearest first. Only a boundary exception makes it more than one.
    pub fn packages_around(&self, file: CellPath) -> Result<Vec<CellPath>> {
        let exception = self.boundary_exception(file)?;
        let mut packages = Vec::new();
        for folder in std::iter::successors(file.parent(), |folder| folder.parent()) {
            if !packages.is_empty() && exception.is_none_or(|top| folder.relative_to(top).is_none())
            {
                break;
            }
            packages.extend(self.build_file(folder)?.map(|_| folder));
        }
        Ok(packages)
    }

    /// The entry of `[project] package_boundary_exceptions` that covers `path`.
    pub fn boundary_exception(&self, path: CellPath) -> Result<Option<CellPath>> {
        let config = self.config(path.cell())?;
        let Some(list) = config.value("project", "package_boundary_exceptions") else {
            return Ok(None);
        };
        let folders = (list.text().split(',').map(str::trim).filter(|folder| !folder.is_empty()))
            .map(|folder| if folder == "." { "" } else { folder });
        if let Some(wrong) = folders.clone().find(|folder| !is_normal_path(folder)) {
            return Err(list
                .error(format_args!("in `project.package_boundary_exceptions`, `{wrong}` is not a folder of the cell"))
                .hint("write `.` or `a/b`, with no slash at either end"));
        }
        let covering = folders.filter(|folder| relative::below(path.path(), folder).is_some());
        Ok(covering
            .min_by_key(|folder| folder.len())
            .map(|folder| CellPath::new(path.cell(), folder)))
    }

    /// The packages in and below `top`, within its cell, sorted.
    pub fn packages_below(&self, top: CellPath) -> Result<Vec<CellPath>> {
        noted(Input::Packages(top), unrecorded(|| self.search(top)))
    }

    fn search(&self, top: CellPath) -> Result<Vec<CellPath>> {
        let ignored = self.folder_rules(top.cell())?.ignores.reason(top.path()).is_some();
        if !ignored && self.folder(top)?.is_none() {
            return Err(self.explain_absence(top, format_args!("there is no folder `{top}`")));
        }
        let (mut packages, mut level) = (Vec::new(), vec![top]);
        while !level.is_empty() {
            let visits: Vec<_> = level.par_iter().map(|&path| self.visit(path)).collect();
            level.clear();
            for visit in visits {
                let (package, subfolders) = visit?;
                packages.extend(package);
                level.extend(subfolders);
            }
        }
        packages.sort_unstable();
        Ok(packages)
    }

    /// The folder itself if it is a package, and the folders in it.
    fn visit(&self, path: CellPath) -> Result<(Option<CellPath>, Vec<CellPath>)> {
        let Some(folder) = self.folder(path)? else { return Ok((None, Vec::new())) };
        Ok((
            folder.build_file.map(|_| path),
            folder.subfolders().map(|name| path.join(name)).collect(),
        ))
    }

    pub(crate) fn no_package(&self, package: CellPath) -> Diagnostic {
        self.explain_absence(package, format_args!("there is no package `{package}`"))
    }

    fn explain_absence(&self, path: CellPath, message: std::fmt::Arguments) -> Diagnostic {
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
