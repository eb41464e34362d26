//! `ConfigurationInfo` and `PlatformInfo`, to and from plain data.

use std::collections::BTreeMap;
use std::fmt;

use allocative::Allocative;
use display_container::fmt_keyed_container;
use itertools::Itertools;
use sika_configure::{Condition, Platform};
use sika_core::{
    Configuration, Constraint, Constraints, Diagnostic, Name, Result, Setting, SettingDefault,
};
use sika_graph::Symbol;
use starlark::environment::{GlobalsBuilder, Methods, MethodsBuilder};
use starlark::eval::Evaluator;
use starlark::values::dict::{AllocDict, DictMut, DictRef};
use starlark::values::{
    Coerce, Freeze, Heap, ProvidesStaticType, StarlarkValue, StringValue, Trace, Value,
    ValueLifetimeless, ValueLike, starlark_value,
};
use starlark::{starlark_complex_value, starlark_module};

use super::constraint::{alloc_constraint, constraint_of, setting_of};
use super::opaque::ConstraintsInfo;
use super::tracked_dict::TrackedDict;
use crate::error::{fail, raise};
use crate::evaluation;
use crate::providers::label::TargetLabelValue;
use crate::providers::{Builtin, Collection, builtin_symbol};

pub static PLATFORM_INFO: Builtin<2> = Builtin::new("PlatformInfo", ["label", "configuration"]);

/// The one built-in provider that has methods, and so a type of its own.
#[derive(Debug, Trace, Coerce, Freeze, ProvidesStaticType, Allocative, serde::Serialize)]
#[repr(C)]
pub struct ConfigurationInfoGen<V: ValueLifetimeless> {
    /// A dict from label to `ConstraintValueInfo`, a [`TrackedDict`] or a [`ConstraintsInfo`], as [`Constraints`] says.
    pub constraints: V,
    values: V,
}
starlark_complex_value!(pub ConfigurationInfo);

impl<'v> ConfigurationInfo<'v> {
    pub fn symbol() -> Symbol {
        static SYMBOL: std::sync::OnceLock<Symbol> = std::sync::OnceLock::new();
        *SYMBOL.get_or_init(|| builtin_symbol("ConfigurationInfo"))
    }

    pub(super) fn expect(value: Value<'v>) -> Result<&'v ConfigurationInfo<'v>> {
        ConfigurationInfo::from_value(value).ok_or_else(|| {
            Diagnostic::error(format_args!("expected a `ConfigurationInfo`, but got `{value}`"))
        })
    }

    pub fn condition(&self) -> Result<Condition> {
        let mut constraints = match ConstraintsInfo::behind(self.constraints) {
            Some(opaque) => opaque.held(),
            None => read_constraints(self.constraints)?,
        };
        constraints.sort();
        Ok(Condition { constraints, buckconfig: read_buckconfig(self.values)? })
    }
}

/// Reads a dict from the label of a setting to one of its values.
pub(super) fn read_constraints(dict: Value) -> Result<Vec<Constraint>> {
    let expected = |found: Value| {
        Diagnostic::error(format_args!(
            "`constraints` must map a setting's label to a `ConstraintValueInfo`, but found `{found}`"
        ))
    };
    let entries = DictRef::from_value(dict).ok_or_else(|| expected(dict))?;
    let read = |(key, value)| {
        let label = TargetLabelValue::from_value(key).ok_or_else(|| expected(key))?;
        let constraint = constraint_of(value).ok_or_else(|| expected(value))?;
        let Constraint { setting, value } = constraint;
        if label.0 == setting.label {
            return Ok(constraint);
        }
        Err(Diagnostic::error(format_args!(
            "`{value}` is a value of `{}`, but `constraints` has it under `{label}`",
            setting.label
        )))
    };
    entries.iter().map(read).try_collect()
}

/// Reads a dict from `section.key` to text.
fn read_buckconfig(dict: Value) -> Result<Vec<(Name, Name)>> {
    let expected = |found: Value| {
        Diagnostic::error(format_args!("`values` must map strings to strings, but found `{found}`"))
    };
    let mut entries = BTreeMap::new();
    for (key, value) in DictRef::from_value(dict).ok_or_else(|| expected(dict))?.iter() {
        let key = key.unpack_str().ok_or_else(|| expected(key))?.trim_start();
        let has_both_parts =
            key.split_once('.').is_some_and(|(a, b)| !a.is_empty() && !b.is_empty());
        if !has_both_parts || key.contains(char::is_whitespace) {
            return Err(Diagnostic::error(format_args!("`{key}` is not a buckconfig key"))
                .hint("write `section.key`, with no spaces"));
        }
        entries.insert(key.into(), value.unpack_str().ok_or_else(|| expected(value))?.into());
    }
    Ok(entries.into_iter().collect())
}

