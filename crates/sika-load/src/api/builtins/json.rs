//! The `json` namespace.

use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::{Heap, Value};

use sika_values::error::fail;

#[starlark_module]
pub(super) fn register(json: &mut GlobalsBuilder) {
    /// A value as JSON text.
    fn encode(#[starlark(require = pos)] value: Value) -> anyhow::Result<String> {
        value.to_json()
    }

    /// The value of JSON text. The keys of each dict come sorted.
    fn decode<'v>(
        #[starlark(require = pos)] text: &str,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let mut data: serde_json::Value = serde_json::from_str(text).map_err(fail)?;
        data.sort_all_objects();
        Ok(heap.alloc(data))
    }
}
