//! The built-in providers that have nothing to do with configuration.

use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::dict::{AllocDict, DictRef};
use starlark::values::list::{AllocList, UnpackList};
use starlark::values::none::NoneOr;
use starlark::values::{Heap, Value};

use super::definition::register_record;
use super::{Builtin, Collection, register_constructors};
use crate::actions::{ArtifactValue, cmd_args_of};
use crate::error::{fail, raise};

pub static DEFAULT_INFO: Builtin<3> =
    Builtin::new("DefaultInfo", ["sub_targets", "default_outputs", "other_outputs"]);
pub static RUN_INFO: Builtin<1> = Builtin::new("RunInfo", ["args"]);
pub static TEMPLATE_PLACEHOLDER_INFO: Builtin<2> =
    Builtin::new("TemplatePlaceholderInfo", ["unkeyed_variables", "keyed_variables"]);

/// Those that only Buck2's test runner, installer and workers read, with their fields.
const RECORDS: [(&str, &str); 11] = [
    ("DepOnlyIncompatibleInfo", "custom_soft_errors"),
    ("DepOnlyIncompatibleRollout", "target_patterns exclusions"),
    (
        "ExternalRunnerTestInfo",
        "type command env labels contacts use_project_relative_paths run_from_project_root \
         default_executor executor_overrides local_resources required_local_resources worker \
         supports_test_execution_caching",
    ),
    ("InstallInfo", "installer files"),
    (
        "InternalRunnerTestInfo",
        "type parse_test_listing parse_test_result listing_command command env labels contacts \
         use_project_relative_paths run_from_project_root default_executor executor_overrides \
         local_resources required_local_resources worker",
    ),
    ("LocalResourceInfo", "setup resource_env_vars setup_timeout_seconds"),
    ("RequiredTestLocalResource", "name listing execution"),
    ("ValidationInfo", "validations"),
    ("ValidationSpec", "name validation_result optional"),
    (
        "WorkerInfo",
        "exe env concurrency streaming supports_bazel_remote_persistent_worker_protocol",
    ),
    ("WorkerRunInfo", "worker remote_worker exe"),
];

pub(super) fn register(globals: &mut GlobalsBuilder) {
    register_constructors(globals, constructors);
    for (name, fields) in RECORDS {
        register_record(globals, name, fields);
    }
}

pub(super) fn empty_default_info(heap: Heap) -> Value {
    let list = || heap.alloc(AllocList::EMPTY);
    DEFAULT_INFO.alloc(heap, [heap.alloc(AllocDict::EMPTY), list(), list()])
}

#[starlark_module]
fn constructors(globals: &mut GlobalsBuilder) {
    /// What building a target makes, and its subtargets. Every rule returns one.
    fn DefaultInfo<'v>(
        #[starlark(default = NoneOr::None)] default_output: NoneOr<Value<'v>>,
        #[starlark(default = NoneOr::None)] default_outputs: NoneOr<UnpackList<Value<'v>>>,
        #[starlark(default = UnpackList::default())] other_outputs: UnpackList<Value<'v>>,
        #[starlark(default = SmallMap::new())] sub_targets: SmallMap<&'v str, Value<'v>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let outputs = match (default_output.into_option(), default_outputs.into_option()) {
            (Some(_), Some(_)) => {
                return Err(fail("give `default_output` or `default_outputs`, but not both"));
            }
            (one, many) => one.into_iter().chain(many.into_iter().flatten()).collect::<Vec<_>>(),
        };
        if let Some(other) =
            outputs.iter().find(|&&output| ArtifactValue::from_value(output).is_none())
        {
            return Err(fail(format_args!("a default output must be an artifact, not `{other}`")));
        }
        let sub_targets = sub_targets
            .into_iter()
            .map(|(name, list)| Ok((name, Collection::of_subtarget(list, heap).map_err(raise)?)));
        let sub_targets = heap.alloc(AllocDict(sub_targets.collect::<starlark::Result<Vec<_>>>()?));
        cmd_args_of(heap, heap.alloc(other_outputs.items.clone())).map_err(raise)?;
        let other_outputs = heap.alloc(other_outputs.items);
        Ok(DEFAULT_INFO.alloc(heap, [sub_targets, heap.alloc(outputs), other_outputs]))
    }

    /// The command that runs a target.
    fn RunInfo<'v>(args: Option<Value<'v>>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let args = args.unwrap_or_else(|| heap.alloc(AllocList::EMPTY));
        Ok(RUN_INFO.alloc(heap, [cmd_args_of(heap, args).map_err(raise)?]))
    }

    /// The values of string macros that a rule defines: `$(name)` in its dependents, and `$(name :target)`.
    fn TemplatePlaceholderInfo<'v>(
        #[starlark(default = AllocDict::EMPTY)] unkeyed_variables: Value<'v>,
        #[starlark(default = AllocDict::EMPTY)] keyed_variables: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let variables = [unkeyed_variables, keyed_variables];
        match variables.into_iter().find(|&given| DictRef::from_value(given).is_none()) {
            Some(other) => Err(fail(format_args!("expected a dict of variables, not `{other}`"))),
            None => Ok(TEMPLATE_PLACEHOLDER_INFO.alloc(heap, variables)),
        }
    }
}
