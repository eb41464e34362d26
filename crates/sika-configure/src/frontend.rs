//! All that the engine asks of Starlark, and the plain data that it gets back.

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
pub use sika_action::ExecutorConfig as Executor;
use sika_core::{
    CellPath, Configuration, Constraint, Diagnostic, Label, Name, Result, Setting, TargetLabel,
};
use sika_graph::{Json, Package, Target, TransitionId, Value};

use crate::{ConditionalModifier, ConfigurationBuilder};

/// The interpreter implements this, the cache wraps it, and the engine's tests fake it.
///
/// Each answer depends only on its question and on the project's files. Methods are called from many threads.
/// `package` and `configuration_providers` are asked the same thing again and again, and must remember their answers.
pub trait Frontend: Send + Sync {
    fn package(&self, package: CellPath) -> Result<Arc<Package>>;

    /// Runs a target's rule, and those of its dependencies, with no configuration bound.
    fn configuration_providers(&self, label: Label) -> Result<Arc<ConfigurationProviders>>;

    /// The names of the attributes that a transition reads.
    fn transition_attrs(&self, id: TransitionId) -> Result<Vec<Name>>;

    /// Runs a transition once. `attrs` are the resolved values of [`Frontend::transition_attrs`], in that order.
    fn apply_transition(
        &self,
        id: TransitionId,
        input: Configuration,
        attrs: &[Value],
    ) -> Result<Transitioned>;

    /// Runs a `cfg_override`, with those nested in it, on a builder. If it fails, the builder still says
    /// which settings it had read.
    fn apply_override(&self, label: Label, builder: &mut ConfigurationBuilder) -> Result<()>;

    /// What the root `PACKAGE` file set.
    fn hooks(&self) -> Result<Hooks>;

    /// Runs both stages of the function given to `set_cfg_constructor`.
    fn construct(&self, call: &ConstructorCall) -> Result<Platform>;

    /// Runs the function given to `set_cfg_naming`.
    fn name_configuration(&self, constraints: &[Constraint]) -> Result<String>;

    fn target(&self, label: TargetLabel) -> Result<Arc<Target>> {
        self.package(label.package())?.target(label).cloned()
    }
}

/// The providers of a target that bear on configuration.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ConfigurationProviders {
    /// `ConstraintSettingInfo`
    pub setting: Option<Setting>,
    /// The select of a setting whose default is `Selected`. Its branches are `None`, a `Dep` on a value, or selects.
    pub selected_default: Option<Value>,
    /// `ConstraintValueInfo`
    pub value: Option<Constraint>,
    /// `ConfigurationInfo`
    pub condition: Option<Condition>,
    /// `PlatformInfo`
    pub platform: Option<Platform>,
    /// `ExecutionPlatformRegistrationInfo`
    pub execution_platforms: Option<ExecutionPlatforms>,
    /// Whether it is a `cfg_override`.
    pub is_override: bool,
    /// The `ConditionalModifierInfo` of Buck2's prelude, in a dialect where sika applies such modifiers itself.
    pub conditional_modifier: Option<ConditionalModifier>,
    /// The names of its direct subtargets.
    pub subtargets: Vec<Name>,
}

/// What a select key tests.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Condition {
    /// At most one for each setting.
    pub constraints: Vec<Constraint>,
    /// Each `section.key`, with the text that it must have.
    pub buckconfig: Vec<(Name, Name)>,
}

/// A `PlatformInfo` as Starlark gave it, before it is checked and made a configuration.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Platform {
    pub name: String,
    pub values: Condition,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExecutionPlatforms {
    pub candidates: Vec<ExecutionPlatformInfo>,
    pub fallback: Fallback,
    /// `exec_marker_constraint`, as written.
    pub marker: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fallback {
    NotGiven,
    Error,
    UseUnspecified,
    Platform(Box<ExecutionPlatformInfo>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExecutionPlatformInfo {
    pub label: TargetLabel,
    pub values: Condition,
    pub executor: Executor,
}

/// What one run of a transition returned.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transitioned {
    /// Whether the transition is a split. If not, it has one output.
    pub split: bool,
    /// An error if the function itself failed, which it may do only for some values of `reads`.
    pub outputs: Result<Vec<TransitionOutput>>,
    /// The settings of the input that it looked at. `None` if it may have looked at any: the dialect does not track
    /// that, or it iterated them.
    pub reads: Option<Vec<Setting>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TransitionOutput {
    /// Its key in a split; otherwise empty.
    pub key: Name,
    pub platform: Platform,
    /// If it is the opaque input, edited: the settings that were written. All others passed through.
    pub writes: Option<Vec<Setting>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hooks {
    /// The `key` of `set_cfg_constructor`, if that was called.
    pub constructor_key: Option<Name>,
    /// The `aliases` of `set_cfg_constructor`: an object from a name to one modifier or a list of them.
    pub constructor_aliases: Option<Json>,
    /// The target that its `extra_data` names as `buckconfig_backed_modifiers`.
    pub buckconfig_backed_modifiers: Option<Name>,
    /// Whether `set_cfg_naming` was called.
    pub naming: bool,
}

/// The arguments of a constructor's first stage.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ConstructorCall {
    /// A placeholder if the target has no platform.
    pub platform: Configuration,
    pub package_modifiers: Option<Json>,
    pub target_modifiers: Option<Json>,
    pub cli_modifiers: Vec<String>,
    pub rule_name: Name,
    pub configuring_exec_dep: bool,
}

impl ConfigurationProviders {
    /// What the target is, in words that fit after "is".
    pub fn describe(&self) -> &'static str {
        match self {
            ConfigurationProviders { value: Some(_), .. } => "a constraint value",
            ConfigurationProviders { setting: Some(_), .. } => "a setting",
            ConfigurationProviders { platform: Some(_), .. } => "a platform",
            ConfigurationProviders { condition: Some(_), .. } => "a `config_setting`",
            ConfigurationProviders { is_override: true, .. } => "a `cfg_override`",
            ConfigurationProviders { execution_platforms: Some(_), .. } => {
                "a list of execution platforms"
            }
            ConfigurationProviders { conditional_modifier: Some(_), .. } => {
                "a conditional modifier"
            }
            _ => "an ordinary target",
        }
    }

    /// What to write when a setting, called `label`, stands where one of its values belongs.
    pub fn name_a_value(&self, label: Label) -> Option<String> {
        if self.setting.is_none() || self.value.is_some() {
            return None;
        }
        if self.subtargets.is_empty() {
            return Some("name one of its `constraint_value` targets".to_owned());
        }
        let values = self.subtargets.iter().map(|value| format!("{label}[{value}]")).join(", ");
        Some(format!("name one of its values: {values}"))
    }

    pub(crate) fn not_a_condition(&self, label: Label) -> Diagnostic {
        let hint = self.name_a_value(label).unwrap_or_else(|| {
            "name a constraint value, or a `config_setting` that lists the values to test"
                .to_owned()
        });
        let what = self.describe();
        Diagnostic::error(format_args!(
            "`{label}` is {what}, so it cannot be a select key or a compatibility entry"
        ))
        .hint(hint)
    }
}
