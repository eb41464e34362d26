//! Reads the `ConditionalModifierInfo` of Buck2's prelude. That is no built-in provider, so it is known by its shape.

use sika_configure::ConditionalModifier;
use sika_core::{Diagnostic, Result};
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::{Heap, UnpackValue, Value};

use super::ConfigurationInfo;
use super::constraint::constraint_of;
use crate::limits;
use crate::providers::Collection;

/// `None` if the providers have none, or only one of the same name that is not the prelude's.
pub fn conditional_modifier_in<'v>(
    providers: &Collection<'v>,
    heap: Heap<'v>,
) -> Result<Option<ConditionalModifier>> {
    for (symbol, instance) in providers.iter() {
        if &*symbol.name == "ConditionalModifierInfo"
            && let Some(inner) = field(instance, "inner", heap)
        {
            return read(inner, 0, heap).map(Some);
        }
    }
    Ok(None)
}

fn field<'v>(value: Value<'v>, name: &str, heap: Heap<'v>) -> Option<Value<'v>> {
    value.get_attr(name, heap).ok().flatten()
}

/// Reads `None`, a `ConstraintValueInfo`, or a record with the fields `selector` and `default`.
fn read<'v>(value: Value<'v>, depth: usize, heap: Heap<'v>) -> Result<ConditionalModifier> {
    limits::check_value_depth(depth)?;
    if value.is_none() {
        return Ok(ConditionalModifier::Nothing);
    }
    if let Some(constraint) = constraint_of(value) {
        return Ok(ConditionalModifier::Value(constraint));
    }
    let selector = field(value, "selector", heap)
        .and_then(UnpackListOrTuple::<(Value, Value)>::unpack_value_opt);
    let (Some(selector), Some(default)) = (selector, field(value, "default", heap)) else {
        return Err(Diagnostic::error(format_args!("sika cannot apply the modifier `{value}`"))
            .hint("write it as a `cfg_override`"));
    };
    let mut branches = Vec::new();
    for (key, branch) in selector {
        let condition = ConfigurationInfo::expect(key)?.condition()?;
        branches.push((condition, read(branch, depth + 1, heap)?));
    }
    Ok(ConditionalModifier::Match { branches, default: Box::new(read(default, depth + 1, heap)?) })
}
