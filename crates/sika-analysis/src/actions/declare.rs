//! The methods of `ctx.actions` that declare no action, and what all its methods share.

use either::Either;
use sika_core::{Diagnostic, Name};
use starlark::collections::SmallMap;
use starlark::environment::MethodsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::{Value, ValueOf};

use super::registry::{Actions, Heading, Recipe};
use sika_values::actions::artifact::{ArtifactValue, OutputArtifact};
use sika_values::actions::tag::Tag;
use sika_values::actions::transitive_set::{Definition, TransitiveSet};
use sika_values::error::{fail, place_of_call, raise};

/// Parameters of Buck2 that sika takes and has no use for.
pub(super) type Hints<'v> = SmallMap<&'v str, Value<'v>>;

/// Here a path never depends on content.
pub(super) const PATH_HINTS: &[&str] =
    &["has_content_based_path", "use_dep_files_placeholder_for_content_based_paths"];

/// A new output's name, or one that was declared.
pub(super) type Destination<'v> = Either<&'v str, Either<&'v ArtifactValue, &'v OutputArtifact>>;

pub(super) fn ignore(hints: &Hints<'_>, known: &[&str]) -> starlark::Result<()> {
    match hints.keys().find(|name| !known.contains(name)) {
        None => Ok(()),
        Some(name) => Err(raise(
            Diagnostic::error(format_args!("there is no parameter `{name}`"))
                .suggest(name, known.iter().copied()),
        )),
    }
}

impl<'v> Actions<'v> {
    pub(super) fn output(
        &self,
        destination: Destination<'v>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let output = match destination {
            Either::Left(name) => self.declare(None, name, place_of_call(eval)).map_err(raise)?,
            Either::Right(Either::Left(artifact)) => artifact.as_output().map_err(raise)?.0,
            Either::Right(Either::Right(output)) => output.0.clone(),
        };
        if self.is_inside_an_output(output.file()) {
            return Err(fail(format_args!(
                "`{}` is only a part of an output",
                output.short_path()
            )));
        }
        Ok(output)
    }

    /// Declares an action that has one output, and is named after it.
    pub(super) fn make(
        &self,
        category: &str,
        output: ArtifactValue,
        values: Vec<Value<'v>>,
        recipe: Recipe,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let heading = Heading {
            category: Name::new(category),
            identifier: Some(Name::new(output.short_path())),
            exec_group: None,
            place: place_of_call(eval),
            outputs: vec![output.file()],
            recipe,
        };
        self.add(heading, values).map_err(raise)?;
        Ok(output)
    }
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
        this.declare(prefix, name, place_of_call(eval)).map_err(raise)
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
