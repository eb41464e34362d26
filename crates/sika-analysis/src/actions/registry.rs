//! The outputs and actions that one owner has declared so far.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::ops::Range;

use allocative::Allocative;
use dupe::Dupe;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_action::{Artifact, DynamicAction, OutputKind};
use sika_core::{Diagnostic, Name, Place, Result};
use sika_values::actions::ArtifactValue;
use sika_values::actions::claims::Claims;
use sika_values::actions::tag::Tag;
use sika_values::error::diagnose;
use starlark::environment::{Methods, Module};
use starlark::methods_static;
use starlark::values::tuple::AllocTuple;
use starlark::values::{
    AllocValue, Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Trace, Value, ValueTyped,
    starlark_value,
};

use super::recipe::Heading;
use crate::anonymous::AnonScope;
use crate::declared::{Declared, Site, Wanted};
use crate::dynamic::Callback;

/// `ctx.actions`
#[derive(Trace, ProvidesStaticType, NoSerialize, Allocative)]
#[allocative(skip)]
pub(crate) struct AnalysisActions<'v> {
    #[trace(static)]
    pub(crate) site: Site,
    #[trace(static)]
    state: RefCell<State>,
    /// What the actions and callbacks were given. It is frozen along with the providers.
    values: RefCell<Vec<Value<'v>>>,
    /// `ctx.attrs` and `ctx.plugins`, which the callback of a `dynamic_output` gets too.
    pub(crate) attrs: Cell<Value<'v>>,
    pub(crate) plugins: Cell<Value<'v>>,
    /// `None` in a callback, which cannot have anonymous targets.
    pub(crate) anonymous: Option<AnonScope<'v>>,
}

#[derive(Default)]
struct State {
    claims: Claims,
    outputs: IndexMap<Artifact, Output, FxBuildHasher>,
    tags: usize,
    headings: Vec<Heading>,
    callbacks: Vec<Callback>,
    /// The categories of the commands, and their pairs of category and identifier.
    categories: FxHashSet<Name>,
    identifiers: FxHashSet<(Name, String)>,
}

struct Output {
    value: ArtifactValue,
    /// Where it was declared.
    place: Option<Place>,
    /// The category of the action that makes it, and where that was declared.
    producer: Option<(Name, Option<Place>)>,
}

impl<'v> AnalysisActions<'v> {
    pub(crate) fn alloc(
        heap: Heap<'v>,
        site: Site,
        anonymous: Option<AnonScope<'v>>,
    ) -> ValueTyped<'v, AnalysisActions<'v>> {
        let (state, values, attrs, plugins) = Default::default();
        heap.alloc_typed(AnalysisActions { site, state, values, attrs, plugins, anonymous })
    }

    /// Freezes what was declared, once the function has returned `providers`. `this` lies in `module`.
    pub(crate) fn finish(
        this: ValueTyped<'v, AnalysisActions<'v>>,
        providers: Value<'v>,
        module: Module<'v>,
    ) -> Result<Declared> {
        let State { outputs, mut headings, mut callbacks, .. } = this.state.take();
        if let Some(output) = outputs.values().find(|output| output.producer.is_none()) {
            let path = output.value.short_path();
            return Err(Diagnostic::error(format_args!("no action makes the output `{path}`"))
                .at(output.place)
                .hint("give its `as_output()` to an action, if only as `cmd_args(hidden = …)`"));
        }
        let site = this.site.clone();
        let mut values = this.values.take();
        if site.wanted == Wanted::Providers {
            (values, headings, callbacks) = Default::default();
        }
        values.push(providers);
        module.set_extra_value(module.heap().alloc(AllocTuple(values)));
        let values = module.freeze().map_err(diagnose)?.owned_extra_value();
        let values = values.ok_or_else(|| Diagnostic::error("the providers were lost"))?;
        Ok(Declared::new(site, headings, callbacks, values))
    }

    /// Keeps a path in the owner's folder for one use.
    pub(super) fn claim(&self, path: &str, kind: OutputKind) -> Result<Artifact> {
        self.state.borrow_mut().claims.claim(path)?;
        Ok(Artifact::output(self.site.owner, path, kind))
    }

    /// A new output. Rules see its path without `prefix`.
    pub(super) fn declare(
        &self,
        prefix: &str,
        name: &str,
        kind: OutputKind,
        content_based: Option<bool>,
        place: Option<Place>,
    ) -> Result<ArtifactValue> {
        let path = if prefix.is_empty() { name.to_owned() } else { format!("{prefix}/{name}") };
        let artifact = self.claim(&path, kind)?;
        let value = ArtifactValue::declare(artifact, path.len() - name.len(), content_based);
        Ok(self.require_action(value, place))
    }

    /// Makes it an error if no action makes `output`. If it is required already, this gives that value of it.
    pub(crate) fn require_action(
        &self,
        output: ArtifactValue,
        place: Option<Place>,
    ) -> ArtifactValue {
        if !self.site.is_strict {
            // It can be an input, and has an `owner`, before it has an action.
            output.mark_bound();
        }
        let mut state = self.state.borrow_mut();
        let entry = state.outputs.entry(output.artifact().dupe());
        entry.or_insert(Output { value: output, place, producer: None }).value.dupe()
    }

