//! The methods of `ctx.actions` for anonymous targets, and the values that they return.

use std::fmt;

use allocative::Allocative;
use dupe::Dupe;
use sika_core::{Diagnostic, Name};
use sika_load::api::rule::RuleValue;
use sika_values::actions::ArtifactValue;
use sika_values::error::{fail, raise};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::{AllocDict, UnpackDictEntries};
use starlark::values::list_or_tuple::UnpackListOrTuple;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueLike, starlark_value,
};
use starlark::{methods_static, starlark_module};

use super::attrs::AnonAttrs;
use super::{AnonScope, Promise};
use crate::actions::AnalysisActions;

type Given<'v> = UnpackDictEntries<&'v str, Value<'v>>;

impl<'v> AnalysisActions<'v> {
    fn anon_scope(&self) -> starlark::Result<&AnonScope<'v>> {
        self.anonymous.as_ref().ok_or_else(|| {
            let error = Diagnostic::error("a dynamic action cannot have anonymous targets");
            raise(error.hint("ask for it in the rule's implementation, and pass on its artifacts"))
        })
    }

    /// Gives the `AnonTarget`, and its providers.
    fn anon_target(
        &self,
        rule: Value<'v>,
        given: Given<'v>,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<(Value<'v>, Value<'v>)> {
        let (scope, heap) = (self.anon_scope()?, eval.heap());
        let Some(rule) = rule.downcast_ref::<RuleValue>() else {
            return Err(fail(format_args!("`{rule}` is not an `anon_rule`")));
        };
        let attrs = AnonAttrs::new(rule, &given.entries, heap).map_err(raise)?;
        let analysed = scope.analyse(&self.site, rule, &attrs, eval).map_err(raise)?;

        let mut artifacts = Vec::new();
        for (name, artifact) in &analysed.artifacts {
            artifacts.push((*name, artifact.promise(scope.has_returned.dupe())));
        }
        let providers = heap.access_owned_frozen_value(&analysed.declared.providers);
        let promise = scope.promise(providers, heap);
        Ok((heap.alloc_complex_no_freeze(AnonTargetValue { promise, artifacts }), providers))
    }
}

impl<'v> AnonScope<'v> {
    /// A promise that gets `value` once the implementation has returned.
    fn promise(&self, value: Value<'v>, heap: Heap<'v>) -> Value<'v> {
        let promise = Promise::pending(heap);
        self.due.borrow_mut().push((promise, value));
        promise
    }
}

#[starlark_module]
pub(crate) fn action_methods(builder: &mut MethodsBuilder) {
    /// An anonymous target: `rule` with these attributes, on this target's execution platform. All who ask for the
    /// same one share it, so its actions run once.
    fn anon_target<'v>(
        this: &AnalysisActions<'v>,
        rule: Value<'v>,
        attrs: Given<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        Ok(this.anon_target(rule, attrs, eval)?.0)
    }

    /// The same for a list of pairs, each of a rule and its attributes.
    fn anon_targets<'v>(
        this: &AnalysisActions<'v>,
        rules: UnpackListOrTuple<(Value<'v>, Given<'v>)>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let (mut targets, mut providers) = (Vec::new(), Vec::new());
        for (rule, attrs) in rules {
            let (target, collection) = this.anon_target(rule, attrs, eval)?;
            targets.push(target);
            providers.push(collection);
        }
        let heap = eval.heap();
        let promise = this.anon_scope()?.promise(heap.alloc(providers), heap);
        Ok(heap.alloc_complex_no_freeze(AnonTargetsValue { promise, targets }))
    }

    /// The same promise artifact, whose `short_path`, `basename` and `extension` may be read. It is an error if its
    /// short path is another.
    fn assert_short_path<'v>(
        #[starlark(this)] _this: &AnalysisActions<'v>,
        artifact: &ArtifactValue,
        short_path: &str,
    ) -> starlark::Result<ArtifactValue> {
        artifact.assert_short_path(short_path).map_err(raise)
    }

    /// The same promise artifact. Buck2 needs this call for one with `has_content_based_path`.
    fn assert_has_content_based_path<'v>(
        #[starlark(this)] _this: &AnalysisActions<'v>,
        artifact: &ArtifactValue,
    ) -> starlark::Result<ArtifactValue> {
        Ok(artifact.dupe())
    }
}

#[derive(Debug, Trace, NoSerialize, ProvidesStaticType, Allocative)]
pub(super) struct AnonTargetValue<'v> {
    promise: Value<'v>,
    #[trace(static)]
    artifacts: Vec<(Name, ArtifactValue)>,
}

impl fmt::Display for AnonTargetValue<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<anon target>")
    }
}

#[starlark_value(type = "AnonTarget", StarlarkTypeRepr, UnpackValue)]
impl<'v> StarlarkValue<'v> for AnonTargetValue<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = target_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn target_methods(builder: &mut MethodsBuilder) {
    /// A promise of its providers.
    #[starlark(attribute)]
    fn promise<'v>(this: &AnonTargetValue<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.promise)
    }

    /// The artifact that `name` stands for in its rule's `artifact_promise_mappings`. It can be an input at once.
    fn artifact<'v>(this: &AnonTargetValue<'v>, name: &str) -> starlark::Result<ArtifactValue> {
        match this.artifacts.iter().find(|(known, _)| known.as_str() == name) {
            Some((_, artifact)) => Ok(artifact.dupe()),
            None => Err(raise(
                Diagnostic::error(format_args!(
                    "the rule has no `{name}` among its `artifact_promise_mappings`"
                ))
                .suggest(name, this.artifacts.iter().map(|(known, _)| known.as_str())),
            )),
        }
    }

    /// A dict of all those artifacts.
    fn artifacts<'v>(this: &AnonTargetValue<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let entries =
            this.artifacts.iter().map(|(name, artifact)| (name.as_str(), artifact.dupe()));
        Ok(heap.alloc(AllocDict(entries)))
    }
}

#[derive(Debug, Trace, NoSerialize, ProvidesStaticType, Allocative)]
pub(super) struct AnonTargetsValue<'v> {
    promise: Value<'v>,
    targets: Vec<Value<'v>>,
}

impl fmt::Display for AnonTargetsValue<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<anon targets>")
    }
}

#[starlark_value(type = "AnonTargets", StarlarkTypeRepr, UnpackValue)]
impl<'v> StarlarkValue<'v> for AnonTargetsValue<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(METHODS = targets_methods);
        Some(METHODS.methods())
    }
}

#[starlark_module]
fn targets_methods(builder: &mut MethodsBuilder) {
    /// A promise of a list, with the providers of each.
    #[starlark(attribute)]
    fn promise<'v>(this: &AnonTargetsValue<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.promise)
    }

    /// An `AnonTarget` for each.
    #[starlark(attribute)]
    fn anon_targets<'v>(this: &AnonTargetsValue<'v>) -> starlark::Result<Vec<Value<'v>>> {
        Ok(this.targets.clone())
    }
}
