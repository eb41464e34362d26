//! The names that every file sees.

use sika_core::Dialect;
use starlark::environment::{Globals, GlobalsBuilder, LibraryExtension};

pub(crate) fn build(dialect: &'static Dialect) -> Globals {
    let mut globals = GlobalsBuilder::standard();
    register(&mut globals, dialect);
    globals.namespace("__buck2_builtins__", |globals| register(globals, dialect));
    globals.build()
}

fn register(globals: &mut GlobalsBuilder, dialect: &'static Dialect) {
    LibraryExtension::StructType.add(globals);
    crate::providers::register(globals);
    crate::configuration::register(globals, dialect);
    crate::analysis::register(globals);
    crate::actions::register(globals);
}
