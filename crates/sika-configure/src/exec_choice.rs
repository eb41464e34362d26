//! Chooses an execution platform, and configures the tools and toolchains for it.

use std::sync::Arc;

use sika_core::{
    Configuration, ConfiguredLabel, Diagnostic, Interned, Label, Name, Result, TargetLabel,
};

use crate::exec_platform::{Requirements, Use};
use crate::link::Wait;
use crate::{Engine, ExecutionPlatform, Link, LinkKind, NodeId, PlatformList, Problem, Status};

/// Where a node's actions run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Host {
    Platform(Arc<ExecutionPlatform>),
    /// The project lists no execution platforms, so tools take their user's configuration.
    Unlisted(Configuration),
    /// None fits and the list lets that pass, or the node is unbound.
    Nowhere,
}

impl Host {
    pub fn platform(&self) -> Option<&Arc<ExecutionPlatform>> {
        match self {
            Host::Platform(platform) => Some(platform),
            Host::Unlisted(_) | Host::Nowhere => None,
        }
    }

    pub fn configuration(&self) -> Configuration {
        match self {
            Host::Platform(platform) => platform.configuration,
            Host::Unlisted(configuration) => *configuration,
            Host::Nowhere => Configuration::unspecified_exec(),
        }
    }
}

/// As `buck.execution_platform` prints it.
impl std::fmt::Display for Host {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Host::Platform(platform) => platform.label.fmt(f),
            Host::Unlisted(_) => f.write_str("<legacy_global_exec_platform>"),
            Host::Nowhere => f.write_str("<NONE>"),
        }
    }
}

/// Why an execution platform lost. `toolchain` is the one that asked, if the node did not itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rejection {
    Constraint {
        entry: Label,
        toolchain: Option<TargetLabel>,
    },
    /// This tool is incompatible there.
    Tool {
        tool: NodeId,
        toolchain: Option<TargetLabel>,
    },
}

/// The choice for one execution group, shared by all nodes that require the same.
#[derive(Debug, Default)]
pub struct Execution {
    /// `None` for the default group.
    pub group: Option<Name>,
    /// `None` if the choice failed.
    pub host: Option<Host>,
    /// The platforms that were tried first, in order.
    pub rejected: Vec<(Arc<ExecutionPlatform>, Rejection)>,
    pub toolchains: Vec<Link>,
    pub tools: Vec<Link>,
    /// Why the choice failed: a problem of its own, or edges that failed.
    pub(crate) problem: Option<Problem>,
    pub(crate) broken: Broken,
}

/// Why a choice cannot go on.
enum Stop {
    Wait(Wait),
    Problem(Problem),
}

impl From<Wait> for Stop {
    fn from(wait: Wait) -> Stop {
        Stop::Wait(wait)
    }
}

/// Edges that failed, each with the toolchain that holds it, unless the node does itself.
type Broken = Vec<(Option<NodeId>, Link)>;

/// The requirements of a node, or of one of the toolchains below it.
type Share = (Option<NodeId>, Interned<Requirements>);

impl Engine {
    pub(crate) fn execution(
        &mut self,
        requirements: Interned<Requirements>,
    ) -> Result<Arc<Execution>, Wait> {
        if let Some(known) = self.executions.get(&requirements) {
            return Ok(Arc::clone(known));
        }
        let mut execution = Execution { group: requirements.group, ..Execution::default() };
        match self.fill(requirements, &mut execution) {
            Ok(()) => {}
            Err(Stop::Wait(wait)) => return Err(wait),
            Err(Stop::Problem(problem)) => {
                (execution.host, execution.problem) = (None, Some(problem))
            }
        }
        Ok(Arc::clone(self.executions.entry(requirements).or_insert(Arc::new(execution))))
    }

