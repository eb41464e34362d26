//! From files to packages: `.bzl` modules, `PACKAGE` files and build files.

mod annotations;
mod build_file;
mod deferred;
mod implicit;
mod inspect;
mod module;
mod nesting;
mod package_file;
mod plain;
mod schedule;
mod source;
mod undefined;

use sika_core::{CellPath, Place};
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;

use crate::error::place_of;
use crate::limits::product;
pub(crate) use build_file::{BuildFile, LoadedPackage};
pub(crate) use module::{ModuleId, variable};
pub use package_file::PackageSettings;
pub(crate) use package_file::{Inherited, PackageFile, RootHooks};
pub(crate) use schedule::Modules;

/// The call at the top level of `file`, which is loading, that led to the running function.
pub(crate) fn outermost_call(eval: &Evaluator, file: CellPath) -> Option<Place> {
    let call = eval.call_stack_nth_location(eval.call_stack_count().checked_sub(2)?);
    // A macro that Starlark has inlined shows only in the full stack, which is slow to make.
    (call.as_ref().and_then(place_of).filter(|call| call.file == file)).or_else(|| {
        eval.call_stack().frames.iter().find_map(|frame| place_of(frame.location.as_ref()?))
    })
}

/// The functions that loading writes into a file before it compiles it.
pub(crate) fn register(globals: &mut GlobalsBuilder) {
    deferred::register(globals);
    product::register(globals);
}
