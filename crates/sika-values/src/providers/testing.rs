//! The built-in providers that describe tests, and the resources that tests need.

#![allow(clippy::too_many_arguments, reason = "a constructor has one for each field")]

use sika_core::Diagnostic;
use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::float::UnpackFloat;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::typing::StarlarkCallable;
use starlark::values::{Heap, Value, ValueOf};

use super::Builtin;
use super::fields::{dict_of, is_command_line, is_string, list_of, wrong};
use super::label::LabelValue;
use super::workers::{WORKER_INFO, command_that_is_not_empty};
use crate::error::{fail, raise};

pub static EXTERNAL_RUNNER_TEST_INFO: Builtin<13> = Builtin::new(
    "ExternalRunnerTestInfo",
    [
        "test_type",
        "command",
        "env",
        "labels",
        "contacts",
        "use_project_relative_paths",
        "run_from_project_root",
        "default_executor",
        "executor_overrides",
        "local_resources",
        "required_local_resources",
        "worker",
        "supports_test_execution_caching",
    ],
);
static INTERNAL_RUNNER_TEST_INFO: Builtin<15> = Builtin::new(
    "InternalRunnerTestInfo",
    [
        "test_type",
        "command",
        "listing_command",
        "env",
        "labels",
        "contacts",
        "use_project_relative_paths",
        "run_from_project_root",
        "default_executor",
        "executor_overrides",
        "local_resources",
        "required_local_resources",
        "worker",
        "parse_test_listing",
        "parse_test_result",
    ],
);
static LOCAL_RESOURCE_INFO: Builtin<3> =
    Builtin::new("LocalResourceInfo", ["setup", "resource_env_vars", "setup_timeout_seconds"]);
pub(super) static REQUIRED_RESOURCE: Builtin<3> =
    Builtin::new("RequiredTestLocalResource", ["name", "listing", "execution"]);

/// The parameters that both kinds of test have, and whose types in Rust do not check them.
struct TestFields<'v> {
    command: Value<'v>,
    env: Value<'v>,
    labels: Value<'v>,
    contacts: Value<'v>,
    default_executor: Value<'v>,
    executor_overrides: Value<'v>,
    local_resources: Value<'v>,
    required_local_resources: Value<'v>,
    worker: Value<'v>,
}

impl TestFields<'_> {
    fn check(&self) -> starlark::Result<()> {
        list_of("command", self.command, "arguments", is_command_line)?;
        dict_of("env", self.env, "arguments", is_command_line)?;
        list_of("labels", self.labels, "strings", is_string)?;
        list_of("contacts", self.contacts, "strings", is_string)?;

        let is_executor = |value: Value| value.get_type() == "CommandExecutorConfig";
        if !self.default_executor.is_none() && !is_executor(self.default_executor) {
            return Err(wrong(
                "default_executor",
                "a `CommandExecutorConfig`",
                self.default_executor,
            ));
        }
        dict_of(
            "executor_overrides",
            self.executor_overrides,
            "`CommandExecutorConfig`",
            is_executor,
        )?;
        if !self.worker.is_none() {
            WORKER_INFO.expect("worker", self.worker)?;
        }

        let offered =
            dict_of("local_resources", self.local_resources, "labels or `None`", |value| {
                value.is_none() || LabelValue::from_value(value).is_some()
            })?;
        let parameter = "required_local_resources";
        for &required in list_of(parameter, self.required_local_resources, "resources", |_| true)? {
            let [name, ..] = REQUIRED_RESOURCE.expect(parameter, required)?;
            if !offered.contains(&name.unpack_str().unwrap_or_default()) {
                let error =
                    Diagnostic::error(format_args!("the test requires the local resource {name}"));
                return Err(raise(error.hint("give it a key in `local_resources`")));
            }
        }
        Ok(())
    }
}

