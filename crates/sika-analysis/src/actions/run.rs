//! `ctx.actions.run()`.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use std::time::Duration;

use dupe::Dupe;
use sika_action::{Arg, Artifact, Command, ExecutorPreference, InputSet, OutputKind, Run, Weight};
use sika_core::{Diagnostic, Name, Result};
use sika_values::actions::artifact::OutputArtifact;
use sika_values::actions::cmd_args_of;
use sika_values::actions::lowering::{Mentions, Node};
use sika_values::actions::tag::Tag;
use sika_values::error::{place_of_call, raise};
use sika_values::providers::WORKER_RUN_INFO;
use starlark::collections::SmallMap;
use starlark::environment::MethodsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::typing::StarlarkCallable;

use super::declare::{Hints, check_hints};
use super::recipe::{Heading, Recipe, RunRecipe};
use super::registry::AnalysisActions;

/// Parameters of `run` that steer services which only Buck2 has.
const EXECUTOR_HINTS: &[&str] = &[
    "allow_dep_file_cache_upload",
    "allow_offline_output_cache",
    "eager_materialization_enabled",
    "incremental_remote_outputs",
    "low_pass_filter",
    "meta_internal_extra_params",
    "re_gang_workers",
    "remote_execution_dependencies",
    "remote_execution_dynamic_image",
    "unique_input_inodes",
];

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// Runs a program in the project's root. The artifacts in `arguments` and `env` are its inputs and outputs.
    ///
    /// `category` and `identifier` name the action. `local_only`, `prefer_local` and `prefer_remote` say where it
    /// runs, and `weight` or `weight_percentage` how much of the machine it takes. `dep_files` maps names to tags:
    /// the output with a tag lists which of the inputs with that tag were read. `metadata_env_var` names a variable
    /// that holds the path of a JSON file, at `metadata_path`, with the digests of the inputs.
    fn run<'v>(
        this: &AnalysisActions<'v>,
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
        #[starlark(require = named, default = false)] local_only: bool,
        #[starlark(require = named, default = false)] prefer_local: bool,
        #[starlark(require = named, default = false)] prefer_remote: bool,
        #[starlark(require = named, default = NoneOr::None)] weight: NoneOr<u32>,
        #[starlark(require = named, default = NoneOr::None)] weight_percentage: NoneOr<u32>,
        #[starlark(require = named, default = NoneOr::None)] timeout_seconds: NoneOr<u32>,
        #[starlark(require = named, default = NoneOr::None)] metadata_env_var: NoneOr<String>,
        #[starlark(require = named, default = NoneOr::None)] metadata_path: NoneOr<&str>,
        #[starlark(require = named, default = UnpackListOrTuple::default())]
        incremental_metadata_ignore_tags: UnpackListOrTuple<&'v Tag>,
        #[starlark(require = named, default = false)] no_outputs_cleanup: bool,
        #[starlark(require = named, default = NoneOr::None)] allow_cache_upload: NoneOr<bool>,
        #[starlark(require = named, default = false)] force_full_hybrid_if_capable: bool,
        #[starlark(require = named, default = false)] always_print_stderr: bool,
        #[starlark(require = named, default = NoneOr::None)] error_handler: NoneOr<
            StarlarkCallable<'v>,
        >,
        #[starlark(require = named, default = UnpackListOrTuple::default())]
        outputs_for_error_handler: UnpackListOrTuple<&'v OutputArtifact>,
        #[starlark(require = named, default = NoneOr::None)] expect_eligible_for_dedupe: NoneOr<
            bool,
        >,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        check_hints(&hints, EXECUTOR_HINTS)?;
        let (heap, place) = (eval.heap(), place_of_call(eval));
        let (category, identifier) = (Name::new(category), identifier.into_option());
        let declare = || -> Result<()> {
            let mut line = Vec::new();
            if let NoneOr::Other(exe) = exe {
                // A `WorkerRunInfo` holds the program to run where there are no workers.
                line.push(WORKER_RUN_INFO.unpack(exe).map_or(exe, |[_, _, exe]| exe));
            }
            line.push(arguments);
            let mut values = vec![cmd_args_of(heap, heap.alloc(line))?];
            let mut names = Vec::new();
            for (name, value) in env.into_option().unwrap_or_default() {
                names.push(name);
                values.push(cmd_args_of(heap, value)?);
            }

            let mentions = Mentions::of(values.iter().copied().map(Node::Arg))?;
            if mentions.outputs.is_empty() {
                return Err(Diagnostic::error("this action has no output")
                    .hint("put an artifact's `as_output()` in its command line"));
            }
            for input in &mentions.unbound {
                this.check_bound(input)?;
            }
            if this.site.is_strict {
                check_category(&category)?;
                this.check_unique(category, identifier)?;
                if expect_eligible_for_dedupe.into_option() == Some(true) {
                    check_content_based(&mentions)?;
                }
            }

            let mut handler = Vec::new();
            if let NoneOr::Other(function) = error_handler {
                handler.push(function.0);
                let outputs = outputs_for_error_handler.items.iter();
                handler.extend(outputs.map(|output| heap.alloc(output.0.without_associated())));
            }
            let no_command = Command { arguments: Arg::from(""), env: Vec::new() };
            let settings = Run {
                preference: preference(local_only, prefer_local, prefer_remote)?,
                weight: weight_of(weight.into_option(), weight_percentage.into_option())?,
                timeout: timeout(timeout_seconds.into_option())?,
                no_outputs_cleanup,
                allow_cache_upload: allow_cache_upload.into_option(),
                force_full_hybrid_if_capable,
                always_print_stderr,
                has_error_handler: !handler.is_empty(),
                ..Run::new(no_command, InputSet::default())
            };
            let metadata = match (metadata_env_var.into_option(), metadata_path.into_option()) {
                (None, None) => None,
                (Some(variable), Some(path)) => {
                    let ignored = incremental_metadata_ignore_tags.into_iter().copied().collect();
                    Some((variable, this.claim(path, OutputKind::File)?, ignored))
                }
                _ => {
                    let message = "give both `metadata_env_var` and `metadata_path`, or neither";
                    return Err(Diagnostic::error(message));
                }
            };
            let recipe = RunRecipe {
                settings,
                env: names,
                dep_files: find_dep_files(dep_files.into_option().unwrap_or_default(), &mentions)?,
                metadata,
                error_handler: this.keep(handler),
            };
            let outputs = mentions.outputs.iter().map(|&(output, _)| output);
            this.add(Heading {
                category,
                identifier: identifier.map(str::to_owned),
                exec_group: this.site.exec_group(exec_group.into_option())?,
                place,
                outputs: this.bind(outputs, category, place)?,
                values: this.keep(values),
                recipe: Recipe::Run(Box::new(recipe)),
            });
            Ok(())
        };
        declare().map_err(raise)?;
        Ok(NoneType)
    }
}

