//! Recognises a git submodule that has not been checked out, which is what a plain `git clone` leaves.

use std::path::Path;

use sika_core::{CellPath, Diagnostic};

use crate::{Project, decode_text};

impl Project {
    /// The error for `message`, if it is about a file or folder that is missing because its submodule is empty.
    pub fn in_empty_submodule(&self, path: CellPath, message: &str) -> Option<Diagnostic> {
        if self.is_external(path.cell()) {
            return None;
        }
        let wanted = self.absolute_path(path);
        // The project may lie below the top of its repository, and a submodule may have submodules of its own.
        for repository in wanted.ancestors() {
            for submodule in self.submodules_of(repository) {
                let folder = repository.join(&submodule);
                if wanted.starts_with(&folder) && self.is_empty(&folder) {
                    return Some(
                        Diagnostic::error(message)
                            .note(format_args!("`{submodule}` is a git submodule, and it is empty"))
                            .hint("run `git submodule update --init --recursive`"),
                    );
                }
            }
        }
        None
    }

    fn is_empty(&self, folder: &Path) -> bool {
        match self.options.files.list(folder) {
            Ok(Some(entries)) => entries.is_empty(),
            Ok(None) => true,
            Err(_) => false,
        }
    }

    /// The paths in a folder's `.gitmodules`.
    fn submodules_of(&self, repository: &Path) -> Vec<String> {
        let Ok(Some(contents)) = self.options.files.read(&repository.join(".gitmodules")) else {
            return Vec::new();
        };
        let mut paths = Vec::new();
        for line in decode_text(contents.bytes).unwrap_or_default().lines() {
            if let Some((key, path)) = line.split_once('=')
                && key.trim() == "path"
            {
                paths.push(path.trim().trim_matches('"').to_owned());
            }
        }
        paths
    }
}
