//! Tags, which tie an action's inputs to the dep file that says which of them it read.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use dupe::Dupe;
use sika_action::Owner;
use starlark::collections::StarlarkHasher;
use starlark::environment::{Methods, MethodsBuilder};
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module, starlark_simple_value};

use super::argument::Argument;

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Hash)]
#[derive(ProvidesStaticType, NoSerialize, Allocative)]
pub struct Tag {
    pub owner: Owner,
    /// How many tags the owner made before this one.
    pub number: usize,
}
starlark_simple_value!(Tag);

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ArtifactTag(...)")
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

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.hash(hasher);
        Ok(())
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
    pub(super) value: V,
    #[trace(static)]
    #[freeze(identity)]
    pub(super) tag: Tag,
    pub(super) inputs_only: bool,
}
starlark_complex_value!(pub(super) Tagged);

impl<'v, V: ValueLike<'v>> TaggedGen<V> {
    /// Whether it holds a command line, rather than data for `write_json`.
    pub(super) fn is_command_line(&self) -> bool {
        let mut value = self.value.to_value();
        while let Some(tagged) = Tagged::from_value(value) {
            value = tagged.value;
        }
        !matches!(Argument::from_value(value), None | Some(Argument::List(_)))
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for TaggedGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tagged = format_args!("TaggedValue({}, tagged {})", self.value, self.tag);
        if self.is_command_line() {
            write!(f, "StarlarkTaggedCommandLine({tagged})")
        } else {
            write!(f, "{tagged}")
        }
    }
}

#[starlark_value(type = "TaggedValue")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TaggedGen<V> where Self: ProvidesStaticType<'v> {}
