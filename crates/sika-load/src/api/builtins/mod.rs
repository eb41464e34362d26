//! The functions that files call while they load, apart from those for rules, attributes and selects.

mod build_file;
mod bxl;
mod environment;
mod json;
mod language;
mod package_file;

use sika_core::{Dialect, Modifiers};
use starlark::environment::GlobalsBuilder;

pub(crate) fn register(globals: &mut GlobalsBuilder, dialect: &Dialect) {
    build_file::register(globals);
    environment::register(globals);
    globals.namespace("json", json::register);
    language::register(globals);
    package_file::register(globals);
    if dialect.constructor_modifiers {
        package_file::register_constructor(globals);
    }
    if dialect.modifiers == Modifiers::Layered {
        package_file::register_layers(globals);
    }
    bxl::register(globals);
}

/// The members of `__internal__`.
pub fn register_internal(globals: &mut GlobalsBuilder) {
    build_file::register_internal(globals);
    language::register_internal(globals);
}