#[starlark_module]
pub(super) fn constructors(globals: &mut GlobalsBuilder) {
    /// Makes a target a test. `sika test` runs `command` with the variables of `env`, and status 0 passes.
    fn ExternalRunnerTestInfo<'v>(
        r#type: &str,
        #[starlark(default = NoneType)] command: Value<'v>,
        #[starlark(default = NoneType)] env: Value<'v>,
        #[starlark(default = NoneType)] labels: Value<'v>,
        #[starlark(default = NoneType)] contacts: Value<'v>,
        #[starlark(default = NoneOr::None)] use_project_relative_paths: NoneOr<bool>,
        #[starlark(default = NoneOr::None)] run_from_project_root: NoneOr<bool>,
        #[starlark(default = NoneType)] default_executor: Value<'v>,
        #[starlark(default = NoneType)] executor_overrides: Value<'v>,
        #[starlark(default = NoneType)] local_resources: Value<'v>,
        #[starlark(default = NoneType)] required_local_resources: Value<'v>,
        #[starlark(default = NoneType)] worker: Value<'v>,
        #[starlark(default = NoneOr::None)] supports_test_execution_caching: NoneOr<bool>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        TestFields {
            command,
            env,
            labels,
            contacts,
            default_executor,
            executor_overrides,
            local_resources,
            required_local_resources,
            worker,
        }
        .check()?;
        let fields = [
            heap.alloc(r#type),
            command,
            env,
            labels,
            contacts,
            heap.alloc(use_project_relative_paths),
            heap.alloc(run_from_project_root),
            default_executor,
            executor_overrides,
            local_resources,
            required_local_resources,
            worker,
            heap.alloc(supports_test_execution_caching),
        ];
        Ok(EXTERNAL_RUNNER_TEST_INFO.alloc(heap, fields))
    }

    /// A test whose cases Buck2 lists and judges through two functions. sika carries it from rule to rule.
    fn InternalRunnerTestInfo<'v>(
        r#type: &str,
        parse_test_listing: StarlarkCallable<'v>,
        parse_test_result: StarlarkCallable<'v>,
        listing_command: Value<'v>,
        #[starlark(default = NoneType)] command: Value<'v>,
        #[starlark(default = NoneType)] env: Value<'v>,
        #[starlark(default = NoneType)] labels: Value<'v>,
        #[starlark(default = NoneType)] contacts: Value<'v>,
        #[starlark(default = NoneOr::None)] use_project_relative_paths: NoneOr<bool>,
        #[starlark(default = NoneOr::None)] run_from_project_root: NoneOr<bool>,
        #[starlark(default = NoneType)] default_executor: Value<'v>,
        #[starlark(default = NoneType)] executor_overrides: Value<'v>,
        #[starlark(default = NoneType)] local_resources: Value<'v>,
        #[starlark(default = NoneType)] required_local_resources: Value<'v>,
        #[starlark(default = NoneType)] worker: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        TestFields {
            command,
            env,
            labels,
            contacts,
            default_executor,
            executor_overrides,
            local_resources,
            required_local_resources,
            worker,
        }
        .check()?;
        list_of("listing_command", listing_command, "arguments", is_command_line)?;
        let fields = [
            heap.alloc(r#type),
            command,
            listing_command,
            env,
            labels,
            contacts,
            heap.alloc(use_project_relative_paths),
            heap.alloc(run_from_project_root),
            default_executor,
            executor_overrides,
            local_resources,
            required_local_resources,
            worker,
            parse_test_listing.0,
            parse_test_result.0,
        ];
        Ok(INTERNAL_RUNNER_TEST_INFO.alloc(heap, fields))
    }

    /// How Buck2 sets up something that tests share, such as an emulator. sika carries it from rule to rule.
    fn LocalResourceInfo<'v>(
        setup: Value<'v>,
        resource_env_vars: Value<'v>,
        #[starlark(default = NoneOr::None)] setup_timeout_seconds: NoneOr<ValueOf<'v, UnpackFloat>>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let setup = command_that_is_not_empty("setup", setup, heap)?;
        if dict_of("resource_env_vars", resource_env_vars, "strings", is_string)?.is_empty() {
            return Err(fail("`resource_env_vars` must name at least one variable"));
        }
        let timeout = setup_timeout_seconds.into_option().map(|seconds| seconds.value);
        Ok(LOCAL_RESOURCE_INFO.alloc(heap, [setup, resource_env_vars, timeout.unwrap_or_default()]))
    }

    /// An entry of a test's `required_local_resources`.
    fn RequiredTestLocalResource<'v>(
        name: &str,
        #[starlark(default = true)] listing: bool,
        #[starlark(default = true)] execution: bool,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        if !listing && !execution {
            return Err(fail(
                "a resource must be required for `listing`, for `execution` or for both",
            ));
        }
        let fields = [heap.alloc(name), Value::new_bool(listing), Value::new_bool(execution)];
        Ok(REQUIRED_RESOURCE.alloc(heap, fields))
    }
}
