//! Small additions to Starlark itself.

use itertools::Itertools;
use sika_core::Diagnostic;
use starlark::PrintHandler;
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{CallStack, Evaluator};
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::structs::AllocStruct;

use crate::api::context::Context;
use sika_values::error::{fail, place_of, raise};

fn check_category(category: &str) -> starlark::Result<NoneType> {
    let is_word =
        |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
    if category.strip_prefix("starlark_").is_some_and(|rest| rest.split('_').all(is_word)) {
        return Ok(NoneType);
    }
    Err(fail(format_args!("the category `{category}` is not of the form `starlark_some_words`")))
}

fn calls(eval: &Evaluator) -> starlark::Result<CallStack> {
    Context::of(eval)?.require_compiled()?;
    let mut stack = eval.call_stack();
    // A deferred function has a second frame, which no code called.
    stack.frames.dedup_by(|inner, outer| inner.location.is_none() && inner.name == outer.name);
    Ok(stack)
}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// A list of the items without repeats, where only the very same object is a repeat.
    fn dedupe<'v>(
        #[starlark(require = pos)] items: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Vec<Value<'v>>> {
        // The compiler makes equal literals one object.
        Context::of(eval)?.require_compiled()?;
        Ok(items.iterate(eval.heap())?.unique_by(|item| item.identity()).collect())
    }

    /// Makes each entry of a dict a variable of the file that is loading, for other files to load.
    fn load_symbols<'v>(
        symbols: SmallMap<&'v str, Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        Context::of(eval)?.require_compiled()?;
        for (name, value) in symbols {
            eval.set_module_variable_at_some_point(name, value)?;
        }
        Ok(NoneType)
    }

    /// The calls that led here, as text, less the innermost `strip_frames`.
    fn call_stack(
        #[starlark(require = named, default = 0)] strip_frames: u32,
        eval: &mut Evaluator,
    ) -> starlark::Result<String> {
        let mut stack = calls(eval)?;
        stack.frames.truncate(stack.frames.len().saturating_sub(strip_frames as usize));
        Ok(stack.to_string())
    }

    /// The call that is `n` levels further out, with its `func_name` and its caller's `module_path`, or `None`.
    fn call_stack_frame<'v>(
        #[starlark(require = pos)] n: u32,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let Some(frame) = calls(eval)?.frames.into_iter().nth_back(n as usize) else {
            return Ok(Value::new_none());
        };
        let project = Context::of(eval)?.project();
        let path = frame
            .location
            .as_ref()
            .and_then(place_of)
            .map(|place| project.relative_path(place.file));
        let fields =
            [("func_name", NoneOr::Other(frame.name)), ("module_path", NoneOr::from_option(path))];
        Ok(eval.heap().alloc(AllocStruct(fields)))
    }

    /// Prints a warning.
    fn warning(
        #[starlark(require = pos)] message: &str,
        eval: &mut Evaluator,
    ) -> starlark::Result<NoneType> {
        Context::of(eval)?.println(&format!("warning: {message}"))?;
        Ok(NoneType)
    }

    /// Fails with a message and a category, as it does in the open-source Buck2.
    fn soft_error(
        #[starlark(require = pos)] category: &str,
        #[starlark(require = pos)] message: &str,
        #[starlark(require = named)] quiet: Option<bool>,
        #[starlark(require = named)] stack: Option<bool>,
    ) -> starlark::Result<NoneType> {
        let _ = (quiet, stack);
        check_category(category)?;
        Err(raise(Diagnostic::error(message).note(format_args!("its category is `{category}`"))))
    }

    /// Fails unless `soft_error` would take this category.
    fn validate_soft_error_category(
        #[starlark(require = pos)] category: &str,
    ) -> starlark::Result<NoneType> {
        check_category(category)
    }

    /// Does nothing: sika's limit on memory is fixed.
    fn set_starlark_peak_allocated_byte_limit(
        #[starlark(require = pos)] bytes: u64,
    ) -> starlark::Result<NoneType> {
        let _ = bytes;
        Ok(NoneType)
    }

    /// Does nothing: sika has no debugger.
    fn breakpoint() -> starlark::Result<NoneType> {
        Ok(NoneType)
    }
}

#[starlark_module]
pub(super) fn register_internal(globals: &mut GlobalsBuilder) {
    /// The same as `fail`.
    fn buck2_fail(msg: &str) -> starlark::Result<NoneType> {
        Err(fail(msg))
    }

    /// Whether two values, which may hold selects, are written alike.
    fn select_equal<'v>(
        #[starlark(require = pos)] left: Value<'v>,
        #[starlark(require = pos)] right: Value<'v>,
    ) -> starlark::Result<bool> {
        Ok(left.to_repr() == right.to_repr())
    }
}
