//! `ctx.actions.write()` and `write_json()`.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use std::fmt::Write;

use dupe::Dupe;
use either::Either;
use sha1::{Digest, Sha1};
use sika_action::{InputSet, OutputKind};
use sika_core::{Diagnostic, Name, Place, Result};
use sika_values::actions::lowering::{Mentions, Node};
use sika_values::actions::written_json::WrittenJson;
use sika_values::actions::{ArtifactValue, cmd_args_of};
use sika_values::error::{place_of_call, raise};
use starlark::environment::MethodsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;

use super::declare::{Destination, Hints};
use super::recipe::{Heading, Recipe};
use super::registry::AnalysisActions;

impl<'v> AnalysisActions<'v> {
    /// A file may name an output that gets its action later, unless that output becomes an input of the file's
    /// readers, or unless in Buck2 its path would depend on its content.
    fn check_named_outputs(&self, content: Node<'v>, with_inputs: bool) -> Result<()> {
        for input in Mentions::of([content])?.unbound {
            if with_inputs || input.content_based() == Some(true) {
                self.check_bound(input)?;
            }
        }
        Ok(())
    }

    /// `file` with `inputs` associated.
    fn with_inputs(&self, file: &ArtifactValue, inputs: InputSet) -> ArtifactValue {
        // Buck2 gives them only to the value that is returned, so a rule that uses its declared output loses them.
        if !self.site.is_strict {
            file.carry(inputs.dupe());
        }
        file.with_associated(inputs)
    }

    /// Declares the files that the `$(@macro)`s in `content` go to, and the action that writes them.
    fn write_macros(
        &self,
        file: &ArtifactValue,
        content: Value<'v>,
        count: u32,
        place: Option<Place>,
    ) -> Result<Vec<ArtifactValue>> {
        let mut files = Vec::new();
        if count == 0 {
            return Ok(files);
        }
        let mut folder = String::from("__macros/");
        for byte in Sha1::digest(file.artifact().path_in_owner()) {
            write!(folder, "{byte:02x}").map_err(Diagnostic::error)?;
        }
        for index in 0..count {
            let name = format!("{folder}/{index}.macro");
            files.push(self.declare("", &name, OutputKind::File, file.content_based(), place)?);
        }
        let category = Name::new("write_macros_to_file");
        self.add(Heading {
            category,
            identifier: Some(file.short_path().to_owned()),
            exec_group: None,
            place,
            outputs: self.bind(&files, category, place)?,
            values: self.keep([content]),
            recipe: Recipe::WriteMacros,
        });
        Ok(files)
    }
}

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// Writes a string, or a command line with one argument on each line.
    ///
    /// With `with_inputs`, whoever reads the file also gets the artifacts that it names. With `allow_args`, the
    /// content may hold `attrs.arg()` values, and the result is a pair: the file, and the list of files that each
    /// `$(@macro)` went to.
    fn write<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] content: Value<'v>,
        #[starlark(require = named, default = false)] is_executable: bool,
        #[starlark(require = named, default = false)] allow_args: bool,
        #[starlark(require = named, default = false)] with_inputs: bool,
        #[starlark(require = named, default = false)] absolute: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Either<ArtifactValue, (ArtifactValue, Vec<ArtifactValue>)>> {
        let file = this.output(output, OutputKind::File, &hints, eval)?;
        let declare = || -> Result<_> {
            let content = cmd_args_of(eval.heap(), content)?;
            let macro_use = Node::Arg(content).macro_use()?;
            if macro_use.has_arg_attr && !allow_args {
                return Err(Diagnostic::error("this content holds the value of an `attrs.arg()`")
                    .hint("pass `allow_args = True`, and take the file from the pair that is returned"));
            }
            this.check_named_outputs(Node::Arg(content), with_inputs)?;

            let macros = this.write_macros(&file, content, macro_use.files, place_of_call(eval))?;
            let macro_files: Vec<_> = macros.iter().map(|file| file.artifact().dupe()).collect();
            let mut inputs = InputSet::from_iter(macro_files.clone());
            if with_inputs {
                inputs = InputSet::union([Node::Arg(content).inputs()?, inputs]);
            }
            let recipe = Recipe::Write { executable: is_executable, absolute, macro_files };
            this.make("write", &file, Some(content), recipe, eval)?;

            let file =
                if inputs.is_empty() { file.dupe() } else { this.with_inputs(&file, inputs) };
            Ok(if allow_args { Either::Right((file, macros)) } else { Either::Left(file) })
        };
        declare().map_err(raise)
    }

    /// Writes data as JSON. An artifact becomes its path, and a command line a list of strings.
    ///
    /// With `with_inputs`, the result stands for the file in a command line, and brings along the artifacts that the
    /// file names.
    fn write_json<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] output: Destination<'v>,
        #[starlark(require = pos)] content: Value<'v>,
        #[starlark(require = named, default = false)] with_inputs: bool,
        #[starlark(require = named, default = false)] pretty: bool,
        #[starlark(require = named, default = false)] absolute: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let file = this.output(output, OutputKind::File, &hints, eval)?;
        let heap = eval.heap();
        let declare = || -> Result<_> {
            let json = Node::Json(content);
            this.check_named_outputs(json, false)?;
            let recipe = Recipe::WriteJson { pretty, absolute };
            this.make("write_json", &file, Some(content), recipe, eval)?;
            if !with_inputs {
                return Ok(heap.alloc(file.dupe()));
            }
            // On the built-in prelude the result is an artifact, unless it must carry outputs too.
            if !this.site.is_strict && Mentions::of([json])?.outputs.is_empty() {
                return Ok(heap.alloc(this.with_inputs(&file, json.inputs()?)));
            }
            Ok(heap.alloc(WrittenJson { file: heap.alloc(file.dupe()), content }))
        };
        declare().map_err(raise)
    }
}
