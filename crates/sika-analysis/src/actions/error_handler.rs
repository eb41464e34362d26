//! An action's `error_handler`, which turns what a failed command printed into findings.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use std::fmt;
use std::sync::LazyLock;

use allocative::Allocative;
use parking_lot::Mutex;
use regex::Regex;
use sika_action::{ActionFailure, SubError};
use sika_core::{Diagnostic, Result};
use sika_values::actions::ArtifactValue;
use sika_values::actions::outputs::items;
use sika_values::error::{diagnose, fail, raise};
use starlark::environment::{Methods, MethodsBuilder, Module};
use starlark::values::dict::AllocDict;
use starlark::values::list::UnpackList;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::none::NoneOr;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, UnpackValue, Value, starlark_value,
};
use starlark::{methods_static, starlark_module, starlark_simple_value};

use super::errorformat;
use crate::Interpreter;
use crate::declared::Declared;
use crate::dynamic::ArtifactContent;

/// Runs the handler of the action with this index, if it has one.
pub(crate) fn run(
    interpreter: &Interpreter,
    declared: &Declared,
    index: usize,
    failure: ActionFailure<'_>,
) -> Result<Vec<SubError>> {
    let kept = declared.heading(index).map(|heading| heading.error_handler()).unwrap_or_default();
    Module::with_temp_heap(|module| {
        let heap = module.heap();
        let values = items(heap.access_owned_frozen_value(declared.values()));
        let Some((&handler, outputs)) = values[kept].split_first() else { return Ok(Vec::new()) };
        let mut contents = Vec::new();
        for &output in outputs {
            if let Some(file) = ArtifactValue::from_value(output) {
                contents
                    .push((output, ArtifactContent::new(file.artifact(), &interpreter.project)));
            }
        }
        let context = heap.alloc_complex_no_freeze(ErrorContext {
            stdout: without_colours(failure.stdout),
            stderr: without_colours(failure.stderr),
            outputs: heap.alloc(AllocDict(contents)),
        });
        let running = interpreter.start_function()?;
        let returned = running.evaluator(&module).eval_function(handler, &[context], &[]);
        let returned = returned.map_err(diagnose)?;
        let found = UnpackList::<&SubErrorValue>::unpack_value_opt(returned).ok_or_else(|| {
            Diagnostic::error(format_args!(
                "an `error_handler` must return a list of `ActionSubError`, not `{returned}`"
            ))
        })?;
        Ok(found.items.iter().map(|found| found.0.lock().error.clone()).collect())
    })
}

fn without_colours(text: &str) -> String {
    static ESCAPE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\x1b\[[0-9;?]*[A-Za-z]").expect("the pattern is valid"));
    ESCAPE.replace_all(text, "").into_owned()
}

/// The one argument of a handler.
#[derive(Debug, Trace, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct ErrorContext<'v> {
    stdout: String,
    stderr: String,
    outputs: Value<'v>,
}

impl fmt::Display for ErrorContext<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ActionErrorCtx(stderr: {}, stdout: {})", self.stderr, self.stdout)
    }
}

#[starlark_value(type = "ActionErrorCtx", StarlarkTypeRepr, UnpackValue)]
impl<'v> StarlarkValue<'v> for ErrorContext<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = context_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn context_methods(builder: &mut MethodsBuilder) {
    /// What the command wrote to its standard error, without colours.
    #[starlark(attribute)]
    fn stderr<'v>(this: &'v ErrorContext<'v>) -> starlark::Result<&'v str> {
        Ok(&this.stderr)
    }

    /// What the command wrote to its standard output, without colours.
    #[starlark(attribute)]
    fn stdout<'v>(this: &'v ErrorContext<'v>) -> starlark::Result<&'v str> {
        Ok(&this.stdout)
    }

