//! From files to packages: `.bzl` modules, `PACKAGE` files and build files.

mod annotations;
mod build_file;
mod implicit;
mod inspect;
mod module;
mod nesting;
mod package_file;
mod schedule;
mod source;

use sika_core::CellPath;
use starlark::codemap::FileSpan;
use starlark::eval::Evaluator;

pub(crate) use build_file::{BuildFile, LoadedPackage};
pub(crate) use module::{ModuleId, variable};
pub use package_file::PackageSettings;
pub(crate) use package_file::{Inherited, PackageFile, RootHooks};
pub(crate) use schedule::Modules;

/// The call at the top level of `file`, which is loading, that led to the running function.
pub(crate) fn outermost_call(eval: &Evaluator, file: CellPath) -> Option<FileSpan> {
    let is_here = |call: &FileSpan| {
        call.filename().split_once("//") == Some((file.cell().as_str(), file.path()))
    };
    // A macro that Starlark has inlined shows only in the full stack, which is slow to make.
    (eval.call_stack_nth_location(eval.call_stack_count().checked_sub(2)?).filter(is_here))
        .or_else(|| eval.call_stack().frames.into_iter().find_map(|frame| frame.location))
}