    pub(super) fn new_tag(&self) -> Tag {
        let mut state = self.state.borrow_mut();
        state.tags += 1;
        Tag { owner: self.site.owner, number: state.tags - 1 }
    }

    /// Makes one action the producer of `outputs`, and gives each whole output once. To name a file inside an output
    /// is to make all of that output.
    pub(crate) fn bind<'a>(
        &self,
        outputs: impl IntoIterator<Item = &'a ArtifactValue>,
        category: Name,
        place: Option<Place>,
    ) -> Result<Vec<Artifact>> {
        let mut state = self.state.borrow_mut();
        let mut seen = FxHashSet::default();
        let mut bound = Vec::new();
        for output in outputs {
            let artifact = output.artifact().base();
            if !seen.insert(artifact.dupe()) {
                continue;
            }
            let Some(output) = state.outputs.get_mut(&artifact) else {
                return Err(self.not_own(&artifact));
            };
            if let Some(first) = output.producer.replace((category, place)) {
                return Err(made_twice(&output.value, first));
            }
            output.value.mark_bound();
            bound.push(artifact);
        }
        Ok(bound)
    }

    fn not_own(&self, artifact: &Artifact) -> Diagnostic {
        if artifact.owner().map(|owner| owner.base()) == Some(self.site.owner.base()) {
            let path = artifact.path_in_owner();
            Diagnostic::error(format_args!("`{path}` is not among the outputs of this callback"))
                .hint("a callback can write only the outputs that it was given, and those that it declares")
        } else {
            Diagnostic::error(format_args!("`{artifact}` is the output of another target"))
                .hint("an action can write only what its own rule declared")
        }
    }

    /// As in Buck2, an action may read only what an earlier one makes, so actions cannot form a cycle.
    pub(crate) fn check_bound(&self, input: &ArtifactValue) -> Result<()> {
        if input.is_bound() {
            return Ok(());
        }
        let path = input.short_path();
        Err(Diagnostic::error(format_args!(
            "no action makes `{path}` yet, so it cannot be an input"
        ))
        .hint("declare the action that makes it first; if this is that action, pass `as_output()`"))
    }

    /// Checks that no other command of this owner has the same category and identifier.
    pub(super) fn check_unique(&self, category: Name, identifier: Option<&str>) -> Result<()> {
        let mut state = self.state.borrow_mut();
        let is_first = state.categories.insert(category);
        let message = match identifier {
            Some(identifier) if !state.identifiers.insert((category, identifier.to_owned())) => {
                format!(
                    "two actions have the category `{category}` and the identifier `{identifier}`"
                )
            }
            None if !is_first => {
                format!(
                    "two actions have the category `{category}`, and this one has no identifier"
                )
            }
            _ => return Ok(()),
        };
        Err(Diagnostic::error(message).hint("give each an `identifier` of its own"))
    }

    /// Keeps values until they are needed, and says where they are in [`Declared::values`].
    pub(crate) fn keep(&self, values: impl IntoIterator<Item = Value<'v>>) -> Range<usize> {
        let mut kept = self.values.borrow_mut();
        let start = kept.len();
        kept.extend(values);
        start..kept.len()
    }

    pub(super) fn add(&self, heading: Heading) {
        self.state.borrow_mut().headings.push(heading);
    }

    /// A dynamic action that is about to be added, with nothing to read or write yet.
    pub(crate) fn next_dynamic_action(&self, place: Option<Place>) -> DynamicAction {
        let owner = self.site.owner.dynamic(self.state.borrow().callbacks.len() as u32);
        DynamicAction { owner, place, reads: Vec::new(), values: Vec::new(), outputs: Vec::new() }
    }

    pub(crate) fn add_callback(&self, callback: Callback) {
        self.state.borrow_mut().callbacks.push(callback);
    }
}

fn made_twice(output: &ArtifactValue, (category, place): (Name, Option<Place>)) -> Diagnostic {
    let place = place.map(|place| format!(" at {place}")).unwrap_or_default();
    Diagnostic::error(format_args!("two actions make the output `{}`", output.short_path()))
        .note(format_args!("the first is the `{category}`{place}"))
        .hint("to read it, pass the artifact without `as_output()`")
}

impl fmt::Display for AnalysisActions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<ctx.actions>")
    }
}

impl fmt::Debug for AnalysisActions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<ctx.actions of {}>", self.site.owner)
    }
}

impl<'v> AllocValue<'v> for AnalysisActions<'v> {
    fn alloc_value(self, heap: Heap<'v>) -> Value<'v> {
        heap.alloc_complex_no_freeze(self)
    }
}

#[starlark_value(type = "AnalysisActions", StarlarkTypeRepr, UnpackValue)]
impl<'v> StarlarkValue<'v> for AnalysisActions<'v> {
    fn get_methods() -> Option<&'static Methods> {
        methods_static!(
            METHODS = |builder| {
                super::declare::action_methods(builder);
                super::run::action_methods(builder);
                super::write::action_methods(builder);
                super::assemble::action_methods(builder);
                super::download::action_methods(builder);
                crate::anonymous::action_methods(builder);
                crate::dynamic::action_methods(builder);
            }
        );
        Some(METHODS.methods())
    }
}
