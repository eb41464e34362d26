//! From patterns to the actions of all that they depend on.

use itertools::Itertools;
use sika_analysis::AnalysedGraph;
use sika_configure::{Engine, ExecPlatformResolution, NodeId, Skip, Status, TopLevel};
use sika_core::{ConfiguredLabel, Diagnostic, Name, Pattern, Request, Result};
use sika_graph::{Action, Outputs, RuleKind};

use crate::{Failure, Session};

/// A target or subtarget that was asked for.
pub struct Goal {
    pub label: sika_core::Label,
    pub node: NodeId,
    pub outputs: Outputs,
}

/// Goals, with the actions of all that they depend on.
pub struct Goals<'a> {
    engine: &'a Engine,
    graph: AnalysedGraph<'a>,
    pub list: Vec<Goal>,
}

impl<'a> Goals<'a> {
    /// Configures what the requests match, and runs the rules. Configuration targets have nothing to build.
    pub fn new(
        session: &'a Session,
        engine: &'a mut Engine,
        requests: &[Request],
        skip: Skip,
    ) -> Result<Goals<'a>, Failure> {
        let tops = engine.configure(requests)?;
        let selection = engine.sort_out(&tops, skip);
        session.report_skipped(engine, &selection.skipped);
        Failure::if_any(selection.errors)?;

        let engine = &*engine;
        let buildable = |top: &TopLevel| {
            let node = engine.node(*top.node.as_ref().ok()?);
            let ready = node.status() == Status::Ready;
            (ready && node.target().rule.kind != RuleKind::Configuration)
                .then_some((top.request, node))
        };
        let asked = tops.iter().filter_map(buildable).collect_vec();
        let roots = asked.iter().map(|(_, node)| node.id).collect_vec();
        let graph = AnalysedGraph::new(session.interpreter(), engine, &roots);

        let goals = asked.into_iter().map(|(request, node)| {
            let Request { pattern, .. } = &requests[request];
            let subtarget: &[Name] = match pattern {
                Pattern::Target(label) => label.subtarget(),
                _ => &[],
            };
            Ok(Goal {
                label: node.label().target.with_subtarget(subtarget),
                node: node.id,
                outputs: graph.outputs(node.id, subtarget)?,
            })
        });
        let (list, errors): (Vec<Goal>, Vec<Diagnostic>) = goals.partition_result();
        // One bad rule fails all its dependents in the same words.
        let errors = errors.into_iter().unique_by(|error| (error.message.clone(), error.place));
        Failure::if_any(errors.collect())?;
        Ok(Goals { engine, graph, list })
    }

    /// The actions of a node at or below the goals.
    pub fn actions_of(&self, node: ConfiguredLabel) -> Result<&[Action]> {
        self.engine.find(node).map_or(Ok(&[]), |id| self.graph.actions(id))
    }

    /// The default outputs of a node at or below the goals.
    pub fn outputs_of(&self, node: ConfiguredLabel) -> Result<Outputs> {
        self.engine.find(node).map_or(Ok(Outputs::default()), |id| self.graph.outputs(id, &[]))
    }

    /// Every node at or below the goals, after its dependencies.
    pub fn nodes(&self) -> impl Iterator<Item = ConfiguredLabel> {
        self.graph.nodes().iter().map(|&id| self.engine.node(id).label())
    }

    /// The label under which a goal's rule ran.
    pub fn actual(&self, goal: &Goal) -> ConfiguredLabel {
        self.engine.node(goal.node).actual().label()
    }

    /// Where an action is meant to run.
    pub fn host_of(&self, action: &Action) -> Option<&'a ExecPlatformResolution> {
        let node = self.engine.node(self.engine.find(action.owner)?);
        node.executions()
            .find(|execution| execution.group == action.exec_group)?
            .resolution
            .as_ref()
    }
}
