//! `ctx.actions`, with which a rule's implementation declares outputs and the actions that make them.
//!
//! A `cmd_args` can change until the implementation returns, so actions are only noted while it runs. They become
//! plain data when somebody first asks for them.

mod assemble;
mod declare;
mod download;
pub(crate) mod error_handler;
mod errorformat;
pub(crate) mod recipe;
mod registry;
mod run;
mod write;

pub(crate) use registry::AnalysisActions;
use sika_values::actions::name_type;
use starlark::environment::GlobalsBuilder;

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    name_type::<AnalysisActions>(globals, &["AnalysisActions"]);
    name_type::<download::DigestConfig>(globals, &["DigestConfig"]);
    name_type::<assemble::DirEntry>(globals, &["AssembledDirEntry"]);
    name_type::<error_handler::ErrorContext>(globals, &["ActionErrorCtx"]);
    name_type::<error_handler::SubErrorValue>(globals, &["ActionSubError"]);
    globals.namespace("assembled_dir", assemble::register_entries);
}
