//! Transitive sets: values gathered from all dependencies, without copying them at each level.

use std::fmt;

use allocative::Allocative;
use sika_core::{Diagnostic, Name, Result};
use sika_graph::Symbol;
use starlark::collections::SmallMap;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::typing::Ty;
use starlark::values::none::NoneOr;
use starlark::values::type_repr::StarlarkTypeRepr;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, ValueOf, starlark_value,
};
use starlark::{methods_static, starlark_complex_value, starlark_module};

use super::cmd_args::cmd_args_of;
use super::traversal::{Order, Projection, Traversal};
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

    /// As an annotation it admits any set. Mixing definitions is caught where sets are joined.
    fn eval_type(&self) -> Option<Ty> {
        Some(TransitiveSet::starlark_type_repr())
    }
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
}
starlark_complex_value!(pub TransitiveSet);

impl<'v> TransitiveSet<'v> {
    pub fn new(
        definition: ValueOf<'v, &'v Definition<'v>>,
        value: Option<Value<'v>>,
        children: Vec<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<TransitiveSet<'v>> {
        let child = |&child: &Value<'v>| {
            let set = TransitiveSet::from_value(child);
            set.filter(|set| Definition::is_same(set.definition, definition.value)).ok_or_else(
                || {
                    let found =
                        set.map_or(child.get_type().to_owned(), |set| set.definition.to_str());
                    fail(format_args!(
                        "the children of a `{}` must be of that kind, not `{found}`",
                        definition.value
                    ))
                },
            )
        };
        let sets: Vec<_> = children.iter().map(child).collect::<starlark::Result<_>>()?;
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
                    cmd_args_of(eval.heap(), projected).map_err(|error| {
                        raise(error.note(format_args!("the projection `{name}` returned it")))
                    })?;
                    projected
                }
            });
        }
        let value = value.into_iter().collect();
        Ok(TransitiveSet { definition: definition.value, value, results, children })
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
        write!(f, "{}(", self.definition)?;
        self.value.iter().try_for_each(|value| write!(f, "value={value}, "))?;
        write!(f, "{} children)", self.children.len())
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

fn project<'v>(
    this: This<'v>,
    operation: Operation,
    name: &str,
    order: &str,
) -> Result<Projection<'v>> {
    Ok(Projection::new(this.value, this.typed.find(operation, name)?, Order::named(order)?))
}

#[starlark_module]
fn set_methods(builder: &mut MethodsBuilder) {
    /// All members as arguments, through one of the `args_projections`.
    fn project_as_args<'v>(
        this: This<'v>,
        projection: &str,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> starlark::Result<Projection<'v>> {
        project(this, Operation::Args, projection, ordering).map_err(raise)
    }

    /// All members as a list for `write_json`, through one of the `json_projections`.
    fn project_as_json<'v>(
        this: This<'v>,
        projection: &str,
        #[starlark(require = named, default = "preorder")] ordering: &str,
    ) -> starlark::Result<Projection<'v>> {
        project(this, Operation::Json, projection, ordering).map_err(raise)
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
        let sets = Order::named(ordering).map_err(raise)?.walk(this.value);
        Ok(Traversal::new(sets.into_iter().flat_map(|set| &set.value).copied().collect()))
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
