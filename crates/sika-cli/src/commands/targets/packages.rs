//! Patterns sorted by package, so that each package and each target comes once.

use std::collections::BTreeMap;
use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexSet;
use itertools::Itertools;
use sika_configure::Frontend;
use sika_core::{CellPath, Diagnostic, Pattern, Result, TargetLabel};
use sika_graph::{PackageInfo, Target};
use sika_project::Project;

/// What the patterns ask of one package.
pub struct Wanted {
    package: CellPath,
    /// In the order named, or `None` for all.
    targets: Option<IndexSet<TargetLabel>>,
}

/// Sorted by package.
pub fn wanted(project: &Project, patterns: &[Pattern]) -> Result<Vec<Wanted>> {
    let mut wanted = BTreeMap::new();
    for &pattern in patterns {
        match pattern {
            Pattern::Target(label) => {
                let target = label.target();
                if let Some(named) = wanted.entry(target.package()).or_insert(Some(IndexSet::new()))
                {
                    named.insert(target);
                }
            }
            Pattern::Package(package) => wanted.extend([(package, None)]),
            Pattern::Recursive(folder) => {
                wanted.extend(
                    project.packages_below(folder)?.into_iter().map(|package| (package, None)),
                );
            }
        }
    }
    Ok(wanted.into_iter().map(|(package, targets)| Wanted { package, targets }).collect())
}

pub struct Loaded {
    pub package: CellPath,
    /// `None` if the package did not load.
    pub info: Option<Arc<PackageInfo>>,
    pub targets: Vec<Arc<Target>>,
    /// Why it did not load, or else which targets it lacks.
    pub error: Option<Diagnostic>,
}

impl Loaded {
    /// Targets are sorted by name. With `streaming` they stay as they were declared, or named.
    pub fn new(frontend: &dyn Frontend, wanted: &Wanted, streaming: bool) -> Loaded {
        let package = wanted.package;
        let found = match frontend.package(package) {
            Ok(found) => found,
            Err(error) => {
                return Loaded { package, info: None, targets: Vec::new(), error: Some(error) };
            }
        };
        let (targets, missing): (_, Vec<Diagnostic>) = match &wanted.targets {
            None if streaming => (found.targets().to_vec(), Vec::new()),
            None => (found.sorted_targets().cloned().collect(), Vec::new()),
            Some(named) => {
                let mut named = Vec::from_iter(named);
                if !streaming {
                    named.sort_unstable();
                }
                named.into_iter().map(|&label| found.target(label).cloned()).partition_result()
            }
        };
        let error = missing.into_iter().reduce(|first, next| first.note(&next.message));
        Loaded { package, info: Some(found.info.dupe()), targets, error }
    }
}
