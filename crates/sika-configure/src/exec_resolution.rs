//! Resolves an execution platform, and configures the exec deps and toolchain deps for it.

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Label, Name, Result, TargetLabel,
};

use crate::exec_platform::{ExecOrToolchainDep, Requirements};
use crate::link::Wait;
use crate::{
    ConfigureErrorKind, Engine, ExecutionPlatform, Link, LinkKind, NodeId, PlatformList, Status,
};

/// Where a node's actions run.
#[derive(Clone, Dupe, Debug, PartialEq, Eq)]
pub enum ExecPlatformResolution {
    Platform(Arc<ExecutionPlatform>),
    /// The project lists no execution platforms, so exec deps take the configuration of their dependent.
    Legacy(Configuration),
    /// No platform fits and the list allows that, or the node has no configuration bound.
    Unspecified,
}

impl ExecPlatformResolution {
    pub fn platform(&self) -> Option<&Arc<ExecutionPlatform>> {
        match self {
            Self::Platform(platform) => Some(platform),
            Self::Legacy(_) | Self::Unspecified => None,
        }
    }

    /// The configuration that exec deps get.
    pub fn configuration(&self) -> Configuration {
        match self {
            Self::Platform(platform) => platform.configuration,
            Self::Legacy(configuration) => *configuration,
            Self::Unspecified => Configuration::unspecified_exec(),
        }
    }
}

/// As `buck.execution_platform` prints it.
impl fmt::Display for ExecPlatformResolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Platform(platform) => platform.label.fmt(f),
            Self::Legacy(_) => f.write_str("<legacy_global_exec_platform>"),
            Self::Unspecified => f.write_str("<NONE>"),
        }
    }
}

/// Why an execution platform does not fit. `toolchain` is the one that has the requirement, unless the node itself has.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq)]
pub enum ExecPlatformIncompatibleReason {
    /// This entry of `exec_compatible_with` does not match the platform.
    Constraint { entry: Label, toolchain: Option<TargetLabel> },
    /// This exec dep is incompatible with the platform.
    ExecDep { exec_dep: NodeId, toolchain: Option<TargetLabel> },
}

/// The execution platform of one exec group, with the deps that were configured for it. All nodes that have the same
/// requirements share one.
#[derive(Debug, Default)]
pub struct Execution {
    /// `None` for the default group.
    pub group: Option<Name>,
    /// `None` if resolution failed. Then `error` or `failed_edges` says why.
    pub resolution: Option<ExecPlatformResolution>,
    /// The platforms that were tried and did not fit, in order.
    pub rejected: Vec<(Arc<ExecutionPlatform>, ExecPlatformIncompatibleReason)>,
    pub toolchains: Vec<Link>,
    pub exec_deps: Vec<Link>,
    pub(crate) error: Option<ConfigureErrorKind>,
    pub(crate) failed_edges: Vec<FailedEdge>,
}

/// An exec dep or a toolchain dep that could not be configured.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FailedEdge {
    /// The toolchain where the edge starts, unless it starts at the node itself.
    pub toolchain: Option<NodeId>,
    pub link: Link,
}

/// What a node, or one of the toolchains below it, requires of the node's execution platform.
#[derive(Clone, Copy)]
struct RequirementsOf {
    /// `None` for the node itself.
    toolchain: Option<NodeId>,
    requirements: Interned<Requirements>,
}

/// Why resolution ended without an answer.
enum Unresolved {
    Wait(Wait),
    Error(ConfigureErrorKind),
}

impl From<Wait> for Unresolved {
    fn from(wait: Wait) -> Unresolved {
        Unresolved::Wait(wait)
    }
}

impl From<ConfigureErrorKind> for Unresolved {
    fn from(kind: ConfigureErrorKind) -> Unresolved {
        Unresolved::Error(kind)
    }
}

impl Engine {
    /// Resolves one exec group, or gives the answer that another node with the same requirements got.
    pub(crate) fn execution(
        &mut self,
        requirements: Interned<Requirements>,
    ) -> Result<Arc<Execution>, Wait> {
        if let Some(known) = self.executions.get(&requirements) {
            return Ok(known.dupe());
        }
        let mut execution = Execution { group: requirements.group, ..Execution::default() };
        match self.resolve_with_deps(requirements, &mut execution) {
            Ok(()) => {}
            Err(Unresolved::Wait(wait)) => return Err(wait),
            Err(Unresolved::Error(kind)) => execution.error = Some(kind),
        }
        let execution = Arc::new(execution);
        self.executions.insert(requirements, execution.dupe());
        Ok(execution)
    }

