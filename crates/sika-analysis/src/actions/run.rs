//! `ctx.actions.run()`.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use sika_core::{Diagnostic, Name};
use starlark::collections::SmallMap;
use starlark::environment::MethodsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::none::{NoneOr, NoneType};

use super::declare::{Hints, ignore};
use super::registry::{Actions, Heading, Recipe};
use sika_values::actions::argument::is_argument;
use sika_values::actions::cmd_args::Parts;
use sika_values::actions::files::Files;
use sika_values::actions::outputs::field;
use sika_values::actions::tag::Tag;
use sika_values::error::{place_of_call, raise};

/// Parameters of `run` that steer Buck2's executor, its caches or its logs, and not what is made.
const EXECUTOR_HINTS: &[&str] = &[
    "allow_cache_upload",
    "allow_dep_file_cache_upload",
    "allow_offline_output_cache",
    "always_print_stderr",
    "eager_materialization_enabled",
    "error_handler",
    "expect_eligible_for_dedupe",
    "force_full_hybrid_if_capable",
    "incremental_metadata_ignore_tags",
    "incremental_remote_outputs",
    "local_only",
    "low_pass_filter",
    "meta_internal_extra_params",
    "metadata_env_var",
    "metadata_path",
    "outputs_for_error_handler",
    "prefer_local",
    "prefer_remote",
    "re_gang_workers",
    "remote_execution_dependencies",
    "remote_execution_dynamic_image",
    "timeout_seconds",
    "unique_input_inodes",
    "weight",
    "weight_percentage",
];

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// Runs a program in the project's root. The artifacts in `arguments` and `env` are its inputs and outputs.
    fn run<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] arguments: Value<'v>,
        #[starlark(require = named)] category: &str,
        #[starlark(require = named, default = NoneOr::None)] identifier: NoneOr<&str>,
        #[starlark(require = named, default = NoneOr::None)] env: NoneOr<
            SmallMap<String, Value<'v>>,
        >,
        #[starlark(require = named, default = NoneOr::None)] exec_group: NoneOr<&str>,
        #[starlark(require = named, default = NoneOr::None)] exe: NoneOr<Value<'v>>,
        #[starlark(require = named, default = NoneOr::None)] dep_files: NoneOr<
            SmallMap<&'v str, &'v Tag>,
        >,
        #[starlark(require = named, default = false)] no_outputs_cleanup: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        ignore(&hints, EXECUTOR_HINTS)?;
        let heap = eval.heap();
        let declare = || {
            // A `WorkerRunInfo` holds the program to run where there are no workers.
            let exe = exe
                .into_option()
                .map(|exe| if is_argument(exe) { Ok(exe) } else { field(exe, "exe", heap) });
            let line: Vec<_> = exe.transpose()?.into_iter().chain([arguments]).collect();
            let (env, settings): (_, Vec<_>) =
                env.into_option().unwrap_or_default().into_iter().unzip();
            let values = [vec![Parts::new(&line, &[])?.alloc(heap)], settings].concat();

            let tags: Vec<Tag> =
                dep_files.into_option().unwrap_or_default().into_values().copied().collect();
            let files = Files::of(values.iter().copied(), &tags)?;
            if files.outputs.is_empty() {
                return Err(Diagnostic::error("this action has no output")
                    .hint("put an artifact's `as_output()` in its command line"));
            } else if files.tagged_outputs.len() != tags.len() {
                return Err(Diagnostic::error(
                    "each tag in `dep_files` must be on exactly one output",
                )
                .hint("pass the dep file as `tag.tag_artifacts(file.as_output())`"));
            }
            let heading = Heading {
                category: Name::new(category),
                identifier: identifier.into_option().map(Name::new),
                exec_group: exec_group
                    .into_option()
                    .map(|name| this.exec_group(name))
                    .transpose()?,
                place: place_of_call(eval),
                outputs: files.outputs.into_iter().collect(),
                recipe: Recipe::Run { env, tags, keep_outputs: no_outputs_cleanup },
            };
            this.add(heading, values)
        };
        declare().map(|()| NoneType).map_err(raise)
    }
}
