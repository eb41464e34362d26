//! Finds the project that a folder belongs to.

use std::path::Path;

use sika_core::{Diagnostic, Result};

use crate::FileSystem;

/// The outermost folder around `start` that has a `.buckconfig`, looking no higher than a `.buckroot`.
pub(crate) fn find_root<'a>(
    files: &dyn FileSystem,
    start: &'a Path,
    home: Option<&Path>,
) -> Result<&'a Path> {
    let mut root = None;
    for folder in start.ancestors() {
        if files.exists(&folder.join(".buckconfig")) {
            // One in the home folder holds the user's own settings.
            if Some(folder) == home {
                break;
            }
            root = Some(folder);
        }
        if files.exists(&folder.join(".buckroot")) {
            break;
        }
    }
    root.ok_or_else(|| {
        Diagnostic::error(format_args!("`{}` is not inside a project", start.display()))
            .note("a project's top folder holds a `.buckconfig` file, and none is here or above")
            .hint("change to a project's folder, name one with `-C DIR`, or start one with `sika init`")
    })
}
