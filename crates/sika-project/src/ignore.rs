//! The paths that a cell does not see: those in `[project] ignore`, and other cells.

use globset::{GlobBuilder, GlobSet};
use sika_core::{Cell, Result};

use crate::cells::{CellInfo, Cells};
use crate::{Config, relative};

const OUTPUT_FOLDER: &str = "buck-out";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Output,
    Pattern(String),
    Cell(Cell),
}

pub(crate) struct Ignores {
    /// Each hides a path and all below it.
    prefixes: Vec<(String, Reason)>,
    /// These hide only what they match.
    globs: GlobSet,
    glob_reasons: Vec<Reason>,
}

impl Ignores {
    pub fn new(cell: &CellInfo, cells: &Cells, config: &Config) -> Result<Ignores> {
        let nested = cells.nested_in(cell).map(|(way, cell)| (way.to_owned(), Reason::Cell(cell)));
        let output = cell.folder.is_empty().then(|| (OUTPUT_FOLDER.to_owned(), Reason::Output));
        let prefixes = nested.chain(output).collect();
        let mut ignores = Ignores { prefixes, globs: GlobSet::empty(), glob_reasons: Vec::new() };
        if let Some(list) = config.value("project", "ignore") {
            ignores
                .add(list.text())
                .map_err(|error| list.error(format_args!("in `project.ignore`, {error}")))?;
        }
        Ok(ignores)
    }

    fn add(&mut self, list: &str) -> Result<(), globset::Error> {
        let mut globs = GlobSet::builder();
        let patterns = list.split(',').map(|pattern| pattern.trim().trim_end_matches('/'));
        for pattern in patterns.filter(|pattern| !pattern.is_empty()) {
            let reason = Reason::Pattern(pattern.to_owned());
            if pattern.contains(['*', '?', '{', '[']) {
                globs.add(GlobBuilder::new(pattern).literal_separator(true).build()?);
                self.glob_reasons.push(reason);
            } else {
                self.prefixes.push((pattern.to_owned(), reason));
            }
        }
        self.globs = globs.build()?;
        Ok(())
    }

    /// Why a path within the cell is hidden, if it is.
    pub fn reason(&self, path: &str) -> Option<&Reason> {
        match self.prefixes.iter().find(|(prefix, _)| relative::below(path, prefix).is_some()) {
            Some((_, reason)) => Some(reason),
            None if self.globs.is_empty() || !self.globs.is_match(path) => None,
            None => self.globs.matches(path).first().map(|&index| &self.glob_reasons[index]),
        }
    }
}
