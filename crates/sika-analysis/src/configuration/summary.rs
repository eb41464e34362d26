//! What a target's providers tell the engine.

use sika_configure::ConfigurationProviders;
use sika_core::{Name, Result};

use sika_values::configuration::constraint::{CONSTRAINT_SETTING_INFO, constraint_of, setting_of};
use sika_values::configuration::info::{PLATFORM_INFO, platform_of};
use sika_values::configuration::overrides::OVERRIDE_INFO;
use sika_values::configuration::{
    CONSTRAINT_VALUE_INFO, ConfigurationInfo, UnresolvedSelect, execution,
};
use sika_values::providers::Collection;

pub(crate) fn summarise(providers: &Collection) -> Result<ConfigurationProviders> {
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
        subtargets: providers.subtarget_names().into_iter().map(Name::new).collect(),
    })
}
