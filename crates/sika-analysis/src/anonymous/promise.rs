//! Promises: values that a rule gets only after its implementation has returned.

use std::cell::{Cell, RefCell};
use std::fmt;

use allocative::Allocative;
use sika_core::{Diagnostic, Result};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::tuple::UnpackTuple;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{
    AllocValue, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLike,
    ValueTyped, starlark_value,
};
use starlark::{methods_static, starlark_module};

#[derive(Debug, Default, Trace, NoSerialize, ProvidesStaticType, Allocative)]
#[allocative(skip)]
pub(crate) struct Promise<'v> {
    /// Never a promise itself.
    value: Cell<Option<Value<'v>>>,
    waiting: RefCell<Vec<Continuation<'v>>>,
}

type Handle<'v> = ValueTyped<'v, Promise<'v>>;

/// What to do with a promise's value.
#[derive(Debug, Trace)]
enum Continuation<'v> {
    /// Make it the value of this promise.
    Resolve(Handle<'v>),
    /// Call the function with it, and resolve the promise with the result.
    Map(Value<'v>, Handle<'v>),
    /// Add it to the values so far, then wait for the last of the rest. With none left, resolve the promise.
    Join { values: Vec<Value<'v>>, rest: Vec<Handle<'v>>, result: Handle<'v> },
}

/// Continuations whose values are there. The last is run first.
type Ready<'v> = Vec<(Continuation<'v>, Value<'v>)>;

impl<'v> Promise<'v> {
    pub(super) fn pending(heap: Heap<'v>) -> Value<'v> {
        heap.alloc(Promise::default())
    }

    /// Gives a promise from [`Promise::pending`] its value, and runs all that waited for it.
    pub(super) fn resolve(
        promise: Value<'v>,
        value: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<()> {
        run(vec![(Continuation::Resolve(ValueTyped::new_err(promise)?), value)], eval)
    }

    /// What a promise holds, or any other value as it is.
    pub(crate) fn value_of(value: Value<'v>) -> Result<Value<'v>> {
        let Some(promise) = value.downcast_ref::<Promise>() else { return Ok(value) };
        promise.value.get().ok_or_else(|| {
            Diagnostic::error("the rule returned a promise that is never resolved")
                .hint("look for a `map` whose function returns a promise that waits for that `map`")
        })
    }

    fn then(&self, continuation: Continuation<'v>, ready: &mut Ready<'v>) {
        match self.value.get() {
            Some(value) => ready.push((continuation, value)),
            None => self.waiting.borrow_mut().push(continuation),
        }
    }
}

/// Promises can be chained without limit, so this is a loop.
fn run<'v>(mut ready: Ready<'v>, eval: &mut Evaluator<'v, '_, '_>) -> starlark::Result<()> {
    while let Some((continuation, value)) = ready.pop() {
        match continuation {
            Continuation::Resolve(promise) => {
                if let Some(inner) = value.downcast_ref::<Promise>() {
                    inner.then(Continuation::Resolve(promise), &mut ready);
                } else {
                    promise.value.set(Some(value));
                    ready
                        .extend(promise.waiting.take().into_iter().rev().map(|next| (next, value)));
                }
            }
            Continuation::Map(function, result) => {
                let mapped = eval.eval_function(function, &[value], &[])?;
                ready.push((Continuation::Resolve(result), mapped));
            }
            Continuation::Join { mut values, mut rest, result } => {
                values.push(value);
                match rest.pop() {
                    Some(next) => {
                        next.then(Continuation::Join { values, rest, result }, &mut ready)
                    }
                    None => ready.push((Continuation::Resolve(result), eval.heap().alloc(values))),
                }
            }
        }
    }
    Ok(())
}

impl fmt::Display for Promise<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value.get() {
            Some(value) => write!(f, "promise({value})"),
            None => f.write_str("promise()"),
        }
    }
}

impl<'v> AllocValue<'v> for Promise<'v> {
    fn alloc_value(self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc_complex_no_freeze(self)
    }
}

#[starlark_value(type = "Promise")]
impl<'v> StarlarkValue<'v> for Promise<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = promise_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn promise_methods(builder: &mut MethodsBuilder) {
    /// A promise of what the function makes of this one's value. The function may return a promise in turn.
    fn map<'v>(
        this: ValueTyped<'v, Promise<'v>>,
        #[starlark(require = pos)] function: StarlarkCallable<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ValueTyped<'v, Promise<'v>>> {
        let (result, mut ready) = (eval.heap().alloc_typed(Promise::default()), Vec::new());
        this.then(Continuation::Map(function.0, result), &mut ready);
        run(ready, eval)?;
        Ok(result)
    }

    /// A promise of a list, with the values of this one and the others.
    fn join<'v>(
        this: ValueTyped<'v, Promise<'v>>,
        #[starlark(args)] others: UnpackTuple<ValueTyped<'v, Promise<'v>>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ValueTyped<'v, Promise<'v>>> {
        let (result, mut ready) = (eval.heap().alloc_typed(Promise::default()), Vec::new());
        let rest = others.items.into_iter().rev().collect();
        this.then(Continuation::Join { values: Vec::new(), rest, result }, &mut ready);
        run(ready, eval)?;
        Ok(result)
    }
}
