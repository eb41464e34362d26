//! The methods of `ctx.actions`.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use std::fmt;

use allocative::Allocative;
use either::Either;
use sika_core::{Diagnostic, Name, Place, Result};
use sika_graph::{Entry, Transfer};
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::{
    NoSerialize, ProvidesStaticType, StarlarkPagablePanic, StarlarkValue, Value, ValueOf,
    starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::argument::is_argument;
use super::artifact::{ArtifactValue, OutputArtifact};
use super::claims::Claims;
use super::cmd_args::Parts;
use super::files::Files;
use super::json::Converter;
use super::outputs::field;
use super::registry::{Actions, Heading, Recipe};
use super::tag::Tag;
use super::transitive_set::{Definition, TransitiveSet};
use crate::error::{fail, place_of, raise};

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

/// The same for the other methods: a path here never depends on content.
const PATH_HINTS: &[&str] =
    &["has_content_based_path", "use_dep_files_placeholder_for_content_based_paths"];

type Hints<'v> = SmallMap<&'v str, Value<'v>>;

/// A new output's name, or one that was declared.
type Destination<'v> = Either<&'v str, Either<&'v ArtifactValue, &'v OutputArtifact>>;

type Sources<'v> = SmallMap<&'v str, &'v ArtifactValue>;

fn ignore(hints: &Hints<'_>, known: &[&str]) -> starlark::Result<()> {
    match hints.keys().find(|name| !known.contains(name)) {
        None => Ok(()),
        Some(name) => Err(raise(
            Diagnostic::error(format_args!("there is no parameter `{name}`"))
                .suggest(name, known.iter().copied()),
        )),
    }
}

fn here(eval: &Evaluator<'_, '_, '_>) -> Option<Place> {
    place_of(&eval.call_stack_top_location()?)
}

impl<'v> Actions<'v> {
    /// Declares an action that runs no program, and so has one output.
    fn make(
        &self,
        category: &str,
        output: Destination<'v>,
        values: Vec<Value<'v>>,
        recipe: impl FnOnce(&ArtifactValue) -> Result<Recipe>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let place = here(eval);
        let output = match output {
            Either::Left(name) => self.declare(None, name, place).map_err(raise)?,
            Either::Right(Either::Left(artifact)) => artifact.as_output().map_err(raise)?.0,
            Either::Right(Either::Right(output)) => output.0.clone(),
        };
        if self.is_inside_an_output(output.file()) {
            return Err(fail(format_args!(
                "`{}` is only a part of an output",
                output.short_path()
            )));
        }
        let heading = Heading {
            category: Name::new(category),
            identifier: Some(Name::new(output.short_path())),
            exec_group: None,
            place,
            outputs: vec![output.file()],
            recipe: recipe(&output).map_err(raise)?,
        };
        self.add(heading, values).map_err(raise)?;
        Ok(output)
    }

    /// An entry's path is inside the output, or `""` or `"."` for the output itself.
    fn assemble(
        &self,
        category: &str,
        output: Destination<'v>,
        entries: Vec<(&str, &ArtifactValue, Transfer)>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let values = entries.iter().map(|&(_, from, _)| eval.heap().alloc(from.clone())).collect();
        let recipe = |output: &ArtifactValue| {
            let mut claims = Claims::default();
            let output = output.file().path;
            let entry = |&(inside, from, transfer): &(&str, &ArtifactValue, Transfer)| {
                let path = if matches!(inside, "" | ".") && entries.len() == 1 {
                    output.to_string()
                } else {
                    claims.claim(inside)?;
                    format!("{output}/{inside}")
                };
                Ok(Entry { path, from: from.file(), transfer })
            };
            entries.iter().map(entry).collect::<Result<_>>().map(Recipe::Assemble)
        };
        self.make(category, output, values, recipe, eval)
    }
}

fn all<'v>(
    sources: Sources<'v>,
    transfer: Transfer,
) -> Vec<(&'v str, &'v ArtifactValue, Transfer)> {
    sources.into_iter().map(|(path, from)| (path, from, transfer)).collect()
}

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// A file or folder in the target's output folder, which exactly one action must make.
    ///
    /// Given two strings, the first is a folder that is left out of the `short_path`.
    fn declare_output<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] prefix: &str,
        #[starlark(require = pos)] filename: Option<&str>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, &["dir", "has_content_based_path"])?;
        let (prefix, name) = filename.map_or((None, prefix), |name| (Some(prefix), name));
        this.declare(prefix, name, here(eval)).map_err(raise)
    }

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
                place: here(eval),
                outputs: files.outputs.into_iter().collect(),
                recipe: Recipe::Run { env, tags, keep_outputs: no_outputs_cleanup },
            };
            this.add(heading, values)
        };
        declare().map(|()| NoneType).map_err(raise)
    }

    /// Writes a string, or a command line with one argument on each line.
    ///
    /// With `with_inputs`, whoever reads the file also gets the artifacts that it names.
    fn write<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] content: Value<'v>,
        #[starlark(require = named, default = false)] is_executable: bool,
        #[starlark(require = named, default = false)] allow_args: bool,
        #[starlark(require = named, default = false)] with_inputs: bool,
        #[starlark(require = named, default = false)] absolute: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Either<ArtifactValue, (ArtifactValue, Vec<ArtifactValue>)>> {
        ignore(&hints, PATH_HINTS)?;
        let content = Parts::new(&[content], &[]).map_err(raise)?.alloc(eval.heap());
        let recipe = Recipe::Write { executable: is_executable, absolute };
        let mut file = this.make("write", output, vec![content], |_| Ok(recipe), eval)?;
        if with_inputs {
            file = file.associate(Files::of([content], &[]).map_err(raise)?.inputs);
        }
        Ok(if allow_args { Either::Right((file, Vec::new())) } else { Either::Left(file) })
    }

    /// Writes data as JSON. An artifact becomes its path, and a command line a list of strings.
    fn write_json<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] content: Value<'v>,
        #[starlark(require = named, default = false)] with_inputs: bool,
        #[starlark(require = named, default = false)] pretty: bool,
        #[starlark(require = named, default = false)] absolute: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        let recipe = Recipe::WriteJson { pretty, absolute };
        let file = this.make("write_json", output, vec![content], |_| Ok(recipe), eval)?;
        if !with_inputs {
            return Ok(file);
        }
        let mut arguments = Vec::new();
        let render = &mut |argument| {
            arguments.push(argument);
            Ok(Vec::new())
        };
        Converter { heap: eval.heap(), render }.convert(content).map_err(raise)?;
        Ok(file.associate(Files::of(arguments, &[]).map_err(raise)?.inputs))
    }

    /// Copies a file.
    fn copy_file<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] dest: Destination<'v>,
        #[starlark(require = pos)] src: &'v ArtifactValue,
        #[starlark(require = named, default = NoneOr::None)] executable_bit_override: NoneOr<bool>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        this.assemble("copy", dest, vec![("", src, copy(executable_bit_override))], eval)
    }

    /// Copies a folder.
    fn copy_dir<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] dest: Destination<'v>,
        #[starlark(require = pos)] src: &'v ArtifactValue,
        #[starlark(require = named, default = NoneOr::None)] executable_bit_override: NoneOr<bool>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        this.assemble("copy", dest, vec![("", src, copy(executable_bit_override))], eval)
    }

    /// Makes a symbolic link to a file or folder.
    fn symlink_file<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] dest: Destination<'v>,
        #[starlark(require = pos)] src: &'v ArtifactValue,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        this.assemble("symlink", dest, vec![("", src, Transfer::Link)], eval)
    }

    /// Makes a folder of symbolic links. `srcs` maps each link's path to what it leads to.
    fn symlinked_dir<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] srcs: Sources<'v>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        this.assemble("symlinked_dir", output, all(srcs, Transfer::Link), eval)
    }

    /// Makes a folder of copies. `srcs` maps each copy's path to its original.
    fn copied_dir<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] srcs: Sources<'v>,
        #[starlark(require = named, default = NoneOr::None)] executable_bit_override: NoneOr<bool>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        this.assemble("copied_dir", output, all(srcs, copy(executable_bit_override)), eval)
    }

    /// Makes a folder from `assembled_dir.copy()` and `assembled_dir.symlink()` entries.
    fn assembled_dir<'v>(
        this: &Actions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = named)] contents: SmallMap<&'v str, &'v DirEntry>,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        ignore(&hints, PATH_HINTS)?;
        let entries = contents.into_iter().map(|(path, entry)| (path, &entry.0, entry.1));
        this.assemble("assembled_dir", output, entries.collect(), eval)
    }

    /// A transitive set with at most one member of its own, above sets of the same definition.
    fn tset<'v>(
        #[starlark(this)] _this: &Actions<'v>,
        #[starlark(require = pos)] definition: ValueOf<'v, &'v Definition<'v>>,
        #[starlark(require = named)] value: Option<Value<'v>>,
        #[starlark(require = named)] children: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitiveSet<'v>> {
        let children = children.map(|children| children.iterate(eval.heap())).transpose()?;
        TransitiveSet::new(definition, value, children.into_iter().flatten().collect(), eval)
    }

    /// A new tag, for `run(dep_files = …)`.
    fn artifact_tag<'v>(this: &Actions<'v>) -> starlark::Result<Tag> {
        Ok(this.new_tag())
    }
}

fn copy(executable: NoneOr<bool>) -> Transfer {
    Transfer::Copy { executable: executable.into_option() }
}

#[derive(Debug, ProvidesStaticType, NoSerialize, Allocative, StarlarkPagablePanic)]
pub(super) struct DirEntry(ArtifactValue, Transfer);
starlark_simple_value!(DirEntry);

impl fmt::Display for DirEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let function = if self.1 == Transfer::Link { "symlink" } else { "copy" };
        write!(f, "assembled_dir.{function}({})", self.0)
    }
}

#[starlark_value(type = "AssembledDirEntry")]
impl<'v> StarlarkValue<'v> for DirEntry {}

#[starlark_module]
pub(super) fn register_entries(globals: &mut GlobalsBuilder) {
    /// An entry that is a copy of `artifact`.
    fn copy(#[starlark(require = pos)] artifact: &ArtifactValue) -> starlark::Result<DirEntry> {
        Ok(DirEntry(artifact.clone(), Transfer::Copy { executable: None }))
    }

    /// An entry that is a link to `artifact`.
    fn symlink(#[starlark(require = pos)] artifact: &ArtifactValue) -> starlark::Result<DirEntry> {
        Ok(DirEntry(artifact.clone(), Transfer::Link))
    }
}
