//! Finds where a name that is not defined might come from.

use sika_core::{CellPath, Diagnostic, Modifiers};

use crate::Loader;

/// What only the native configuration model has.
const LAYERED: [&str; 4] = ["add_default_cfg", "cfg_override", "exec_group", "set_cfg_naming"];

impl Loader {
    /// Adds to an error about an undefined name the `load` that it most likely lacks.
    pub(super) fn suggest_load(&self, error: Diagnostic) -> Diagnostic {
        let name =
            error.message.strip_prefix('`').and_then(|rest| rest.strip_suffix("` is not defined"));
        let (Some(name), Some(place)) = (name, error.place) else { return error };
        let hint = match self.file_defining(name, place.file) {
            Some(file) => {
                let folder = file.parent().filter(|folder| Some(*folder) != place.file.parent());
                let folder =
                    folder.map(|folder| format!("//{}", folder.path())).unwrap_or_default();
                // A file that has the very name beats a name that is only like it.
                let error = Diagnostic::error(&error.message).at(place);
                return error.hint(format_args!(
                    "add `load(\"{folder}:{}\", \"{name}\")`",
                    file.file_name()
                ));
            }
            None if self.dialect.modifiers != Modifiers::Layered && LAYERED.contains(&name) => {
                "it needs `[sika] configuration = native` in `.buckconfig`"
            }
            None if error.hints.is_empty() => "if a .bzl file defines it, `load` it from there",
            None => return error,
        };
        error.hint(hint)
    }

    /// Looks at the `.bzl` files beside `from` and above it, and at those one folder below the cell's top.
    fn file_defining(&self, name: &str, from: CellPath) -> Option<CellPath> {
        let children = |folder: CellPath| {
            let entries = self.project.entries(folder).unwrap_or_default();
            entries.into_iter().map(move |entry| folder.join(&entry.name))
        };
        let defines = |line: &str| {
            let rest = line.strip_prefix("def ").unwrap_or(line).strip_prefix(name);
            rest.is_some_and(|rest| {
                rest.starts_with(" = ") || line.starts_with("def ") && rest.starts_with('(')
            })
        };
        (std::iter::successors(from.parent(), |folder| folder.parent()))
            .chain(children(from.cell().root()))
            .flat_map(children)
            .filter(|file| *file != from && file.path().ends_with(".bzl") && !name.starts_with('_'))
            .find(|file| matches!(self.project.read_source(*file), Ok(Some(text)) if text.lines().any(defines)))
    }
}
