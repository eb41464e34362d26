//! The providers of one target or subtarget.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use display_container::fmt_container;
use itertools::Itertools;
use sika_core::{Diagnostic, Label, Result};
use sika_graph::Symbol;
use starlark::collections::StarlarkHasher;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::dict::DictRef;
use starlark::values::list::ListRef;
use starlark::values::{
    Coerce, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLifetimeless,
    ValueLike, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::instance::symbol_of;
use super::label::bare_label;
use super::{DEFAULT_INFO, Dependency, builtin, provider_key};
use crate::configuration::{CONSTRAINT_VALUE_INFO, HeldValue};
use crate::error::{fail, raise};

/// At most one instance of each provider, and always a `DefaultInfo`.
#[derive(Debug, Trace, Coerce, Freeze, ProvidesStaticType, Allocative)]
#[repr(C)]
pub struct CollectionGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    symbols: Vec<Symbol>,
    instances: Vec<V>,
}
starlark_complex_value!(pub Collection);

impl<'v> Collection<'v> {
    /// From what a rule's implementation returned.
    pub fn of_target(list: Value<'v>) -> Result<Collection<'v>> {
        let collection = Collection::of_list(list)?;
        if collection.get(DEFAULT_INFO.symbol()).is_none() {
            return Err(Diagnostic::error(
                "a rule must return a `DefaultInfo` among its providers",
            )
            .hint("add `DefaultInfo()` to the list"));
        }
        Ok(collection)
    }

    pub(super) fn of_subtarget(list: Value<'v>, heap: Heap<'v>) -> Result<Collection<'v>> {
        let mut collection = Collection::of_list(list)?;
        if collection.get(DEFAULT_INFO.symbol()).is_none() {
            collection.symbols.push(DEFAULT_INFO.symbol());
            collection.instances.push(builtin::empty_default_info(heap));
        }
        Ok(collection)
    }

    /// From what a dynamic action returned, which needs no `DefaultInfo`.
    pub fn of_list(list: Value<'v>) -> Result<Collection<'v>> {
        let expected = |found: Value| {
            Diagnostic::error(format_args!("expected a list of providers, but found `{found}`"))
        };
        let instances = ListRef::from_value(list).ok_or_else(|| expected(list))?.content().to_vec();
        let symbols = instances.iter().map(|&item| symbol_of(item).ok_or_else(|| expected(item)));
        let symbols: Vec<Symbol> = symbols.try_collect()?;
        match (1..symbols.len()).find(|&index| symbols[..index].contains(&symbols[index])) {
            Some(index) => Err(Diagnostic::error(format_args!(
                "a list of providers has `{}` twice",
                symbols[index].name
            ))),
            None => Ok(Collection { symbols, instances }),
        }
    }

    /// A collection, or that of a dependency.
    pub(crate) fn behind(value: Value<'v>) -> Option<&'v Collection<'v>> {
        Collection::from_value(Dependency::from_value(value).map_or(value, |dep| dep.providers))
    }

    /// Goes from the providers of `label`'s target to those of its subtarget.
    pub fn descend(providers: Value<'v>, label: Label) -> Result<Value<'v>> {
        let names = label.subtarget();
        (0..names.len()).try_fold(providers, |providers, depth| {
            let owner = || label.target().with_subtarget(&names[..depth]);
            Collection::subtarget(providers, &names[depth], owner)
        })
    }

    pub fn subtarget(
        providers: Value<'v>,
        name: &str,
        owner: impl FnOnce() -> Label,
    ) -> Result<Value<'v>> {
        let collection = Collection::from_value(providers);
        collection.and_then(|found| found.subtargets()?.get_str(name)).ok_or_else(|| {
            let names = collection.map(Collection::subtarget_names).unwrap_or_default();
            let known = match names.as_slice() {
                [] => "it has no subtargets".to_owned(),
                names => format!("it has: {}", names.iter().join(", ")),
            };
            Diagnostic::error(format_args!("`{}` has no subtarget `{name}`", owner()))
                .note(known)
                .suggest(name, names)
        })
    }

    pub fn subtargets(&self) -> Option<DictRef<'v>> {
        let [subtargets, ..] = DEFAULT_INFO.find(self)?;
        DictRef::from_value(subtargets)
    }

    pub fn subtarget_names(&self) -> Vec<&'v str> {
        let subtargets = self.subtargets();
        subtargets.iter().flat_map(|dict| dict.keys()).filter_map(Value::unpack_str).collect()
    }

    pub fn default_outputs(&self) -> &'v [Value<'v>] {
        let outputs =
            DEFAULT_INFO.find(self).and_then(|[_, outputs, _]| ListRef::from_value(outputs));
        outputs.map_or(&[], ListRef::content)
    }

    /// Each instance with its provider, in the order in which the rule returned them.
    pub fn iter(&self) -> impl Iterator<Item = (Symbol, Value<'v>)> {
        self.symbols.iter().copied().zip(self.instances.iter().copied())
    }

    pub(crate) fn instances(&self) -> &[Value<'v>] {
        &self.instances
    }
}

impl<'v, V: ValueLike<'v>> CollectionGen<V> {
    pub fn get(&self, symbol: Symbol) -> Option<Value<'v>> {
        let index = self.symbols.iter().position(|&own| own == symbol)?;
        Some(self.instances[index].to_value())
    }

    /// `owner` names the collection in the error.
    pub fn require(&self, symbol: Symbol, owner: impl fmt::Display) -> Result<Value<'v>> {
        self.get(symbol).ok_or_else(|| {
            let names = self.symbols.iter().map(|own| own.name).join(", ");
            Diagnostic::error(format_args!("{owner} does not provide `{}`", symbol.name))
                .note(format_args!("it provides: {names}"))
        })
    }

    /// The label of its `ConstraintValueInfo`, by which it equals a [`HeldValue`].
    pub(super) fn value_label(&self) -> Option<Label> {
        let [_, label] = CONSTRAINT_VALUE_INFO.unpack(self.get(CONSTRAINT_VALUE_INFO.symbol())?)?;
        bare_label(label)
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for CollectionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt_container(f, "Providers([", "])", &self.instances)
    }
}

impl<'v, V: ValueLike<'v>> serde::Serialize for CollectionGen<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.symbols.iter().map(|symbol| symbol.name).zip(&self.instances))
    }
}

#[starlark_value(type = "ProviderCollection")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for CollectionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(METHODS = methods);
        Some(METHODS.methods())
    }

    fn at(&self, index: Value<'v>, _: Heap<'v>) -> starlark::Result<Value<'v>> {
        provider_key(index).and_then(|symbol| self.require(symbol, "the target")).map_err(raise)
    }

    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(self.get(provider_key(other).map_err(raise)?).is_some())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(HeldValue::from_value(other)
            .is_some_and(|held| self.value_label() == Some(held.0.value)))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        let label = self.value_label().ok_or_else(|| fail("providers cannot be a dict's key"))?;
        label.hash(hasher);
        Ok(())
    }
}

#[starlark_module]
pub fn methods(builder: &mut MethodsBuilder) {
    /// The instance of a provider, or `None`.
    fn get<'v>(this: Value<'v>, index: Value<'v>) -> starlark::Result<Value<'v>> {
        let symbol = provider_key(index).map_err(raise)?;
        Ok(Collection::behind(this).and_then(|found| found.get(symbol)).unwrap_or_default())
    }
}

#[starlark_module]
#[starlark_types(FrozenCollection as ProviderCollection)]
pub(super) fn register(globals: &mut GlobalsBuilder) {}
