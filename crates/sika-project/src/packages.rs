//! Finds packages.

use std::sync::Arc;

use rayon::prelude::*;
use sika_core::{Cell, CellPath, Name, Result};

use crate::folder::build_file_names;
use crate::trace::{noted, unrecorded};
use crate::{Input, Listing, Project, is_normal_path, relative};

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
}
