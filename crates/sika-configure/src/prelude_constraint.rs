//! Defaults that are `None` or a select, on the `constraint` rule of a prelude that knows of neither.
//!
//! The prelude's own rule must still make the providers, because its `config_setting` and `platform` look for
//! providers of their own on each value. So the rule is run with one of its values as a *stand-in* default, and the
//! `ConstraintSettingInfo` that it asks for gets the real default in that one's place.

use std::sync::Arc;

use gazebo::prelude::*;
use itertools::Itertools;
use sika_core::{Diagnostic, Dialect, Label, Name, Result};
use sika_graph::{Dep, DepKind, Edge, RuleKind, Select, Target, Value};

use crate::Frontend;

/// The attribute that holds the default. Buck2's prelude also has a subtarget of this name, for the default value.
pub const DEFAULT: &str = "default";

/// Whether the `default` of a rule with this name and kind may be `None` or a select.
pub fn is_extended(dialect: &Dialect, name: Name, kind: RuleKind) -> bool {
    dialect.extends_prelude && kind == RuleKind::Configuration && &*name == "constraint"
}

/// The `default` of a `constraint` target, if it is one that the prelude's rule must not see.
pub fn native_default<'t>(
    dialect: &Dialect,
    frontend: &dyn Frontend,
    target: &'t Target,
) -> Option<&'t Value> {
    if !is_extended(dialect, target.rule.symbol.name, target.rule.kind) {
        return None;
    }
    match target.attr(DEFAULT)? {
        // Buck2 resolves such a select before the rule runs, and that must keep working.
        Value::Select(select) if select.keys().any(|key| reads_buckconfig(frontend, key)) => None,
        default @ (Value::None | Value::Select(_)) => Some(default),
        _ => None,
    }
}

/// This looks at the key's attributes and not at its providers, since two defaults may name each other's values.
fn reads_buckconfig(frontend: &dyn Frontend, key: Label) -> bool {
    let Ok(target) = frontend.target(key.target()) else { return false };
    matches!(target.attr("values"), Some(Value::Dict(entries)) if !entries.is_empty())
}

fn value_names(target: &Target) -> Vec<Name> {
    let mut names = Vec::new();
    for value in target.attr("values").map_or(&[][..], Value::items) {
        if let Value::String(name) = value {
            names.push(*name);
        }
    }
    names
}

/// The default that the prelude's rule gets in place of a [`native_default`].
pub fn stand_in(target: &Target) -> Value {
    let names = value_names(target);
    // Buck2's prelude allows a value called `default` only if it is the default.
    let name = names.iter().find(|name| &***name == DEFAULT).or(names.first());
    // Without any value, the rule reports that.
    Value::String(name.copied().unwrap_or_else(|| Name::new("")))
}

/// Whether `label` is the subtarget `[default]` that the prelude's rule made for a stand-in.
pub fn names_stand_in(target: &Target, label: Label) -> bool {
    matches!(label.subtarget(), [name] if &**name == DEFAULT && !value_names(target).contains(name))
}

/// A [`native_default`], with each value's name turned into its label.
pub fn with_labels(target: &Target, default: &Value) -> Result<Value> {
    match default {
        Value::None => Ok(Value::None),
        Value::Select(select) => {
            let mut branches = Vec::new();
            for (key, branch) in &select.branches {
                branches.push((*key, with_labels(target, branch)?));
            }
            let default = select.default.as_ref().try_map(|branch| with_labels(target, branch))?;
            Ok(Value::Select(Arc::new(Select { branches: branches.into(), default, ..**select })))
        }
        Value::String(name) if value_names(target).contains(name) => {
            let label = target.label.with_subtarget(&[*name]);
            Ok(Value::Dep(Dep { label, kind: DepKind::of(Edge::Compatibility) }))
        }
        other => {
            let message = match other {
                Value::String(name) => format!("the default \"{name}\" is not one of `values`"),
                _ => "each branch of a default must be a value's name or `None`".to_owned(),
            };
            let names = value_names(target).iter().join(", ");
            let hint = format_args!("write `None`, or one of: {names}");
            Err(Diagnostic::error(message).at(target.place()).hint(hint))
        }
    }
}
