//! Compares the attributes of two nodes, without regard to the configurations of the labels in them.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_configure::resolve::{ResolveError, Resolver, resolve};
use sika_configure::{Matcher, Node};
use sika_core::Name;
use sika_graph::{AttrId, Dep, Select, Value};

pub struct AttrChange {
    pub name: Name,
    /// `None` if the rule has no such attribute.
    pub before: Option<Value>,
    pub after: Option<Value>,
}

/// Takes the branches that a node takes, and leaves labels as they were written.
struct Branches<'a, 's> {
    matcher: &'a mut Matcher<'s>,
    node: Node<'a>,
}

struct NoValue;

impl From<ResolveError> for NoValue {
    fn from(_: ResolveError) -> NoValue {
        NoValue
    }
}

impl Resolver for Branches<'_, '_> {
    type Error = NoValue;

    fn branch<'v>(&mut self, select: &'v Select) -> Result<&'v Value, NoValue> {
        let label = self.node.label();
        let choice = self.matcher.choose(select, label.configuration, label.target.cell());
        choice.ok().and_then(|choice| choice.value(select)).ok_or(NoValue)
    }

    fn dep(&mut self, dep: Dep) -> Result<Value, NoValue> {
        Ok(Value::Dep(dep))
    }
}

/// Compares the nodes of two graphs, on one thread.
pub struct Comparer<'s> {
    pub matchers: [Matcher<'s>; 2],
}

impl Comparer<'_> {
    /// An attribute of a node of one side, resolved.
    pub fn value(&mut self, side: usize, node: Node, id: AttrId) -> Value {
        let written = node.target().value(id);
        let resolved = resolve(written, &mut Branches { matcher: &mut self.matchers[side], node });
        resolved.unwrap_or_else(|NoValue| written.clone())
    }

    /// The attributes that differ, among those that either target writes or that may select. The other defaults are
    /// part of the rule.
    pub fn changes(&mut self, before: Node, after: Node) -> Vec<AttrChange> {
        let rules = [&before.target().rule, &after.target().rule];
        let live = [before, after].into_iter().flat_map(|node| {
            let target = node.target();
            target.live_attrs().map(|(id, _)| (id, target.rule.attribute(id).name))
        });
        let each = live.unique_by(|(_, name)| *name).filter_map(|(id, name)| {
            // An attribute nearly always has the same position in both rules.
            let [before, after] = [(0, before), (1, after)].map(|(side, node)| {
                let same = usize::from(id.0) < rules[side].attributes().len()
                    && rules[side].attribute(id).name == name;
                let id = if same { Some(id) } else { rules[side].find(&name) };
                id.map(|id| self.value(side, node, id))
            });
            (before != after).then_some(AttrChange { name, before, after })
        });
        each.collect()
    }
}

impl AttrChange {
    /// What goes and what comes, as text: the items of a list or dict, or else the whole values.
    pub fn items(&self, before: Node, after: Node) -> [Vec<String>; 2] {
        let items = |value: &Option<Value>, node: Node| {
            let text = |value: &Value| value.printed(node.label().target.package()).to_string();
            match value {
                None => Vec::new(),
                Some(Value::List(items)) => items.iter().map(text).collect(),
                Some(Value::Dict(entries)) => entries
                    .iter()
                    .map(|(key, value)| format!("{}: {}", text(key), text(value)))
                    .collect(),
                Some(other) => vec![text(other)],
            }
        };
        let (before, after) = (items(&self.before, before), items(&self.after, after));
        [without(&before, &after), without(&after, &before)]
    }
}

/// Each item of `others` cancels one equal item.
fn without(items: &[String], others: &[String]) -> Vec<String> {
    let mut left: FxHashMap<&str, usize> = FxHashMap::default();
    for other in others.iter() {
        *left.entry(other).or_default() += 1;
    }
    let stays = |item: &&String| match left.get_mut(item.as_str()) {
        Some(count @ 1..) => {
            *count -= 1;
            false
        }
        _ => true,
    };
    items.iter().filter(stays).cloned().collect()
}
