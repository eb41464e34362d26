//! The rules that the native model needs and that a prelude written for Buck2 may lack.
//!
//! They are globals, so a prelude that has a rule of the same name hides them. No file of the project defines them,
//! and their [`Symbol`]s have none.

use sika_core::{Dialect, Name};
use sika_graph::{Edge, Symbol, Value};
use starlark::environment::{FrozenModule, Globals, GlobalsBuilder, Module};
use starlark::eval::Evaluator;
use starlark::syntax::AstModule;

use super::{Definition, RuleValue, Signature};
use crate::api::attrs::{Attr, AttrType};

/// `globals` with `cfg_override` and `constraint`.
pub fn with_supplied_rules(globals: &Globals, dialect: &'static Dialect) -> Globals {
    let module = implementations(globals).expect("supplied.star is valid");
    let mut all = GlobalsBuilder::new();
    add_all(&mut all, globals);
    for (name, doc, attrs) in definitions() {
        let implementation = module.get(name).expect("supplied.star defines each rule");
        all.frozen_heap().add_reference(implementation.owner());
        let implementation = implementation.value().unpack_frozen().expect("the module is frozen");
        let symbol = Symbol { file: None, name: Name::new(name) };
        let definition = Definition::of_supplied_rule(attrs, doc, dialect);
        let signature = Box::new(Signature::new(symbol, definition));
        let rule = all.frozen_heap().alloc_simple(RuleValue {
            promise_mappings: Vec::new(),
            implementation,
            signature,
        });
        all.set(name, rule);
    }
    all.build()
}

fn add_all(builder: &mut GlobalsBuilder, globals: &Globals) {
    builder.frozen_heap().add_reference(globals.heap());
    for (name, value) in globals.iter() {
        builder.set(name, value);
    }
}

fn implementations(globals: &Globals) -> starlark::Result<FrozenModule> {
    let globals = GlobalsBuilder::standard().with(|builder| add_all(builder, globals)).build();
    let source = include_str!("supplied.star").to_owned();
    let ast = AstModule::parse("sika's rules", source, &starlark::syntax::Dialect::Extended)?;
    Module::with_temp_heap(|module| {
        Evaluator::new(&module).eval_module(ast, &globals)?;
        Ok(module.freeze()?)
    })
}

type Attrs = Vec<(Name, Attr)>;

/// Each rule's name, documentation and attributes.
fn definitions() -> [(&'static str, &'static str, Attrs); 2] {
    let attr = |name, ty, default, doc| (Name::new(name), Attr::new(ty, default, doc));
    let deps = AttrType::label(Edge::Target(Default::default()));
    let cfg_override = vec![
        attr(
            "impl",
            AttrType::Function,
            None,
            "Given `cfg` and `refs`, it returns the `Configuration` that it was given.",
        ),
        attr(
            "refs",
            AttrType::dict(AttrType::String, deps, false),
            Some(Value::Dict([].into())),
            "The settings, values, `config_setting`s, platforms and overrides that `impl` uses, by name.",
        ),
    ];
    let constraint = vec![
        attr("values", AttrType::String.list(), None, "Distinct names, at least one."),
        attr(
            "default",
            AttrType::String,
            None,
            "The value that holds when nothing sets one: one of `values`, `None`, or a select of those.",
        ),
    ];
    [
        (
            "cfg_override",
            "A modifier that is a function, so that it can look at the configuration before it changes it.",
            cfg_override,
        ),
        (
            "constraint",
            "A setting with its values. `:os` is the setting, and `:os[linux]` one of its values.",
            constraint,
        ),
    ]
}
