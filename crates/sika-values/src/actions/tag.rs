//! Tags, which tie an action's inputs to the dep file that says which of them it read.

use std::fmt;

use allocative::Allocative;
use sika_core::ConfiguredLabel;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module, starlark_simple_value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ProvidesStaticType, NoSerialize, Allocative)]
pub struct Tag {
    pub owner: ConfiguredLabel,
    /// How many tags the owner made before this one.
    pub number: usize,
}
starlark_simple_value!(Tag);

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ArtifactTag({})", self.number)
    }
}

#[starlark_value(type = "ArtifactTag")]
impl<'v> StarlarkValue<'v> for Tag {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = tag_methods);
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        Ok(Tag::from_value(other) == Some(self))
    }
}

#[starlark_module]
fn tag_methods(builder: &mut MethodsBuilder) {
    /// Tags the inputs and outputs in `inner`. A tagged output is the dep file.
    fn tag_artifacts<'v>(this: &Tag, inner: Value<'v>) -> starlark::Result<Tagged<'v>> {
        Ok(Tagged { value: inner, tag: *this, inputs_only: false })
    }

    /// Tags the inputs in `inner`.
    fn tag_inputs<'v>(this: &Tag, inner: Value<'v>) -> starlark::Result<Tagged<'v>> {
        Ok(Tagged { value: inner, tag: *this, inputs_only: true })
    }
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct TaggedGen<V: ValueLifetimeless> {
    pub value: V,
    #[trace(static)]
    #[freeze(identity)]
    pub tag: Tag,
    pub(super) inputs_only: bool,
}
starlark_complex_value!(pub(super) Tagged);

impl<'v, V: ValueLike<'v>> fmt::Display for TaggedGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TaggedValue({}, tagged {})", self.value, self.tag)
    }
}

#[starlark_value(type = "TaggedValue")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TaggedGen<V> where Self: ProvidesStaticType<'v> {}
