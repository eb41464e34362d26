//! Cells, and paths inside them.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::intern::debug_as_display;
use crate::{Interned, Name, internable};

/// A cell, by its own name: aliases are resolved before one is made.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct Cell(Name);

impl Cell {
    pub fn new(name: &str) -> Cell {
        Cell(Name::new(name))
    }

    pub fn as_str(self) -> &'static str {
        self.0.as_str()
    }

    /// The cell's top folder.
    pub fn root(self) -> CellPath {
        CellPath::new(self, "")
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
struct PathData {
    cell: Cell,
    path: Box<str>,
}
internable!(PathData);

/// A file, folder or package, printed as `cell//a/b`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[derive(Dupe, Allocative, Serialize, Deserialize)]
pub struct CellPath(Interned<PathData>);

impl CellPath {
    /// `path` is normal: joined by `/`, with no empty, `.` or `..` segment. It is empty for the cell's top folder.
    pub fn new(cell: Cell, path: &str) -> CellPath {
        CellPath(Interned::<PathData>::lookup(
            (cell, path),
            |&(cell, path), found| found.cell == cell && *found.path == *path,
            |(cell, path)| PathData { cell, path: path.into() },
        ))
    }

    pub fn cell(self) -> Cell {
        self.0.cell
    }

    pub fn path(self) -> &'static str {
        &self.0.get().path
    }

    /// The last segment, which is empty for a cell's top folder.
    pub fn file_name(self) -> &'static str {
        self.path().rsplit_once('/').map_or(self.path(), |(_, name)| name)
    }

    /// The folder above, within the same cell.
    pub fn parent(self) -> Option<CellPath> {
        let parent = self.path().rsplit_once('/').map_or("", |(parent, _)| parent);
        (!self.path().is_empty()).then(|| CellPath::new(self.cell(), parent))
    }

    /// `relative` is normal, as for [`CellPath::new`].
    pub fn join(self, relative: &str) -> CellPath {
        match (self.path(), relative) {
            (_, "") => self,
            ("", _) => CellPath::new(self.cell(), relative),
            (path, _) => CellPath::new(self.cell(), &[path, relative].join("/")),
        }
    }

    /// The way down from `folder` to this path, if it is that folder or lies below it.
    pub fn relative_to(self, folder: CellPath) -> Option<&'static str> {
        if self.cell() != folder.cell() {
            return None;
        }
        let rest = self.path().strip_prefix(folder.path())?;
        if rest.is_empty() || folder.path().is_empty() {
            Some(rest)
        } else {
            rest.strip_prefix('/')
        }
    }
}

impl fmt::Display for CellPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.cell().as_str())?;
        f.write_str("//")?;
        f.write_str(self.path())
    }
}

debug_as_display!(Cell, CellPath);
