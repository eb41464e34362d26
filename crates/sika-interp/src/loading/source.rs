//! Reads and parses a Starlark file, and finds what it loads.

use std::time::{Duration, Instant};

use sika_core::{Cell, CellPath, Diagnostic, Place, Result};
use starlark::syntax::{AstModule, Dialect, DialectTypes};

use super::{ModuleId, annotations, nesting};
use crate::Interpreter;
use crate::error::{diagnose, place_of};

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

#[derive(Clone)]
pub(super) struct Import {
    pub(super) module: ModuleId,
    pub(super) role: Role,
}

#[derive(Clone)]
pub(super) enum Role {
    /// A `load` statement, with its first argument.
    Load(Box<str>, Option<Place>),
    Prelude,
    /// `[buildfile] includes`
    Include,
    /// `[buildfile] package_includes`, with each name that stands for another.
    PackageInclude(Vec<(String, String)>),
}

impl Import {
    pub(super) fn place(&self) -> Option<Place> {
        if let Role::Load(_, place) = self.role { place } else { None }
    }
}

impl Interpreter {
    pub(super) fn read(&self, file: CellPath) -> Result<String> {
        let text = self.project.read_source(file)?.ok_or_else(|| {
            let siblings = self.project.entries(file.parent().unwrap_or(file)).unwrap_or_default();
            Diagnostic::error(format_args!("there is no file `{file}`"))
                .suggest(file.file_name(), siblings.iter().map(|entry| &*entry.name))
        })?;
        Ok(text.to_string())
    }

    /// `cell` is that of the build files that it is loaded for.
    pub(super) fn parse(&self, file: CellPath, kind: FileKind, cell: Cell) -> Result<Parsed> {
        let start = Instant::now();
        let ast = self.parse_text(file, kind, self.read(file)?)?;
        let mut imports = self.implicit_imports(file, kind)?;
        for load in ast.loads() {
            let place = place_of(&load.span);
            let module = (self.project.resolve_load(file, load.module_id))
                .and_then(|loaded| self.module_id(loaded, cell))
                .map_err(|error| error.at(place))?;
            imports.push(Import { module, role: Role::Load(load.module_id.into(), place) });
        }
        Ok(Parsed { ast, imports, time: start.elapsed() })
    }

    fn parse_text(&self, file: CellPath, kind: FileKind, mut text: String) -> Result<AstModule> {
        let place =
            |offset: usize| Place::line(file, 1 + text[..offset].matches('\n').count() as u32);
        if let Some(offset) = text.find('\t') {
            return Err(Diagnostic::error("this line has a tab, which build files may not hold")
                .at(place(offset))
                .hint(r"indent with spaces, and write `\t` for a tab in a string"));
        }
        nesting::check(&text).map_err(|deep| Diagnostic::error(&deep).at(place(deep.offset)))?;
        let has_def = kind == FileKind::Module || self.dialect.def_in_build_files;
        if has_def && self.dialect.loose_annotations {
            text = annotations::drop_loose(text);
        }
        let dialect = Dialect {
            enable_def: has_def,
            enable_keyword_only_arguments: has_def,
            enable_types: if has_def { DialectTypes::Enable } else { DialectTypes::Disable },
            enable_top_level_stmt: kind == FileKind::Module,
            enable_load_reexport: false,
            enable_f_strings: true,
            ..Dialect::Standard
        };
        AstModule::parse(&file.to_string(), text, &dialect).map_err(diagnose)
    }
}
