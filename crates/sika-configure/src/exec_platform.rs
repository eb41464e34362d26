//! The project's list of execution platforms, and what a node requires of one.

use std::sync::Arc;

use sika_core::{
    Cell, Configuration, ConfiguredLabel, Constraint, Diagnostic, Label, Name, NoExecutionPlatform,
    Result, TargetLabel, internable,
};
use sika_graph::AttrId;

use crate::semantics::once;
use crate::{ExecutionPlatformInfo, Executor, Fallback, Semantics};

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
    /// Whether the fallback is tried like a candidate, but for `exec_compatible_with`, rather than taken blindly.
    pub fallback_must_suit_tools: bool,
    /// Without such a platform, whether it is an error that none fits.
    pub strict: bool,
}

impl PlatformList {
    /// The candidates in order, and then the fallback, each with whether `exec_compatible_with` binds it.
    pub fn in_order(&self) -> impl Iterator<Item = (&Arc<ExecutionPlatform>, bool)> {
        let fallback = self.fallback.iter().filter(|_| self.fallback_must_suit_tools);
        self.candidates
            .iter()
            .map(|platform| (platform, true))
            .chain(fallback.map(|platform| (platform, false)))
    }
}

/// A tool or a toolchain that a node names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Use {
    pub label: Label,
    /// `None` for a plugin, which no attribute of its user names.
    pub attr: Option<AttrId>,
}

/// All that decides one execution group's platform. Many nodes have the same, so it is interned and decided once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Requirements {
    pub group: Option<Name>,
    pub cell: Cell,
    pub configuration: Configuration,
    /// For a toolchain, the execution configuration of its user. One whose label says `<unbound>` has no user.
    pub inherited: Option<Configuration>,
    pub compatible_with: Vec<Label>,
    pub tools: Vec<Use>,
    pub toolchains: Vec<Use>,
}
internable!(Requirements);

impl Requirements {
    /// Those of a node's default group, before its attributes add any.
    pub fn none(node: ConfiguredLabel) -> Requirements {
        Requirements {
            group: None,
            cell: node.target.cell(),
            configuration: node.configuration,
            inherited: node.execution.filter(|execution| !execution.is_unbound()),
            compatible_with: Vec::new(),
            tools: Vec::new(),
            toolchains: Vec::new(),
        }
    }
}

impl Semantics {
    /// `None` if the project lists none, and the dialect has no list of its own.
    pub fn execution_platforms(&self) -> Result<Option<&PlatformList>> {
        let list = once(&self.memo.execution_platforms, || {
            let host = self.dialect.no_execution_platform == NoExecutionPlatform::HostOrError;
            let text =
                self.root_config("build", "execution_platforms")?.filter(|text| !text.is_empty());
            let Some(text) = text.as_deref().or(host.then_some(HOST_PLATFORM)) else {
                return Ok(None);
            };
            let list = self.parse_label(text).and_then(|label| self.read_list(label.target()));
            list.map(Some).map_err(|error| {
                error.note(format_args!("`[build] execution_platforms` is `{text}`"))
            })
        });
        list.as_ref().map(Option::as_ref).map_err(Clone::clone)
    }

    fn read_list(&self, label: TargetLabel) -> Result<PlatformList> {
        let analysis = self.frontend.analyse(label.into())?;
        let place = self.frontend.target(label)?.place();
        let list = analysis.execution_platforms.as_ref().ok_or_else(|| {
            Diagnostic::error(format_args!("`{label}` is {}, not a list of execution platforms", analysis.describe()))
                .at(place)
                .hint("name a target that provides `ExecutionPlatformRegistrationInfo`, such as `execution_platforms`")
        })?;
        let exacting = self.dialect.no_execution_platform == NoExecutionPlatform::HostOrError;
        let read = || {
            let marker = list.marker.as_deref().map(|text| self.marker(text)).transpose()?;
            let candidates =
                list.candidates.iter().map(|info| self.execution_platform(info, marker));
            Ok(PlatformList {
                label,
                candidates: candidates.collect::<Result<_>>()?,
                fallback: match &list.fallback {
                    Fallback::Platform(info) => Some(self.execution_platform(info, None)?),
                    _ => None,
                },
                fallback_must_suit_tools: exacting,
                strict: match list.fallback {
                    Fallback::NotGiven => exacting,
                    Fallback::UseUnspecified => false,
                    Fallback::Error | Fallback::Platform(_) => true,
                },
            })
        };
        read().map_err(|error: Diagnostic| error.at(place))
    }

    fn marker(&self, text: &str) -> Result<Constraint> {
        let label = self.parse_label(text)?;
        let analysis = self.frontend.analyse(label)?;
        analysis.value.ok_or_else(|| {
            Diagnostic::error(format_args!(
                "the marker `{label}` is {}, not a constraint value",
                analysis.describe()
            ))
        })
    }

    fn execution_platform(
        &self,
        info: &ExecutionPlatformInfo,
        marker: Option<Constraint>,
    ) -> Result<Arc<ExecutionPlatform>> {
        let mut values = info.values.clone();
        values
            .constraints
            .retain(|held| marker.is_none_or(|marker| marker.setting != held.setting));
        values.constraints.extend(marker);
        let configuration =
            self.configuration(&info.label.to_string(), &values, marker.is_some())?;
        Ok(Arc::new(ExecutionPlatform {
            label: info.label,
            configuration,
            executor: info.executor.clone(),
        }))
    }
}
