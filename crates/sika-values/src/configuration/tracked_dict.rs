//! The constraints of a transition's input, for a project whose transitions were written for Buck2.
//!
//! Such transitions expect a dict. This value stands in for one, and records which settings are looked up. Starlark
//! has no way to make a value a real dict, so in two cases the transition fails, and its runner tries it again:
//!
//! - `dict(x)` and `d.update(x)` iterate whatever is no real dict, and expect pairs where a loop expects keys. In the
//!   next run, that one iteration gives pairs.
//! - Only a real dict passes for one in a type annotation. The next run gets one, and so none of these methods.

use std::fmt;

use allocative::Allocative;
use sika_core::{Constraint, Setting, TargetLabel};
use starlark::environment::{Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::DictRef;
use starlark::values::none::NoneType;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, ValueError, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::HeldValue;
use super::constraint::{alloc_constraint, constraint_of};
use super::info::{alloc_dict, read_constraints};
use super::opaque::{ConstraintsInfo, Reads};
use crate::error::{fail, raise};
use crate::evaluation;
use crate::providers::label::TargetLabelValue;

#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
pub struct TrackedDict {
    pub(super) constraints: ConstraintsInfo,
    #[allocative(skip)]
    reads: Reads,
    /// What indexing gives for settings that are not held.
    defaults: Vec<Constraint>,
}
starlark_simple_value!(TrackedDict);

impl TrackedDict {
    pub fn input(held: &[Constraint], defaults: &[Constraint], reads: Reads) -> TrackedDict {
        reads.start_run();
        let constraints = ConstraintsInfo::input(held, reads.clone());
        TrackedDict { constraints, reads, defaults: defaults.to_vec() }
    }

    /// One that holds `constraints`, which stem from a transition's input. `None` if they do not.
    pub(super) fn around(constraints: ConstraintsInfo) -> Option<TrackedDict> {
        let reads = constraints.input_reads()?;
        Some(TrackedDict { constraints, reads, defaults: Vec::new() })
    }

    pub(super) fn copy(&self) -> TrackedDict {
        let constraints = self.constraints.writable_copy();
        TrackedDict { constraints, reads: self.reads.clone(), defaults: self.defaults.clone() }
    }

    fn held(&self, setting: TargetLabel) -> Option<Constraint> {
        self.reads.add_label(setting);
        self.constraints.held().into_iter().find(|held| held.setting.label == setting)
    }

    /// All values held. What the transition does from here on may depend on any setting.
    fn all(&self) -> Vec<Constraint> {
        self.reads.add_all();
        let mut held = self.constraints.held();
        // A copy must have the keys that the transition goes on to index it with.
        for default in &self.defaults {
            if held.iter().all(|held| held.setting != default.setting) {
                held.push(*default);
            }
        }
        held.sort();
        held
    }

    /// The effective value of a setting, as a `ConstraintValueInfo` or `None`.
    pub(super) fn effective<'v>(
        &self,
        setting: Setting,
        eval: &Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let frontend = evaluation::current(eval)?.frontend("get")?;
        Ok(match self.constraints.effective(frontend, setting).map_err(raise)? {
            Some(value) => alloc_constraint(Constraint { setting, value }, eval.heap()),
            None => Value::new_none(),
        })
    }
}

/// The error that a real dict gives, because the runner looks for it from either.
fn key_not_found(key: Value) -> starlark::Error {
    ValueError::KeyNotFound(key.to_repr()).into()
}

impl fmt::Display for TrackedDict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Heap::temp(|heap| write!(f, "{}", alloc_dict(&self.all(), heap)))
    }
}

