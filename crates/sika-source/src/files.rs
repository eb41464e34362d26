//! Which of a project's files are Starlark, and of what kind.

use rayon::prelude::*;
use sika_core::{Cell, CellPath, Result};
use sika_project::Project;

const PACKAGE_FILES: [&str; 2] = ["PACKAGE", "BUCK_TREE"];
const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".sl"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FileKind {
    Build,
    Package,
    /// A file that others load.
    Module,
}

impl FileKind {
    /// Any name that says nothing else is taken for a build file's.
    pub fn of(file: CellPath) -> FileKind {
        let name = file.file_name();
        if name.ends_with(".bzl") || name.ends_with(".bxl") {
            FileKind::Module
        } else if PACKAGE_FILES.contains(&name) {
            FileKind::Package
        } else {
            FileKind::Build
        }
    }
}

/// The cells that the project's authors edit: all but the prelude and the external ones.
pub fn own_cells(project: &Project) -> Vec<Cell> {
    let root = project.root_cell();
    let prelude = project.prelude().map(CellPath::cell).filter(|prelude| *prelude != root);
    project.cells().filter(|cell| Some(*cell) != prelude && !project.is_external(*cell)).collect()
}

/// The Starlark files in and below `folder`, and in the project's own cells below it, sorted.
///
/// Ignored paths are left out, and so are symlinks, which may lead out of the project.
pub fn source_files(project: &Project, folder: CellPath) -> Result<Vec<CellPath>> {
    let mut level = vec![folder];
    for cell in own_cells(project) {
        let is_below =
            project.absolute_path(cell.root()).starts_with(project.absolute_path(folder));
        if is_below && cell != folder.cell() {
            level.push(cell.root());
        }
    }

    let mut files = Vec::new();
    while !level.is_empty() {
        let listings: Vec<_> = level.par_iter().map(|folder| list(project, *folder)).collect();
        level.clear();
        for listing in listings {
            let (found, subfolders) = listing?;
            files.extend(found);
            level.extend(subfolders);
        }
    }
    files.sort_by_cached_key(|file| project.relative_path(*file));
    Ok(files)
}

/// A folder's Starlark files, and its subfolders.
fn list(project: &Project, folder: CellPath) -> Result<(Vec<CellPath>, Vec<CellPath>)> {
    let build_files = project.build_file_names(folder.cell())?;
    let (mut files, mut subfolders) = (Vec::new(), Vec::new());
    for entry in project.entries(folder)? {
        let name = &*entry.name;
        let is_starlark = name.ends_with(".bzl")
            || name.ends_with(".bxl")
            || PACKAGE_FILES.contains(&name)
            || build_files.iter().any(|build_file| build_file.as_str() == name);
        match entry.kind {
            sika_project::FileKind::File if is_starlark => files.push(folder.join(name)),
            sika_project::FileKind::Folder if !VERSION_CONTROL.contains(&name) => {
                subfolders.push(folder.join(name));
            }
            _ => {}
        }
    }
    Ok((files, subfolders))
}

/// Whether a `.bzl` file lies in a folder that only Bazel builds, in a project that has both kinds of build file.
pub fn belongs_to_bazel(project: &Project, file: CellPath) -> bool {
    let Some(folder) = file.parent() else { return false };
    let has_bazel_file = matches!(project.file_kind(folder.join("BUILD.bazel")), Ok(Some(_)));
    has_bazel_file && project.build_file(folder) == Ok(None)
}
