//! The project's list of execution platforms, and what a node requires of one.

use std::sync::Arc;

use dupe::Dupe;
use gazebo::prelude::*;
use sika_core::{
    Cell, Configuration, ConfiguredLabel, Constraint, Diagnostic, Label, Name, NoExecutionPlatform,
    Result, TargetLabel, internable,
};
use sika_graph::AttrId;

use crate::semantics::once;
use crate::{ExecutionPlatformInfo, ExecutionPlatforms, Executor, Fallback, Semantics};

const HOST_PLATFORM: &str = "prelude//platforms:default";

#[derive(Debug, PartialEq, Eq)]
pub struct ExecutionPlatform {
    pub label: TargetLabel,
    pub configuration: Configuration,
    pub executor: Executor,
}

#[derive(Debug)]
pub struct PlatformList {
    /// The target that provides the list.
    pub label: TargetLabel,
    pub candidates: Vec<Arc<ExecutionPlatform>>,
    /// The platform to take when none fits.
    pub fallback: Option<Arc<ExecutionPlatform>>,
    /// Whether exec deps must be compatible with the fallback. If not, it is taken without a check.
    pub fallback_must_suit_exec_deps: bool,
    /// Whether it is an error that no platform fits, if there is no fallback.
    pub strict: bool,
}

impl PlatformList {
    /// The platforms to try, in order, each with whether it must satisfy `exec_compatible_with`. A fallback need not.
    pub fn in_order(&self) -> impl Iterator<Item = (&Arc<ExecutionPlatform>, bool)> {
        let candidates = self.candidates.iter().map(|platform| (platform, true));
        let fallback = match &self.fallback {
            Some(platform) if self.fallback_must_suit_exec_deps => Some((platform, false)),
            _ => None,
        };
        candidates.chain(fallback)
    }
}

/// An exec dep or a toolchain dep, before there is an execution platform to configure it for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ExecOrToolchainDep {
    pub label: Label,
    /// `None` for a plugin, which no attribute of its user names.
    pub attr: Option<AttrId>,
}

/// All that decides one exec group's platform. Many nodes have the same, so it is interned and resolved once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Requirements {
    pub group: Option<Name>,
    pub cell: Cell,
    pub configuration: Configuration,
    /// For a toolchain, the execution configuration of its user.
    pub inherited: Option<Configuration>,
    pub compatible_with: Vec<Label>,
    pub exec_deps: Vec<ExecOrToolchainDep>,
    pub toolchains: Vec<ExecOrToolchainDep>,
}
internable!(Requirements);

impl Requirements {
    /// The requirements of a node's default exec group, before its attributes add any.
    pub fn none(node: ConfiguredLabel) -> Requirements {
        Requirements {
            group: None,
            cell: node.target.cell(),
            configuration: node.configuration,
            // A top-level toolchain for which no platform fits has `<unbound>` here, and no user to inherit from.
            inherited: node.execution.filter(|execution| !execution.is_unbound()),
            compatible_with: Vec::new(),
            exec_deps: Vec::new(),
            toolchains: Vec::new(),
        }
    }
}

impl Semantics {
    /// `None` if the project lists no execution platforms, and the dialect has no default list.
    pub fn execution_platforms(&self) -> Result<Option<&PlatformList>> {
        match once(&self.memo.execution_platforms, || self.find_list()) {
            Ok(list) => Ok(list.as_ref()),
            Err(error) => Err(error.dupe()),
        }
    }

    fn find_list(&self) -> Result<Option<PlatformList>> {
        let configured = self.root_config("build", "execution_platforms")?;
        let text = match configured.as_deref() {
            Some(text) if !text.is_empty() => text,
            _ => match self.dialect.no_execution_platform {
                NoExecutionPlatform::HostOrError => HOST_PLATFORM,
                NoExecutionPlatform::Improvise => return Ok(None),
            },
        };
        match self.parse_label(text).and_then(|label| self.read_list(label.target())) {
            Ok(list) => Ok(Some(list)),
            Err(error) => {
                Err(error.note(format_args!("`[build] execution_platforms` is `{text}`")))
            }
        }
    }

    fn read_list(&self, label: TargetLabel) -> Result<PlatformList> {
        let providers = self.frontend.configuration_providers(label.into())?;
        let place = self.frontend.target(label)?.place();
        let Some(registration) = &providers.execution_platforms else {
            let what = providers.describe();
            return Err(Diagnostic::error(format_args!(
                "`{label}` is {what}, not a list of execution platforms"
            ))
            .at(place)
            .hint(
                "name a target that provides `ExecutionPlatformRegistrationInfo`, such as \
                 `execution_platforms`",
            ));
        };
        self.list_of(label, registration).map_err(|error| error.at(place))
    }

    fn list_of(
        &self,
        label: TargetLabel,
        registration: &ExecutionPlatforms,
    ) -> Result<PlatformList> {
        let marker = registration.marker.as_ref().try_map(|text| self.marker(text))?;
        let candidates =
            registration.candidates.try_map(|info| self.execution_platform(info, marker))?;
        let fallback = match &registration.fallback {
            // As in Buck2, the fallback does not get the marker.
            Fallback::Platform(info) => Some(self.execution_platform(info, None)?),
            _ => None,
        };
        let must_fit = self.dialect.no_execution_platform == NoExecutionPlatform::HostOrError;
        let strict = match registration.fallback {
            Fallback::NotGiven => must_fit,
            Fallback::UseUnspecified => false,
            Fallback::Error | Fallback::Platform(_) => true,
        };
        Ok(PlatformList {
            label,
            candidates,
            fallback,
            fallback_must_suit_exec_deps: must_fit,
            strict,
        })
    }

    fn marker(&self, text: &str) -> Result<Constraint> {
        let label = self.parse_label(text)?;
        let providers = self.frontend.configuration_providers(label)?;
        providers.value.ok_or_else(|| {
            Diagnostic::error(format_args!(
                "the marker `{label}` is {}, not a constraint value",
                providers.describe()
            ))
        })
    }

    fn execution_platform(
        &self,
        info: &ExecutionPlatformInfo,
        marker: Option<Constraint>,
    ) -> Result<Arc<ExecutionPlatform>> {
        let mut values = info.values.clone();
        if let Some(marker) = marker {
            values.constraints.retain(|held| held.setting != marker.setting);
            values.constraints.push(marker);
        }
        let configuration =
            self.configuration(&info.label.to_string(), &values, marker.is_some())?;
        Ok(Arc::new(ExecutionPlatform {
            label: info.label,
            configuration,
            executor: info.executor.clone(),
        }))
    }
}
