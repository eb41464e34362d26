//! Reads and parses a Starlark file, and finds what it loads.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sika_core::{Cell, CellPath, Diagnostic, Place, Result};
use starlark::syntax::{AstModule, Dialect, DialectTypes};

use super::{annotations, nesting};
use crate::Loader;
use crate::api::modules::{Import, Role};
use sika_values::error::{diagnose, place_of};
use sika_values::limits::product;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileKind {
    Build,
    Package,
    Module,
}

/// A file that is ready to run once its imports are.
pub(super) struct Parsed {
    pub(super) ast: AstModule,
    /// Those that every such file has come first.
    pub(super) imports: Vec<Import>,
    pub(super) time: Duration,
}

impl Loader {
    pub(super) fn read(&self, file: CellPath) -> Result<Arc<str>> {
        self.project.read_source(file)?.ok_or_else(|| {
            let message = format!("there is no file `{file}`");
            if let Some(error) = self.project.in_empty_submodule(file, &message) {
                return error;
            }
            let siblings = self.project.entries(file.parent().unwrap_or(file)).unwrap_or_default();
            let error = Diagnostic::error(message)
                .suggest(file.file_name(), siblings.iter().map(|entry| &*entry.name));
            if Some(file) != self.project.prelude() {
                return error;
            }
            let path = self.project.display_path(file);
            error.note(format_args!("every build file loads it, and `.buckconfig` puts it at `{path}`")).hint(
                "check out the prelude there, or add `prelude = bundled` (Buck2's) or `prelude = builtin` (sika's) under `[external_cells]`",
            )
        })
    }

    /// `cell` is that of the build files that it is loaded for.
    pub(super) fn parse(
        &self,
        file: CellPath,
        text: String,
        kind: FileKind,
        cell: Cell,
    ) -> Result<Parsed> {
        let (start, _watch) = (Instant::now(), self.watch(file));
        let ast = self.parse_text(file, kind, text)?;
        let mut imports = self.implicit_imports(file, kind)?;
        for load in ast.loads() {
            imports.push(self.import_of(file, load.module_id, place_of(&load.span), cell)?);
        }
        Ok(Parsed { ast, imports, time: start.elapsed() })
    }

    /// What `load(path, …)` stands for in `file`.
    pub(super) fn import_of(
        &self,
        file: CellPath,
        path: &str,
        place: Option<Place>,
        cell: Cell,
    ) -> Result<Import> {
        let module = self.project.split_load_format(path).and_then(|(path, format)| {
            self.module_id_as(self.project.resolve_load(file, path)?, cell, format)
        });
        Ok(Import {
            module: module.map_err(|error| error.at(place))?,
            role: Role::Load(path.into(), place),
        })
    }

    fn parse_text(&self, file: CellPath, kind: FileKind, mut text: String) -> Result<AstModule> {
        let place =
            |offset: usize| Place::line(file, 1 + text[..offset].matches('\n').count() as u32);
        if let Some(offset) = text.find('\t') {
            return Err(Diagnostic::error("this line has a tab, which build files may not hold")
                .at(place(offset))
                .hint(r"indent with spaces, and write `\t` for a tab in a string"));
        }
        let multiplies = nesting::check(&text)
            .map_err(|deep| Diagnostic::error(&deep).at(place(deep.offset)))?;
        let dialect = grammar(kind == FileKind::Module, self.dialect);
        if dialect.enable_def && self.dialect.loose_annotations {
            text = annotations::drop_loose(text);
        }
        if kind == FileKind::Module {
            text = annotations::drop_string_item_types(text);
        }
        // Only a file that fails as it stands is tidied, since in a string those spaces are text.
        let tidied = without_spaces_after_backslash(&text);
        let mut ast = match (AstModule::parse(&file.to_string(), text, &dialect), tidied) {
            (Err(_), Some(tidied)) => return self.parse_text(file, kind, tidied),
            (parsed, _) => parsed.map_err(diagnose)?,
        };
        if multiplies {
            product::check_products(&mut ast);
        }
        Ok(ast)
    }
}

/// What a `.bzl` module, or else a build file or `PACKAGE` file, may hold.
pub fn grammar(is_module: bool, dialect: &sika_core::Dialect) -> Dialect {
    let has_def = is_module || dialect.def_in_build_files;
    Dialect {
        enable_def: has_def,
        enable_keyword_only_arguments: has_def,
        enable_types: if has_def { DialectTypes::Enable } else { DialectTypes::Disable },
        enable_top_level_stmt: is_module,
        enable_load_reexport: false,
        enable_f_strings: true,
        ..Dialect::Standard
    }
}

/// Spaces that nobody can see keep a `\` from joining its line to the next. `None` if there are none.
fn without_spaces_after_backslash(text: &str) -> Option<String> {
    if !text.contains("\\ ") {
        return None;
    }
    let mut lines = Vec::new();
    for line in text.split('\n') {
        let trimmed = line.trim_end_matches(' ');
        lines.push(if trimmed.ends_with('\\') { trimmed } else { line });
    }
    let tidied = lines.join("\n");
    if tidied == text { None } else { Some(tidied) }
}
