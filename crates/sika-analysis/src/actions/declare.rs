//! The methods of `ctx.actions` that declare no action, and what all its methods share.

use dupe::Dupe;
use either::Either;
use sika_action::OutputKind;
use sika_core::{Diagnostic, Name, Result};
use sika_values::actions::artifact::{ArtifactValue, OutputArtifact};
use sika_values::actions::tag::Tag;
use sika_values::actions::transitive_set::{Definition, TransitiveSet};
use sika_values::error::{fail, place_of_call, raise};
use starlark::collections::SmallMap;
use starlark::environment::MethodsBuilder;
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::{Value, ValueOf};

use super::recipe::{Heading, Recipe};
use super::registry::AnalysisActions;

/// Parameters that steer where Buck2 puts an output, or what its own services do. They change nothing that is made.
pub(super) type Hints<'v> = SmallMap<&'v str, Value<'v>>;

/// The second is the older name of the first.
const PATH_HINTS: [&str; 3] = [
    "has_content_based_path",
    "uses_experimental_content_based_path_hashing",
    "use_dep_files_placeholder_for_content_based_paths",
];

/// A new output's name, or one that was declared.
pub(super) type Destination<'v> = Either<&'v str, Either<&'v ArtifactValue, &'v OutputArtifact>>;

/// Refuses any hint that is not `known`.
pub(super) fn check_hints(hints: &Hints<'_>, known: &[&str]) -> starlark::Result<()> {
    match hints.keys().find(|name| !known.contains(name)) {
        None => Ok(()),
        Some(name) => Err(raise(
            Diagnostic::error(format_args!("there is no parameter `{name}`"))
                .suggest(name, known.iter().copied()),
        )),
    }
}

/// Whether `hints` ask for a content-based path, if they say.
fn content_based(hints: &Hints<'_>) -> starlark::Result<Option<bool>> {
    check_hints(hints, &PATH_HINTS)?;
    Ok(PATH_HINTS[..2].iter().find_map(|name| hints.get(name)?.unpack_bool()))
}

impl<'v> AnalysisActions<'v> {
    /// The output of an action that makes one thing of this `kind`.
    pub(super) fn output(
        &self,
        destination: Destination<'v>,
        kind: OutputKind,
        hints: &Hints<'v>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let content_based = content_based(hints)?;
        let output = match destination {
            Either::Left(name) => {
                let declared = self.declare("", name, kind, content_based, place_of_call(eval));
                return declared.map_err(raise);
            }
            Either::Right(Either::Left(artifact)) => artifact.as_output().map_err(raise)?.0,
            Either::Right(Either::Right(output)) => output.0.dupe(),
        };
        let path = output.short_path();
        if !output.artifact().projection().is_empty() {
            return Err(fail(format_args!("`{path}` is only a part of an output")));
        }
        if self.site.is_strict {
            if kind == OutputKind::File && output.artifact().kind() == OutputKind::Directory {
                return Err(fail(format_args!(
                    "`{path}` was declared as a folder, but this makes a file"
                )));
            }
            if let (Some(declared), Some(asked)) = (output.content_based(), content_based)
                && declared != asked
            {
                return Err(fail(format_args!(
                    "`{path}` was declared with another value of `has_content_based_path`"
                )));
            }
        }
        Ok(output)
    }

    /// Declares an action that has one output, and is named after it.
    pub(super) fn make(
        &self,
        category: &str,
        output: &ArtifactValue,
        content: Option<Value<'v>>,
        recipe: Recipe,
        eval: &Evaluator<'v, '_, '_>,
    ) -> Result<()> {
        let (category, place) = (Name::new(category), place_of_call(eval));
        self.add(Heading {
            category,
            identifier: Some(output.artifact().path_in_owner().to_owned()),
            exec_group: None,
            place,
            outputs: self.bind([output], category, place)?,
            values: self.keep(content),
            recipe,
        });
        Ok(())
    }
}

#[starlark_module]
pub(super) fn action_methods(builder: &mut MethodsBuilder) {
    /// A file or folder in the target's output folder, which exactly one action must make. With `dir = True` it must
    /// be a folder.
    ///
    /// Given two strings, the first is a folder that is left out of the `short_path`.
    fn declare_output<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] prefix: &str,
        #[starlark(require = pos)] filename: Option<&str>,
        #[starlark(require = named, default = false)] dir: bool,
        #[starlark(kwargs)] hints: Hints<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ArtifactValue> {
        let (prefix, name) = match filename {
            Some(name) => (prefix, name),
            None => ("", prefix),
        };
        let kind = if dir { OutputKind::Directory } else { OutputKind::FileOrDirectory };
        this.declare(prefix, name, kind, content_based(&hints)?, place_of_call(eval)).map_err(raise)
    }

    /// A transitive set with at most one member of its own, above sets of the same definition.
    fn tset<'v>(
        #[starlark(this)] _this: &AnalysisActions<'v>,
        #[starlark(require = pos)] definition: ValueOf<'v, &'v Definition<'v>>,
        #[starlark(require = named)] value: Option<Value<'v>>,
        #[starlark(require = named)] children: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitiveSet<'v>> {
        let children = match children {
            Some(children) => children.iterate(eval.heap())?.collect(),
            None => Vec::new(),
        };
        TransitiveSet::new(definition, value, children, eval)
    }

    /// A new tag, for `run(dep_files = …)`.
    fn artifact_tag<'v>(this: &AnalysisActions<'v>) -> starlark::Result<Tag> {
        Ok(this.new_tag())
    }
}
