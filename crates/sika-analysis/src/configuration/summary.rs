//! What a target's providers tell the engine.

use sika_configure::ConfigurationProviders;
use sika_core::{Dialect, Modifiers, Name, Result};
use sika_values::configuration::conditional::conditional_modifier_in;

use sika_values::configuration::constraint::{CONSTRAINT_SETTING_INFO, constraint_of, setting_of};
use sika_values::configuration::info::{PLATFORM_INFO, platform_of};
use sika_values::configuration::overrides::OVERRIDE_INFO;
use sika_values::configuration::{
    CONSTRAINT_VALUE_INFO, ConfigurationInfo, UnresolvedSelect, execution,
};
use sika_values::providers::Collection;
use starlark::values::{Heap, OwnedFrozenValue};

pub(crate) fn summarise(
    providers: &OwnedFrozenValue,
    dialect: &Dialect,
) -> Result<ConfigurationProviders> {
    Heap::temp(|heap| {
        let Some(providers) = Collection::from_value(heap.access_owned_frozen_value(providers))
        else {
            return Ok(ConfigurationProviders::default());
        };
        let mut summary = built_in_providers(providers)?;
        if dialect.constructor_modifiers && dialect.modifiers == Modifiers::Layered {
            summary.conditional_modifier = conditional_modifier_in(providers, heap)?;
        }
        Ok(summary)
    })
}

fn built_in_providers(providers: &Collection) -> Result<ConfigurationProviders> {
    let default = CONSTRAINT_SETTING_INFO.find(providers).map(|[_, default]| default);
    let condition =
        providers.get(ConfigurationInfo::symbol()).and_then(ConfigurationInfo::from_value);
    Ok(ConfigurationProviders {
        setting: providers.get(CONSTRAINT_SETTING_INFO.symbol()).and_then(setting_of),
        selected_default: default
            .and_then(UnresolvedSelect::from_value)
            .map(|select| select.0.clone()),
        value: providers.get(CONSTRAINT_VALUE_INFO.symbol()).and_then(constraint_of),
        condition: condition.map(ConfigurationInfo::condition).transpose()?,
        platform: providers.get(PLATFORM_INFO.symbol()).and_then(platform_of).transpose()?,
        execution_platforms: execution::registration_in(providers)?,
        is_override: providers.get(OVERRIDE_INFO.symbol()).is_some(),
        conditional_modifier: None,
        subtargets: providers.subtarget_names().into_iter().map(Name::new).collect(),
    })
}
