//! Each kind of thing that a computation can read from a project.

use serde::{Deserialize, Serialize};
use sika_core::{Cell, CellPath, Name};

use crate::trace::{Reading, record};
use crate::{Project, Stamp};

/// One question to a project. Each is as narrow as its reader's need, so that few edits change its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Input {
    /// [`Project::read_source`], through any symlinks.
    File(CellPath),
    /// [`Project::file_kind`]
    Kind(CellPath),
    /// [`Project::build_file`]
    BuildFile(CellPath),
    /// [`Project::listing`]
    Listing(CellPath),
    /// [`Project::entries`]
    Entries(CellPath),
    /// [`Project::packages_below`]
    Packages(CellPath),
    /// One key of a cell's buckconfig, by section and name.
    Key(Cell, Name, Name),
    /// A whole section of it.
    Section(Cell, Name),
    /// A cell's aliases, and the settings that say what its labels mean.
    Naming(Cell),
}

impl Project {
    /// What `input` is now, as a recording would note it. `None` if the buckconfig that holds it is broken.
    pub fn reread(&self, input: Input) -> Option<Reading> {
        let ((), trace) = record(None, || match input {
            Input::File(file) => _ = self.read_source(file),
            Input::Kind(path) => _ = self.file_kind(path),
            Input::BuildFile(folder) => _ = self.build_file(folder),
            Input::Listing(package) => _ = self.listing(package),
            Input::Entries(folder) => _ = self.entries(folder),
            Input::Packages(top) => _ = self.packages_below(top),
            Input::Key(cell, section, key) => {
                _ = self.config(cell).map(|config| config.get(&section, &key))
            }
            Input::Section(cell, name) => _ = self.config(cell).map(|config| config.section(&name)),
            Input::Naming(cell) => _ = self.naming(cell),
        });
        trace.reads.iter().find(|(read, _)| *read == input).map(|&(_, reading)| reading)
    }

    /// A file's stamp, if it has one that can be trusted.
    pub fn stamp(&self, file: CellPath) -> Option<Stamp> {
        let mount = self.mount(file.cell()).ok()?;
        mount.files.stamp(&mount.path(file.path()))
    }
}
