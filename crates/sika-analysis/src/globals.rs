//! The names that every file sees.

use sika_core::Dialect;
use starlark::environment::{Globals, GlobalsBuilder, LibraryExtension};
use starlark::values::Heap;
use starlark::values::dict::AllocDict;
use starlark::values::list::AllocList;

use crate::{actions, anonymous, context, dynamic};

/// Has Starlark set up its own functions and methods, which takes some milliseconds once in a process. A program that
/// is about to evaluate can call it on a spare thread.
pub fn warm_up() {
    drop(Globals::standard());
    Heap::temp(|heap| {
        for value in [heap.alloc(""), heap.alloc(AllocList::EMPTY), heap.alloc(AllocDict::EMPTY)] {
            value.dir_attr();
        }
    });
}

pub(crate) fn build(dialect: &'static Dialect) -> Globals {
    let mut own = GlobalsBuilder::new().with(|globals| register(globals, dialect)).build();
    if dialect.extends_prelude {
        own = sika_load::api::rule::with_supplied_rules(&own, dialect);
    }
    let add_own = |globals: &mut GlobalsBuilder| {
        own.iter().for_each(|(name, value)| globals.set(name, value))
    };
    let mut globals = GlobalsBuilder::standard().with(add_own);
    globals.frozen_heap().add_reference(own.heap());
    sika_load::register_rewrites(&mut globals);
    globals.namespace_no_docs("__internal__", sika_load::api::register_internal);
    // A prelude that hides a global reaches the original through this.
    globals.namespace_no_docs("__buck2_builtins__", add_own);
    globals.build()
}

fn register(globals: &mut GlobalsBuilder, dialect: &'static Dialect) {
    use LibraryExtension::*;
    let extensions = [
        Debug,
        EnumType,
        Filter,
        Internal,
        Map,
        NamespaceType,
        Partial,
        Pprint,
        Prepr,
        Print,
        Pstr,
        SetType,
        StructType,
        Typing,
    ];
    for extension in extensions {
        extension.add(globals);
    }
    sika_values::register(globals, dialect);
    sika_load::api::register(globals, dialect);
    context::register(globals);
    actions::register(globals);
    anonymous::register(globals);
    dynamic::register(globals);
}
