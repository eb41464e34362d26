//! The providers that describe execution platforms.

use std::fmt;

use allocative::Allocative;
use itertools::Itertools;
use sika_action::OutputPaths;
use sika_configure::{ExecutionPlatformInfo, ExecutionPlatforms, Executor, Fallback};
use sika_core::{Diagnostic, Result};
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::values::dict::UnpackDictEntries;
use starlark::values::list::{ListRef, UnpackList};
use starlark::values::none::NoneOr;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, ValueTyped, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::ConfigurationInfo;
use crate::error::raise;
use crate::providers::label::TargetLabelValue;
use crate::providers::{Builtin, Collection, register_constructors};

static EXECUTION_PLATFORM_INFO: Builtin<3> =
    Builtin::new("ExecutionPlatformInfo", ["label", "configuration", "executor_config"]);
static REGISTRATION_INFO: Builtin<3> = Builtin::new(
    "ExecutionPlatformRegistrationInfo",
    ["platforms", "fallback", "exec_marker_constraint"],
);

/// The options of `CommandExecutorConfig` that sika follows.
const OPTIONS: [&str; 14] = [
    "allow_cache_uploads",
    "allow_hybrid_fallbacks_on_failure",
    "allow_limited_hybrid_fallbacks",
    "local_enabled",
    "max_cache_upload_mebibytes",
    "remote_cache_enabled",
    "remote_enabled",
    "remote_execution_max_input_files_mebibytes",
    "remote_execution_properties",
    "remote_execution_queue_time_threshold_s",
    "remote_execution_use_case",
    "remote_output_paths",
    "use_limited_hybrid",
    "use_windows_path_separators",
];

/// The options of `CommandExecutorConfig` that tune Buck2's own executor, and mean nothing to sika.
const TUNING: [&str; 12] = [
    "experimental_low_pass_filter",
    "meta_internal_extra_params",
    "network_access",
    "priority",
    "remote_dep_file_cache_enabled",
    "remote_execution_action_key",
    "remote_execution_dependencies",
    "remote_execution_dynamic_image",
    "remote_execution_gang_workers",
    "remote_execution_resource_units",
    "use_bazel_protocol_remote_persistent_workers",
    "use_persistent_workers",
];

#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
struct ExecutorConfig(#[allocative(skip)] Executor);
starlark_simple_value!(ExecutorConfig);

impl fmt::Display for ExecutorConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [local, remote] = [self.0.local_enabled, self.0.remote_enabled].map(Value::new_bool);
        write!(f, "CommandExecutorConfig(local_enabled={local}, remote_enabled={remote})")
    }
}

#[starlark_value(type = "CommandExecutorConfig")]
impl<'v> StarlarkValue<'v> for ExecutorConfig {}

/// The data of a `CommandExecutorConfig`.
pub fn executor_config_of(value: Value) -> Option<Executor> {
    Some(ExecutorConfig::from_value(value)?.0.clone())
}

fn execution_platform_of(value: Value) -> Result<ExecutionPlatformInfo> {
    let expected = || {
        Diagnostic::error(format_args!("expected an `ExecutionPlatformInfo`, but got `{value}`"))
    };
    let [label, configuration, executor] =
        EXECUTION_PLATFORM_INFO.unpack(value).ok_or_else(expected)?;
    let label = TargetLabelValue::from_value(label).ok_or_else(expected)?.0;
    let values = ConfigurationInfo::expect(configuration)?.condition()?;
    if let Some((key, _)) = values.buckconfig.first() {
        let error =
            format_args!("the execution platform `{label}` holds the buckconfig key `{key}`");
        return Err(Diagnostic::error(error).hint("a configuration holds constraint values only"));
    }
    let executor = executor_config_of(executor).ok_or_else(expected)?;
    Ok(ExecutionPlatformInfo { label, values, executor })
}

/// Reads a target's `ExecutionPlatformRegistrationInfo`, if it has one.
pub fn registration_in(providers: &Collection) -> Result<Option<ExecutionPlatforms>> {
    let Some([platforms, fallback, marker]) = REGISTRATION_INFO.find(providers) else {
        return Ok(None);
    };
    let platforms = ListRef::from_value(platforms).into_iter().flat_map(ListRef::iter);
    let fallback = match fallback.unpack_str() {
        None if fallback.is_none() => Fallback::NotGiven,
        None => Fallback::Platform(Box::new(execution_platform_of(fallback)?)),
        Some("error") => Fallback::Error,
        Some("use_unspecified") => Fallback::UseUnspecified,
        Some(other) => {
            return Err(Diagnostic::error(format_args!("`{other}` is no `fallback`"))
                .hint("give \"error\", \"use_unspecified\" or an `ExecutionPlatformInfo`"));
        }
    };
    Ok(Some(ExecutionPlatforms {
        candidates: platforms.map(execution_platform_of).try_collect()?,
        fallback,
        marker: marker.unpack_str().map(str::to_owned),
    }))
}

pub(super) fn register(globals: &mut GlobalsBuilder) {
    register_constructors(globals, constructors);
    executor_config(globals);
}

