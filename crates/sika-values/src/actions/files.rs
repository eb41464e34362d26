//! Finds the files that a command line reads and writes.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_core::Result;
use sika_graph::Artifact;
use starlark::values::Value;

use super::argument::{Argument, AsArg};
use super::tag::Tag;

/// Each in the order of first mention.
#[derive(Default)]
pub struct Files {
    pub inputs: IndexSet<Artifact, FxBuildHasher>,
    pub outputs: IndexSet<Artifact, FxBuildHasher>,
    /// Inputs that carry the tag of a dep file wherever they are mentioned. They are not among `inputs`.
    pub tagged_inputs: IndexSet<Artifact, FxBuildHasher>,
    /// Those of `outputs` that carry the tag of a dep file.
    pub tagged_outputs: IndexSet<Artifact, FxBuildHasher>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct UnderTag {
    inputs: bool,
    outputs: bool,
}

impl Files {
    /// `tags` are those of the action's dep files.
    pub fn of<'v>(values: impl IntoIterator<Item = Value<'v>>, tags: &[Tag]) -> Result<Files> {
        let mut files = Files::default();
        // Rules pass each other the same command lines, so one can be reached by very many ways.
        let mut seen = FxHashSet::default();
        let mut stack: Vec<_> =
            values.into_iter().map(|value| (value, UnderTag::default())).collect();
        stack.reverse();
        while let Some((value, tagged)) = stack.pop() {
            if value.unpack_str().is_some() || !seen.insert((value.identity(), tagged)) {
                continue;
            }
            let mut visit = |values: &[Value<'v>]| {
                stack.extend(values.iter().rev().map(|&value| (value, tagged)));
            };
            match Argument::of(value)? {
                Argument::Input(input) if tagged.inputs => {
                    files.tagged_inputs.extend(input.files())
                }
                Argument::Input(input) => files.inputs.extend(input.files()),
                Argument::Output(output) => {
                    files.outputs.insert(output.file());
                    files.tagged_outputs.extend(tagged.outputs.then(|| output.file()));
                }
                Argument::List(items) => visit(items),
                Argument::Line(line) => {
                    if !line.options.as_ref().is_some_and(|options| options.ignore_artifacts) {
                        visit(&line.hidden);
                        visit(&line.items);
                    }
                }
                Argument::Macros(text) => visit(text.parts()),
                Argument::Projection(projection) => visit(&projection.values()),
                Argument::Tagged(inner) => {
                    let counts = tags.contains(&inner.tag);
                    let inputs = tagged.inputs || counts;
                    let outputs = tagged.outputs || counts && !inner.inputs_only;
                    stack.push((inner.value, UnderTag { inputs, outputs }));
                }
                Argument::Other(AsArg::Value(inner)) => visit(&[inner]),
                Argument::Text(_) | Argument::Other(_) => {}
            }
        }
        files.tagged_inputs.retain(|input| !files.inputs.contains(input));
        Ok(files)
    }
}
