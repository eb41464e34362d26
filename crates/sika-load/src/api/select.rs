//! `select()` and its kin, as Starlark sees them before an attribute takes them.

use std::fmt;

use allocative::Allocative;
use serde::ser::{Serialize, SerializeMap, Serializer};
use sika_core::{Name, Place};
use starlark::any::ProvidesStaticType;
use starlark::coerce::Coerce;
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::dict::{Dict, DictRef, DictType};
use starlark::values::{
    Freeze, Heap, NoSerialize, StarlarkValue, StringValue, Trace, Value, ValueLifetimeless,
    ValueLike, ValueOf, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module, starlark_simple_value};

use crate::api::context::Context;
use sika_values::error::{fail, place_of_call};
use sika_values::limits;

/// `select(left)`, or `left + right` where at least one is a select.
#[derive(Clone, Debug, Trace, Freeze, Coerce, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(crate) struct SelectorGen<V: ValueLifetimeless> {
    left: V,
    /// `None` unless it is a sum.
    right: V,
    #[trace(static)]
    #[freeze(identity)]
    shape: Shape,
}
starlark_complex_value!(pub(crate) Selector);

#[derive(Clone, Copy, Debug, Allocative)]
enum Shape {
    Choice(Option<Place>),
    Sum { parts: u32 },
}

/// What a [`Selector`] holds.
pub(crate) enum Selection<'v> {
    /// The dict that was given to `select`, and where.
    Choice(DictRef<'v>, Option<Place>),
    Sum(Value<'v>, Value<'v>),
}

impl<'v> Selection<'v> {
    pub(crate) fn of(value: Value<'v>) -> Option<Selection<'v>> {
        let selector = Selector::from_value(value)?;
        Some(match selector.shape {
            Shape::Choice(place) => Selection::Choice(DictRef::from_value(selector.left)?, place),
            Shape::Sum { .. } => Selection::Sum(selector.left, selector.right),
        })
    }
}

impl<'v> Selector<'v> {
    fn choice(branches: Value<'v>, place: Option<Place>) -> Selector<'v> {
        SelectorGen { left: branches, right: Value::new_none(), shape: Shape::Choice(place) }
    }

    fn sum(left: Value<'v>, right: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let count = |value| match Selector::from_value(value) {
            Some(SelectorGen { shape: Shape::Sum { parts }, .. }) => *parts,
            _ => 1,
        };
        let parts = count(left) + count(right);
        if parts > limits::SUM_PARTS {
            let limit = limits::SUM_PARTS;
            return Err(fail(format_args!("this sum of selects has more than {limit} parts")));
        }
        Ok(heap.alloc(SelectorGen { left, right, shape: Shape::Sum { parts } }))
    }
}

impl<'v, V: ValueLike<'v>> SelectorGen<V> {
    /// Starlark hands an operator its operand's contents, not the operand.
    fn copy(&self, heap: Heap<'v>) -> Value<'v> {
        let (left, right) = (self.left.to_value(), self.right.to_value());
        heap.alloc(SelectorGen { left, right, shape: self.shape })
    }
}

impl<V: ValueLifetimeless> fmt::Display for SelectorGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.shape {
            Shape::Choice(_) => write!(f, "select({})", self.left),
            Shape::Sum { .. } => write!(f, "{} + {}", self.left, self.right),
        }
    }
}

impl<'v, V: ValueLike<'v>> Serialize for SelectorGen<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(2))?;
        if let Shape::Choice(_) = self.shape {
            map.serialize_entry("__type", "selector")?;
            map.serialize_entry("entries", &self.left)?;
        } else {
            map.serialize_entry("__type", "concat")?;
            map.serialize_entry("items", &[self.left, self.right])?;
        }
        map.end()
    }
}

#[starlark_value(type = "Select")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for SelectorGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn add(&self, right: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
        Some(Selector::sum(self.copy(heap), right, heap))
    }

    fn radd(&self, left: Value<'v>, heap: Heap<'v>) -> Option<starlark::Result<Value<'v>>> {
        Some(Selector::sum(left, self.copy(heap), heap))
    }
}

/// Defines a branch that holds a message in place of a value.
macro_rules! message_branch {
    ($type:ident, $name:literal) => {
        #[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
        struct $type(Name);
        starlark_simple_value!($type);

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:?}", self.0)
            }
        }

        #[starlark_value(type = $name)]
        impl<'v> StarlarkValue<'v> for $type {}
    };
}
message_branch!(SelectFail, "SelectFail");
message_branch!(SelectIncompatible, "SelectIncompatible");