/// Reads a `PlatformInfo`.
pub fn platform_of(value: Value) -> Option<Result<Platform>> {
    let [label, configuration] = PLATFORM_INFO.unpack(value)?;
    let values = ConfigurationInfo::expect(configuration).and_then(ConfigurationInfo::condition);
    Some(values.map(|values| Platform { name: label.to_str(), values }))
}

/// The `constraints` of a `PlatformInfo` or a `ConfigurationInfo`.
pub fn constraints_in(value: Value) -> Option<Value> {
    let configuration = PLATFORM_INFO.unpack(value).map_or(value, |[_, inner]| inner);
    ConfigurationInfo::from_value(configuration).map(|info| info.constraints)
}

pub fn alloc_platform<'v>(name: &str, constraints: Value<'v>, heap: Heap<'v>) -> Value<'v> {
    let info = ConfigurationInfo { constraints, values: heap.alloc(AllocDict::EMPTY) };
    PLATFORM_INFO.alloc(heap, [heap.alloc(name), heap.alloc(info)])
}

/// A `PlatformInfo` whose constraints are a dict.
pub fn alloc_open_platform(configuration: Configuration, heap: Heap) -> Value {
    alloc_platform(configuration.name(), alloc_dict(configuration.constraints(), heap), heap)
}

/// A dict from the label of each setting to its `ConstraintValueInfo`.
pub fn alloc_dict<'v>(constraints: &[Constraint], heap: Heap<'v>) -> Value<'v> {
    let entry =
        |&held: &Constraint| (TargetLabelValue(held.setting.label), alloc_constraint(held, heap));
    heap.alloc(AllocDict(constraints.iter().map(entry)))
}

fn copy_dict<'v>(dict: Value<'v>, heap: Heap<'v>) -> Value<'v> {
    let entries = DictRef::from_value(dict).map(|dict| dict.iter().collect_vec());
    heap.alloc(AllocDict(entries.unwrap_or_default()))
}

/// Turns the `constraints` given to `ConfigurationInfo()` into what the dialect has there.
fn as_constraints<'v>(given: Value<'v>, policy: Constraints, heap: Heap<'v>) -> Result<Value<'v>> {
    if let Some(tracked) = TrackedDict::from_value(given) {
        // Buck2 copies the dict, and a split transition may rely on that to change it for each of its results.
        return Ok(heap.alloc(tracked.copy()));
    }
    if let Some(opaque) = ConstraintsInfo::from_value(given) {
        if policy == Constraints::Opaque {
            return Ok(given);
        }
        // The prelude's rules will iterate it.
        return Ok(match TrackedDict::around(opaque.writable_copy()) {
            Some(tracked) => heap.alloc(tracked),
            None => alloc_dict(&opaque.held(), heap),
        });
    }
    let held = read_constraints(given)?;
    Ok(match policy {
        Constraints::Opaque => heap.alloc(ConstraintsInfo::read_only(&held)),
        Constraints::Dict | Constraints::TrackedDict => copy_dict(given, heap),
    })
}

impl<'v, V: ValueLike<'v>> fmt::Display for ConfigurationInfoGen<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fields = [("constraints", self.constraints), ("values", self.values)];
        fmt_keyed_container(f, "ConfigurationInfo(", ")", "=", fields)
    }
}

#[starlark_value(type = "ConfigurationInfo")]
impl<'v, V: ValueLike<'v>> StarlarkValue<'v> for ConfigurationInfoGen<V>
where
    Self: ProvidesStaticType<'v>,
{
    fn get_methods() -> Option<&'static Methods> {
        starlark::methods_static!(METHODS = methods);
        Some(METHODS.methods())
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let Some(other) = ConfigurationInfo::from_value(other) else { return Ok(false) };
        Ok(self.constraints.equals(other.constraints)? && self.values.equals(other.values)?)
    }
}

/// Gives the value that was held, or else the setting's default.
fn or_default<'v>(held: Option<Value<'v>>, setting: Setting, heap: Heap<'v>) -> Value<'v> {
    match (held, setting.default) {
        (Some(held), _) => held,
        (None, SettingDefault::Fixed(value)) => {
            alloc_constraint(Constraint { setting, value }, heap)
        }
        (None, _) => Value::new_none(),
    }
}

fn expect_setting(value: Value) -> starlark::Result<Setting> {
    setting_of(value)
        .ok_or_else(|| fail(format_args!("expected a `ConstraintSettingInfo`, but got `{value}`")))
}

/// Calls the method of the same name on the constraints, unless the call is one that Buck2 has: that is on a dict,
/// with a provider as its argument.
fn forward<'v>(
    this: &ConfigurationInfo<'v>,
    method: &str,
    argument: Value<'v>,
    eval: &mut Evaluator<'v, '_, '_>,
) -> starlark::Result<Option<Value<'v>>> {
    let is_ref = Collection::behind(argument).is_some();
    let forwards = ConstraintsInfo::from_value(this.constraints).is_some()
        || is_ref && TrackedDict::from_value(this.constraints).is_some();
    if !forwards {
        return Ok(None);
    }
    let method = this.constraints.get_attr_error(method, eval.heap())?;
    eval.eval_function(method, &[argument], &[]).map(Some)
}

