//! Dynamic actions: callbacks that declare actions once some artifacts have been built.
//!
//! A rule only notes a callback and what it was given. It runs when a build needs one of its outputs or its value.

mod attrs;
mod callable;
mod values;

use std::ops::Range;

use dupe::Dupe;
use either::Either;
use rustc_hash::FxHashMap;
use sika_action::{DynamicAction, Owner};
use sika_core::{Diagnostic, Name, Result};
use sika_values::actions::artifact::OutputArtifact;
use sika_values::actions::outputs::items;
use sika_values::actions::{ArtifactValue, name_type};
use sika_values::error::{diagnose, fail, place_of_call, raise};
use sika_values::providers::Collection;
use starlark::environment::{GlobalsBuilder, MethodsBuilder, Module};
use starlark::eval::Evaluator;
use starlark::starlark_module;
use starlark::values::dict::AllocDict;
use starlark::values::list::AllocList;
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::none::NoneType;
use starlark::values::typing::StarlarkCallable;
use starlark::values::{OwnedFrozenValue, Value, ValueTyped};

use self::attrs::{Needs, Resolver};
use self::callable::{Callable, DynamicActions};
pub(crate) use self::values::ArtifactContent;
use self::values::DynamicValue;
use crate::Interpreter;
use crate::actions::AnalysisActions;
use crate::attempt::Attempt;
use crate::context::AnalysisContext;
use crate::declared::{Declared, Site};

/// Callbacks inside one another. One that declares itself again without end is stopped here.
const DEEPEST_NESTING: usize = 1_000;

/// A dynamic action as its owner noted it.
pub(crate) struct Callback {
    pub(crate) action: DynamicAction,
    style: Style,
    /// Where its Starlark values are kept.
    values: Range<usize>,
}

#[derive(Clone, Copy)]
enum Style {
    /// From `dynamic_output`. The values are the function, `ctx.attrs`, `ctx.plugins`, the list of artifacts to read
    /// and the list of outputs.
    Context,
    /// From `dynamic_output_new`. The values are what `dynamic_actions` returned, and then each of its attributes.
    Named,
}

impl<'v> AnalysisActions<'v> {
    fn declare_dynamic(
        &self,
        style: Style,
        needs: Needs,
        values: impl IntoIterator<Item = Value<'v>>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> Result<Owner> {
        let mut action = self.next_dynamic_action(place_of_call(eval));
        if action.owner.depth() > DEEPEST_NESTING {
            return Err(Diagnostic::error(format_args!(
                "this dynamic action lies inside more than {DEEPEST_NESTING} others"
            ))
            .hint("look for a callback that declares itself again without end"));
        }
        for file in &needs.reads {
            if !file.is_bound() {
                return Err(Diagnostic::error(format_args!(
                    "no action makes `{}` yet, so a callback cannot read it",
                    file.short_path()
                ))
                .hint("declare the action that makes it first"));
            }
            action.reads.push(file.artifact().dupe());
        }
        action.values = needs.values;
        action.outputs = self.bind(&needs.outputs, Name::new("dynamic_output"), action.place)?;
        let owner = action.owner;
        self.add_callback(Callback { action, style, values: self.keep(values) });
        Ok(owner)
    }
}

#[starlark_module]
pub(crate) fn action_methods(builder: &mut MethodsBuilder) {
    /// Has `f(ctx, artifacts, outputs)` declare the actions that make `outputs`, once the artifacts in `dynamic` have
    /// been built.
    ///
    /// `artifacts[file]` is an `ArtifactValue`, which reads the file. `outputs[out]` is the artifact to give to an
    /// action. `inputs` is ignored.
    fn dynamic_output<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = named)] dynamic: UnpackListOrTuple<&'v ArtifactValue>,
        #[starlark(require = named)] inputs: Option<Value<'v>>,
        #[starlark(require = named)] outputs: UnpackListOrTuple<
            Either<&'v OutputArtifact, &'v ArtifactValue>,
        >,
        #[starlark(require = named)] f: StarlarkCallable<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneType> {
        let _ = inputs;
        if outputs.items.is_empty() {
            return Err(fail("a `dynamic_output` needs at least one output"));
        }
        let mut needs = Needs::default();
        needs.reads.extend(dynamic.into_iter().map(ArtifactValue::without_associated));
        for output in outputs {
            // Old preludes leave out `as_output()`.
            needs.outputs.push(output.either(|output| output.0.dupe(), Dupe::dupe));
        }
        let heap = eval.heap();
        let lists = [&needs.reads, &needs.outputs].map(|files| heap.alloc(files.clone()));
        let values = [f.0, this.attrs.get(), this.plugins.get(), lists[0], lists[1]];
        this.declare_dynamic(Style::Context, needs, values, eval).map_err(raise)?;
        Ok(NoneType)
    }

    /// Has the `impl` of a `dynamic_actions()` declare actions, once the artifacts and the dynamic values that it
    /// takes are ready. The result stands for the providers that it will return.
    fn dynamic_output_new<'v>(
        this: &AnalysisActions<'v>,
        #[starlark(require = pos)] dynamic_actions: &DynamicActions<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<DynamicValue> {
        let (values, needs) = dynamic_actions.take()?;
        Ok(DynamicValue(this.declare_dynamic(Style::Named, needs, values, eval).map_err(raise)?))
    }
}

