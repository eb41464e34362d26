//! A key for each configured node, which changes whenever its rule could see something different.
//!
//! The code of the rules is left out. Whoever compares keys must also know that this is unchanged.

use std::sync::Arc;

use dupe::Dupe;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use sika_configure::{Engine, ExecPlatformResolution, Node, NodeId};
use sika_core::ConfiguredLabel;
use sika_graph::{ArgPart, Value};
use sika_project::Digest;

/// The keys of some nodes and of all that they depend on, each after its dependencies.
#[derive(Clone, Dupe)]
pub struct NodeKeys(Arc<[(ConfiguredLabel, Digest)]>);

impl NodeKeys {
    pub fn new(engine: &Engine, roots: &[NodeId]) -> NodeKeys {
        let order = dependencies_first(engine, roots);
        let own_keys: Vec<Digest> = order.par_iter().map(|&id| own_key(engine.node(id))).collect();

        let mut keys: FxHashMap<NodeId, Digest> = FxHashMap::default();
        let mut labelled = Vec::with_capacity(order.len());
        for (id, own_key) in order.into_iter().zip(own_keys) {
            let node = engine.node(id);
            let mut bytes = own_key.0.to_vec();
            for dep in node.deps() {
                bytes.extend(keys[&dep.id].0);
            }
            let key = Digest::of_bytes(&bytes);
            keys.insert(id, key);
            labelled.push((node.label(), key));
        }
        NodeKeys(labelled.into())
    }

    pub fn iter(&self) -> impl Iterator<Item = (ConfiguredLabel, Digest)> {
        self.0.iter().copied()
    }
}

/// The engine has refused any cycle among nodes that are ready.
fn dependencies_first(engine: &Engine, roots: &[NodeId]) -> Vec<NodeId> {
    let mut seen = FxHashSet::default();
    let mut order = Vec::new();
    // Each node comes up twice: to have its dependencies pushed, and to be listed once they are.
    let mut stack: Vec<(NodeId, bool)> = roots.iter().map(|&id| (id, false)).collect();
    while let Some((id, has_deps_listed)) = stack.pop() {
        if has_deps_listed {
            order.push(id);
        } else if seen.insert(id) {
            stack.push((id, true));
            stack.extend(engine.node(id).deps().map(|dep| (dep.id, false)));
        }
    }
    order
}

/// Of a node without its dependencies.
fn own_key(node: Node) -> Digest {
    let mut bytes = Bytes(Vec::with_capacity(1024));
    bytes.label(node.label());
    // A forward node stands for its one dependency, and has no rule of its own.
    if node.forward().is_some() {
        return Digest::of_bytes(&bytes.0);
    }
    let target = node.target();
    // A query in a dependent's attribute can ask for the build file.
    bytes.plain(&(target.rule.symbol, target.rule.loaded_for, target.package.build_file));
    // The defaults that no configuration can change are part of the rule's code.
    for (name, value) in node.values(target.live_attrs().map(|(id, _)| id)) {
        bytes.plain(&name);
        value.walk(&mut |value| bytes.value(value));
    }
    // No attribute has this name, so it ends them.
    bytes.plain(&"");
    for execution in node.executions() {
        bytes.plain(&execution.group);
        match &execution.resolution {
            Some(ExecPlatformResolution::Platform(platform)) => {
                bytes.plain(&(
                    0,
                    platform.label,
                    platform.configuration.as_str(),
                    &platform.executor,
                ));
            }
            Some(ExecPlatformResolution::Legacy(configuration)) => {
                bytes.plain(&(1, configuration.as_str()))
            }
            Some(ExecPlatformResolution::Unspecified) | None => bytes.plain(&2),
        }
    }
    bytes.plain(&node.plugins().collect::<Vec<_>>());
    Digest::of_bytes(&bytes.0)
}

struct Bytes(Vec<u8>);

impl Bytes {
    fn plain(&mut self, value: &impl Serialize) {
        let bytes = postcard::to_extend(value, std::mem::take(&mut self.0));
        self.0 = bytes.expect("plain data can be written to memory");
    }

    /// A configuration goes by its name and hash, which is all that a rule sees of it.
    fn label(&mut self, label: ConfiguredLabel) {
        let execution = label.execution.map(|execution| execution.as_str());
        self.plain(&(label.target, label.configuration.as_str(), execution));
    }

    /// Writes a value without the values inside it, which the walk brings next.
    fn value(&mut self, value: &Value) {
        match value {
            Value::List(items) => self.plain(&(b'l', items.len())),
            Value::Tuple(items) => self.plain(&(b't', items.len())),
            Value::Dict(entries) => self.plain(&(b'd', entries.len())),
            Value::Configured(configured) => {
                self.plain(&(b'c', configured.dep, configured.show_execution));
                self.label(configured.node);
            }
            Value::Query(query) => self.plain(&(b'q', query.text, query.literals.len())),
            Value::Arg(parts) => {
                self.plain(&(b'a', parts.len()));
                for part in parts {
                    match part {
                        ArgPart::Text(text) => self.plain(&(false, text)),
                        ArgPart::Macro(call) => {
                            self.plain(&(
                                true,
                                call.name,
                                call.to_file,
                                &call.words,
                                call.operand.is_some(),
                            ));
                        }
                    }
                }
            }
            other => self.plain(&(b'v', other)),
        }
    }
}