fn check_category(category: &str) -> Result<()> {
    let is_word = |word: &str| {
        word.starts_with(|c: char| c.is_ascii_lowercase())
            && word.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit())
    };
    if category.split('_').all(is_word) {
        return Ok(());
    }
    Err(Diagnostic::error(format_args!("the category `{category}` is not in snake case"))
        .hint("write lower-case words, each starting with a letter, joined by `_`: `cxx_compile`"))
}

fn check_content_based(mentions: &Mentions<'_>) -> Result<()> {
    match mentions.outputs.iter().find(|(output, _)| output.content_based() != Some(true)) {
        None => Ok(()),
        Some((output, _)) => Err(Diagnostic::error(format_args!(
            "this action has `expect_eligible_for_dedupe`, but the path of `{}` is not content-based",
            output.short_path()
        ))
        .hint("declare the output with `has_content_based_path = True`")),
    }
}

fn preference(
    local_only: bool,
    prefer_local: bool,
    prefer_remote: bool,
) -> Result<ExecutorPreference> {
    match (local_only, prefer_local, prefer_remote) {
        (false, false, false) => Ok(ExecutorPreference::Default),
        (true, false, false) => Ok(ExecutorPreference::LocalOnly),
        (false, true, false) => Ok(ExecutorPreference::PreferLocal),
        (false, false, true) => Ok(ExecutorPreference::PreferRemote),
        _ => Err(Diagnostic::error(
            "at most one of `local_only`, `prefer_local` and `prefer_remote` can be true",
        )),
    }
}

fn weight_of(permits: Option<u32>, percentage: Option<u32>) -> Result<Weight> {
    let message = match (permits, percentage) {
        (None, None) => return Ok(Weight::Permits(1)),
        (Some(permits @ 1..), None) => return Ok(Weight::Permits(permits)),
        (None, Some(percentage @ 0..=100)) => return Ok(Weight::Percentage(percentage as u8)),
        (Some(_), None) => "`weight` must be at least 1",
        (None, Some(_)) => "`weight_percentage` can be at most 100",
        (Some(_), Some(_)) => "give `weight` or `weight_percentage`, but not both",
    };
    Err(Diagnostic::error(message))
}

fn timeout(seconds: Option<u32>) -> Result<Option<Duration>> {
    match seconds {
        Some(0) => Err(Diagnostic::error("`timeout_seconds` must be at least 1")),
        _ => Ok(seconds.map(|seconds| Duration::from_secs(seconds.into()))),
    }
}

/// Each tag with its name, and with the one output that carries it.
fn find_dep_files(
    tags: SmallMap<&str, &Tag>,
    mentions: &Mentions<'_>,
) -> Result<Vec<(Tag, String, Artifact)>> {
    let mut found: Vec<(Tag, String, Artifact)> = Vec::new();
    for (name, &tag) in tags {
        if let Some((_, other, _)) = found.iter().find(|(other, ..)| *other == tag) {
            let message = format_args!("the dep files `{other}` and `{name}` have the same tag");
            return Err(Diagnostic::error(message));
        }
        let tagged = mentions.outputs.iter().filter(|(_, tags)| tags.contains(&tag));
        let mut outputs = tagged.map(|(output, _)| output.artifact());
        match outputs.next() {
            Some(first) if outputs.all(|other| other == first) => {
                found.push((tag, name.to_owned(), first.dupe()));
            }
            _ => {
                return Err(Diagnostic::error(
                    "each tag in `dep_files` must be on exactly one output",
                )
                .note(format_args!("that of `{name}` is not"))
                .hint("pass the dep file as `tag.tag_artifacts(file.as_output())`"));
            }
        }
    }
    Ok(found)
}
