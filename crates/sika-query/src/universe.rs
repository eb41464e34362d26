//! The configured nodes that the literals of a `cquery` can name.

use indexmap::IndexSet;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use sika_configure::{Engine, NodeId};
use sika_core::{CellPath, Configuration, Constraint, Name, Pattern};

use crate::set::Bits;
use crate::walk::BATCH;
use crate::{Id, NodeSet};

/// Some nodes with all that they depend on, by package.
#[derive(Default)]
pub(crate) struct Universe {
    /// Sorted, and each by name and configuration.
    packages: Vec<(CellPath, Vec<Member>)>,
}

pub(crate) struct Member {
    name: Name,
    /// A number for its configuration and its execution configuration, which spares sorting a look at the node.
    configurations: u32,
    pub node: NodeId,
}

/// Buck2 orders configurations by name and then by values, with the placeholders last.
fn rank(configuration: Configuration) -> (bool, &'static str, &'static [Constraint], bool) {
    let name = configuration.name();
    (!configuration.is_bound(), name, configuration.constraints(), configuration.is_marked())
}

/// In the order in which they are stored, which is the fastest to fetch.
fn reached(engine: &Engine, roots: &[NodeId]) -> Vec<NodeId> {
    let mut seen = Bits::default();
    let mut is_new = |node: &NodeId| seen.insert(node.index() as Id);
    let mut found: Vec<NodeId> = roots.iter().copied().filter(&mut is_new).collect();
    let mut done = 0;
    while done < found.len() {
        let batch = done..found.len().min(done + BATCH);
        done = batch.end;
        engine.prefetch_links(found[batch.clone()].iter().copied());
        for position in batch {
            let deps = engine.node(found[position]).links().map(|link| link.node);
            deps.filter(&mut is_new).for_each(|dep| found.push(dep));
        }
    }
    seen.iter().map(|node| NodeId::from_index(node as usize)).collect()
}

impl Universe {
    pub fn new(engine: &Engine, roots: &[NodeId]) -> Universe {
        let mut packages: FxHashMap<CellPath, Vec<Member>> = FxHashMap::default();
        let mut distinct = IndexSet::<_, FxBuildHasher>::default();
        for nodes in reached(engine, roots).chunks(BATCH) {
            // Fetching many labels first lets the processor wait for them together.
            let locate = |&node: &NodeId| {
                let label = engine.node(node).label();
                (node, label, label.target.package(), label.target.name())
            };
            for (node, label, package, name) in nodes.iter().map(locate).collect_vec() {
                let configurations =
                    distinct.insert_full((label.configuration, label.execution)).0 as u32;
                packages.entry(package).or_default().push(Member { name, configurations, node });
            }
        }
        let ranks: Vec<_> =
            distinct.iter().map(|&(own, execution)| (rank(own), execution.map(rank))).collect();
        let mut packages = Vec::from_iter(packages);
        packages.par_sort_unstable_by_key(|&(package, _)| package);
        packages.par_iter_mut().for_each(|(_, members)| {
            members.sort_unstable_by_key(|member| {
                (member.name, &ranks[member.configurations as usize])
            });
        });
        Universe { packages }
    }

    pub fn package(&self, package: CellPath) -> &[Member] {
        let found = self.packages.binary_search_by_key(&package, |&(package, _)| package);
        found.map_or(&[], |index| &self.packages[index].1)
    }

    pub fn matching(&self, pattern: Pattern) -> NodeSet {
        let id = |member: &Member| member.node.index() as Id;
        NodeSet::from_distinct(match pattern {
            Pattern::Target(label) => {
                let (name, nodes) = (label.target().name(), self.package(label.target().package()));
                let from = &nodes[nodes.partition_point(|member| member.name < name)..];
                from.iter().take_while(|member| member.name == name).map(id).collect()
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