#[starlark_value(type = "ConstraintsDict")]
impl<'v> StarlarkValue<'v> for TrackedDict {
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(METHODS = methods);
        Some(METHODS.methods())
    }

    fn at(&self, key: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let Some(&TargetLabelValue(setting)) = TargetLabelValue::from_value(key) else {
            return Err(key_not_found(key));
        };
        let default = self.defaults.iter().find(|default| default.setting.label == setting);
        match self.held(setting).or(default.copied()) {
            Some(value) => Ok(alloc_constraint(value, heap)),
            None => Err(key_not_found(key)),
        }
    }

    fn set_at(&self, key: Value<'v>, value: Value<'v>) -> starlark::Result<()> {
        match (TargetLabelValue::from_value(key), constraint_of(value)) {
            (Some(key), Some(value)) if key.0 == value.setting.label => {
                self.constraints.set(value);
                Ok(())
            }
            _ => Err(fail(format_args!("`{value}` is not a value of the setting `{key}`"))),
        }
    }

    fn is_in(&self, key: Value<'v>) -> starlark::Result<bool> {
        Ok(TargetLabelValue::from_value(key).is_some_and(|key| self.held(key.0).is_some()))
    }

    fn bit_or(&self, other: Value<'v>, heap: Heap<'v>) -> starlark::Result<Value<'v>> {
        let union = self.copy();
        for value in read_constraints(other).map_err(raise)? {
            union.constraints.set(value);
        }
        Ok(heap.alloc(union))
    }

    fn iterate_collect(&self, heap: Heap<'v>) -> starlark::Result<Vec<Value<'v>>> {
        let gives_pairs = self.reads.next_iteration_gives_pairs();
        let mut items = Vec::new();
        for held in self.all() {
            let key = heap.alloc(TargetLabelValue(held.setting.label));
            items.push(if gives_pairs {
                heap.alloc((key, alloc_constraint(held, heap)))
            } else {
                key
            });
        }
        Ok(items)
    }

    fn length(&self) -> starlark::Result<i32> {
        Ok(self.all().len() as i32)
    }

    fn to_bool(&self) -> bool {
        !self.all().is_empty()
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let mut theirs = match TrackedDict::from_value(other) {
            Some(other) => other.all(),
            None if DictRef::from_value(other).is_none() => return Ok(false),
            None => match read_constraints(other) {
                Ok(values) => values,
                Err(_) => return Ok(false),
            },
        };
        theirs.sort();
        Ok(self.all() == theirs)
    }
}

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    /// A setting's value, be it only by default, or else `fallback`. The setting is a ref, a provider or a label.
    fn get<'v>(
        this: &TrackedDict,
        #[starlark(require = pos)] setting: Value<'v>,
        #[starlark(require = pos, default = NoneType)] fallback: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let value = if let Some(&TargetLabelValue(label)) = TargetLabelValue::from_value(setting) {
            let frontend = evaluation::current(eval)?.frontend("get")?;
            // A dict simply does not have a key that is no setting.
            match frontend
                .configuration_providers(label.into())
                .ok()
                .and_then(|found| found.setting)
            {
                Some(setting) => this.effective(setting, eval)?,
                None => Value::new_none(),
            }
        } else {
            this.reads.note_method_call();
            let held = this.constraints.get(setting, eval)?;
            eval.heap().alloc(held)
        };
        Ok(if value.is_none() { fallback } else { value })
    }

    /// Sets a value, or all those of a platform or a `config_setting`.
    fn insert<'v>(
        this: &TrackedDict,
        #[starlark(require = pos)] value: Value<'v>,
    ) -> starlark::Result<NoneType> {
        this.reads.note_method_call();
        this.constraints.insert(value)?;
        Ok(NoneType)
    }

    /// Unsets a setting, or a value if that is the one held. Gives the value that it removed, or else `fallback`.
    fn pop<'v>(
        this: &TrackedDict,
        #[starlark(require = pos)] setting: Value<'v>,
        #[starlark(require = pos, default = NoneType)] fallback: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        let Some(&TargetLabelValue(label)) = TargetLabelValue::from_value(setting) else {
            this.reads.note_method_call();
            let removed: Option<HeldValue> = this.constraints.pop(setting)?.into_option();
            return Ok(removed.map_or(fallback, |value| heap.alloc(value)));
        };
        // Unlike a dict's, this cannot fail for a missing key: the key may have been dropped as a default.
        let Some(held) = this.held(label) else { return Ok(fallback) };
        this.constraints.unset(held.setting);
        Ok(alloc_constraint(held, heap))
    }

    /// The labels of the settings that are held.
    fn keys(this: &TrackedDict) -> starlark::Result<Vec<TargetLabelValue>> {
        Ok(this.all().iter().map(|held| TargetLabelValue(held.setting.label)).collect())
    }

    /// The `ConstraintValueInfo` of each setting that is held.
    fn values<'v>(this: &TrackedDict, heap: Heap<'v>) -> starlark::Result<Vec<Value<'v>>> {
        Ok(this.all().iter().map(|&held| alloc_constraint(held, heap)).collect())
    }

    /// Each setting that is held, by its label, with its `ConstraintValueInfo`.
    fn items<'v>(
        this: &TrackedDict,
        heap: Heap<'v>,
    ) -> starlark::Result<Vec<(TargetLabelValue, Value<'v>)>> {
        let item = |&held: &Constraint| {
            (TargetLabelValue(held.setting.label), alloc_constraint(held, heap))
        };
        Ok(this.all().iter().map(item).collect())
    }
}
