//! `ctx.actions`, with which a rule's implementation declares outputs and the actions that make them.
//!
//! A `cmd_args` can change until the implementation returns, so actions are only noted while it runs, and are
//! turned into plain data by [`Actions::finish`].

mod assemble;
mod declare;
mod download;
mod registry;
mod run;
mod unsupported;
mod write;

pub(crate) use registry::Actions;
use sika_values::actions::name_type;
use starlark::environment::GlobalsBuilder;

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    name_type::<Actions>(globals, &["AnalysisActions"]);
    name_type::<download::DigestConfig>(globals, &["DigestConfig"]);
    name_type::<assemble::DirEntry>(globals, &["AssembledDirEntry"]);
    name_type::<unsupported::Unsupported>(globals, unsupported::TYPES);
    unsupported::register(globals);
    globals.namespace("assembled_dir", assemble::register_entries);
}
