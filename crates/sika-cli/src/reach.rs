//! All that some nodes reach: in the configured graph, or in one whose edges are found along the way.

use std::hash::Hash;
use std::sync::Arc;

use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use sika_configure::{Engine, Frontend, Node, NodeId};
use sika_core::{Result, TargetLabel};
use sika_graph::Target;

pub struct Reached<K, V> {
    pub key: K,
    pub value: V,
    /// Positions in the list that this is in.
    pub below: Vec<usize>,
}

/// Breadth first, so the roots come first. `visit` gives a node's value and the nodes below it, and is called for
/// all nodes at one distance in parallel.
pub fn reach<K: Copy + Eq + Hash + Send + Sync, V: Send>(
    roots: impl IntoIterator<Item = K>,
    visit: impl Fn(K) -> Result<(V, Vec<K>)> + Sync,
) -> Result<Vec<Reached<K, V>>> {
    let mut keys: IndexSet<K, FxBuildHasher> = roots.into_iter().collect();
    let mut reached = Vec::new();
    while reached.len() < keys.len() {
        let visited: Vec<_> =
            (reached.len()..keys.len()).into_par_iter().map(|index| visit(keys[index])).collect();
        for result in visited {
            let (value, below) = result?;
            let below = below.into_iter().map(|key| keys.insert_full(key).0).collect();
            reached.push(Reached { key: keys[reached.len()], value, below });
        }
    }
    Ok(reached)
}

/// A target's dependencies in every branch of every select. It fails if one of them does not exist.
pub fn unconfigured_deps(frontend: &dyn Frontend, target: &Target) -> Result<Vec<Arc<Target>>> {
    let load = |(_, dep): (_, TargetLabel)| {
        let blame = |error: sika_core::Diagnostic| {
            error.at(target.place()).note(format_args!("`{}` depends on it", target.label))
        };
        frontend.target(dep).map_err(blame)
    };
    target.deps().into_iter().map(load).collect()
}

/// The roots and all below them, breadth first, without going into a node that `follow` refuses.
pub fn configured(
    engine: &Engine,
    roots: impl IntoIterator<Item = NodeId>,
    follow: impl Fn(Node) -> bool,
) -> Vec<NodeId> {
    let mut seen = vec![false; engine.node_count()];
    let mut is_new =
        |&id: &NodeId| !std::mem::replace(&mut seen[id.index()], true) && follow(engine.node(id));
    let mut reached: Vec<NodeId> = roots.into_iter().filter(&mut is_new).collect();
    let mut next = 0;
    while let Some(&id) = reached.get(next) {
        reached.extend(engine.node(id).links().map(|link| link.node).filter(&mut is_new));
        next += 1;
    }
    reached
}