    fn fill(
        &mut self,
        requirements: Interned<Requirements>,
        execution: &mut Execution,
    ) -> Result<(), Stop> {
        let Some(host) = self.host(requirements, execution)? else { return Ok(()) };
        let mut toolchains = self.toolchain_links(requirements, Some(host.configuration()));
        let mut tools = self.tool_links(&requirements.tools, host.configuration())?;
        self.wait_for(&[&toolchains[..], &tools].concat())?;
        toolchains
            .iter_mut()
            .chain(&mut tools)
            .for_each(|link| link.node = self.known_as(link.node));
        (execution.host, execution.toolchains, execution.tools) = (Some(host), toolchains, tools);
        Ok(())
    }

    /// The choice alone, without configuring anything for it but what the choice needs.
    pub(crate) fn choose_host(
        &mut self,
        requirements: Interned<Requirements>,
    ) -> Result<Execution, Wait> {
        let mut execution = Execution::default();
        execution.host = match self.host(requirements, &mut execution) {
            Ok(host) => host,
            Err(Stop::Wait(wait)) => return Err(wait),
            Err(Stop::Problem(_)) => None,
        };
        Ok(execution)
    }

    /// `None` if edges failed, which it leaves in `execution`.
    fn host(
        &mut self,
        requirements: Interned<Requirements>,
        execution: &mut Execution,
    ) -> Result<Option<Host>, Stop> {
        if requirements.configuration.is_unbound() {
            return Ok(Some(Host::Nowhere));
        }
        let semantics = Arc::clone(&self.semantics);
        let Some(list) = semantics
            .execution_platforms()
            .map_err(|error| Stop::Problem(Problem::Other(error)))?
        else {
            return Ok(Some(Host::Unlisted(requirements.configuration)));
        };
        if let Some(inherited) = requirements.inherited {
            return inherited_host(list, inherited).map(Some).map_err(Stop::Problem);
        }
        let (shares, broken) = self.shares(requirements)?;
        for (platform, constrained) in list.in_order() {
            execution.broken.clone_from(&broken);
            match self.try_platform(
                &shares,
                platform.configuration,
                constrained,
                &mut execution.broken,
            )? {
                Some(rejection) => execution.rejected.push((Arc::clone(platform), rejection)),
                None => {
                    return Ok(execution
                        .broken
                        .is_empty()
                        .then(|| Host::Platform(Arc::clone(platform))));
                }
            }
        }
        execution.broken.clear();
        match &list.fallback {
            Some(platform) if !list.fallback_must_suit_tools => {
                Ok(Some(Host::Platform(Arc::clone(platform))))
            }
            None if !list.strict => Ok(Some(Host::Nowhere)),
            _ => Err(Stop::Problem(self.no_platform_fits(execution))),
        }
    }

    pub(crate) fn no_platform_fits(&self, execution: &Execution) -> Problem {
        let rejected =
            execution.rejected.iter().map(|(platform, why)| (platform.label, self.describe(*why)));
        Problem::NoExecutionPlatform { group: execution.group, rejected: rejected.collect() }
    }

    /// A node's own requirements and those of its toolchains at any depth, with the toolchain edges that failed.
    /// An incompatible toolchain asks for nothing: it makes its user incompatible wherever that runs.
    fn shares(&mut self, own: Interned<Requirements>) -> Result<(Vec<Share>, Broken), Wait> {
        let (mut shares, mut broken) = (Vec::<Share>::new(), Vec::new());
        let mut stack = vec![(None, own)];
        while let Some((holder, requirements)) = stack.pop() {
            if shares.iter().any(|(seen, _)| *seen == holder) {
                continue;
            }
            shares.push((holder, requirements));
            let probes = self.probes(requirements);
            self.wait_for(&probes)?;
            for &link in probes.iter().rev() {
                match (self.node(link.node).status(), self.requirements(link.node)) {
                    _ if self.is_wrong_kind(link) => broken.push((holder, link)),
                    (Status::Ready, Some(nested)) => stack.push((Some(link.node), nested)),
                    (Status::Incompatible, _) => {}
                    _ => broken.push((holder, link)),
                }
            }
        }
        Ok((shares, broken))
    }

    /// Edges to a node's toolchains before they have an execution configuration.
    pub(crate) fn probes(&mut self, requirements: Interned<Requirements>) -> Vec<Link> {
        self.toolchain_links(requirements, None)
    }

