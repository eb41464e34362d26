//! Walks over a transitive set, and the values that stand for one.

use std::collections::VecDeque;
use std::fmt;

use allocative::Allocative;
use rustc_hash::{FxHashMap, FxHashSet};
use sika_core::{Diagnostic, Name, Result};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::transitive_set::{Operation, TransitiveSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Allocative)]
pub(super) enum Order {
    /// Depth first, but a set keeps the place that it got when its first parent was visited.
    Pre,
    Post,
    /// Each set after all its parents: the order that a linker wants.
    Topological,
    BreadthFirst,
    DepthFirst,
}

impl Order {
    pub fn named(name: &str) -> Result<Order> {
        Ok(match name {
            "preorder" => Order::Pre,
            "postorder" => Order::Post,
            "topological" => Order::Topological,
            "bfs" => Order::BreadthFirst,
            "dfs" => Order::DepthFirst,
            _ => {
                return Err(Diagnostic::error(format_args!("there is no ordering `{name}`"))
                    .hint("write `preorder`, `postorder`, `topological`, `bfs` or `dfs`"));
            }
        })
    }

    /// `root` and the sets below it, each once.
    pub fn walk<'v>(self, root: Value<'v>) -> Vec<&'v TransitiveSet<'v>> {
        let children = |set| TransitiveSet::from_value(set).map_or(&[][..], |set| &set.children);
        let sets = self.visit(root, children, Value::identity);
        sets.into_iter().filter_map(TransitiveSet::from_value).collect()
    }

    fn visit<'a, N: Copy + 'a, K: Eq + std::hash::Hash>(
        self,
        root: N,
        children: impl Fn(N) -> &'a [N] + Copy,
        key: impl Fn(N) -> K + Copy,
    ) -> Vec<N> {
        let mut parents_left = FxHashMap::<K, usize>::default();
        if self == Order::Topological {
            for &child in Order::Pre.visit(root, children, key).into_iter().flat_map(children) {
                *parents_left.entry(key(child)).or_default() += 1;
            }
        }
        let mut seen = FxHashSet::default();
        let mut order = Vec::new();
        // A node comes up a second time, marked, once its children are done.
        let mut work = VecDeque::from([(root, false)]);
        while let Some((node, children_done)) = work.pop_front() {
            if !children_done
                && matches!(self, Order::Post | Order::DepthFirst)
                && !seen.insert(key(node))
            {
                continue;
            }
            if self == Order::Post && !children_done {
                work.push_front((node, true));
            } else {
                order.push(node);
            }
            let below = children(node).iter().copied().filter(|_| !children_done);
            let mut due = |&child: &N| match self {
                Order::Pre | Order::BreadthFirst => seen.insert(key(child)),
                Order::Post | Order::DepthFirst => true,
                Order::Topological => parents_left.get_mut(&key(child)).is_some_and(|left| {
                    *left -= 1;
                    *left == 0
                }),
            };
            if self == Order::BreadthFirst {
                work.extend(below.filter(due).map(|child| (child, false)));
            } else {
                below.rev().filter(&mut due).for_each(|child| work.push_front((child, false)));
            }
        }
        order
    }
}

/// All members of a set, each through one of its definition's projections.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct ProjectionGen<V: ValueLifetimeless> {
    set: V,
    index: usize,
    #[trace(static)]
    #[freeze(identity)]
    order: Order,
}
starlark_complex_value!(pub(super) Projection);

impl<'v> Projection<'v> {
    pub fn new(set: Value<'v>, index: usize, order: Order) -> Projection<'v> {
        Projection { set, index, order }
    }

    fn operation(&self) -> Option<(Operation, Name)> {
        TransitiveSet::from_value(self.set)?.operations().get(self.index).copied()
    }

    pub(super) fn is_json(&self) -> bool {
        matches!(self.operation(), Some((Operation::Json, _)))
    }

    pub fn values(&self) -> Vec<Value<'v>> {
        let members = self.order.walk(self.set).into_iter().filter(|set| !set.value.is_empty());
        members.map(|set| set.results[self.index]).collect()
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for ProjectionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TransitiveSetProjection({})", self.set)
    }
}

#[starlark_value(type = "TransitiveSetProjection")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ProjectionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = projection_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn projection_methods(builder: &mut MethodsBuilder) {
    /// What the projection gave for each member.
    fn traverse<'v>(this: &Projection<'v>) -> starlark::Result<Traversal<'v>> {
        Ok(Traversal::new(this.values()))
    }

    /// The projection's key in the definition.
    #[starlark(attribute)]
    fn projection_name<'v>(this: &Projection<'v>) -> starlark::Result<&'static str> {
        Ok(this.operation().map_or("", |(_, name)| name.as_str()))
    }

    /// The set that was projected.
    #[starlark(attribute)]
    fn transitive_set<'v>(this: &Projection<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.set)
    }
}

/// What `traverse()` gives: something to loop over.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct TraversalGen<V: ValueLifetimeless> {
    values: Vec<V>,
}
starlark_complex_value!(pub(super) Traversal);

impl<'v> Traversal<'v> {
    pub fn new(values: Vec<Value<'v>>) -> Traversal<'v> {
        Traversal { values }
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for TraversalGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TransitiveSetIterator({} values)", self.values.len())
    }
}

#[starlark_value(type = "TransitiveSetIterator")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TraversalGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn iterate_collect(&self, _: Heap<'v>) -> starlark::Result<Vec<Value<'v>>> {
        Ok(self.values.iter().map(|value| value.to_value()).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_order_visits_a_shared_child_once() {
        let children = |node: u8| -> &'static [u8] {
            match node {
                b'a' => b"bcd",
                b'b' => b"ce",
                b'd' => b"e",
                _ => b"",
            }
        };
        let walk = |order: Order| String::from_utf8(order.visit(b'a', children, |n| n)).unwrap();
        assert_eq!(walk(Order::Pre), "abecd");
        assert_eq!(walk(Order::Post), "cebda");
        assert_eq!(walk(Order::Topological), "abcde");
        assert_eq!(walk(Order::BreadthFirst), "abcde");
        assert_eq!(walk(Order::DepthFirst), "abced");
    }
}
