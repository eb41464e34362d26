//! The configured nodes that the literals of a `cquery` can name.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sika_configure::{Engine, NodeId};
use sika_core::{CellPath, Configuration, Constraint, Name, Pattern};

use crate::set::Bits;
use crate::{Id, NodeSet};

/// Some nodes with all that they depend on, by package.
#[derive(Default)]
pub(crate) struct Universe {
    /// Sorted, and each by name and configuration.
    packages: Vec<(CellPath, Vec<(Name, NodeId)>)>,
}

/// Buck2 orders configurations by name and then by values, with the placeholders last.
fn rank(configuration: Configuration) -> (bool, &'static str, &'static [Constraint], bool) {
    let name = configuration.name();
    (!configuration.is_bound(), name, configuration.constraints(), configuration.is_marked())
}

impl Universe {
    pub fn new(engine: &Engine, roots: &[NodeId]) -> Universe {
        let mut packages: FxHashMap<CellPath, Vec<(Name, NodeId)>> = FxHashMap::default();
        let mut seen = Bits::default();
        let mut is_new = |node: &NodeId| seen.insert(node.index() as Id);
        let mut found: Vec<NodeId> = roots.iter().copied().filter(&mut is_new).collect();
        let mut done = 0;
        while let Some(&id) = found.get(done) {
            let node = engine.node(id);
            let target = node.label().target;
            packages.entry(target.package()).or_default().push((target.name(), id));
            found.extend(node.links().map(|link| link.node).filter(&mut is_new));
            done += 1;
        }
        let mut packages = Vec::from_iter(packages);
        packages.sort_unstable_by_key(|&(package, _)| package);
        let ranks = |node| {
            let label = engine.node(node).label();
            (rank(label.configuration), label.execution.map(rank))
        };
        packages.par_iter_mut().for_each(|(_, nodes)| {
            nodes.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| ranks(a.1).cmp(&ranks(b.1))));
        });
        Universe { packages }
    }

    pub fn package(&self, package: CellPath) -> &[(Name, NodeId)] {
        let found = self.packages.binary_search_by_key(&package, |&(package, _)| package);
        found.map_or(&[], |index| &self.packages[index].1)
    }

    pub fn matching(&self, pattern: Pattern) -> NodeSet {
        let id = |(_, node): &(Name, NodeId)| node.index() as Id;
        NodeSet::from_distinct(match pattern {
            Pattern::Target(label) => {
                let (name, nodes) = (label.target().name(), self.package(label.target().package()));
                let from = &nodes[nodes.partition_point(|&(other, _)| other < name)..];
                from.iter().take_while(|&&(other, _)| other == name).map(id).collect()
            }
            Pattern::Package(package) => self.package(package).iter().map(id).collect(),
            Pattern::Recursive(folder) => {
                let below = self
                    .packages
                    .iter()
                    .filter(|(package, _)| package.relative_to(folder).is_some());
                below.flat_map(|(_, nodes)| nodes).map(id).collect()
            }
        })
    }
}