    /// A dict from each of the action's `outputs_for_error_handler` to its `ArtifactValue`.
    #[starlark(attribute)]
    fn output_artifacts<'v>(this: &'v ErrorContext<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.outputs)
    }

    /// One finding. With `show_in_stderr` it is added to the report of the failure.
    fn new_sub_error<'v>(
        #[starlark(this)] _this: &'v ErrorContext<'v>,
        #[starlark(require = named)] category: String,
        #[starlark(require = named, default = NoneOr::None)] message: NoneOr<String>,
        #[starlark(require = named, default = NoneOr::None)] file: NoneOr<String>,
        #[starlark(require = named, default = NoneOr::None)] lnum: NoneOr<u64>,
        #[starlark(require = named, default = NoneOr::None)] end_lnum: NoneOr<u64>,
        #[starlark(require = named, default = NoneOr::None)] col: NoneOr<u64>,
        #[starlark(require = named, default = NoneOr::None)] end_col: NoneOr<u64>,
        #[starlark(require = named, default = NoneOr::None)] error_type: NoneOr<String>,
        #[starlark(require = named, default = NoneOr::None)] error_number: NoneOr<u64>,
        #[starlark(require = named, default = false)] show_in_stderr: bool,
        #[starlark(require = named, default = NoneOr::None)] subcategory: NoneOr<String>,
        #[starlark(require = named, default = NoneOr::None)] remediation: NoneOr<String>,
    ) -> starlark::Result<SubErrorValue> {
        let error = SubError {
            category,
            message: message.into_option(),
            file: file.into_option(),
            line: lnum.into_option(),
            column: col.into_option(),
            remediation: remediation.into_option(),
            show_in_stderr,
        };
        Ok(SubErrorValue(Mutex::new(Finding {
            error,
            end_line: end_lnum.into_option(),
            end_column: end_col.into_option(),
            error_type: error_type.into_option(),
            error_number: error_number.into_option(),
            subcategory: subcategory.into_option(),
        })))
    }

    /// The findings in the text `error`, by patterns in the syntax of Vim's `errorformat`.
    fn parse_with_errorformat<'v>(
        #[starlark(this)] _this: &'v ErrorContext<'v>,
        #[starlark(require = named)] category: &str,
        #[starlark(require = named)] error: &str,
        #[starlark(require = named)] errorformats: UnpackListOrTuple<&str>,
    ) -> starlark::Result<Vec<SubErrorValue>> {
        let mut values = Vec::new();
        for mut finding in errorformat::parse(&errorformats.items, error).map_err(raise)? {
            finding.error.category = category.to_owned();
            values.push(SubErrorValue(Mutex::new(finding)));
        }
        Ok(values)
    }
}

/// What the user is shown of one finding, and what else a handler can read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Finding {
    pub(super) error: SubError,
    pub(super) end_line: Option<u64>,
    pub(super) end_column: Option<u64>,
    pub(super) error_type: Option<String>,
    pub(super) error_number: Option<u64>,
    pub(super) subcategory: Option<String>,
}

/// A finding, some of whose attributes a handler may set.
#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct SubErrorValue(#[allocative(skip)] Mutex<Finding>);
starlark_simple_value!(SubErrorValue);

impl fmt::Display for SubErrorValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let SubError { category, message, .. } = &self.0.lock().error;
        match message {
            Some(message) => write!(f, "ActionSubError(category={category}, message={message})"),
            None => write!(f, "ActionSubError(category={category})"),
        }
    }
}

#[starlark_value(type = "ActionSubError")]
impl<'v> StarlarkValue<'v> for SubErrorValue {
    fn get_attr(&self, name: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        let finding = self.0.lock();
        let text = |text: &Option<String>| heap.alloc(NoneOr::from_option(text.as_deref()));
        let number = |number: Option<u64>| heap.alloc(NoneOr::from_option(number));
        Some(match name {
            "category" => heap.alloc(finding.error.category.as_str()),
            "message" => text(&finding.error.message),
            "file" => text(&finding.error.file),
            "lnum" => number(finding.error.line),
            "end_lnum" => number(finding.end_line),
            "col" => number(finding.error.column),
            "end_col" => number(finding.end_column),
            "error_type" => text(&finding.error_type),
            "error_number" => number(finding.error_number),
            "show_in_stderr" => Value::new_bool(finding.error.show_in_stderr),
            "subcategory" => text(&finding.subcategory),
            "remediation" => text(&finding.error.remediation),
            _ => return None,
        })
    }

    fn set_attr(&self, name: &str, value: Value<'v>) -> starlark::Result<()> {
        let text = || <String>::unpack_value_err(value);
        match name {
            "category" => self.0.lock().error.category = text()?,
            "subcategory" => self.0.lock().subcategory = Some(text()?),
            "remediation" => self.0.lock().error.remediation = Some(text()?),
            "show_in_stderr" => self.0.lock().error.show_in_stderr = bool::unpack_value_err(value)?,
            _ => {
                return Err(fail(format_args!(
                    "the `{name}` of an `ActionSubError` cannot be set"
                )));
            }
        }
        Ok(())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let own = self.0.lock().clone();
        Ok(SubErrorValue::from_value(other).is_some_and(|other| *other.0.lock() == own))
    }
}