    fn resolve_with_deps(
        &mut self,
        requirements: Interned<Requirements>,
        execution: &mut Execution,
    ) -> Result<(), Unresolved> {
        let Some(resolution) = self.resolve_platform(requirements, execution)? else {
            return Ok(());
        };
        let configuration = resolution.configuration();
        let mut toolchains = self.toolchain_links(requirements, Some(configuration));
        let mut exec_deps = self.exec_dep_links(&requirements.exec_deps, configuration)?;
        self.wait_for(&[&toolchains[..], &exec_deps].concat())?;
        for link in toolchains.iter_mut().chain(&mut exec_deps) {
            link.node = self.known_as(link.node);
        }
        execution.resolution = Some(resolution);
        execution.toolchains = toolchains;
        execution.exec_deps = exec_deps;
        Ok(())
    }

    /// Resolves the platform alone, and configures only what it takes to try the candidates.
    pub(crate) fn resolve_without_deps(
        &mut self,
        requirements: Interned<Requirements>,
    ) -> Result<Execution, Wait> {
        let mut execution = Execution::default();
        execution.resolution = match self.resolve_platform(requirements, &mut execution) {
            Ok(resolution) => resolution,
            Err(Unresolved::Wait(wait)) => return Err(wait),
            Err(Unresolved::Error(_)) => None,
        };
        Ok(execution)
    }

    /// Finds the first platform that fits. `None` if edges failed, which it leaves in `execution`.
    fn resolve_platform(
        &mut self,
        requirements: Interned<Requirements>,
        execution: &mut Execution,
    ) -> Result<Option<ExecPlatformResolution>, Unresolved> {
        if requirements.configuration.is_unbound() {
            return Ok(Some(ExecPlatformResolution::Unspecified));
        }
        let semantics = self.semantics.dupe();
        let Some(list) = semantics.execution_platforms().map_err(ConfigureErrorKind::Other)? else {
            return Ok(Some(ExecPlatformResolution::Legacy(requirements.configuration)));
        };
        if let Some(inherited) = requirements.inherited {
            return Ok(Some(inherited_platform(list, inherited)?));
        }

        let (all, failed_toolchains) = self.with_toolchain_requirements(requirements)?;
        for (platform, checks_constraints) in list.in_order() {
            // An exec dep that failed on a platform that was then rejected is no error.
            execution.failed_edges.clone_from(&failed_toolchains);
            let reason = self.try_platform(
                &all,
                platform.configuration,
                checks_constraints,
                &mut execution.failed_edges,
            )?;
            if let Some(reason) = reason {
                execution.rejected.push((platform.dupe(), reason));
            } else if execution.failed_edges.is_empty() {
                return Ok(Some(ExecPlatformResolution::Platform(platform.dupe())));
            } else {
                return Ok(None);
            }
        }

        execution.failed_edges.clear();
        match &list.fallback {
            Some(platform) if !list.fallback_must_suit_exec_deps => {
                Ok(Some(ExecPlatformResolution::Platform(platform.dupe())))
            }
            None if !list.strict => Ok(Some(ExecPlatformResolution::Unspecified)),
            _ => Err(self.no_platform_fits(execution).into()),
        }
    }

    pub(crate) fn no_platform_fits(&self, execution: &Execution) -> ConfigureErrorKind {
        let mut rejected = Vec::new();
        for (platform, reason) in &execution.rejected {
            rejected.push((platform.label, self.describe(*reason)));
        }
        ConfigureErrorKind::NoExecutionPlatform { group: execution.group, rejected }
    }

    /// A node's own requirements and those of its toolchains at any depth, with the toolchain deps that failed.
    fn with_toolchain_requirements(
        &mut self,
        own: Interned<Requirements>,
    ) -> Result<(Vec<RequirementsOf>, Vec<FailedEdge>), Wait> {
        let mut all: Vec<RequirementsOf> = Vec::new();
        let mut failed = Vec::new();
        let mut stack = vec![RequirementsOf { toolchain: None, requirements: own }];
        while let Some(next) = stack.pop() {
            if all.iter().any(|seen| seen.toolchain == next.toolchain) {
                continue;
            }
            all.push(next);
            let links = self.toolchain_links(next.requirements, None);
            self.wait_for(&links)?;
            for &link in links.iter().rev() {
                let failed_edge = FailedEdge { toolchain: next.toolchain, link };
                if self.is_wrong_kind(link) {
                    failed.push(failed_edge);
                    continue;
                }
                match (self.node(link.node).status(), self.requirements(link.node)) {
                    (Status::Ready, Some(requirements)) => {
                        stack.push(RequirementsOf { toolchain: Some(link.node), requirements });
                    }
                    // It makes its user incompatible on every platform, so it has no say in which one that gets.
                    (Status::Incompatible, _) => {}
                    _ => failed.push(failed_edge),
                }
            }
        }
        Ok((all, failed))
    }

