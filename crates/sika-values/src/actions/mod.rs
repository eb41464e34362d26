//! What a rule's implementation builds with: artifacts, command lines and transitive sets.

pub mod argument;
pub mod artifact;
pub mod claims;
pub mod cmd_args;
pub mod files;
pub mod json;
pub mod macros;
mod options;
pub mod outputs;
pub mod render;
pub mod tag;
pub mod transitive_set;
mod traversal;

pub(crate) use argument::AsArg;
pub use artifact::ArtifactValue;
pub(crate) use cmd_args::cmd_args_of;
pub use macros::{MacroScope, expand_macros};
pub use outputs::outputs_of;
use starlark::environment::GlobalsBuilder;
use starlark::values::starlark_value_as_type::StarlarkValueAsType;
use starlark::values::type_repr::StarlarkTypeRepr;

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    name_type::<ArtifactValue>(globals, &["Artifact"]);
    name_type::<artifact::OutputArtifact>(globals, &["OutputArtifact"]);
    name_type::<cmd_args::Inputs>(globals, &["CommandLineInputs"]);
    name_type::<macros::StringWithMacros>(globals, &["ResolvedStringWithMacros"]);
    name_type::<tag::Tag>(globals, &["ArtifactTag"]);
    name_type::<tag::Tagged>(globals, &["TaggedValue", "TaggedCommandLine"]);
    name_type::<transitive_set::Definition>(globals, &["TransitiveSetDefinition"]);
    name_type::<transitive_set::TransitiveSet>(globals, &["TransitiveSet"]);
    name_type::<traversal::Projection>(
        globals,
        &["TransitiveSetArgsProjection", "TransitiveSetJsonProjection"],
    );
    name_type::<traversal::Traversal>(
        globals,
        &["TransitiveSetIterator", "TransitiveSetArgsProjectionIterator"],
    );
    // `write_json(with_inputs = True)` gives an artifact that carries its inputs.
    name_type::<ArtifactValue>(globals, &["WriteJsonCliArgs"]);

    cmd_args::register(globals);
    transitive_set::register(globals);
}

/// Lets type annotations call `T` by each of `names`.
pub fn name_type<T: StarlarkTypeRepr>(globals: &mut GlobalsBuilder, names: &[&str]) {
    for name in names {
        globals.set(name, StarlarkValueAsType::<T>::new_no_docs());
    }
}
