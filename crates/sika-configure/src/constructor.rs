//! Modifiers as data for a project's own constructor, the function given to `set_cfg_constructor`.

use gazebo::prelude::*;
use sika_core::{Configuration, Diagnostic, Modifiers, Name, Result, TargetLabel};
use sika_graph::{AttrId, Json, Target, Value};

use crate::{ConstructorCall, Semantics};

/// The `modifiers` attribute, unless it is empty.
pub fn target_modifiers(target: &Target) -> Option<Json> {
    match target.explicit_attr(AttrId::MODIFIERS) {
        Some(Value::Json(json)) if !matches!(json.as_str(), "[]" | "{}" | "null") => Some(*json),
        _ => None,
    }
}

/// Buck2 once read a target's modifiers from its `metadata`, under the constructor's key, and now refuses them there.
pub(crate) fn refuse_metadata_modifiers(target: &Target, key: Name) -> Result<()> {
    if let Some(Value::Json(metadata)) = target.explicit_attr(AttrId::METADATA)
        && metadata.parse().get(&*key).is_some()
    {
        return Err(Diagnostic::error(format_args!(
            "`{}` has modifiers in `metadata[\"{key}\"]`",
            target.label
        ))
        .hint("move them to the attribute `modifiers`"));
    }
    Ok(())
}

impl Semantics {
    /// Whether modifiers are data for a constructor, and the project has one.
    pub fn has_constructor(&self) -> Result<bool> {
        Ok(self.dialect.modifiers == Modifiers::Constructor
            && self.hooks()?.constructor_key.is_some())
    }

    /// The configuration of an exec dep on an execution platform. It is the platform's, unless the project has a
    /// constructor: that gets the platform's values in place of the command line's modifiers.
    pub fn exec_dep_configuration(
        &self,
        exec_dep: TargetLabel,
        platform: Configuration,
    ) -> Result<Configuration> {
        if !self.dialect.constructor_modifiers
            || self.hooks()?.constructor_key.is_none()
            || !platform.is_bound()
        {
            return Ok(platform);
        }
        // If the target is missing, its node fails later, where the error can name the dependent.
        let Ok(target) = self.frontend.target(exec_dep) else { return Ok(platform) };
        match self.dialect.modifiers {
            Modifiers::Layered => self.modify_exec_dep(&target, platform),
            Modifiers::Constructor => {
                let values = platform.constraints().map(|held| held.value.to_string());
                self.construct(&target, platform, &values, true)
            }
        }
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
        refuse_metadata_modifiers(target, key)?;
        let package_modifiers = target.package.constructor_modifiers;
        let target_modifiers = target_modifiers(target);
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
