//! `dynamic_actions()`, which defines a kind of dynamic action as `rule()` defines a kind of target.

use std::cell::RefCell;
use std::fmt;
use std::sync::OnceLock;

use allocative::Allocative;
use sika_core::{Diagnostic, Name, Result};
use sika_values::error::{diagnose, fail, raise};
use starlark::collections::SmallMap;
use starlark::environment::GlobalsBuilder;
use starlark::eval::{Arguments, Evaluator};
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    Coerce, Freeze, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::attrs::{DynamicAttr, Needs, Resolver};

/// What `dynamic_actions()` returns.
#[derive(Debug, Trace, Freeze, Coerce, ProvidesStaticType, NoSerialize, Allocative)]
#[repr(C)]
pub(super) struct CallableGen<V: ValueLifetimeless> {
    implementation: V,
    #[trace(static)]
    #[freeze(identity)]
    attrs: Vec<(Name, DynamicAttr)>,
    /// The variable that it was first assigned to.
    #[trace(static)]
    #[freeze(identity)]
    #[allocative(skip)]
    name: OnceLock<Name>,
}
starlark_complex_value!(pub(super) Callable);

impl<V: ValueLifetimeless> CallableGen<V> {
    fn name(&self) -> &'static str {
        self.name.get().map_or("dynamic_actions", |name| name.as_str())
    }
}

impl<'v> Callable<'v> {
    /// Runs the `impl`. `values` are those of [`DynamicActions::take`].
    pub(super) fn call(
        values: &[Value<'v>],
        actions: Value<'v>,
        resolver: &Resolver<'_, 'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> Result<Value<'v>> {
        let callable = values.first().and_then(|&first| Callable::from_value(first));
        let callable = callable
            .ok_or_else(|| Diagnostic::error("the values of a dynamic action were lost"))?;
        let mut named = vec![("actions", actions)];
        for ((name, ty), &value) in callable.attrs.iter().zip(&values[1..]) {
            named.push((name.as_str(), ty.resolve(value, resolver)?));
        }
        let returned =
            eval.eval_function(callable.implementation, &[], &named).map_err(diagnose)?;
        if returned.is_none() {
            let name = callable.name();
            let message = format_args!("the `impl` of `{name}` must return a list of providers");
            return Err(Diagnostic::error(message).hint("end it with `return []`"));
        }
        Ok(returned)
    }
}

impl<V: ValueLifetimeless> fmt::Display for CallableGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DynamicActionsCallable[{}]", self.name())
    }
}

#[starlark_value(type = "DynamicActionCallable")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for CallableGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn export_as(&self, name: &str, _: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
        self.name.get_or_init(|| Name::new(name));
        Ok(())
    }

    fn name_for_call_stack(&self, _: Value<'v>) -> String {
        self.name().to_owned()
    }

    fn invoke(
        &self,
        me: Value<'v>,
        arguments: &Arguments<'v, '_>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (heap, callee) = (eval.heap(), self.name());
        arguments.no_positional_args(heap)?;
        let given = arguments.names_map()?;
        let known = || self.attrs.iter().map(|(name, _)| name.as_str());
        for name in given.keys().map(|name| name.as_str()) {
            if !known().any(|known| known == name) {
                let message = format_args!("`{callee}` has no attribute `{name}`");
                return Err(raise(Diagnostic::error(message).suggest(name, known())));
            }
        }
        let (mut values, mut needs) = (vec![me], Needs::default());
        for (name, ty) in &self.attrs {
            let Some(&value) = given.get(name.as_str()) else {
                return Err(fail(format_args!("`{callee}` needs the attribute `{name}`")));
            };
            values.push(ty.check(value, &mut needs, heap).map_err(|error| {
                raise(error.note(format_args!("in the attribute `{name}` of `{callee}`")))
            })?);
        }
        Ok(heap
            .alloc_complex_no_freeze(DynamicActions { values, needs: RefCell::new(Some(needs)) }))
    }
}

/// A [`Callable`] with its attributes, to be given to `dynamic_output_new` once.
#[derive(Debug, Trace, ProvidesStaticType, NoSerialize, Allocative)]
pub(super) struct DynamicActions<'v> {
    values: Vec<Value<'v>>,
    #[trace(static)]
    #[allocative(skip)]
    needs: RefCell<Option<Needs>>,
}

impl<'v> DynamicActions<'v> {
    /// The callable followed by its attributes, and what those ask for.
    pub(super) fn take(&self) -> starlark::Result<(Vec<Value<'v>>, Needs)> {
        match self.needs.take() {
            Some(needs) => Ok((self.values.clone(), needs)),
            None => Err(fail("this value has been given to `dynamic_output_new` before")),
        }
    }
}

impl fmt::Display for DynamicActions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DynamicActions<...>")
    }
}

#[starlark_value(type = "DynamicAction", StarlarkTypeRepr, UnpackValue)]
impl<'v> StarlarkValue<'v> for DynamicActions<'v> {}

#[starlark_module]
pub(super) fn register(globals: &mut GlobalsBuilder) {
    /// Defines a kind of dynamic action. `attrs` maps names to types from `dynattrs`. `impl` gets `actions` and each
    /// attribute by name, and returns a list of providers.
    ///
    /// Call the result with the attributes, and give what that returns to `ctx.actions.dynamic_output_new()`.
    fn dynamic_actions<'v>(
        #[starlark(require = named)] r#impl: StarlarkCallable<'v>,
        #[starlark(require = named, default = SmallMap::new())] attrs: SmallMap<
            &'v str,
            &'v DynamicAttr,
        >,
    ) -> starlark::Result<Callable<'v>> {
        if attrs.contains_key(&"actions") {
            return Err(fail(
                "no attribute can be called `actions`, since `impl` gets that anyway",
            ));
        }
        let attrs = attrs.into_iter().map(|(name, ty)| (Name::new(name), ty.clone())).collect();
        Ok(Callable { implementation: r#impl.0, attrs, name: OnceLock::new() })
    }
}
