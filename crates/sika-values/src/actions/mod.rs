//! What a rule's implementation builds with: artifacts, command lines and transitive sets.
//!
//! [`lowering`] turns these values into the plain data of `sika_action`.

pub mod argument;
pub mod artifact;
pub mod claims;
pub mod cmd_args;
pub mod lowering;
pub mod macros;
mod options;
pub mod outputs;
mod projection;
pub mod tag;
pub mod transitive_set;
pub mod written_json;

pub(crate) use argument::AsArg;
pub use artifact::ArtifactValue;
pub use cmd_args::cmd_args_of;
use starlark::environment::GlobalsBuilder;
use starlark::values::StarlarkValue;
use starlark::values::starlark_value_as_type::StarlarkValueAsType;

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    name_type::<ArtifactValue>(globals, &["Artifact", "PromiseArtifact"]);
    name_type::<artifact::OutputArtifact>(globals, &["OutputArtifact"]);
    name_type::<cmd_args::Inputs>(globals, &["CommandLineInputs"]);
    name_type::<macros::StringWithMacros>(globals, &["ResolvedStringWithMacros"]);
    name_type::<tag::Tag>(globals, &["ArtifactTag"]);
    name_type::<tag::Tagged>(globals, &["TaggedValue", "TaggedCommandLine"]);
    name_type::<transitive_set::Definition>(globals, &["TransitiveSetDefinition"]);
    name_type::<transitive_set::TransitiveSet>(globals, &["TransitiveSet"]);
    name_type::<projection::ArgsProjection>(globals, &["TransitiveSetArgsProjection"]);
    name_type::<projection::JsonProjection>(globals, &["TransitiveSetJsonProjection"]);
    name_type::<projection::Traversal>(
        globals,
        &["TransitiveSetIterator", "TransitiveSetArgsProjectionIterator"],
    );
    // On the built-in prelude, `write_json(with_inputs = True)` gives an artifact that carries its inputs.
    globals.set(
        "WriteJsonCliArgs",
        StarlarkValueAsType::<either::Either<written_json::WrittenJson, ArtifactValue>>::new_no_docs(),
    );

    cmd_args::register(globals);
    transitive_set::register(globals);
}

/// Lets type annotations call `T` by each of `names`, under which `sika docs` shows its methods.
pub fn name_type<T: StarlarkValue<'static>>(globals: &mut GlobalsBuilder, names: &[&str]) {
    for name in names {
        globals.set(name, StarlarkValueAsType::<T>::new());
    }
}
