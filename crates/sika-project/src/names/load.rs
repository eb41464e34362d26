//! The paths that `load` takes: `@cell//folder:file`, `//folder/file`, `:file` and `folder/file`.

use sika_core::{Cell, CellPath, Diagnostic, Result};

use super::syntax::without_at;
use crate::{Project, is_normal_path, relative};

/// The format of a file that `load` reads as data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DataFormat {
    Json,
    Toml,
}

impl DataFormat {
    /// The format that has this name, which is also the extension of its files.
    pub fn named(name: &str) -> Option<DataFormat> {
        match name {
            "json" => Some(DataFormat::Json),
            "toml" => Some(DataFormat::Toml),
            _ => None,
        }
    }
}

impl Project {
    /// The file that `load(text, …)` names in the file `from`.
    pub fn resolve_load(&self, from: CellPath, text: &str) -> Result<CellPath> {
        // Preludes up to 2024 mark the loads that Buck1 was to pass over.
        let text = text.strip_suffix("?v2_only").unwrap_or(text);
        let (text, _) = self.split_load_format(text)?;
        let folder = from.parent().unwrap_or(from);
        let scope = self.scope(folder)?;
        let file = match text.split_once(':') {
            _ if text.contains("//") => {
                if !text.starts_with(['@', '/']) {
                    return Err(not_a_path(text).hint(format_args!(
                        "in a `load`, a cell has an `@` before it: `@{text}`"
                    )));
                }
                self.resolve_import(from.cell(), text)?
            }
            Some(("", name)) if relative::is_name(name.as_bytes()) => folder.join(name),
            None if !text.is_empty() => {
                scope.walk(folder, text).ok_or_else(|| not_a_path(text).hint(FORMS))?
            }
            _ => return Err(not_a_path(text).hint(FORMS)),
        };
        // Under two names a file would be evaluated twice, and its providers would differ.
        let own = self.cell_path(&self.relative_path(file));
        if own.cell() != file.cell() {
            return Err(Diagnostic::error(format_args!(
                "`{file}` lies in the cell `{}`, and must be loaded from there",
                own.cell()
            ))
            .hint(format_args!("write `@{own}`")));
        }
        Ok(file)
    }

    /// Splits the argument of a `load` into the path, and the format that a `?format=` after it names.
    pub fn split_load_format<'t>(&self, text: &'t str) -> Result<(&'t str, Option<DataFormat>)> {
        let Some((path, format)) = text.split_once("?format=") else { return Ok((text, None)) };
        if !self.dialect().load_formats {
            return Err(Diagnostic::error("Buck2 has no `?format=` in a `load`")
                .hint("to have it, set `[sika] configuration = native` in `.buckconfig`"));
        }
        match DataFormat::named(format) {
            Some(format) => Ok((path, Some(format))),
            None => {
                Err(Diagnostic::error(format_args!("`{format}` is not a format of data files"))
                    .hint("write `?format=json` or `?format=toml`"))
            }
        }
    }

    /// Reads `cell//folder:file` or `cell//folder/file`, with or without an `@`, as written in `cell`.
    pub fn resolve_import(&self, cell: Cell, text: &str) -> Result<CellPath> {
        let (alias, rest) = text.split_once("//").ok_or_else(|| not_a_path(text).hint(FORMS))?;
        let path = match rest.split_once(':') {
            Some((folder, name)) if relative::is_name(name.as_bytes()) => {
                relative::join(folder, name)
            }
            Some(_) => {
                return Err(
                    not_a_path(text).hint("after the `:` comes a file's name, without folders")
                );
            }
            None => rest.to_owned(),
        };
        if path.is_empty() || !is_normal_path(&path) {
            return Err(not_a_path(text).hint(FORMS));
        }
        Ok(CellPath::new(self.resolve_cell(cell, without_at(alias))?, &path))
    }
}

const FORMS: &str = "write `:file.bzl` for a file in the same folder, and otherwise `//folder:file.bzl` or `@cell//folder:file.bzl`";

fn not_a_path(text: &str) -> Diagnostic {
    Diagnostic::error(format_args!("`{text}` is not the path of a file to load"))
}
