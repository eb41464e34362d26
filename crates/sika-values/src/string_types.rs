//! Strings as types, as in `field("target_node")`.
//!
//! Starlark once took a string for the name of a type, and preludes up to 2024 have some. The names are those of that
//! time, so such a type is read as `typing.Any`. The loader does the same for the annotations of functions.

use std::fmt;

use allocative::Allocative;
use starlark::docs::DocItem;
use starlark::environment::{GlobalsBuilder, LibraryExtension};
use starlark::eval::{Arguments, Evaluator};
use starlark::starlark_simple_value;
use starlark::values::list::ListRef;
use starlark::values::typing::TypeCompiled;
use starlark::values::{
    FrozenValue, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, starlark_value,
};

/// `typing.Any` for a string, or for a list of alternatives that has one. Any other type stays as it is.
pub(crate) fn without_strings<'v>(ty: Value<'v>, heap: Heap<'v>) -> Value<'v> {
    let is_string = |value: Value| value.unpack_str().is_some();
    if is_string(ty) || ListRef::from_value(ty).is_some_and(|list| list.iter().any(is_string)) {
        heap.alloc(TypeCompiled::<FrozenValue>::any())
    } else {
        ty
    }
}

/// Starlark's `field`, whose first argument may be a string.
#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
struct Field(FrozenValue);
starlark_simple_value!(Field);

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[starlark_value(type = "function")]
impl<'v> StarlarkValue<'v> for Field {
    fn invoke(
        &self,
        _: Value<'v>,
        args: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let mut positional: Vec<Value> = args.positions(eval.heap())?.collect();
        if let Some(ty) = positional.first_mut() {
            *ty = without_strings(*ty, eval.heap());
        }
        let named = args.names_map()?;
        let named: Vec<_> = named.iter().map(|(name, value)| (name.as_str(), *value)).collect();
        eval.eval_function(self.0.to_value(), &positional, &named)
    }

    fn documentation(&self) -> DocItem {
        self.0.to_value().documentation()
    }
}

/// Adds `record` and `field`.
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    let standard =
        GlobalsBuilder::new().with(|records| LibraryExtension::RecordType.add(records)).build();
    globals.frozen_heap().add_reference(standard.heap());
    for (name, function) in standard.iter() {
        if name == "field" {
            globals.set(name, Field(function));
        } else {
            globals.set(name, function);
        }
    }
}
