//! What the argument of an opaque configuration's method stands for, and what to write when it is the wrong kind.

use sika_configure::Frontend;
use sika_core::{Constraint, Diagnostic, Label, Result, Setting};
use starlark::values::Value;

use super::constraint::{CONSTRAINT_SETTING_INFO, constraint_of, setting_of};
use super::info::{PLATFORM_INFO, read_constraints};
use super::opaque::ConstraintsInfo;
use super::overrides::OVERRIDE_INFO;
use super::{CONSTRAINT_VALUE_INFO, ConfigurationInfo};
use crate::error::{diagnose, raise};
use crate::evaluation::Evaluation;
use crate::providers::label::any_label;
use crate::providers::{Collection, Dependency};

pub enum Kind<'v> {
    Value(Constraint),
    Setting(Setting),
    /// A copy of the values of a platform, a `config_setting` without buckconfig, or a `ConstraintsInfo`.
    Values(Box<ConstraintsInfo>),
    /// A `config_setting` with `values`.
    Buckconfig,
    /// The function and the refs of a `cfg_override`.
    Override([Value<'v>; 2]),
    Other,
}

impl<'v> Kind<'v> {
    fn of(provider: Value<'v>) -> Result<Kind<'v>> {
        if let Some(constraint) = constraint_of(provider) {
            return Ok(Kind::Value(constraint));
        }
        if let Some(setting) = setting_of(provider) {
            return Ok(Kind::Setting(setting));
        }
        if let Some(fields) = OVERRIDE_INFO.unpack(provider) {
            return Ok(Kind::Override(fields));
        }
        let info = PLATFORM_INFO.unpack(provider).map_or(provider, |[_, info]| info);
        let info = ConfigurationInfo::from_value(info);
        if let Some(info) = info
            && !info.condition()?.buckconfig.is_empty()
        {
            return Ok(Kind::Buckconfig);
        }
        let constraints = info.map_or(provider, |info| info.constraints);
        if let Some(opaque) = ConstraintsInfo::behind(constraints) {
            return Ok(Kind::Values(Box::new(opaque.writable_copy())));
        }
        Ok(match read_constraints(constraints) {
            Ok(held) => Kind::Values(Box::new(ConstraintsInfo::read_only(&held))),
            Err(_) => Kind::Other,
        })
    }
}

/// A ref, one of its providers, or what `get` returned.
pub(super) struct Subject<'v> {
    pub kind: Kind<'v>,
    /// As it was given.
    value: Value<'v>,
    /// The provider that decided its kind.
    provider: Value<'v>,
}

impl<'v> Subject<'v> {
    pub fn new(value: Value<'v>) -> Result<Subject<'v>> {
        let by_precedence = [
            CONSTRAINT_VALUE_INFO.symbol(),
            CONSTRAINT_SETTING_INFO.symbol(),
            OVERRIDE_INFO.symbol(),
            PLATFORM_INFO.symbol(),
            ConfigurationInfo::symbol(),
        ];
        let provider = Collection::behind(value)
            .and_then(|providers| {
                by_precedence.into_iter().find_map(|symbol| providers.get(symbol))
            })
            .unwrap_or(value);
        Ok(Subject { kind: Kind::of(provider)?, value, provider })
    }

    pub fn label(&self) -> Option<Label> {
        match self.kind {
            Kind::Value(constraint) => Some(constraint.value),
            Kind::Setting(setting) => Some(setting.label.into()),
            _ => Dependency::from_value(self.value).map(|dependency| dependency.label),
        }
    }

    /// The argument of `get`: a setting, or the label of one.
    pub(super) fn for_get<'i>(
        &self,
        evaluation: &(dyn Evaluation<'i> + 'i),
        frontend: &dyn Frontend,
    ) -> Result<Setting> {
        let written = self.value.unpack_str().map(|text| evaluation.label(text)).transpose()?;
        match (&self.kind, written.or_else(|| any_label(self.value))) {
            (Kind::Setting(setting), _) => Ok(*setting),
            (Kind::Value(Constraint { setting, .. }), _) => {
                Err(self.misuse("get", "a setting").hint(format_args!(
                    "get its setting, `{}`, and compare the result with it",
                    setting.label
                )))
            }
            (_, Some(label)) => {
                let analysis = frontend.configuration_providers(label)?;
                analysis.setting.ok_or_else(|| {
                    let what = analysis.describe();
                    Diagnostic::error(format_args!(
                        "`get` takes a setting, but `{label}` is {what}"
                    ))
                    .hint("name a `constraint` or a `constraint_setting`")
                })
            }
            _ => Err(self.misuse("get", "a setting").hint("pass a ref of a `constraint`")),
        }
    }

    /// The arguments of [`ConfigurationBuilder::pop`](sika_configure::ConfigurationBuilder::pop).
    pub(super) fn for_pop(&self) -> Result<(Setting, Option<Label>)> {
        match self.kind {
            Kind::Setting(setting) => Ok((setting, None)),
            Kind::Value(Constraint { setting, value }) => Ok((setting, Some(value))),
            _ => Err(self
                .misuse("pop", "a setting or a value")
                .hint("pop each setting by itself, through a ref of its own")),
        }
    }

    /// The error of `insert` or `set`, for what is no modifier.
    pub(super) fn not_insertable(&self, method: &str) -> Diagnostic {
        let error = self.misuse(method, "a value, a platform or a `config_setting`");
        match self.kind {
            Kind::Setting(setting) => error.hint(format_args!(
                "pass one of its values, such as `{}[…]`; `pop` unsets it",
                setting.label
            )),
            Kind::Override(_) => {
                error.hint("only another override can apply one; insert the values themselves")
            }
            _ => self.with_general_hint(error),
        }
    }

    /// The error of `contains`, for what no configuration can hold.
    pub(super) fn not_containable(&self) -> Diagnostic {
        let error = self.misuse("contains", "a value, a setting, a platform or a `config_setting`");
        match self.kind {
            Kind::Override(_) => error.hint("test the values that the override sets"),
            _ => self.with_general_hint(error),
        }
    }

    fn with_general_hint(&self, error: Diagnostic) -> Diagnostic {
        error.hint(match self.kind {
            Kind::Buckconfig => {
                "a configuration holds no buckconfig; use a `config_setting` without `values`"
            }
            _ if self.value.is_none() => {
                "`get` gives `None` for a setting without a value; test for that"
            }
            _ => "name the target in `refs`, and pass `refs.NAME`",
        })
    }

    fn misuse(&self, method: &str, expected: &str) -> Diagnostic {
        let what = match self.kind {
            Kind::Value(_) => "a value".to_owned(),
            Kind::Setting(_) => "a setting".to_owned(),
            Kind::Values(_) if PLATFORM_INFO.unpack(self.provider).is_some() => {
                "a platform".to_owned()
            }
            Kind::Values(_) => "a set of values".to_owned(),
            Kind::Buckconfig => "a `config_setting` that reads buckconfig".to_owned(),
            Kind::Override(_) => "a `cfg_override`".to_owned(),
            Kind::Other if Collection::behind(self.value).is_some() => {
                "an ordinary target".to_owned()
            }
            Kind::Other => format!("of type `{}`", self.value.get_type()),
        };
        let name = self.label().map_or("its argument".to_owned(), |label| format!("`{label}`"));
        Diagnostic::error(format_args!("`{method}` takes {expected}, but {name} is {what}"))
    }
}

/// The error for looking at the whole of an opaque value.
pub(super) fn opaque_error(type_name: &str, verb: &str, instead: &str) -> starlark::Error {
    raise(
        Diagnostic::error(format_args!("a `{type_name}` cannot be {verb}"))
            .note("it is opaque, so that sika knows exactly which settings were read")
            .hint(instead),
    )
}

/// As [`diagnose`], and says what an opaque value has in place of a method that it lacks.
///
/// Starlark's message is all that tells. Defining such methods only to fail would mislead `hasattr` and `dir`.
pub fn diagnose_opaque(error: starlark::Error) -> Diagnostic {
    const ADVICE: [(&str, &str); 3] = [
        ("Configuration", "it has `contains`, `get`, `insert`, `set`, `pop` and `required_cfg`"),
        ("RequiredConfiguration", "it has only `contains` and `get`; change `cfg` itself"),
        (
            "ConstraintsInfo",
            "it has `get`, `insert` and `pop`; to test a value, write `get(refs.setting) == refs.value`",
        ),
    ];
    let error = diagnose(error);
    let lacks = |name: &str| error.message.contains(&format!("`{name}` has no attribute"));
    match ADVICE.into_iter().find(|(name, _)| lacks(name)) {
        Some((_, advice)) => error.hint(advice),
        None => error,
    }
}

/// The `StarlarkValue` methods of an opaque value, which say what to write instead.
macro_rules! opaque_value {
    ($name:ident, $type:literal, $methods:ident, $instead:literal) => {
        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(concat!("<", $type, ">"))
            }
        }

        #[starlark_value(type = $type)]
        impl<'v> StarlarkValue<'v> for $name {
            fn get_methods() -> Option<&'static Methods> {
                starlark::methods_static!(METHODS = $methods);
                Some(METHODS.methods())
            }

            fn iterate_collect(&self, _: Heap<'v>) -> starlark::Result<Vec<Value<'v>>> {
                Err(opaque_error($type, "iterated", $instead))
            }

            fn length(&self) -> starlark::Result<i32> {
                Err(opaque_error($type, "measured", $instead))
            }

            fn at(&self, _: Value<'v>, _: Heap<'v>) -> starlark::Result<Value<'v>> {
                Err(opaque_error($type, "indexed", $instead))
            }

            fn set_at(&self, _: Value<'v>, _: Value<'v>) -> starlark::Result<()> {
                Err(opaque_error($type, "indexed", $instead))
            }

            fn is_in(&self, _: Value<'v>) -> starlark::Result<bool> {
                Err(opaque_error($type, "searched with `in`", $instead))
            }
        }
    };
}
pub(super) use opaque_value;
