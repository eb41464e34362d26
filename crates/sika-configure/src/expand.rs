//! Loads the targets that patterns match.

use std::sync::Arc;

use rayon::prelude::*;
use sika_core::{CellPath, Pattern, Result, Workspace};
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

/// Loads packages in parallel. The result is in the order of the patterns, and then of the packages.
pub fn expand(
    workspace: &dyn Workspace,
    frontend: &dyn Frontend,
    patterns: &[Pattern],
) -> Vec<Matched> {
    let whole = |pattern, package| {
        let targets =
            frontend.package(package).map(|loaded| loaded.sorted_targets().cloned().collect());
        Matched { pattern, package, targets }
    };
    let each = patterns.par_iter().enumerate().map(|(pattern, written)| match *written {
        Pattern::Target(label) => {
            let targets = frontend.target(label.target()).map(|target| vec![target]);
            vec![Matched { pattern, package: label.target().package(), targets }]
        }
        Pattern::Package(package) => vec![whole(pattern, package)],
        Pattern::Recursive(folder) => match workspace.packages_below(folder) {
            Ok(packages) => {
                packages.into_par_iter().map(|package| whole(pattern, package)).collect()
            }
            Err(error) => vec![Matched { pattern, package: folder, targets: Err(error) }],
        },
    });
    each.flatten_iter().collect()
}