    fn toolchain_links(
        &mut self,
        requirements: Interned<Requirements>,
        execution: Option<Configuration>,
    ) -> Vec<Link> {
        let link = |used: &Use| {
            let label = ConfiguredLabel {
                target: used.label.target(),
                configuration: requirements.configuration,
                execution,
            };
            self.link_to(label, used.attr, LinkKind::Toolchain)
        };
        requirements.toolchains.iter().map(link).collect()
    }

    fn tool_links(&mut self, tools: &[Use], platform: Configuration) -> Result<Vec<Link>, Stop> {
        let link = |used: &Use| {
            let tool = used.label.target();
            let label = self.tool_label(tool, platform).map_err(|error| {
                Stop::Problem(Problem::Modifier(error.note(format_args!("for the tool `{tool}`"))))
            })?;
            Ok(self.link_to(label, used.attr, LinkKind::Exec))
        };
        tools.iter().map(link).collect()
    }

    pub(crate) fn tool_label(
        &self,
        tool: TargetLabel,
        platform: Configuration,
    ) -> Result<ConfiguredLabel> {
        // A tool that is missing fails as a node, where its user is blamed for it.
        let target = self
            .semantics
            .has_constructor()?
            .then(|| self.semantics.frontend.target(tool).ok())
            .flatten();
        let configuration = target
            .map_or(Ok(platform), |tool| self.semantics.tool_configuration(&tool, platform))?;
        Ok(ConfiguredLabel::new(tool, configuration))
    }

    /// Why a platform does not fit, if it does not. An incompatible tool hides those that fail.
    fn try_platform(
        &mut self,
        shares: &[Share],
        platform: Configuration,
        constrained: bool,
        broken: &mut Broken,
    ) -> Result<Option<Rejection>, Stop> {
        for &(holder, requirements) in shares {
            let toolchain = holder.map(|id| self.slot(id).label.target);
            for &entry in requirements.compatible_with.iter().filter(|_| constrained) {
                let matched = self.semantics.matches(entry, platform, requirements.cell);
                if matched.map_err(|error| Stop::Problem(Problem::UnknownValue(error)))?.is_none() {
                    return Ok(Some(Rejection::Constraint { entry, toolchain }));
                }
            }
            let tools = self.tool_links(&requirements.tools, platform)?;
            self.wait_for(&tools)?;
            for link in tools {
                match self.node(link.node).status() {
                    _ if self.is_wrong_kind(link) => broken.push((holder, link)),
                    Status::Ready => {}
                    Status::Incompatible => {
                        return Ok(Some(Rejection::Tool {
                            tool: self.known_as(link.node),
                            toolchain,
                        }));
                    }
                    _ => broken.push((holder, link)),
                }
            }
        }
        Ok(None)
    }

    /// A rejection in words.
    pub fn describe(&self, rejection: Rejection) -> String {
        let (reason, toolchain) = match rejection {
            Rejection::Constraint { entry, toolchain } => {
                (format!("it does not have {entry}"), toolchain)
            }
            Rejection::Tool { tool, toolchain } => {
                let why = self
                    .node(tool)
                    .brief_incompatibility()
                    .map(|why| why.to_string())
                    .unwrap_or_default();
                (format!("the tool {why}"), toolchain)
            }
        };
        toolchain
            .iter()
            .fold(reason, |reason, toolchain| format!("{reason} (for the toolchain {toolchain})"))
    }
}

/// A toolchain runs on the first listed platform that has its user's execution configuration.
fn inherited_host(list: &PlatformList, inherited: Configuration) -> Result<Host, Problem> {
    let mut listed = list.in_order().map(|(platform, _)| platform);
    let found = listed.find(|platform| platform.configuration == inherited).ok_or_else(|| {
        let error = Diagnostic::error(format_args!(
            "a toolchain cannot run in {inherited}, which no listed platform has"
        ));
        Problem::Other(error.hint(format_args!(
            "add a platform that fits the toolchain's user to `{}`",
            list.label
        )))
    })?;
    Ok(Host::Platform(Arc::clone(found)))
}
