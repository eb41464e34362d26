//! Checks `"x" * n` and `[x] * n`, which Starlark would make in one step however large they are.

use std::collections::HashMap;

use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::syntax::AstModule;
use starlark::values::list::ListRef;
use starlark::values::tuple::TupleRef;
use starlark::values::{Heap, Value};

use super::{Limit, Limits};
use crate::error::raise;

/// Turns each `a * b` into a call that checks first.
pub fn check_products(ast: &mut AstModule) {
    ast.replace_binary_operators(&HashMap::from([("*".to_owned(), "__multiply__".to_owned())]));
}

fn bytes(value: Value<'_>) -> usize {
    if let Some(text) = value.unpack_str() {
        text.len()
    } else if let Some(list) = ListRef::from_value(value) {
        size_of_val(list.content())
    } else if let Some(tuple) = TupleRef::from_value(value) {
        size_of_val(tuple.content())
    } else {
        0
    }
}

#[starlark_module]
pub fn register(globals: &mut GlobalsBuilder) {
    fn __multiply__<'v>(
        #[starlark(require = pos)] left: Value<'v>,
        #[starlark(require = pos)] right: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let times = |value: Value| value.unpack_i32().map_or(0, |count| count.max(0) as usize);
        let size = |value, count| bytes(value).saturating_mul(times(count));
        // The result is made once and copied once.
        if size(left, right).max(size(right, left)) > Limits::current().memory_bytes / 2 {
            return Err(raise(Limit::Memory.exceeded()));
        }
        left.mul(right, heap)
    }
}
