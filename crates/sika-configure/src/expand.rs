//! Loads the targets that patterns match.

use std::sync::Arc;

use dupe::Dupe;
use gazebo::prelude::*;
use rayon::prelude::*;
use sika_core::{CellPath, Pattern, Result, TargetLabel, Workspace};
use sika_graph::Target;

use crate::Frontend;

/// What one pattern matched in one package.
pub struct Matched {
    /// The pattern's position.
    pub pattern: usize,
    /// The package; or the folder of a recursive pattern, if that could not be searched.
    pub package: CellPath,
    /// Sorted by name.
    pub targets: Result<Vec<Arc<Target>>>,
}

/// A [`Matched`] that has yet to be loaded.
pub(crate) struct PackageToLoad {
    pattern: usize,
    package: CellPath,
    /// The one target that the pattern names, or `None` for all of the package's targets.
    only: Result<Option<TargetLabel>>,
}

impl PackageToLoad {
    /// In the order of the patterns, and then of the packages.
    pub fn find(workspace: &dyn Workspace, patterns: &[Pattern]) -> Vec<PackageToLoad> {
        let numbered = patterns.par_iter().enumerate();
        numbered
            .flat_map_iter(|(index, pattern)| Self::of_pattern(workspace, index, *pattern))
            .collect()
    }

    fn of_pattern(workspace: &dyn Workspace, index: usize, pattern: Pattern) -> Vec<PackageToLoad> {
        let to_load = |package, only| PackageToLoad { pattern: index, package, only };
        match pattern {
            Pattern::Target(label) => {
                vec![to_load(label.target().package(), Ok(Some(label.target())))]
            }
            Pattern::Package(package) => vec![to_load(package, Ok(None))],
            Pattern::Recursive(folder) => match workspace.packages_below(folder) {
                Ok(packages) => packages.into_map(|package| to_load(package, Ok(None))),
                Err(error) => vec![to_load(folder, Err(error))],
            },
        }
    }

    pub fn load(self, frontend: &dyn Frontend) -> Matched {
        let PackageToLoad { pattern, package, only } = self;
        let targets = match only {
            Ok(Some(label)) => frontend.target(label).map(|target| vec![target]),
            Ok(None) => frontend
                .package(package)
                .map(|loaded| loaded.sorted_targets().map(Dupe::dupe).collect()),
            Err(error) => Err(error),
        };
        Matched { pattern, package, targets }
    }
}

/// Loads packages in parallel. The result is in the order of the patterns, and then of the packages.
pub fn expand(
    workspace: &dyn Workspace,
    frontend: &dyn Frontend,
    patterns: &[Pattern],
) -> Vec<Matched> {
    let packages = PackageToLoad::find(workspace, patterns);
    packages.into_par_iter().map(|package| package.load(frontend)).collect()
}