    /// Edges to the toolchain deps in `requirements`. Without an execution configuration, a toolchain is configured
    /// only as far as it takes to know its own requirements.
    pub(crate) fn toolchain_links(
        &mut self,
        requirements: Interned<Requirements>,
        execution: Option<Configuration>,
    ) -> Vec<Link> {
        let configuration = requirements.configuration;
        let mut links = Vec::with_capacity(requirements.toolchains.len());
        for dep in &requirements.toolchains {
            let label = ConfiguredLabel { target: dep.label.target(), configuration, execution };
            links.push(self.link_to(label, dep.attr, LinkKind::Toolchain));
        }
        links
    }

    fn exec_dep_links(
        &mut self,
        exec_deps: &[ExecOrToolchainDep],
        platform: Configuration,
    ) -> Result<Vec<Link>, ConfigureErrorKind> {
        let mut links = Vec::with_capacity(exec_deps.len());
        for dep in exec_deps {
            let target = dep.label.target();
            let configuration =
                self.semantics.exec_dep_configuration(target, platform).map_err(|error| {
                    ConfigureErrorKind::Modifier(
                        error.note(format_args!("for the exec dep `{target}`")),
                    )
                })?;
            let label = ConfiguredLabel::new(target, configuration);
            links.push(self.link_to(label, dep.attr, LinkKind::Exec));
        }
        Ok(links)
    }

    /// Gives the reason why a platform does not fit, if it does not. Exec deps that fail are added to `failed`.
    fn try_platform(
        &mut self,
        all: &[RequirementsOf],
        platform: Configuration,
        checks_constraints: bool,
        failed: &mut Vec<FailedEdge>,
    ) -> Result<Option<ExecPlatformIncompatibleReason>, Unresolved> {
        for &RequirementsOf { toolchain: toolchain_node, requirements } in all {
            let toolchain = toolchain_node.map(|id| self.data(id).label.target);
            if checks_constraints {
                for &entry in &requirements.compatible_with {
                    let matched = self.semantics.matches(entry, platform, requirements.cell);
                    if matched.map_err(ConfigureErrorKind::UnknownValue)?.is_none() {
                        let reason =
                            ExecPlatformIncompatibleReason::Constraint { entry, toolchain };
                        return Ok(Some(reason));
                    }
                }
            }

            let links = self.exec_dep_links(&requirements.exec_deps, platform)?;
            self.wait_for(&links)?;
            for link in links {
                let status = self.node(link.node).status();
                if self.is_wrong_kind(link) || status == Status::Failed {
                    failed.push(FailedEdge { toolchain: toolchain_node, link });
                } else if status == Status::Incompatible {
                    let exec_dep = self.known_as(link.node);
                    return Ok(Some(ExecPlatformIncompatibleReason::ExecDep {
                        exec_dep,
                        toolchain,
                    }));
                }
            }
        }
        Ok(None)
    }

    /// Says in words why an execution platform does not fit.
    pub fn describe(&self, reason: ExecPlatformIncompatibleReason) -> String {
        let (text, toolchain) = match reason {
            ExecPlatformIncompatibleReason::Constraint { entry, toolchain } => {
                (format!("it does not have {entry}"), toolchain)
            }
            ExecPlatformIncompatibleReason::ExecDep { exec_dep, toolchain } => {
                let why = self.node(exec_dep).brief_incompatibility().map(|why| why.to_string());
                (format!("the exec dep {}", why.unwrap_or_default()), toolchain)
            }
        };
        match toolchain {
            Some(toolchain) => format!("{text} (for the toolchain {toolchain})"),
            None => text,
        }
    }
}

/// A toolchain's label holds only its user's execution configuration. Its platform is the first one listed with that.
fn inherited_platform(
    list: &PlatformList,
    inherited: Configuration,
) -> Result<ExecPlatformResolution, ConfigureErrorKind> {
    for (platform, _) in list.in_order() {
        if platform.configuration == inherited {
            return Ok(ExecPlatformResolution::Platform(platform.dupe()));
        }
    }
    let error = Diagnostic::error(format_args!(
        "a toolchain cannot run in {inherited}, which no listed platform has"
    ))
    .hint(format_args!("add a platform that fits the toolchain's user to `{}`", list.label));
    Err(ConfigureErrorKind::Other(error))
}
