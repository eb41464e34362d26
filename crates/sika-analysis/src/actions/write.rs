//! `ctx.actions.write()` and `write_json()`.
#![allow(clippy::too_many_arguments, reason = "the signatures are Buck2's")]

use either::Either;
use starlark::environment::MethodsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::Value;

use super::declare::{Destination, Hints, PATH_HINTS, ignore};
use super::registry::{Actions, Recipe};
use sika_values::actions::artifact::ArtifactValue;
use sika_values::actions::cmd_args::Parts;
use sika_values::actions::files::Files;
use sika_values::actions::json::Converter;
use sika_values::error::raise;

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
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
        let mut file =
            this.make("write", this.output(output, eval)?, vec![content], recipe, eval)?;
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
        let file =
            this.make("write_json", this.output(output, eval)?, vec![content], recipe, eval)?;
        if !with_inputs {
            return Ok(file);
        }
        let mut arguments = Vec::new();
        let render = &mut |argument| {
            arguments.push(argument);
            Ok(Vec::new())
        };
        Converter { render }.convert(content).map_err(raise)?;
        Ok(file.associate(Files::of(arguments, &[]).map_err(raise)?.inputs))
    }
}
