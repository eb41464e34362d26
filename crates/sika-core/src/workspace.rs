//! What the engine and the queries need to know of a project, apart from its Starlark.

use crate::{Cell, CellPath, Dialect, Label, Pattern, Request, Result, TargetLabel};

/// A project as seen from one working folder, with one set of buckconfig overrides.
pub trait Workspace: Send + Sync {
    fn dialect(&self) -> &'static Dialect;

    fn root_cell(&self) -> Cell;

    fn buckconfig(&self, cell: Cell, section: &str, key: &str) -> Result<Option<String>>;

    /// Reads an absolute pattern that was written in `cell`, as in a buckconfig value.
    fn parse_absolute(&self, text: &str, cell: Cell) -> Result<Pattern>;

    /// Reads a pattern from the command line, which may be relative, an `[alias]`, or carry `?modifiers`.
    fn parse_request(&self, text: &str) -> Result<Request>;

    /// Reads one modifier from the command line as a label: an `[alias]`, or a target that may be relative.
    fn parse_modifier(&self, text: &str) -> Result<Label>;

    /// The modifiers that one word of the command line stands for: itself, unless it is an alias of several.
    fn expand_modifier_alias(&self, word: &str) -> Result<Vec<String>> {
        Ok(vec![word.to_owned()])
    }

    /// The packages in and below `folder`, within its cell, sorted.
    fn packages_below(&self, folder: CellPath) -> Result<Vec<CellPath>>;

    /// The cells whose files the project's owner writes: neither external cells nor the prelude.
    fn own_cells(&self) -> Vec<Cell> {
        vec![self.root_cell()]
    }

    /// The cell of the prelude, if there is one.
    fn prelude_cell(&self) -> Option<Cell> {
        None
    }

    /// The names under `[alias]`, sorted.
    fn alias_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// How to declare a toolchain that is missing, if the prelude shows a way.
    fn hint_for_toolchain(&self, _toolchain: TargetLabel) -> Option<String> {
        None
    }
}
