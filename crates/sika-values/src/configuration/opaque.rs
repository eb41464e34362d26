//! `ConstraintsInfo`: constraint values that show only what they are asked for, and record what that was.

use std::fmt;
use std::sync::Arc;

use allocative::Allocative;
use itertools::Itertools;
use parking_lot::Mutex;
use sika_configure::{ConfigurationBuilder, Frontend};
use sika_core::{Constraint, Diagnostic, Label, Result, Setting, TargetLabel};
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::{Arguments, Evaluator};
use starlark::typing::Ty;
use starlark::values::none::{NoneOr, NoneType};
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, ValueOf, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::HeldValue;
use super::subject::{Kind, Subject, opaque_error, opaque_value};
use super::tracked_dict::TrackedDict;
use crate::error::raise;
use crate::evaluation;

/// What was looked at in a transition's input, through the input itself or any copy of it.
#[derive(Clone, Debug, Default)]
pub struct Reads(Arc<Mutex<ReadLog>>);

#[derive(Debug, Default)]
struct ReadLog {
    settings: Vec<Setting>,
    /// Keys that a [`TrackedDict`] was indexed or searched with.
    labels: Vec<TargetLabel>,
    /// Whether a [`TrackedDict`] was iterated.
    all: bool,
    /// Whether a [`TrackedDict`] was used in a way that no dict can be.
    called_method: bool,
    /// How often a [`TrackedDict`] has been iterated in the current run of the transition.
    iterations: usize,
    /// The iterations, counted from 1, that are to give pairs of a key and a value rather than keys.
    iterations_of_pairs: Vec<usize>,
}

impl Reads {
    pub fn add(&self, settings: impl IntoIterator<Item = Setting>) {
        self.0.lock().settings.extend(settings);
    }

    pub(super) fn add_label(&self, label: TargetLabel) {
        self.0.lock().labels.push(label);
    }

    pub(super) fn add_all(&self) {
        self.0.lock().all = true;
    }

    pub(super) fn note_method_call(&self) {
        self.0.lock().called_method = true;
    }

    /// Counts an iteration, and says whether it is to give pairs.
    pub(super) fn next_iteration_gives_pairs(&self) -> bool {
        let mut log = self.0.lock();
        log.iterations += 1;
        log.iterations_of_pairs.contains(&log.iterations)
    }

    /// Has the latest iteration give pairs when the transition runs again. `false` if that would change nothing.
    pub fn give_pairs_in_latest_iteration(&self) -> bool {
        let mut log = self.0.lock();
        let latest = log.iterations;
        if latest == 0 || log.iterations_of_pairs.contains(&latest) {
            return false;
        }
        log.iterations_of_pairs.push(latest);
        true
    }

    pub(super) fn start_run(&self) {
        self.0.lock().iterations = 0;
    }

    /// Whether a method of `ConstraintsInfo` was called on a [`TrackedDict`], so that a real dict would not do.
    pub fn called_method(&self) -> bool {
        self.0.lock().called_method
    }

    /// The settings that were read, or `None` if any may have been.
    pub fn settings(&self, frontend: &dyn Frontend) -> Option<Vec<Setting>> {
        let log = self.0.lock();
        if log.all {
            return None;
        }
        let mut settings = log.settings.clone();
        for &label in &log.labels {
            // A key that is no setting is missing from every configuration.
            if let Ok(providers) = frontend.configuration_providers(label.into()) {
                settings.extend(providers.setting);
            }
        }
        Some(settings.into_iter().unique().collect())
    }

    /// The settings whose value was asked for with `get`.
    pub fn looked_up(&self) -> Vec<Setting> {
        self.0.lock().settings.clone()
    }
}

#[derive(Clone, Debug, Default)]
struct State {
    builder: ConfigurationBuilder,
    /// Set if it stems from a transition's input: each setting that the builder has not written is the input's.
    input: Option<Reads>,
}

