//! The built-in providers of persistent workers. sika starts none: it runs a `WorkerRunInfo`'s `exe` for each action.

use starlark::environment::GlobalsBuilder;
use starlark::starlark_module;
use starlark::values::list::AllocList;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::{Heap, Value};

use super::Builtin;
use super::fields::{dict_of, is_command_line};
use crate::actions::argument::flatten;
use crate::actions::cmd_args_of;
use crate::error::{fail, raise};

pub(super) static WORKER_INFO: Builtin<5> = Builtin::new(
    "WorkerInfo",
    ["exe", "env", "concurrency", "streaming", "supports_bazel_remote_persistent_worker_protocol"],
);
pub static WORKER_RUN_INFO: Builtin<3> =
    Builtin::new("WorkerRunInfo", ["worker", "remote_worker", "exe"]);

/// Makes a `cmd_args` of the parameter's value.
pub(super) fn command_that_is_not_empty<'v>(
    parameter: &str,
    value: Value<'v>,
    heap: Heap<'v>,
) -> starlark::Result<Value<'v>> {
    let mut items = Vec::new();
    flatten(value, &mut items).map_err(raise)?;
    if items.is_empty() {
        return Err(fail(format_args!("`{parameter}` must not be an empty command line")));
    }
    cmd_args_of(heap, value).map_err(raise)
}

#[starlark_module]
pub(super) fn constructors(globals: &mut GlobalsBuilder) {
    /// A program that Buck2 keeps running between actions.
    fn WorkerInfo<'v>(
        #[starlark(default = AllocList::EMPTY)] exe: Value<'v>,
        #[starlark(default = NoneType)] env: Value<'v>,
        #[starlark(default = NoneOr::None)] concurrency: NoneOr<u32>,
        #[starlark(default = NoneOr::None)] streaming: NoneOr<bool>,
        #[starlark(default = false)] supports_bazel_remote_persistent_worker_protocol: bool,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        dict_of("env", env, "arguments", is_command_line)?;
        let fields = [
            command_that_is_not_empty("exe", exe, heap)?,
            env,
            heap.alloc(concurrency),
            heap.alloc(streaming),
            Value::new_bool(supports_bazel_remote_persistent_worker_protocol),
        ];
        Ok(WORKER_INFO.alloc(heap, fields))
    }

    /// A worker, with the command that does the same job without one.
    fn WorkerRunInfo<'v>(
        #[starlark(default = NoneType)] worker: Value<'v>,
        #[starlark(default = NoneType)] remote_worker: Value<'v>,
        #[starlark(default = AllocList::EMPTY)] exe: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        for (parameter, given) in [("worker", worker), ("remote_worker", remote_worker)] {
            if !given.is_none() {
                WORKER_INFO.expect(parameter, given)?;
            }
        }
        let exe = cmd_args_of(heap, exe).map_err(raise)?;
        Ok(WORKER_RUN_INFO.alloc(heap, [worker, remote_worker, exe]))
    }
}
