//! What tools that show documentation ask of a rule.

use sika_core::{CellPath, Name};
use starlark::docs::DocParam;
use starlark::values::{Value, ValueLike};

use super::RuleValue;

pub struct RuleDetails {
    /// The file that defines it.
    pub file: Option<CellPath>,
    /// Its `impl` as Starlark prints that: for a `def`, `cell//path.bzl.name`.
    pub implementation: String,
    /// All that its `ctx.attrs` holds, which is more than a build file may set.
    pub attributes: Vec<DocParam>,
}

impl RuleDetails {
    /// `None` for a value that is not a rule.
    pub fn of(value: Value) -> Option<RuleDetails> {
        let rule = value.downcast_ref::<RuleValue>()?;
        let parameters = &rule.signature.table().parameters;
        Some(RuleDetails {
            file: rule.signature.symbol.file,
            implementation: rule.implementation.to_value().to_string(),
            attributes: parameters.iter().map(|parameter| parameter.documentation()).collect(),
        })
    }

    /// Only the name of a rule, which costs nothing.
    pub fn name_of(value: Value) -> Option<Name> {
        Some(value.downcast_ref::<RuleValue>()?.signature.symbol.name)
    }
}
