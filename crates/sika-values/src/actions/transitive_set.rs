//! Transitive sets: values gathered from all dependencies, without copying them at each level.

use std::fmt;
use std::sync::{LazyLock, OnceLock};

use allocative::Allocative;
use dashmap::DashMap;
use display_container::{display_pair, fmt_container, iter_display_chain};
use pagable::{Pagable, pagable_typetag};
use sika_core::{Diagnostic, Name, Result};
use sika_graph::Symbol;
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::typing::{Ty, TyStarlarkValue, TyUser, TyUserFields, TyUserParams};
use starlark::values::none::NoneOr;
use starlark::values::type_repr::StarlarkTypeRepr;
use starlark::values::typing::{
    StarlarkCallable, TypeInstanceId, TypeMatcher, TypeMatcherDyn, TypeMatcherFactory,
};
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, ValueOf, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::argument::flatten;
use super::lowering::Cache;
use super::projection::{ArgsProjection, JsonProjection, Traversal, order_named};
use crate::error::{fail, raise};
use crate::evaluation;
use crate::export::Export;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Allocative)]
pub(super) enum Operation {
    Args,
    Json,
    Reduction,
}

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub struct DefinitionGen<V: ValueLifetimeless> {
    #[trace(static)]
    #[freeze(identity)]
    export: Export,
    #[trace(static)]
    #[freeze(identity)]
    operations: Vec<(Operation, Name)>,
    /// One for each operation.
    functions: Vec<V>,
}
starlark_complex_value!(pub Definition);

impl<'v> Definition<'v> {
    /// A file is evaluated once for each cell that loads it, so one definition can be several values.
    fn is_same(one: Value<'v>, other: Value<'v>) -> bool {
        fn identity(value: Value<'_>) -> Option<(Symbol, &[(Operation, Name)])> {
            let definition = Definition::from_value(value)?;
            Some((definition.export.symbol("transitive set").ok()?, &definition.operations))
        }
        one.ptr_eq(other) || identity(one).is_some_and(|one| Some(one) == identity(other))
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for DefinitionGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.export.name().map_or("unnamed transitive set", |name| name.as_str()))
    }
}

#[starlark_value(type = "TransitiveSetDefinition")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for DefinitionGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, _: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.export.bind(name);
        Ok(())
    }

    /// As an annotation it admits the sets of this definition.
    fn eval_type(&self) -> Option<Ty> {
        Some(match self.export.symbol("transitive set") {
            Ok(symbol) => set_type(symbol),
            Err(_) => TransitiveSet::starlark_type_repr(),
        })
    }
}

/// Matches the sets of one definition.
#[derive(Clone, Debug, Allocative, Pagable)]
#[pagable_typetag(TypeMatcherDyn)]
struct SetMatcher {
    #[pagable(discard = "None")]
    symbol: Option<Symbol>,
}

impl TypeMatcher for SetMatcher {
    fn matches(&self, value: Value) -> bool {
        let definition = TransitiveSet::from_value(value).map(|set| set.definition);
        let definition = definition.and_then(Definition::from_value);
        definition.is_some_and(|it| it.export.symbol("transitive set").ok() == self.symbol)
    }
}

/// The type of one definition's sets. Types compare by identity, so there is one for each.
fn set_type(symbol: Symbol) -> Ty {
    static TYPES: LazyLock<DashMap<Symbol, Ty>> = LazyLock::new(DashMap::default);
    let new = || {
        let any_set = TransitiveSet::starlark_type_repr();
        let params = TyUserParams {
            supertypes: any_set.iter_union().to_vec(),
            matcher: Some(TypeMatcherFactory::new(SetMatcher { symbol: Some(symbol) })),
            fields: TyUserFields::unknown(),
            ..TyUserParams::default()
        };
        let base = TyStarlarkValue::new::<TransitiveSet>();
        // It fails only for types that are called, indexed or iterated.
        let ty = TyUser::new(symbol.name.to_string(), base, TypeInstanceId::r#gen(), params);
        ty.map_or(any_set, Ty::custom)
    };
    TYPES.entry(symbol).or_insert_with(new).clone()
}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// Defines a kind of transitive set, for `ctx.actions.tset()`.
    ///
    /// A projection turns one member into arguments or JSON. A reduction is called with its results for a set's
    /// children, and with the set's own value.
    fn transitive_set<'v>(
        #[starlark(require = named, default = NoneOr::None)] args_projections: Functions<'v>,
        #[starlark(require = named, default = NoneOr::None)] json_projections: Functions<'v>,
        #[starlark(require = named, default = NoneOr::None)] reductions: Functions<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Definition<'v>> {
        let export = Export::new(evaluation::current(eval)?.module("transitive_set")?);
        let given = [
            (Operation::Args, args_projections),
            (Operation::Json, json_projections),
            (Operation::Reduction, reductions),
        ];
        let each = given.into_iter().flat_map(|(operation, functions)| {
            let functions = functions.into_option().unwrap_or_default().into_iter();
            functions.map(move |(name, function)| ((operation, Name::new(name)), function.0))
        });
        let (operations, functions) = each.unzip();
        Ok(Definition { export, operations, functions })
    }
}

type Functions<'v> = NoneOr<SmallMap<&'v str, StarlarkCallable<'v>>>;

#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub struct TransitiveSetGen<V: ValueLifetimeless> {
    definition: V,
    /// Its own member, if it has one.
    pub value: Vec<V>,
    /// What each of the definition's operations gave; `None` for a projection without a member.
    pub results: Vec<V>,
    pub children: Vec<V>,
    /// One for each operation, once the set is frozen and has been lowered.
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    caches: OnceLock<Box<[Cache]>>,
}
starlark_complex_value!(pub TransitiveSet);

