//! Gives each built-in provider a Starlark type of its own, since rules write `type(p) != "DefaultInfo"`.
//!
//! A type's name is a constant of its Rust type, so each is a wrapper that adds nothing else to an [`Instance`].

use std::fmt;

use allocative::Allocative;
use starlark::collections::StarlarkHasher;
use starlark::starlark_complex_value;
use starlark::values::{
    Coerce, Demand, Freeze, Heap, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};

use super::instance::{Instance, InstanceGen};

macro_rules! named_types {
    ($($module:ident: $name:literal,)*) => {
        $(mod $module {
            use super::*;

            #[derive(Debug, Trace, Coerce, Freeze, ProvidesStaticType, Allocative)]
            #[repr(C)]
            pub(super) struct NamedGen<V: ValueLifetimeless>(pub(super) InstanceGen<V>);
            starlark_complex_value!(pub(super) Named);

            impl<'v, V: ValueLike<'v>> fmt::Display for NamedGen<V> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    self.0.fmt(f)
                }
            }

            impl<'v, V: ValueLike<'v>> serde::Serialize for NamedGen<V> {
                fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    self.0.serialize(serializer)
                }
            }

            #[starlark_value(type = $name)]
            impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for NamedGen<V>
            where
                Self: ProvidesStaticType<'v>,
                InstanceGen<V>: StarlarkValue<'v>,
            {
                fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
                    self.0.get_attr(attribute, heap)
                }

                fn dir_attr(&self) -> Vec<String> {
                    self.0.dir_attr()
                }

                fn provide(&'v self, demand: &mut Demand<'_, 'v>) {
                    self.0.provide(demand);
                }

                fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
                    self.0.equals(other)
                }

                fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
                    self.0.write_hash(hasher)
                }
            }
        })*

        impl<'v> Instance<'v> {
            pub fn alloc(self, heap: Heap<'v>) -> Value<'v> {
                match (self.shape.symbol.file, self.shape.symbol.name.as_str()) {
                    $((None, $name) => heap.alloc($module::NamedGen(self)),)*
                    _ => heap.alloc(self),
                }
            }

            /// An instance of any provider, built in or not.
            pub fn of(value: Value<'v>) -> Option<&'v Instance<'v>> {
                match value.get_type() {
                    $($name => $module::Named::from_value(value).map(|named| &named.0),)*
                    _ => Instance::from_value(value),
                }
            }
        }
    };
}

named_types! {
    constraint_setting: "ConstraintSettingInfo",
    constraint_value: "ConstraintValueInfo",
    default: "DefaultInfo",
    execution_platform: "ExecutionPlatformInfo",
    external_test: "ExternalRunnerTestInfo",
    internal_test: "InternalRunnerTestInfo",
    install: "InstallInfo",
    local_resource: "LocalResourceInfo",
    platform: "PlatformInfo",
    registration: "ExecutionPlatformRegistrationInfo",
    run: "RunInfo",
    template_placeholder: "TemplatePlaceholderInfo",
    transition: "TransitionInfo",
    validation: "ValidationInfo",
    validation_spec: "ValidationSpec",
    worker: "WorkerInfo",
    worker_run: "WorkerRunInfo",
}