impl Callback {
    /// Runs it. `parent` declared it, and `providers` are those of each of the dynamic values that it takes.
    pub(crate) fn run(
        &self,
        interpreter: &Interpreter,
        parent: &Declared,
        providers: &FxHashMap<Owner, OwnedFrozenValue>,
    ) -> Result<Declared> {
        let DynamicAction { owner, place, .. } = self.action;
        Attempt::with_retry(interpreter, |attempt| {
            self.evaluate(interpreter, parent, providers, attempt)
        })
        .map_err(|error| {
            let error = interpreter.loader.blame_caller(error).at(place);
            match place {
                Some(place) if error.place != Some(place) => error
                    .note(format_args!("in a dynamic action of `{owner}`, declared at {place}")),
                _ => error.note(format_args!("in a dynamic action of `{owner}`")),
            }
        })
    }

    fn evaluate(
        &self,
        interpreter: &Interpreter,
        parent: &Declared,
        providers: &FxHashMap<Owner, OwnedFrozenValue>,
        attempt: &Attempt<'_>,
    ) -> Result<Declared> {
        let DynamicAction { owner, place, .. } = self.action;
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            let values =
                &items(heap.access_owned_frozen_value(parent.values()))[self.values.clone()];
            let actions = AnalysisActions::alloc(heap, Site { owner, ..parent.site.clone() }, None);
            let project = &interpreter.project;
            let resolver = Resolver { actions: actions.as_ref(), place, project, providers, heap };
            attempt.run(|running| {
                let mut eval = running.evaluator(&module);
                let returned = match self.style {
                    Style::Context => call_with_context(values, actions, &resolver, &mut eval)?,
                    Style::Named => {
                        Callable::call(values, actions.to_value(), &resolver, &mut eval)?
                    }
                };
                drop(eval);
                AnalysisActions::finish(actions, heap.alloc(Collection::of_list(returned)?), module)
            })
        })
    }
}

/// Calls the function of a `dynamic_output`, and gives its providers, which are none.
fn call_with_context<'v>(
    values: &[Value<'v>],
    actions: ValueTyped<'v, AnalysisActions<'v>>,
    resolver: &Resolver<'_, 'v>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> Result<Value<'v>> {
    let heap = eval.heap();
    let &[function, attrs, plugins, reads, outputs] = values else {
        return Err(Diagnostic::error("the values of a dynamic action were lost"));
    };
    let (mut contents, mut declared) = (Vec::new(), Vec::new());
    for &file in items(reads) {
        contents.push((file, resolver.content(file)?));
    }
    for &file in items(outputs) {
        declared.push((file, resolver.output(file)?));
    }
    let ctx = AnalysisContext::alloc(heap, actions, attrs, plugins).to_value();
    let arguments = [ctx, heap.alloc(AllocDict(contents)), heap.alloc(AllocDict(declared))];
    let returned = eval.eval_function(function, &arguments, &[]).map_err(diagnose)?;
    if !returned.is_none() {
        return Err(Diagnostic::error(format_args!(
            "the function of a `dynamic_output` must return `None`, not `{returned}`"
        )));
    }
    Ok(heap.alloc(AllocList::EMPTY))
}

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    name_type::<ArtifactContent>(globals, &["ArtifactValue"]);
    name_type::<DynamicValue>(globals, &["DynamicValue"]);
    name_type::<values::ResolvedDynamicValue>(globals, &["ResolvedDynamicValue"]);
    name_type::<DynamicActions>(globals, &["DynamicActions"]);
    name_type::<Callable>(globals, &["DynamicActionsCallable"]);
    name_type::<attrs::DynamicAttr>(globals, &["DynamicAttrType"]);
    callable::register(globals);
    globals.namespace("dynattrs", attrs::register);
}