impl<'v> TransitiveSet<'v> {
    pub fn new(
        definition: ValueOf<'v, &'v Definition<'v>>,
        value: Option<Value<'v>>,
        children: Vec<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitiveSet<'v>> {
        let mut sets = Vec::with_capacity(children.len());
        for &child in &children {
            let found = match TransitiveSet::from_value(child) {
                Some(set) if Definition::is_same(set.definition, definition.value) => {
                    sets.push(set);
                    continue;
                }
                Some(set) => set.definition.to_str(),
                None => child.get_type().to_owned(),
            };
            let wanted = definition.value;
            return Err(fail(format_args!(
                "the children of a `{wanted}` must be of that kind, not `{found}`"
            )));
        }
        let Definition { operations, functions, .. } = definition.typed;
        let mut results = Vec::with_capacity(functions.len());
        for (index, (&(operation, name), &function)) in operations.iter().zip(functions).enumerate()
        {
            results.push(match (operation, value) {
                (Operation::Reduction, _) => {
                    let below: Vec<_> = sets.iter().map(|set| set.results[index]).collect();
                    let arguments = [eval.heap().alloc(below), value.unwrap_or_default()];
                    eval.eval_function(function, &arguments, &[])?
                }
                (_, None) => Value::new_none(),
                (Operation::Json, Some(value)) => eval.eval_function(function, &[value], &[])?,
                (Operation::Args, Some(value)) => {
                    let projected = eval.eval_function(function, &[value], &[])?;
                    flatten(projected, &mut Vec::new()).map_err(|error| {
                        raise(error.note(format_args!("the projection `{name}` returned it")))
                    })?;
                    projected
                }
            });
        }
        let value = value.into_iter().collect();
        Ok(TransitiveSet {
            definition: definition.value,
            value,
            results,
            children,
            caches: OnceLock::new(),
        })
    }

    /// Where what was computed for one projection of this set is kept. The set must be frozen.
    pub(super) fn cache(&self, index: usize) -> &Cache {
        &self.caches.get_or_init(|| self.results.iter().map(|_| Cache::default()).collect())[index]
    }

    pub(super) fn operations(&self) -> &'v [(Operation, Name)] {
        Definition::from_value(self.definition).map_or(&[], |definition| &definition.operations)
    }

    fn find(&self, operation: Operation, name: &str) -> Result<usize> {
        let operations = self.operations();
        operations.iter().position(|found| found.0 == operation && &*found.1 == name).ok_or_else(
            || {
                let parameter = match operation {
                    Operation::Args => "args_projections",
                    Operation::Json => "json_projections",
                    Operation::Reduction => "reductions",
                };
                let known = operations.iter().filter(|known| known.0 == operation);
                Diagnostic::error(format_args!(
                    "`{}` has no `{name}` among its `{parameter}`",
                    self.definition
                ))
                .suggest(name, known.map(|(_, name)| name.as_str()))
            },
        )
    }
}

impl<'v, V: ValueLike<'v>> fmt::Display for TransitiveSetGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.value.iter().map(|value| display_pair("value", "=", value));
        let children = [format!("{} children", self.children.len())];
        fmt_container(f, &format!("{}(", self.definition), ")", iter_display_chain(value, children))
    }
}

#[starlark_value(type = "TransitiveSet")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for TransitiveSetGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = set_methods);
        Some(METHODS.methods())
    }
}

type This<'v> = ValueOf<'v, &'v TransitiveSet<'v>>;

#[starlark_module]
fn set_methods(builder: &mut MethodsBuilder) {
    /// All members as arguments, through one of the `args_projections`.
    fn project_as_args<'v>(
        this: This<'v>,
        projection: &str,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> starlark::Result<ArgsProjection<'v>> {
        let index = this.typed.find(Operation::Args, projection).map_err(raise)?;
        Ok(ArgsProjection { set: this.value, index, order: order_named(ordering).map_err(raise)? })
    }

    /// All members as a list for `write_json`, through one of the `json_projections`.
    fn project_as_json<'v>(
        this: This<'v>,
        projection: &str,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> starlark::Result<JsonProjection<'v>> {
        let index = this.typed.find(Operation::Json, projection).map_err(raise)?;
        Ok(JsonProjection { set: this.value, index, order: order_named(ordering).map_err(raise)? })
    }

    /// The result of one of the `reductions`.
    fn reduce<'v>(this: This<'v>, reduction: &str) -> starlark::Result<Value<'v>> {
        Ok(this.typed.results[this.typed.find(Operation::Reduction, reduction).map_err(raise)?])
    }

    /// All members, each set's once: in `preorder`, `postorder`, `topological`, `bfs` or `dfs` order.
    fn traverse<'v>(
        this: This<'v>,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> starlark::Result<Traversal<'v>> {
        Ok(Traversal {
            set: this.value,
            projection: None,
            order: order_named(ordering).map_err(raise)?,
        })
    }

    /// What `transitive_set()` returned.
    #[starlark(attribute)]
    fn definition<'v>(this: This<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.typed.definition)
    }

    /// Its own member, or `None`.
    #[starlark(attribute)]
    fn value<'v>(this: This<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.typed.value.first().copied().unwrap_or_default())
    }

    /// The sets directly below it.
    #[starlark(attribute)]
    fn children<'v>(this: This<'v>) -> starlark::Result<Vec<Value<'v>>> {
        Ok(this.typed.children.clone())
    }
}
