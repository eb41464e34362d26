//! Which branches of selects a configured node takes, and which any configuration has taken.

use std::sync::Arc;

use dupe::Dupe;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_configure::select::{Choice, choose, contenders};
use sika_configure::{Engine, Matcher, Node, NodeId};
use sika_core::TargetLabel;
use sika_graph::{AttrId, Select, Value};

/// A select in one attribute of one target, known by its address.
pub(crate) type Site = (TargetLabel, AttrId, *const Select);

/// The selects that were resolved somewhere, each with whether each of its keys ever won or tied.
#[derive(Default)]
pub(crate) struct Branches(IndexMap<Site, (Arc<Select>, Vec<bool>), FxBuildHasher>);

impl Branches {
    pub fn note(
        &mut self,
        target: TargetLabel,
        attr: AttrId,
        select: &Arc<Select>,
        live: impl IntoIterator<Item = usize>,
    ) {
        let entry = self.0.entry((target, attr, Arc::as_ptr(select)));
        let (_, keys) =
            entry.or_insert_with(|| (select.dupe(), vec![false; select.branches.len()]));
        for index in live {
            keys[index] = true;
        }
    }

    /// Notes the branches that the `checked` targets took, in `roots` and all nodes below them that are not in `seen`.
    pub fn observe(
        &mut self,
        engine: &Engine,
        roots: Vec<NodeId>,
        seen: &mut FxHashSet<NodeId>,
        checked: &IndexMap<TargetLabel, bool, FxBuildHasher>,
    ) {
        let mut matcher = Matcher::new(engine.semantics());
        for node in nodes_below(engine, roots, seen) {
            let target = node.label().target;
            if checked.contains_key(&target) {
                for_each_select(node, &mut matcher, &mut |resolved| {
                    let live = resolved.contenders.iter().copied();
                    self.note(target, resolved.attr, resolved.select, live);
                });
            }
        }
    }

    /// Each select, with whether each of its keys ever won or tied.
    pub fn iter(&self) -> impl Iterator<Item = (TargetLabel, AttrId, &Select, &[bool])> {
        self.0
            .iter()
            .map(|(&(target, attr, _), (select, live))| (target, attr, &**select, &live[..]))
    }
}

/// `roots` and the nodes below them that are not in `seen` yet, without forward nodes and missing targets.
pub(crate) fn nodes_below<'e>(
    engine: &'e Engine,
    roots: Vec<NodeId>,
    seen: &mut FxHashSet<NodeId>,
) -> Vec<Node<'e>> {
    let (mut stack, mut nodes) = (roots, Vec::new());
    while let Some(id) = stack.pop() {
        let node = engine.node(id);
        if seen.insert(id) && node.exists() {
            if node.forward().is_none() {
                nodes.push(node);
            }
            stack.extend(node.links().map(|link| link.node));
        }
    }
    nodes
}

/// One select, as one node resolved it.
pub(crate) struct Resolution<'a> {
    pub attr: AttrId,
    pub select: &'a Arc<Select>,
    /// The positions of the keys that won or tied.
    pub contenders: &'a [usize],
    pub choice: &'a Choice,
}

/// Visits the selects that the engine resolved for a node.
pub(crate) fn for_each_select(
    node: Node,
    matcher: &mut Matcher,
    visit: &mut dyn FnMut(Resolution),
) {
    // A node that is incompatible by its own attributes has no others resolved.
    let is_incompatible_itself = node.incompatible_chain().take(2).count() == 1;
    for (attr, value) in node.target().live_attrs() {
        let is_compatibility =
            attr == AttrId::TARGET_COMPATIBLE_WITH || attr == AttrId::COMPATIBLE_WITH;
        if is_compatibility || !is_incompatible_itself {
            // A select without a branch ends its attribute, and the engine goes on with the next.
            let _ = follow(node, attr, value, matcher, visit);
        }
    }
}

struct NoBranch;

fn follow(
    node: Node,
    attr: AttrId,
    value: &Value,
    matcher: &mut Matcher,
    visit: &mut dyn FnMut(Resolution),
) -> Result<(), NoBranch> {
    let Value::Select(select) = value else {
        return value.try_for_each_child(|child| follow(node, attr, child, matcher, visit));
    };
    let label = node.label();
    let matches = matcher.matching_keys(select.keys(), label.configuration, label.target.cell());
    let matches = matches.map_err(|_| NoBranch)?;
    let choice = choose(select, &matches);
    visit(Resolution { attr, select, contenders: &contenders(&matches), choice: &choice });
    follow(node, attr, choice.value(select).ok_or(NoBranch)?, matcher, visit)
}
