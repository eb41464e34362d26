//! `ConstraintSettingInfo` and `ConstraintValueInfo`, to and from plain data.

use std::fmt;
use std::hash::Hash;

use allocative::Allocative;
use sika_configure::prelude_constraint;
use sika_core::{Constraint, Setting, SettingDefault, TargetLabel};
use starlark::collections::StarlarkHasher;
use starlark::environment::GlobalsBuilder;
use starlark::eval::Evaluator;
use starlark::values::none::NoneOr;
use starlark::values::{
    Heap, NoSerialize, ProvidesStaticType, StarlarkValue, Value, ValueTyped, starlark_value,
};
use starlark::{starlark_module, starlark_simple_value};

use super::UnresolvedSelect;
use crate::error::{fail, raise};
use crate::evaluation;
use crate::providers::label::{ProvidersLabelValue, TargetLabelValue, bare_label};
use crate::providers::{Builtin, Collection};

pub static CONSTRAINT_SETTING_INFO: Builtin<2> =
    Builtin::new("ConstraintSettingInfo", ["label", "default"]);
pub static CONSTRAINT_VALUE_INFO: Builtin<2> =
    Builtin::new("ConstraintValueInfo", ["setting", "label"]);

/// Reads a `ConstraintSettingInfo`.
pub fn setting_of(value: Value) -> Option<Setting> {
    let [label, default] = CONSTRAINT_SETTING_INFO.unpack(value)?;
    let default = match bare_label(default) {
        Some(label) => SettingDefault::Fixed(label),
        None if default.is_none() => SettingDefault::None,
        None => SettingDefault::Selected,
    };
    Some(Setting { label: bare_label(label)?.target(), default })
}

/// Reads a `ConstraintValueInfo`, or a [`HeldValue`].
pub fn constraint_of(value: Value) -> Option<Constraint> {
    let Some([setting, label]) = CONSTRAINT_VALUE_INFO.unpack(value) else {
        return HeldValue::from_value(value).map(|held| held.0);
    };
    Some(Constraint { setting: setting_of(setting)?, value: bare_label(label)? })
}

fn alloc_setting(setting: Setting, heap: Heap) -> Value {
    let default = match setting.default {
        SettingDefault::None => Value::new_none(),
        SettingDefault::Fixed(label) => heap.alloc(ProvidersLabelValue(label)),
        SettingDefault::Selected => heap.alloc(UnresolvedSelect::elsewhere()),
    };
    CONSTRAINT_SETTING_INFO.alloc(heap, [heap.alloc(TargetLabelValue(setting.label)), default])
}

/// Makes a `ConstraintValueInfo`.
pub(super) fn alloc_constraint(constraint: Constraint, heap: Heap) -> Value {
    let label = heap.alloc(ProvidersLabelValue(constraint.value));
    CONSTRAINT_VALUE_INFO.alloc(heap, [alloc_setting(constraint.setting, heap), label])
}

/// The real default of a setting whose rule was given a stand-in. See [`prelude_constraint`].
fn native_default_of<'v>(
    setting: TargetLabel,
    eval: &Evaluator<'v, '_, '_>,
) -> starlark::Result<Option<Value<'v>>> {
    let evaluation = evaluation::current(eval)?;
    let dialect = evaluation.dialect();
    if !dialect.extends_prelude {
        return Ok(None);
    }
    let Ok(frontend) = evaluation.frontend("ConstraintSettingInfo") else { return Ok(None) };
    let Ok(target) = frontend.target(setting) else { return Ok(None) };
    match prelude_constraint::native_default(dialect, frontend, &target) {
        None => Ok(None),
        Some(sika_graph::Value::None) => Ok(Some(Value::new_none())),
        Some(select) => {
            let select = prelude_constraint::with_labels(&target, select).map_err(raise)?;
            Ok(Some(eval.heap().alloc(UnresolvedSelect(select))))
        }
    }
}

/// What an opaque configuration's `get` and `pop` return. It equals, and hashes as, both a ref of that value and
/// its `ConstraintValueInfo`.
#[derive(Debug, Allocative, NoSerialize, ProvidesStaticType)]
pub struct HeldValue(pub Constraint);
starlark_simple_value!(HeldValue);

impl HeldValue {
    pub(super) fn or_none(setting: Setting, value: Option<sika_core::Label>) -> NoneOr<HeldValue> {
        NoneOr::from_option(value.map(|value| HeldValue(Constraint { setting, value })))
    }
}

impl fmt::Display for HeldValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.value.fmt(f)
    }
}

#[starlark_value(type = "ConstraintValue")]
impl<'v> StarlarkValue<'v> for HeldValue {
    fn get_attr(&self, attribute: &str, heap: Heap<'v>) -> Option<Value<'v>> {
        match attribute {
            "label" => Some(heap.alloc(ProvidersLabelValue(self.0.value))),
            "setting" => Some(alloc_setting(self.0.setting, heap)),
            _ => None,
        }
    }

    fn dir_attr(&self) -> Vec<String> {
        vec!["label".to_owned(), "setting".to_owned()]
    }

    fn equals(&self, other: Value<'v>) -> starlark::Result<bool> {
        let provided =
            Collection::behind(other).and_then(|c| c.get(CONSTRAINT_VALUE_INFO.symbol()));
        Ok(constraint_of(provided.unwrap_or(other))
            .is_some_and(|other| other.value == self.0.value))
    }

    fn write_hash(&self, hasher: &mut StarlarkHasher) -> starlark::Result<()> {
        self.0.value.hash(hasher);
        Ok(())
    }
}

#[starlark_module]
pub fn constructors(globals: &mut GlobalsBuilder) {
    /// A question about a configuration, with the value that it has when nothing sets it.
    fn ConstraintSettingInfo<'v>(
        #[starlark(require = named)] label: ValueTyped<'v, TargetLabelValue>,
        #[starlark(require = named)] default: Option<Value<'v>>,
        eval: &mut Evaluator<'v, '_, '_>,
    ) -> starlark::Result<Value<'v>> {
        let heap = eval.heap();
        let default = native_default_of(label.0, eval)?.or(default).unwrap_or_default();
        let is_valid = default.is_none()
            || ProvidersLabelValue::from_value(default).is_some()
            || UnresolvedSelect::from_value(default).is_some_and(UnresolvedSelect::holds_labels);
        if !is_valid {
            return Err(fail(format_args!(
                "`default` must be the `ProvidersLabel` of a value, or `None`, not `{default}`"
            )));
        }
        Ok(CONSTRAINT_SETTING_INFO.alloc(heap, [label.to_value(), default]))
    }

    /// One answer to a setting.
    fn ConstraintValueInfo<'v>(
        #[starlark(require = named)] setting: Value<'v>,
        #[starlark(require = named)] label: Value<'v>,
        heap: Heap<'v>,
    ) -> starlark::Result<Value<'v>> {
        CONSTRAINT_SETTING_INFO.expect("setting", setting)?;
        let label = bare_label(label).ok_or_else(|| {
            fail(format_args!(
                "`label` must be a `TargetLabel` or a `ProvidersLabel`, not `{label}`"
            ))
        })?;
        Ok(CONSTRAINT_VALUE_INFO.alloc(heap, [setting, heap.alloc(ProvidersLabelValue(label))]))
    }
}
