//! The built-in providers by which a target has a build check something.

use sika_core::Diagnostic;
use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::list::UnpackList;
use starlark::values::{Heap, Value};

use super::Builtin;
use super::fields::wrong;
use crate::actions::ArtifactValue;
use crate::error::{fail, raise};

pub static VALIDATION_INFO: Builtin<1> = Builtin::new("ValidationInfo", ["validations"]);
pub static VALIDATION_SPEC: Builtin<3> =
    Builtin::new("ValidationSpec", ["name", "validation_result", "optional"]);

#[starlark_module]
pub(super) fn constructors(globals: &mut GlobalsBuilder) {
    /// Checks that run whenever this target, or one that depends on it, is built.
    fn ValidationInfo<'v>(
        validations: UnpackList<Value<'v>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let mut names = Vec::new();
        for &spec in &validations.items {
            let [name, ..] = VALIDATION_SPEC.expect("validations", spec)?;
            if names.contains(&name) {
                return Err(fail(format_args!("two validations are called {name}")));
            }
            names.push(name);
        }
        if names.is_empty() {
            let error = Diagnostic::error("a `ValidationInfo` must have at least one validation");
            return Err(raise(error.hint("leave the provider out when there is nothing to check")));
        }
        Ok(VALIDATION_INFO.alloc(heap, [heap.alloc(validations.items)]))
    }

    /// One check: an output that says, as JSON, whether the build may succeed. An `optional` one runs only by name.
    fn ValidationSpec<'v>(
        name: &str,
        validation_result: Value<'v>,
        #[starlark(default = false)] optional: bool,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        if name.is_empty() {
            return Err(fail("a validation's `name` must not be empty"));
        }
        let is_output = ArtifactValue::from_value(validation_result).is_some()
            && !validation_result.get_attr_error("is_source", heap)?.to_bool();
        if !is_output {
            return Err(wrong("validation_result", "the output of an action", validation_result));
        }
        let fields = [heap.alloc(name), validation_result, Value::new_bool(optional)];
        Ok(VALIDATION_SPEC.alloc(heap, fields))
    }
}
