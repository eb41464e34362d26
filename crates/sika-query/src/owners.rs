//! Which nodes have a file among their sources.

use rustc_hash::FxHashMap;
use sika_core::CellPath;

use crate::Id;

/// Filled a package at a time, so that asking about many files of one package reads its targets once.
#[derive(Default)]
pub(crate) struct Owners(FxHashMap<CellPath, FxHashMap<CellPath, Vec<Id>>>);

impl Owners {
    pub fn knows(&self, package: CellPath) -> bool {
        self.0.contains_key(&package)
    }

    /// Takes each node of a package with its inputs.
    pub fn learn(&mut self, package: CellPath, nodes: Vec<(Id, Vec<CellPath>)>) {
        let files = self.0.entry(package).or_default();
        for (node, inputs) in nodes {
            for file in inputs {
                files.entry(file).or_default().push(node);
            }
        }
    }

    pub fn of(&self, package: CellPath, file: CellPath) -> impl Iterator<Item = Id> {
        self.0.get(&package).and_then(|files| files.get(&file)).into_iter().flatten().copied()
    }
}