#[starlark_module]
fn constructors(globals: &mut GlobalsBuilder) {
    /// A place where actions can run, and the configuration that tools are built in for it.
    fn ExecutionPlatformInfo<'v>(
        #[starlark(require = named)] label: ValueTyped<'v, TargetLabelValue>,
        #[starlark(require = named)] configuration: Value<'v>,
        #[starlark(require = named)] executor_config: ValueTyped<'v, ExecutorConfig>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let fields = [label.to_value(), configuration, executor_config.to_value()];
        let info = EXECUTION_PLATFORM_INFO.alloc(heap, fields);
        execution_platform_of(info).map_err(raise)?;
        Ok(info)
    }

    /// The execution platforms of a project, in order of preference.
    fn ExecutionPlatformRegistrationInfo<'v>(
        #[starlark(require = named)] platforms: UnpackList<Value<'v>>,
        #[starlark(require = named)] fallback: Option<Value<'v>>,
        #[starlark(require = named, default = NoneOr::None)] exec_marker_constraint: NoneOr<&str>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        for &platform in &platforms.items {
            EXECUTION_PLATFORM_INFO.expect("platforms", platform)?;
        }
        let marker = heap.alloc(exec_marker_constraint);
        let fields = [heap.alloc(platforms.items), fallback.unwrap_or_default(), marker];
        Ok(REGISTRATION_INFO.alloc(heap, fields))
    }
}

#[starlark_module]
fn executor_config(globals: &mut GlobalsBuilder) {
    /// Whether an execution platform runs actions on this machine, remotely, or both.
    #[starlark(as_type = ExecutorConfig)]
    #[allow(clippy::too_many_arguments, reason = "the signature is Buck2's")]
    fn CommandExecutorConfig<'v>(
        #[starlark(require = named)] local_enabled: bool,
        #[starlark(require = named)] remote_enabled: bool,
        #[starlark(require = named, default = false)] use_limited_hybrid: bool,
        #[starlark(require = named, default = false)] allow_limited_hybrid_fallbacks: bool,
        #[starlark(require = named, default = false)] allow_hybrid_fallbacks_on_failure: bool,
        #[starlark(require = named, default = NoneOr::None)] remote_cache_enabled: NoneOr<bool>,
        #[starlark(require = named, default = false)] allow_cache_uploads: bool,
        #[starlark(require = named, default = NoneOr::None)] max_cache_upload_mebibytes: NoneOr<
            u64,
        >,
        #[starlark(require = named, default = NoneOr::None)]
        remote_execution_max_input_files_mebibytes: NoneOr<u64>,
        #[starlark(require = named, default = NoneOr::None)]
        remote_execution_queue_time_threshold_s: NoneOr<u64>,
        #[starlark(require = named, default = NoneOr::None)] remote_output_paths: NoneOr<&str>,
        #[starlark(require = named, default = false)] use_windows_path_separators: bool,
        #[starlark(require = named, default = NoneOr::None)] remote_execution_use_case: NoneOr<
            String,
        >,
        #[starlark(require = named, default = NoneOr::None)] remote_execution_properties: NoneOr<
            UnpackDictEntries<Value<'v>, Value<'v>>,
        >,
        #[starlark(kwargs)] tuning: SmallMap<&str, Value<'v>>,
    ) -> starlark::Result<ExecutorConfig> {
        if let Some(name) = tuning.keys().find(|name| !TUNING.contains(name)) {
            let error = format_args!("`CommandExecutorConfig` has no option `{name}`");
            return Err(raise(
                Diagnostic::error(error).suggest(name, OPTIONS.into_iter().chain(TUNING)),
            ));
        }
        let remote_output_paths = match remote_output_paths.into_option() {
            None => None,
            Some("strict") => Some(OutputPaths::Strict),
            Some("compatibility") => Some(OutputPaths::Compatibility),
            Some("output_paths") => Some(OutputPaths::OutputPaths),
            Some(other) => {
                let error =
                    Diagnostic::error(format_args!("`{other}` is no `remote_output_paths`"));
                return Err(raise(
                    error.hint("give \"output_paths\", \"strict\" or \"compatibility\""),
                ));
            }
        };
        let properties =
            remote_execution_properties.into_option().into_iter().flat_map(|it| it.entries);
        let other_options = tuning.iter().map(|(name, value)| (name.to_string(), value.to_repr()));
        Ok(ExecutorConfig(Executor {
            local_enabled,
            remote_enabled,
            remote_cache_enabled: remote_cache_enabled.into_option().unwrap_or(remote_enabled),
            use_limited_hybrid,
            allow_limited_hybrid_fallbacks,
            allow_hybrid_fallbacks_on_failure,
            allow_cache_uploads,
            max_cache_upload_mebibytes: max_cache_upload_mebibytes.into_option(),
            remote_execution_max_input_files_mebibytes: remote_execution_max_input_files_mebibytes
                .into_option(),
            remote_execution_queue_time_threshold_s: remote_execution_queue_time_threshold_s
                .into_option(),
            remote_output_paths,
            use_windows_path_separators,
            other_options: other_options.sorted().collect(),
            remote_execution_use_case: remote_execution_use_case.into_option(),
            remote_execution_properties: properties
                .map(|(k, v)| (k.to_str(), v.to_str()))
                .collect(),
        }))
    }
}
