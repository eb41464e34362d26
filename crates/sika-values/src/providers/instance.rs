//! A provider's instances. Built-in and user-defined ones are the same thing: a shape, and a value for each field.

use std::fmt;
use std::hash::Hash;
use std::sync::OnceLock;

use allocative::Allocative;
use display_container::fmt_keyed_container;
use sika_core::{Interned, Name, internable};
use sika_graph::Symbol;
use starlark::collections::StarlarkHasher;
use starlark::starlark_complex_value;
use starlark::values::{
    Coerce, Demand, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};

use super::testing::REQUIRED_RESOURCE;
use super::{Collection, RUN_INFO, VALIDATION_SPEC};
use crate::actions::AsArg;
use crate::configuration::{CONSTRAINT_VALUE_INFO, ConfigurationInfo, HeldValue};
use crate::error::fail;

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub symbol: Symbol,
    pub fields: Box<[Name]>,
}
internable!(Shape);

#[derive(Debug, Trace, Coerce, Freeze, ProvidesStaticType, Allocative)]
#[repr(C)]
pub(super) struct InstanceGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub shape: Interned<Shape>,
    pub values: Vec<V>,
}
starlark_complex_value!(pub(super) Instance);

impl<V: ValueLifetimeless> InstanceGen<V> {
    fn items(&self) -> impl Iterator<Item = (&'static str, V)> {
        self.shape.fields.iter().map(|name| name.as_str()).zip(self.values.iter().copied())
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for InstanceGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // These two are no providers in Buck2, and print in ways of their own.
        match self.values.as_slice() {
            [name, result, _] if self.shape == VALIDATION_SPEC.shape() => {
                return write!(f, "ValidationSpec(name={name}, validation_result={result})");
            }
            [name, listing, execution] if self.shape == REQUIRED_RESOURCE.shape() => {
                let name = name.to_value().to_str();
                let [listing, execution] =
                    [listing, execution].map(|flag| flag.to_value().to_bool());
                return write!(
                    f,
                    "RequiredTestLocalResource(name: {name}, listing: {listing}, execution: {execution})"
                );
            }
            _ => {}
        }
        fmt_keyed_container(f, &format!("{}(", self.shape.symbol.name), ")", "=", self.items())
    }
}

impl<'v, V: ValueLike<'v>> serde::Serialize for InstanceGen<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.items())
    }
}

#[starlark_value(type = "Provider")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for InstanceGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_attr(&self, attribute: &str, _: Heap<'v>) -> Option<Value<'v>> {
        self.items().find(|(name, _)| *name == attribute).map(|(_, value)| value.to_value())
    }

    fn provide(&'v self, demand: &mut Demand<'_, 'v>) {
        if self.shape == RUN_INFO.shape() {
            demand.provide_value(AsArg::Value(self.values[0].to_value()));
        }
    }

    fn dir_attr(&self) -> Vec<String> {
        self.items().map(|(name, _)| name.to_owned()).collect()
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        if let Some(held) = HeldValue::from_value(other) {
            return Ok(self.value_label() == Some(held.0.value));
        }
        let Some(other) = Instance::of(other).filter(|other| other.shape == self.shape) else {
            return Ok(false);
        };
        for (own, other) in self.values.iter().zip(&other.values) {
            if !own.equals(*other)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        if let Some(label) = self.value_label() {
            label.hash(hasher);
            return Ok(());
        }
        self.shape.hash(hasher);
        self.values.iter().try_for_each(|value| value.write_hash(hasher))
    }
}

impl<'v, V: ValueLike<'v>> InstanceGen<V> {
    /// The label of a `ConstraintValueInfo`, by which it equals a [`HeldValue`].
    fn value_label(&self) -> Option<sika_core::Label> {
        if self.shape != CONSTRAINT_VALUE_INFO.shape() {
            return None;
        }
        super::label::bare_label(self.values.last()?.to_value())
    }
}

/// Which provider a value is an instance of.
pub(super) fn symbol_of(value: Value) -> Option<Symbol> {
    match Instance::of(value) {
        Some(instance) => Some(instance.shape.symbol),
        None => ConfigurationInfo::from_value(value).map(|_| ConfigurationInfo::symbol()),
    }
}

/// The fields of an instance, in the order in which its provider declares them.
pub(crate) fn fields_of(value: Value<'_>) -> Option<Vec<(&str, Value<'_>)>> {
    Some(Instance::of(value)?.items().collect())
}

pub(crate) fn builtin_symbol(name: &str) -> Symbol {
    Symbol { file: None, name: Name::new(name) }
}

/// A provider whose `N` fields sika itself reads. Its constructor has checked them.
pub struct Builtin<const N: usize> {
    name: &'static str,
    fields: [&'static str; N],
    shape: OnceLock<Interned<Shape>>,
}

impl<const N: usize> Builtin<N> {
    pub const fn new(name: &'static str, fields: [&'static str; N]) -> Builtin<N> {
        Builtin { name, fields, shape: OnceLock::new() }
    }

    fn shape(&self) -> Interned<Shape> {
        *self.shape.get_or_init(|| {
            let fields = self.fields.map(Name::new).into();
            Interned::new(Shape { symbol: builtin_symbol(self.name), fields })
        })
    }

    pub fn symbol(&self) -> Symbol {
        self.shape().symbol
    }

    pub fn alloc<'v>(&self, heap: Heap<'v>, values: [Value<'v>; N]) -> Value<'v> {
        Instance { shape: self.shape(), values: values.into() }.alloc(heap)
    }

    /// The fields of `value`, if it is an instance.
    pub fn unpack<'v>(&self, value: Value<'v>) -> Option<[Value<'v>; N]> {
        let instance = Instance::of(value).filter(|found| found.shape == self.shape())?;
        instance.values.as_slice().try_into().ok()
    }

    /// As [`Builtin::unpack`], for an argument called `parameter` that must be an instance.
    pub(crate) fn expect<'v>(
        &self,
        parameter: &str,
        value: Value<'v>,
    ) -> starlark::Result<[Value<'v>; N]> {
        self.unpack(value).ok_or_else(|| {
            let found = symbol_of(value).map_or(value.get_type(), |found| found.name.as_str());
            fail(format_args!("`{parameter}` must be of type `{}`, not `{found}`", self.name))
        })
    }

    /// The fields of the instance in `providers`.
    pub fn find<'v>(&self, providers: &Collection<'v>) -> Option<[Value<'v>; N]> {
        self.unpack(providers.get(self.symbol())?)
    }
}
