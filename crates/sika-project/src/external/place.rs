//! Gives the files of external cells paths below the project's root, so that an action's command line is the same on
//! every machine.

use std::path::Path;
use std::{fs, io};

use sika_core::{Cell, CellPath, Diagnostic, Result};

use super::Origin;
use crate::{Project, relative};

const FOLDER: &str = "buck-out/sika/external_cells";

impl Project {
    /// Where actions find an external cell, from the project's root. The layout is Buck2's.
    fn external_folder(&self, cell: Cell) -> Option<String> {
        Some(match self.origin(cell)? {
            Origin::Builtin => format!("{FOLDER}/builtin/{cell}"),
            Origin::Bundled { .. } => format!("{FOLDER}/bundled/{cell}"),
            Origin::Git { commit, .. } => format!("{FOLDER}/git/{commit}"),
        })
    }

    /// Where actions find a file, from the project's root. For an external cell that is below `buck-out`.
    pub fn action_path(&self, path: CellPath) -> String {
        match self.external_folder(path.cell()) {
            Some(folder) => relative::join(&folder, path.path()),
            None => self.relative_path(path),
        }
    }

    /// The reverse of [`Project::action_path`].
    pub fn cell_path_of_input(&self, path: &str) -> CellPath {
        for cell in self.cells() {
            if let Some(folder) = self.external_folder(cell)
                && let Ok(within) = Path::new(path).strip_prefix(folder)
            {
                return CellPath::new(cell, &within.to_string_lossy());
            }
        }
        self.cell_path(path)
    }

    /// Makes each [`Project::action_path`] lead to its file, in the external cells that have been read.
    pub fn place_external_cells(&self) -> Result<()> {
        for cell in self.cells().filter(|&cell| self.is_mounted(cell)) {
            let Some(folder) = self.external_folder(cell) else { continue };
            // The built-in prelude is only Starlark, which no action reads.
            let Some(files) = self.disk_path(cell.root())? else { continue };
            link(&files, &self.root().join(&folder)).map_err(|error| {
                Diagnostic::error(format_args!(
                    "cannot put the cell `{cell}` at `{folder}`: {error}"
                ))
            })?;
        }
        Ok(())
    }
}

fn link(target: &Path, link: &Path) -> io::Result<()> {
    if fs::read_link(link).is_ok_and(|found| found == target) {
        return Ok(());
    }
    if let Some(parent) = link.parent() {
        fs::create_dir_all(parent)?;
    }
    match fs::symlink_metadata(link) {
        Ok(found) if found.is_dir() => fs::remove_dir_all(link)?,
        Ok(_) => fs::remove_file(link)?,
        Err(_) => {}
    }
    #[cfg(unix)]
    return std::os::unix::fs::symlink(target, link);
    #[cfg(not(unix))]
    return std::os::windows::fs::symlink_dir(target, link);
}
