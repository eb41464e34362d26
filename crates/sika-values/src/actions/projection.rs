//! The values that stand for all members of a transitive set: its projections and its traversals.

use std::fmt;

use allocative::Allocative;
use display_container::{display_pair, fmt_container, iter_display_chain};
use sika_action::Order;
use sika_core::{Diagnostic, Result};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::transitive_set::TransitiveSet;
use crate::error::fail;

pub(super) fn order_named(name: &str) -> Result<Order> {
    Ok(match name {
        "preorder" => Order::Preorder,
        "postorder" => Order::Postorder,
        "topological" => Order::Topological,
        "bfs" => Order::BreadthFirst,
        "dfs" => Order::DepthFirst,
        _ => {
            return Err(Diagnostic::error(format_args!("there is no ordering `{name}`"))
                .hint("write `preorder`, `postorder`, `topological`, `bfs` or `dfs`"));
        }
    })
}

fn projection_name(set: Value<'_>, index: usize) -> &'static str {
    TransitiveSet::from_value(set).map_or("", |set| set.operations()[index].1.as_str())
}

/// Defines a type for all members of a set, each through one of its definition's projections. Rules tell the two
/// kinds apart by their types, and otherwise they are alike.
macro_rules! projection {
    ($name:ident, $generic:ident, $type:literal) => {
        #[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
        #[repr(C)]
        pub(super) struct $generic<V: ValueLifetimeless> {
            pub(super) set: V,
            /// Among the definition's operations.
            pub(super) index: usize,
            #[trace(static)]
            #[freeze(identity)]
            pub(super) order: Order,
        }
        starlark_complex_value!(pub(super) $name);

        impl<'v, V: ValueLike<'v>> fmt::Display for $generic<V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let name = projection_name(self.set.to_value(), self.index);
                let parts = iter_display_chain([name], [display_pair("TransitiveSet", "=", self.set)]);
                fmt_container(f, "TransitiveSetProjection(", ")", parts)
            }
        }

        #[starlark_value(type = $type)]
        impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for $generic<V>
        where
            Self: ProvidesStaticType<'v>,
        {
            fn get_methods() -> Option<&'static Methods> {
                Some(METHODS.methods())
            }
        }
    };
}

projection!(ArgsProjection, ArgsProjectionGen, "TransitiveSetArgsProjection");
projection!(JsonProjection, JsonProjectionGen, "TransitiveSetJsonProjection");

/// The set, the projection's index and the order of either kind of projection.
fn parts_of(value: Value<'_>) -> starlark::Result<(Value<'_>, usize, Order)> {
    if let Some(projection) = ArgsProjection::from_value(value) {
        Ok((projection.set, projection.index, projection.order))
    } else if let Some(projection) = JsonProjection::from_value(value) {
        Ok((projection.set, projection.index, projection.order))
    } else {
        Err(fail("expected the projection of a transitive set"))
    }
}

methods_static!(METHODS = projection_methods);

#[starlark_module]
fn projection_methods(builder: &mut MethodsBuilder) {
    /// What the projection gave for each member.
    fn traverse<'v>(this: Value<'v>) -> starlark::Result<Traversal<'v>> {
        let (set, index, order) = parts_of(this)?;
        Ok(Traversal { set, projection: Some(index), order })
    }

    /// The projection's key in the definition.
    #[starlark(attribute)]
    fn projection_name<'v>(this: Value<'v>) -> starlark::Result<&'static str> {
        let (set, index, _) = parts_of(this)?;
        Ok(self::projection_name(set, index))
    }

    /// The set that was projected.
    #[starlark(attribute)]
    fn transitive_set<'v>(this: Value<'v>) -> starlark::Result<Value<'v>> {
        Ok(parts_of(this)?.0)
    }
}

/// What `traverse()` gives: something to loop over.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct TraversalGen<V: ValueLifetimeless> {
    pub(super) set: V,
    /// `None` for the members themselves.
    pub(super) projection: Option<usize>,
    #[trace(static)]
    #[freeze(identity)]
    pub(super) order: Order,
}
starlark_complex_value!(pub(super) Traversal);

impl<'v, V: ValueLike<'v>> fmt::Display for TraversalGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.projection {
            Some(index) => write!(f, "Traversal({}[\"{index}\"])", self.set),
            None => write!(f, "Traversal({})", self.set),
        }
    }
}

#[starlark_value(type = "TransitiveSetIterator")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TraversalGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn iterate_collect(&self, _: Heap<'v>) -> starlark::Result<Vec<Value<'v>>> {
        let children = |set: Value<'v>| {
            TransitiveSet::from_value(set).map_or(&[][..], |set| &set.children).iter().copied()
        };
        let mut values = Vec::new();
        for set in self.order.visit(self.set.to_value(), children, Value::identity) {
            if let Some(set) = TransitiveSet::from_value(set)
                && let Some(&member) = set.value.first()
            {
                values.push(self.projection.map_or(member, |index| set.results[index]));
            }
        }
        Ok(values)
    }
}
