//! Loads the targets that patterns match.

use std::sync::Arc;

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
pub(crate) struct Wanted {
    pattern: usize,
    package: CellPath,
    /// `None` for all of the package's targets.
    only: Result<Option<TargetLabel>>,
}

impl Wanted {
    /// In the order of the patterns, and then of the packages.
    pub fn find(workspace: &dyn Workspace, patterns: &[Pattern]) -> Vec<Wanted> {
        let each = patterns.par_iter().enumerate().map(|(pattern, written)| {
            let wanted = |package, only| Wanted { pattern, package, only };
            match *written {
                Pattern::Target(label) => {
                    vec![wanted(label.target().package(), Ok(Some(label.target())))]
                }
                Pattern::Package(package) => vec![wanted(package, Ok(None))],
                Pattern::Recursive(folder) => match workspace.packages_below(folder) {
                    Ok(below) => below.into_iter().map(|found| wanted(found, Ok(None))).collect(),
                    Err(error) => vec![wanted(folder, Err(error))],
                },
            }
        });
        each.flatten_iter().collect()
    }

    pub fn load(self, frontend: &dyn Frontend) -> Matched {
        let Wanted { pattern, package, only } = self;
        let targets = only.and_then(|only| match only {
            Some(label) => Ok(vec![frontend.target(label)?]),
            None => Ok(frontend.package(package)?.sorted_targets().cloned().collect()),
        });
        Matched { pattern, package, targets }
    }
}

/// Loads packages in parallel. The result is in the order of the patterns, and then of the packages.
pub fn expand(
    workspace: &dyn Workspace,
    frontend: &dyn Frontend,
    patterns: &[Pattern],
) -> Vec<Matched> {
    Wanted::find(workspace, patterns).into_par_iter().map(|wanted| wanted.load(frontend)).collect()
}