/// The value of a branch that is a `select_fail()` or a `select_incompatible()`.
pub(crate) fn fail_or_incompatible(branch: Value<'_>) -> Option<sika_graph::Value> {
    if let Some(SelectFail(message)) = SelectFail::from_value(branch) {
        return Some(sika_graph::Value::Fail(*message));
    }
    let SelectIncompatible(message) = SelectIncompatible::from_value(branch)?;
    Some(sika_graph::Value::Incompatible(*message))
}

/// `depth` counts the selects that `value` lies in.
fn map<'v>(
    value: Value<'v>,
    function: Value<'v>,
    (depth, recurse): (usize, bool),
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<Value<'v>> {
    limits::check_value_depth(depth).map_err(fail)?;
    // Without `recurse`, a select inside a branch is handed to the function like any other value.
    let selection = if recurse || depth == 0 { Selection::of(value) } else { None };
    match selection {
        None => eval.eval_function(function, &[value], &[]),
        Some(Selection::Sum(left, right)) => {
            let left = map(left, function, (depth, recurse), eval)?;
            Selector::sum(left, map(right, function, (depth, recurse), eval)?, eval.heap())
        }
        Some(Selection::Choice(branches, place)) => {
            // A copy, since the function may change the dict.
            let mut mapped: SmallMap<_, _> = branches.iter_hashed().collect();
            drop(branches);
            for branch in
                mapped.values_mut().filter(|branch| fail_or_incompatible(**branch).is_none())
            {
                *branch = map(*branch, function, (depth + 1, recurse), eval)?;
            }
            let heap = eval.heap();
            Ok(heap.alloc(Selector::choice(heap.alloc(Dict::new(mapped)), place)))
        }
    }
}

#[starlark_module]
#[starlark_types(Selector<'_> as Select)]
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    /// A value that depends on the configuration. Each key is a constraint value, a `config_setting` or
    /// `"DEFAULT"`, and the most specific one that matches wins.
    fn select<'v>(
        #[starlark(require = pos)] branches: ValueOf<'v, DictType<StringValue<'v>, Value<'v>>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Selector<'v>> {
        let place = place_of_call(eval).or(Context::of(eval)?.plain_call.get());
        Ok(Selector::choice(branches.value, place))
    }

    /// A branch of a select that is an error, with this message, if it is taken.
    fn select_fail(#[starlark(require = pos)] message: &str) -> starlark::Result<SelectFail> {
        Ok(SelectFail(Name::new(message)))
    }

    /// A branch of a select that makes its target incompatible, for this reason, if it is taken.
    fn select_incompatible(
        #[starlark(require = pos)] message: &str,
    ) -> starlark::Result<SelectIncompatible> {
        Ok(SelectIncompatible(Name::new(message)))
    }

    /// Applies a function to each branch of a select and to each plain part of a sum. With `recurse`, it goes into
    /// the selects inside branches too.
    fn select_map<'v>(
        #[starlark(require = pos)] value: Value<'v>,
        #[starlark(require = pos)] function: Value<'v>,
        #[starlark(require = named, default = false)] recurse: bool,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        map(value, function, (0, recurse), eval)
    }

    /// Whether a function returns `True` for any branch of a select or any plain part of a sum.
    fn select_test<'v>(
        #[starlark(require = pos)] value: Value<'v>,
        #[starlark(require = pos)] function: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<bool> {
        for part in parts(value) {
            let candidates = match Selection::of(part) {
                Some(Selection::Choice(branches, _)) => branches
                    .values()
                    .filter(|branch| fail_or_incompatible(*branch).is_none())
                    .collect(),
                _ => vec![part],
            };
            for candidate in candidates {
                let answer = eval.eval_function(function, &[candidate], &[])?.unpack_bool();
                if answer.ok_or_else(|| fail("the function must return `True` or `False`"))? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// The parts of a sum from left to right, or else the value alone.
pub(crate) fn parts(value: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    let mut rest = smallvec::SmallVec::<[Value; 8]>::from_slice(&[value]);
    std::iter::from_fn(move || {
        let mut part = rest.pop()?;
        while let Some(Selection::Sum(left, right)) = Selection::of(part) {
            rest.push(right);
            part = left;
        }
        Some(part)
    })
}
