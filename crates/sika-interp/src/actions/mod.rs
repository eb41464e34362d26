//! What a rule's implementation builds with: artifacts, command lines, transitive sets and `ctx.actions`.
//!
//! A `cmd_args` can change until the implementation returns, so actions are only noted while it runs, and are
//! turned into plain data by [`Actions::finish`].

mod argument;
mod artifact;
mod assemble;
mod claims;
mod cmd_args;
mod declare;
mod download;
mod files;
mod json;
mod macros;
mod options;
mod outputs;
mod registry;
mod render;
mod run;
mod tag;
mod transitive_set;
mod traversal;
mod unsupported;
mod write;

pub(crate) use argument::AsArg;
pub(crate) use artifact::ArtifactValue;
pub(crate) use cmd_args::cmd_args_of;
pub(crate) use macros::{MacroScope, expand_macros};
pub(crate) use outputs::outputs_of;
pub(crate) use registry::Actions;
use starlark::environment::GlobalsBuilder;
use starlark::values::starlark_value_as_type::StarlarkValueAsType;
use starlark::values::type_repr::StarlarkTypeRepr;

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    fn name_type<T: StarlarkTypeRepr>(globals: &mut GlobalsBuilder, names: &[&str]) {
        names.iter().for_each(|name| globals.set(name, StarlarkValueAsType::<T>::new_no_docs()));
    }
    name_type::<Actions>(globals, &["AnalysisActions"]);
    name_type::<ArtifactValue>(globals, &["Artifact"]);
    name_type::<artifact::OutputArtifact>(globals, &["OutputArtifact"]);
    name_type::<cmd_args::Inputs>(globals, &["CommandLineInputs"]);
    name_type::<download::DigestConfig>(globals, &["DigestConfig"]);
    name_type::<macros::StringWithMacros>(globals, &["ResolvedStringWithMacros"]);
    name_type::<assemble::DirEntry>(globals, &["AssembledDirEntry"]);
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
    name_type::<unsupported::Unsupported>(globals, unsupported::TYPES);

    cmd_args::register(globals);
    transitive_set::register(globals);
    unsupported::register(globals);
    globals.namespace("assembled_dir", assemble::register_entries);
}