impl State {
    /// The settings in which it may differ from the input, or from nothing if it does not stem from that.
    fn own_settings(&self) -> Vec<Setting> {
        match self.input {
            Some(_) => self.builder.accesses.writes.clone(),
            None => self.builder.held().iter().map(|held| held.setting).collect(),
        }
    }

    /// Runs `look` on the builder, and logs what it read.
    fn traced<T>(&mut self, look: impl FnOnce(&mut ConfigurationBuilder) -> T) -> T {
        let seen = look(&mut self.builder);
        let reads = std::mem::take(&mut self.builder.accesses.reads);
        if let Some(input) = &self.input {
            input.add(reads);
        }
        seen
    }

    fn merge(&mut self, other: &State) {
        let Some(reads) = &other.input else {
            self.builder.insert_all(other.builder.held().iter().copied());
            return;
        };
        // What becomes of a setting that either side changed may depend on whether the input holds it.
        let changed = self.own_settings().into_iter().chain(other.own_settings());
        let changed = changed.unique().collect_vec();
        reads.add(changed.iter().copied());
        self.builder.insert_all(other.builder.held().iter().copied());
        self.builder.accesses.writes = changed;
        self.input = Some(reads.clone());
    }
}

#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
pub struct ConstraintsInfo {
    #[allocative(skip)]
    state: Mutex<State>,
    /// Even so, it is read-only once it is frozen.
    writable: bool,
}
starlark_simple_value!(ConstraintsInfo);
opaque_value!(
    ConstraintsInfo,
    "ConstraintsInfo",
    methods,
    "use `get(setting)`, `insert(value)` and `pop(setting)`; what is left alone stays as it is"
);

impl ConstraintsInfo {
    fn new(held: &[Constraint], input: Option<Reads>, writable: bool) -> ConstraintsInfo {
        ConstraintsInfo {
            state: Mutex::new(State { builder: ConfigurationBuilder::new(held), input }),
            writable,
        }
    }

    pub(super) fn read_only(held: &[Constraint]) -> ConstraintsInfo {
        ConstraintsInfo::new(held, None, false)
    }

    /// A transition's own copy of its input.
    pub fn input(held: &[Constraint], reads: Reads) -> ConstraintsInfo {
        ConstraintsInfo::new(held, Some(reads), true)
    }

    pub(super) fn writable_copy(&self) -> ConstraintsInfo {
        ConstraintsInfo { state: Mutex::new(self.snapshot()), writable: true }
    }

    /// Leaves no trace, so what Starlark sees must not depend on it.
    pub fn held(&self) -> Vec<Constraint> {
        self.state.lock().builder.held().to_vec()
    }

    /// If it stems from a transition's input, the settings that did not simply pass through.
    pub fn writes(&self) -> Option<Vec<Setting>> {
        let state = self.state.lock();
        state.input.as_ref().map(|_| state.own_settings())
    }

    fn snapshot(&self) -> State {
        self.state.lock().clone()
    }

    /// A `ConstraintsInfo`, or the one inside a [`TrackedDict`].
    pub fn behind(value: Value<'_>) -> Option<&ConstraintsInfo> {
        match TrackedDict::from_value(value) {
            Some(dict) => Some(&dict.constraints),
            None => ConstraintsInfo::from_value(value),
        }
    }

    pub(super) fn input_reads(&self) -> Option<Reads> {
        self.state.lock().input.clone()
    }

    pub(super) fn effective(
        &self,
        frontend: &dyn Frontend,
        setting: Setting,
    ) -> Result<Option<Label>> {
        // A default may run rules, which must not find a frozen value locked.
        self.snapshot().traced(|builder| builder.get(frontend, setting))
    }

    pub(super) fn set(&self, value: Constraint) {
        self.state.lock().builder.insert(value);
    }

    pub(super) fn unset(&self, setting: Setting) {
        self.state.lock().traced(|builder| builder.pop(setting, None));
    }

    pub(super) fn get(
        &self,
        setting: Value,
        eval: &Evaluator,
    ) -> starlark::Result<NoneOr<HeldValue>> {
        let evaluation = evaluation::current(eval)?;
        let frontend = evaluation.frontend("get")?;
        let subject = Subject::new(setting).map_err(raise)?;
        let setting = subject.for_get(evaluation, frontend).map_err(raise)?;
        Ok(HeldValue::or_none(setting, self.effective(frontend, setting).map_err(raise)?))
    }

