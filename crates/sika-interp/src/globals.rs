//! The names that every file sees.

use sika_core::Dialect;
use starlark::environment::{Globals, GlobalsBuilder, LibraryExtension};
use starlark::values::Heap;
use starlark::values::dict::AllocDict;
use starlark::values::list::AllocList;

use crate::{
    actions, analysis, attrs, builtins, configuration, loading, plugins, providers, rule, select,
};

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
    let own = GlobalsBuilder::new().with(|globals| register(globals, dialect)).build();
    let add_own = |globals: &mut GlobalsBuilder| {
        own.iter().for_each(|(name, value)| globals.set(name, value))
    };
    let mut globals = GlobalsBuilder::standard().with(add_own);
    globals.frozen_heap().add_reference(own.heap());
    loading::register(&mut globals);
    globals.namespace_no_docs("__internal__", builtins::register_internal);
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
        RecordType,
        SetType,
        StructType,
        Typing,
    ];
    extensions.into_iter().for_each(|extension| extension.add(globals));
    builtins::register(globals, dialect);
    select::register(globals);
    attrs::register(globals, dialect);
    rule::register(globals);
    if dialect.exec_groups {
        rule::register_exec_groups(globals);
    }
    globals.namespace("plugins", plugins::register);
    providers::register(globals);
    configuration::register(globals, dialect);
    analysis::register(globals);
    actions::register(globals);
}
