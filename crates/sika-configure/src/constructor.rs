//! Modifiers as data for a project's own constructor, the function given to `set_cfg_constructor`.

use sika_core::{Configuration, Diagnostic, Modifiers, Result};
use sika_graph::{AttrId, Json, Target, Value};

use crate::{ConstructorCall, Semantics};

/// The `modifiers` attribute, unless it is empty.
pub fn target_modifiers(target: &Target) -> Option<Json> {
    match target.written(AttrId::MODIFIERS) {
        Some(Value::Json(json)) if !matches!(json.as_str(), "[]" | "{}" | "null") => Some(*json),
        _ => None,
    }
}

impl Semantics {
    /// Whether modifiers are data for a constructor, and the project has one.
    pub fn has_constructor(&self) -> Result<bool> {
        Ok(self.dialect.modifiers == Modifiers::Constructor
            && self.hooks()?.constructor_key.is_some())
    }

    /// The configuration of a tool on an execution platform, whose values stand in for the command line's modifiers.
    pub fn tool_configuration(
        &self,
        tool: &Target,
        platform: Configuration,
    ) -> Result<Configuration> {
        if !platform.is_bound() || !self.has_constructor()? {
            return Ok(platform);
        }
        let values: Vec<String> =
            platform.constraints().iter().map(|held| held.value.to_string()).collect();
        self.construct(tool, platform, &values, true)
    }

    /// Without a constructor, or without any modifier, the platform stands as it is.
    pub(crate) fn construct(
        &self,
        target: &Target,
        platform: Configuration,
        cli_modifiers: &[String],
        configuring_exec_dep: bool,
    ) -> Result<Configuration> {
        let Some(key) = self.hooks()?.constructor_key else { return Ok(platform) };
        if matches!(target.written(AttrId::METADATA), Some(Value::Json(json)) if json.parse().get(&*key).is_some())
        {
            return Err(Diagnostic::error(format_args!(
                "`{}` has modifiers in `metadata[\"{key}\"]`",
                target.label
            ))
            .hint("move them to the attribute `modifiers`"));
        }
        let (package_modifiers, target_modifiers) =
            (target.package.constructor_modifiers, target_modifiers(target));
        if package_modifiers.is_none() && target_modifiers.is_none() && cli_modifiers.is_empty() {
            return Ok(platform);
        }
        let call = ConstructorCall {
            platform,
            package_modifiers,
            target_modifiers,
            cli_modifiers: cli_modifiers.to_vec(),
            rule_name: target.rule.symbol.name,
            configuring_exec_dep,
        };
        self.memo.constructed.get(call, |call| {
            let result = self.frontend.construct(call)?;
            self.configuration(&result.name, &result.values, platform.is_marked())
        })
    }
}