    pub(super) fn insert(&self, value: Value) -> starlark::Result<()> {
        let subject = Subject::new(value).map_err(raise)?;
        match &subject.kind {
            Kind::Value(constraint) => self.set(*constraint),
            Kind::Values(other) => self.state.lock().merge(&other.snapshot()),
            _ => return Err(raise(subject.not_insertable("insert"))),
        }
        Ok(())
    }

    pub(super) fn pop(&self, setting: Value) -> starlark::Result<NoneOr<HeldValue>> {
        let (setting, only) = Subject::new(setting).and_then(|it| it.for_pop()).map_err(raise)?;
        let removed = self.state.lock().traced(|builder| builder.pop(setting, only));
        Ok(HeldValue::or_none(setting, removed))
    }
}

fn check_writable<'v>(this: &ValueOf<'v, &'v ConstraintsInfo>) -> starlark::Result<()> {
    if this.typed.writable && this.value.unpack_frozen().is_none() {
        return Ok(());
    }
    Err(raise(
        Diagnostic::error("this `ConstraintsInfo` is read-only")
            .note("only a transition's input can be changed, and one that `new()` made")
            .hint("make one with `ConstraintsInfo.new()`, and `insert` this one into it"),
    ))
}

#[starlark_module]
fn type_methods(builder: &mut MethodsBuilder) {
    /// An empty one that can be changed.
    fn new<'v>(#[starlark(this)] _this: Value<'v>) -> starlark::Result<ConstraintsInfo> {
        Ok(ConstraintsInfo::new(&[], None, true))
    }
}

fn methods(builder: &mut MethodsBuilder) {
    type_methods(builder);
    instance_methods(builder);
}

#[starlark_module]
fn instance_methods(builder: &mut MethodsBuilder) {
    /// A setting's value, be it only by default, or `None`.
    fn get<'v>(
        this: &ConstraintsInfo,
        #[starlark(require = pos)] setting: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<NoneOr<HeldValue>> {
        this.get(setting, eval)
    }

    /// Sets a value, or all those of a platform, a `config_setting` or another `ConstraintsInfo`.
    fn insert<'v>(
        this: ValueOf<'v, &'v ConstraintsInfo>,
        #[starlark(require = pos)] value: Value<'v>,
    ) -> starlark::Result<NoneType> {
        check_writable(&this)?;
        this.typed.insert(value)?;
        Ok(NoneType)
    }

    /// Unsets a setting, or a value if that is the one held. Gives the value that it removed, or `None`.
    fn pop<'v>(
        this: ValueOf<'v, &'v ConstraintsInfo>,
        #[starlark(require = pos)] setting: Value<'v>,
    ) -> starlark::Result<NoneOr<HeldValue>> {
        check_writable(&this)?;
        this.typed.pop(setting)
    }
}

/// The global `ConstraintsInfo`: a type, with the method `new`.
#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
struct ConstraintsInfoType;
starlark_simple_value!(ConstraintsInfoType);

impl fmt::Display for ConstraintsInfoType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ConstraintsInfo")
    }
}

#[starlark_value(type = "type")]
impl<'v> StarlarkValue<'v> for ConstraintsInfoType {
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(METHODS = type_methods);
        Some(METHODS.methods())
    }

    fn invoke(
        &self,
        _: Value<'v>,
        _: &Arguments<'v, '_>,
        _: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let error = Diagnostic::error("`ConstraintsInfo` cannot be called");
        Err(raise(error.hint("write `ConstraintsInfo.new()`")))
    }

    fn eval_type(&self) -> Option<Ty> {
        Some(ConstraintsInfo::get_type_starlark_repr())
    }
}

pub(super) fn register(globals: &mut GlobalsBuilder) {
    globals.set("ConstraintsInfo", ConstraintsInfoType);
}
