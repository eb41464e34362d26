//! The project's cells: where each lies, and the names by which they know each other.

use std::collections::BTreeMap;

use sika_core::{Cell, CellPath, Diagnostic, Result};

use crate::external::Origin;
use crate::{Config, ConfigValue, relative};

#[derive(Debug)]
pub(crate) struct CellInfo {
    pub name: Cell,
    /// From the project's root.
    pub folder: String,
    pub origin: Option<Origin>,
}

/// All that the root buckconfig says about cells.
#[derive(Debug)]
pub(crate) struct Cells {
    /// Sorted by name.
    pub all: Vec<CellInfo>,
    /// The root cell's, which every other cell inherits.
    pub aliases: Aliases,
}

/// The names of cells, as seen from one of them.
#[derive(Clone, Debug)]
pub(crate) struct Aliases {
    pub cell: Cell,
    names: BTreeMap<String, Cell>,
}

impl Cells {
    pub fn new(config: &Config) -> Result<Cells> {
        let mut all: Vec<CellInfo> = Vec::new();
        let mut names = BTreeMap::new();
        for (name, value) in config.renamed_section("cells", "repositories") {
            let folder = relative::follow("", value.text()).ok_or_else(|| {
                value.error(format_args!("the cell `{name}` must be a folder inside the project"))
            })?;
            // A folder's first name is the cell's own, and any other is an alias.
            let known = all.iter().find(|cell| cell.folder == folder).map(|cell| cell.name);
            if known.is_none() {
                all.push(CellInfo { name: Cell::new(name), folder, origin: None });
            }
            names.insert(name.to_owned(), known.unwrap_or_else(|| Cell::new(name)));
        }
        let root = all.iter().find(|cell| cell.folder.is_empty()).ok_or_else(|| no_root(config))?;
        let taken = alias_section(config).find(|(alias, _)| names.contains_key(*alias));
        if let Some((alias, value)) = taken {
            return Err(value.error(format_args!("`{alias}` is both a cell and an alias")));
        }
        let aliases = Aliases { cell: root.name, names }.within(root.name, config)?;
        let mut cells = Cells { all, aliases };
        cells.mark_external(config)?;
        Ok(cells)
    }

    fn mark_external(&mut self, config: &Config) -> Result<()> {
        for (alias, value) in
            config.section("external_cells").filter(|(_, value)| value.text() != "disabled")
        {
            let cell = self.aliases.resolve(alias).map_err(|error| value.blame(error))?;
            let index = self.index(cell)?;
            if let Some((_, inner)) = self.nested_in(&self.all[index]).next() {
                return Err(value.error(format_args!(
                    "the cell `{inner}` cannot lie inside the external cell `{cell}`"
                )));
            }
            if self.all[index].folder.is_empty() {
                return Err(value.error("the root cell cannot be external"));
            }
            if self.all[index].origin.replace(Origin::new(cell, value, config)?).is_some() {
                return Err(
                    value.error(format_args!("`[external_cells]` names the cell `{cell}` twice"))
                );
            }
        }
        Ok(())
    }

    pub fn index(&self, cell: Cell) -> Result<usize> {
        self.all
            .iter()
            .position(|info| info.name == cell)
            .ok_or_else(|| self.aliases.unknown(cell.as_str()))
    }

    /// Each cell inside `outer`, with the way down to it.
    pub fn nested_in<'a>(&'a self, outer: &'a CellInfo) -> impl Iterator<Item = (&'a str, Cell)> {
        let others = self.all.iter().filter(|inner| inner.name != outer.name);
        others
            .filter_map(|inner| Some((relative::below(&inner.folder, &outer.folder)?, inner.name)))
    }

    /// Names a normal path from the project's root by the innermost cell that holds it.
    pub fn path_of(&self, path: &str) -> CellPath {
        let holders = self
            .all
            .iter()
            .filter_map(|cell| Some((cell.name, relative::below(path, &cell.folder)?)));
        let (cell, rest) =
            holders.min_by_key(|(_, rest)| rest.len()).unwrap_or((self.aliases.cell, path));
        CellPath::new(cell, rest)
    }
}

fn no_root(config: &Config) -> Diagnostic {
    let error = Diagnostic::error("`.buckconfig` gives the project's top folder no cell");
    let starts_with_dot = |value: &ConfigValue| {
        value.text().split([' ', '"', '\'']).find(|word| !word.is_empty()) == Some(".")
    };
    match config.renamed_section("cells", "repositories").find(|(_, value)| starts_with_dot(value))
    {
        Some((_, meant)) => meant.blame(error),
        None => error.hint(
            "add `root = .` under `[cells]`, in that file itself and not in one that it includes",
        ),
    }
}

fn alias_section(config: &Config) -> impl Iterator<Item = (&str, &ConfigValue)> {
    config.renamed_section("cell_aliases", "repository_aliases")
}

impl Aliases {
    /// These names, and those that `config` adds, as `cell` sees them.
    pub fn within(&self, cell: Cell, config: &Config) -> Result<Aliases> {
        let mut aliases = Aliases { cell, names: self.names.clone() };
        for (alias, value) in alias_section(config) {
            let target = aliases.named(value.text()).map_err(|error| value.blame(error))?;
            if alias == cell.as_str() && target != cell {
                return Err(value.error(format_args!(
                    "in the cell `{cell}`, that name cannot stand for `{target}`"
                )));
            }
            aliases.names.insert(alias.to_owned(), target);
        }
        Ok(aliases)
    }

    /// The empty name is the cell itself.
    pub fn resolve(&self, alias: &str) -> Result<Cell> {
        if alias.is_empty() { Ok(self.cell) } else { self.named(alias) }
    }

    fn named(&self, alias: &str) -> Result<Cell> {
        self.names.get(alias).copied().ok_or_else(|| self.unknown(alias))
    }

    /// Sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Cell)> {
        self.names.iter().map(|(alias, &cell)| (alias.as_str(), cell))
    }

    fn unknown(&self, alias: &str) -> Diagnostic {
        let names: Vec<&str> = self.iter().map(|(name, _)| name).collect();
        let error = Diagnostic::error(format_args!("there is no cell `{alias}`"))
            .note(format_args!("the cell `{}` knows these: {}", self.cell, names.join(", ")))
            .suggest(alias, names);
        if error.hints.is_empty() {
            error.hint("cells are listed under `[cells]` and `[cell_aliases]` in `.buckconfig`")
        } else {
            error
        }
    }
}
