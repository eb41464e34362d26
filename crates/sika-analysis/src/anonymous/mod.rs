//! Anonymous targets: rules that an implementation runs on attributes of its own making, and that all who ask for the
//! same one share.
//!
//! Buck2 analyses one after its caller has returned. Here it is analysed at once, on the caller's thread, so a promise
//! artifact is a real artifact from the start and an error shows the call that led to it. Rules cannot tell: promises
//! are resolved only after the caller has returned.

mod attrs;
mod promise;
mod table;
mod values;

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use dupe::Dupe;
use sika_action::{AnonTarget, Owner};
use sika_core::{Diagnostic, Name, Result};
use sika_load::api::Running;
use sika_load::api::rule::RuleValue;
use sika_values::actions::{ArtifactValue, name_type};
use sika_values::error::diagnose;
use starlark::environment::{GlobalsBuilder, Module};
use starlark::eval::Evaluator;
use starlark::values::structs::AllocStruct;
use starlark::values::{FrozenHeapRef, Trace, Value};

use self::attrs::AnonAttrs;
pub(crate) use self::promise::Promise;
pub(crate) use self::table::AnonTargets;
pub(crate) use self::values::action_methods;
use crate::actions::AnalysisActions;
use crate::context::{AnalysisContext, Plugins};
use crate::declared::{Declared, Site};
use crate::rule::{add_context, call_implementation};

/// An anonymous target that has been analysed.
pub(crate) struct Analysed {
    pub(crate) declared: Arc<Declared>,
    /// What each of its rule's `artifact_promise_mappings` gave.
    artifacts: Vec<(Name, ArtifactValue)>,
}

/// What one running implementation needs to have anonymous targets.
#[derive(Trace)]
pub(crate) struct AnonScope<'v> {
    #[trace(static)]
    targets: Arc<AnonTargets>,
    /// Keeps alive all that the implementation's frozen values lie in, since it may pass those on as attributes.
    #[trace(static)]
    imports: FrozenHeapRef,
    /// Set once the implementation has returned.
    #[trace(static)]
    has_returned: Arc<AtomicBool>,
    /// Promises that are yet to be resolved, each with its value.
    due: RefCell<Vec<(Value<'v>, Value<'v>)>>,
}

impl<'v> AnonScope<'v> {
    pub(crate) fn new(targets: Arc<AnonTargets>, imports: FrozenHeapRef) -> AnonScope<'v> {
        AnonScope { targets, imports, has_returned: Arc::default(), due: RefCell::default() }
    }

    /// Resolves all promises, once the implementation has returned. Their callbacks may ask for more.
    pub(crate) fn resolve_promises(
        &self,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<()> {
        self.has_returned.store(true, Ordering::Relaxed);
        while !self.due.borrow().is_empty() {
            for (promise, value) in self.due.take() {
                Promise::resolve(promise, value, eval)?;
            }
        }
        Ok(())
    }

    /// Analyses the anonymous target of `rule` with these attributes, unless that has been done.
    fn analyse(
        &self,
        caller: &Site,
        rule: &RuleValue,
        attrs: &AnonAttrs,
        eval: &Evaluator<'v, '_, '_>,
    ) -> Result<Arc<Analysed>> {
        let execution = caller.execution;
        let hash = attrs.hash(rule, execution);
        let owner = Owner::anonymous(AnonTarget { name: attrs.name, execution, hash });
        let site = Site { owner, rule: None, ..caller.clone() };
        self.targets.get_or_analyse(caller.owner, owner, || {
            let running = Running::inside(eval).map_err(diagnose)?;
            let analysed = self.evaluate(site, rule, attrs, &running).map_err(|error| {
                let (name, rule) = (attrs.name, rule.signature.symbol.name);
                add_context(error, format_args!("in the anonymous {rule} `{name}`"))
            });
            analysed.map(Arc::new)
        })
    }

    fn evaluate(
        &self,
        site: Site,
        rule: &RuleValue,
        attrs: &AnonAttrs,
        running: &Running<'_>,
    ) -> Result<Analysed> {
        let (targets, imports) = (self.targets.dupe(), self.imports.dupe());
        Module::with_temp_heap(|module| {
            let heap = module.heap();
            heap.add_reference(&imports);
            let actions =
                AnalysisActions::alloc(heap, site, Some(AnonScope::new(targets, imports)));
            let attrs = heap.alloc(AllocStruct(attrs.values(heap)?));
            let ctx = AnalysisContext::alloc(heap, actions, attrs, heap.alloc(Plugins::default()));

            let mut eval = running.evaluator(&module);
            let providers = call_implementation(rule.implementation.to_value(), ctx, &mut eval)?;
            let mut artifacts = Vec::new();
            for &(name, mapping) in &rule.promise_mappings {
                let found = eval.eval_function(mapping.to_value(), &[providers], &[]);
                let found = found.map_err(diagnose)?;
                let artifact = ArtifactValue::from_value(found).ok_or_else(|| {
                    Diagnostic::error(format_args!(
                        "`{name}` in `artifact_promise_mappings` must give an artifact, not `{found}`"
                    ))
                })?;
                artifacts.push((name, artifact.dupe()));
            }
            drop(eval);
            let declared = Arc::new(AnalysisActions::finish(actions, providers, module)?);
            Ok(Analysed { declared, artifacts })
        })
    }
}

pub(crate) fn register(globals: &mut GlobalsBuilder) {
    name_type::<Promise>(globals, &["Promise"]);
    name_type::<values::AnonTargetValue>(globals, &["AnonTarget"]);
    name_type::<values::AnonTargetsValue>(globals, &["AnonTargets"]);
}