#[starlark_module]
fn methods(builder: &mut MethodsBuilder) {
    #[starlark(attribute)]
    fn constraints<'v>(this: &ConfigurationInfo<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.constraints)
    }

    #[starlark(attribute)]
    fn values<'v>(this: &ConfigurationInfo<'v>) -> starlark::Result<Value<'v>> {
        Ok(this.values)
    }

    /// A setting's value, or its default, or `None`.
    fn get<'v>(
        this: &ConfigurationInfo<'v>,
        #[starlark(require = pos)] key: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        if let Some(result) = forward(this, "get", key, eval)? {
            return Ok(result);
        }
        if let Some(tracked) = TrackedDict::from_value(this.constraints) {
            return tracked.effective(expect_setting(key)?, eval);
        }
        let is_native = evaluation::current(eval)?.dialect().tracks_reads();
        if is_native && setting_of(key).is_none_or(|it| it.default == SettingDefault::Selected) {
            // Only a `ConstraintsInfo` takes a ref, and works out a default that is a select.
            let held = read_constraints(this.constraints).map_err(raise)?;
            let value = ConstraintsInfo::read_only(&held).get(key, eval)?;
            return Ok(eval.heap().alloc(value));
        }
        let (setting, heap) = (expect_setting(key)?, eval.heap());
        let key = heap.alloc(TargetLabelValue(setting.label));
        let held = match DictRef::from_value(this.constraints) {
            Some(dict) => dict.get(key)?,
            None => None,
        };
        Ok(or_default(held, setting, heap))
    }

    /// Sets a value.
    fn insert<'v>(
        this: &ConfigurationInfo<'v>,
        #[starlark(require = pos)] value: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        if let Some(result) = forward(this, "insert", value, eval)? {
            return Ok(result);
        }
        let constraint = constraint_of(value).ok_or_else(|| {
            fail(format_args!("expected a `ConstraintValueInfo`, but got `{value}`"))
        })?;
        let setting = constraint.setting;
        if let Some(tracked) = TrackedDict::from_value(this.constraints) {
            let before = tracked.effective(setting, eval)?;
            tracked.constraints.set(constraint);
            return Ok(before);
        }
        let key = eval.heap().alloc(TargetLabelValue(setting.label)).get_hashed()?;
        let held = DictMut::from_value(this.constraints)?.aref.insert_hashed(key, value);
        Ok(or_default(held, setting, eval.heap()))
    }

    /// Unsets a setting.
    fn pop<'v>(
        this: &ConfigurationInfo<'v>,
        #[starlark(require = pos)] key: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        if let Some(result) = forward(this, "pop", key, eval)? {
            return Ok(result);
        }
        let setting = expect_setting(key)?;
        if let Some(tracked) = TrackedDict::from_value(this.constraints) {
            let before = tracked.effective(setting, eval)?;
            tracked.constraints.unset(setting);
            return Ok(before);
        }
        let key = eval.heap().alloc(TargetLabelValue(setting.label)).get_hashed()?;
        let held = DictMut::from_value(this.constraints)?.aref.remove_hashed(key);
        Ok(or_default(held, setting, eval.heap()))
    }

    /// A copy that can be changed.
    fn copy<'v>(
        this: &ConfigurationInfo<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<ConfigurationInfo<'v>> {
        let constraints = if let Some(opaque) = ConstraintsInfo::from_value(this.constraints) {
            heap.alloc(opaque.writable_copy())
        } else if let Some(tracked) = TrackedDict::from_value(this.constraints) {
            heap.alloc(tracked.copy())
        } else {
            copy_dict(this.constraints, heap)
        };
        Ok(ConfigurationInfo { constraints, values: copy_dict(this.values, heap) })
    }
}

#[starlark_module]
pub fn constructors(globals: &mut GlobalsBuilder) {
    /// Constraint values, and buckconfig `values`. A target that provides it is a select key.
    fn ConfigurationInfo<'v>(
        #[starlark(require = named)] constraints: Value<'v>,
        #[starlark(require = named)] values: Value<'v>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<ConfigurationInfo<'v>> {
        read_buckconfig(values).map_err(raise)?;
        let policy = evaluation::current(eval)?.dialect().constraints;
        let constraints = as_constraints(constraints, policy, eval.heap()).map_err(raise)?;
        Ok(ConfigurationInfo { constraints, values })
    }

    /// A whole configuration. A target that provides it is a platform.
    fn PlatformInfo<'v>(
        #[starlark(require = named)] label: StringValue<'v>,
        #[starlark(require = named)] configuration: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        ConfigurationInfo::expect(configuration).map_err(raise)?;
        Ok(PLATFORM_INFO.alloc(heap, [label.to_value(), configuration]))
    }
}
