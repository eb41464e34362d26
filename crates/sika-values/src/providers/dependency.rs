//! A dependency as a rule sees it: a label, and the providers behind it.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use sika_core::{ConfiguredLabel, Label, Name, Result};
use sika_graph::Symbol;
use starlark::collections::StarlarkHasher;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::label::{FullLabel, LabelValue, ProvidersLabelValue};
use super::{Collection, collection, provider_key};
use crate::configuration::HeldValue;
use crate::error::{diagnose, fail, raise};

#[derive(Debug, Trace, Coerce, Freeze, NoSerialize, ProvidesStaticType, Allocative)]
#[repr(C)]
pub struct DependencyGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    pub label: Label,
    /// `None` in an override's `refs`, whose labels show no configuration.
    #[trace(static)]
    #[freeze(identity)]
    pub node: Option<ConfiguredLabel>,
    /// A [`Collection`].
    pub providers: V,
}
starlark_complex_value!(pub Dependency);

impl<'v, V: ValueLike<'v>> DependencyGen<V> {
    fn collection(&self) -> starlark::Result<&'v Collection<'v>> {
        Collection::from_value(self.providers.to_value()).ok_or_else(|| fail("expected providers"))
    }

    /// Its instance of a provider, or an error that says which it has.
    pub fn require(&self, symbol: Symbol) -> Result<Value<'v>> {
        self.collection().map_err(diagnose)?.require(symbol, format_args!("`{}`", self.label))
    }
}

impl<V: ValueLifetimeless> fmt::Display for DependencyGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.node {
            Some(node) => write!(f, "<dependency {}>", FullLabel { node, label: self.label }),
            None => write!(f, "<dependency {}>", self.label),
        }
    }
}

#[starlark_value(type = "Dependency")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for DependencyGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(
            METHODS = |builder| {
                collection::methods(builder);
                methods(builder);
            }
        );
        Some(METHODS.methods())
    }

    fn at(&self, index: Value<'v>, _: Heap<'v>) -> starlark::Result<Value<'v>> {
        provider_key(index).and_then(|symbol| self.require(symbol)).map_err(raise)
    }

    fn is_in(&self, other: Value<'v>) -> starlark::Result<bool> {
        self.collection()?.is_in(other)
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        if HeldValue::from_value(other).is_some() {
            return self.collection()?.equals(other);
        }
        let is_same = |other: &Dependency| (self.label, self.node) == (other.label, other.node);
        Ok(Dependency::from_value(other).is_some_and(is_same))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.collection()?.value_label().unwrap_or(self.label).hash(hasher);
        Ok(())
    }
}

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn label<'v>(this: &Dependency<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        Ok(match this.node {
            Some(node) => heap.alloc(LabelValue(FullLabel { node, label: this.label })),
            None => heap.alloc(ProvidersLabelValue(this.label)),
        })
    }

    /// All its providers, as a list that a rule can return.
    #[starlark(attribute)]
    fn providers<'v>(this: &Dependency<'v>) -> starlark::Result<Vec<Value<'v>>> {
        Ok(this.collection()?.instances().to_vec())
    }

    /// The same dependency, on one of its subtargets.
    fn sub_target<'v>(
        this: &Dependency<'v>,
        #[starlark(require = pos)] subtarget: &str,
    ) -> starlark::Result<Dependency<'v>> {
        let providers =
            Collection::subtarget(this.providers, subtarget, || this.label).map_err(raise)?;
        let names = [this.label.subtarget(), &[Name::new(subtarget)]].concat();
        let label = this.label.target().with_subtarget(&names);
        Ok(Dependency { label, node: this.node, providers })
    }
}

#[starlark_module]
#[starlark_types(FrozenDependency as Dependency)]
pub(super) fn register(globals: &mut GlobalsBuilder) {}
