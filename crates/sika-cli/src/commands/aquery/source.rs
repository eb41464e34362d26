//! Where `aquery` gets its actions: from analysis, and from a build where a callback must read a file first.

use std::sync::Arc;

use dupe::Dupe;
use itertools::Itertools;
use sika_action::{Action, Artifact, DynamicAction, Planner, Producer, TargetOutputs};
use sika_analysis::{Analysis, AnalysisResults};
use sika_configure::{Engine, Skip, Status};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Pattern, Result};
use sika_exec::Plan;
use sika_graph::RuleKind;

use crate::Session;
use crate::building::{BuildFlags, Builder};

/// A target or subtarget that a literal names.
pub struct Goal {
    /// The label under which its rule ran.
    pub actual: ConfiguredLabel,
    pub is_subtarget: bool,
    pub outputs: TargetOutputs,
}

pub struct ActionSource<'a> {
    pub session: &'a Session,
    engine: &'a mut Engine,
    /// Each literal configures more nodes, but no rule runs twice.
    results: Arc<AnalysisResults>,
}

impl<'a> ActionSource<'a> {
    pub fn new(session: &'a Session, engine: &'a mut Engine) -> ActionSource<'a> {
        ActionSource { session, engine, results: Arc::default() }
    }

    pub fn analysis(&self) -> Analysis<'_> {
        Analysis::resume(self.session.interpreter(), self.engine, self.results.dupe())
    }

    /// `None` for an anonymous target.
    pub fn build_file(&self, target: ConfiguredLabel) -> Option<CellPath> {
        Some(self.engine.node(self.engine.find(target)?).target().package.build_file)
    }

    /// Configures what the literals match, and runs the rules. Configuration targets have no actions.
    pub fn goals(&mut self, literals: &[&str]) -> Result<Vec<Goal>> {
        let requests = literals.iter().map(|text| self.session.project.parse_query_literal(text));
        let requests: Vec<_> = requests.try_collect()?;
        let tops = self.engine.configure(&requests)?;
        let selection = self.engine.sort_out(&tops, Skip::Wildcards);
        self.session.report_skipped(self.engine, &selection.skipped);
        if let Some(error) = selection.errors.into_iter().next() {
            return Err(error);
        }

        let mut matches = Vec::new();
        for top in &tops {
            let Ok(id) = top.node else { continue };
            let node = self.engine.node(id);
            if node.status() == Status::Ready && node.target().rule.kind != RuleKind::Configuration
            {
                matches.push((node, requests[top.request].pattern));
            }
        }
        let analysis = self.analysis();
        analysis.analyse(&matches.iter().map(|(node, _)| node.id).collect_vec());
        let mut goals = Vec::new();
        for (node, pattern) in matches {
            let subtarget =
                if let Pattern::Target(label) = pattern { label.subtarget() } else { &[] };
            let actual = node.actual().label();
            let outputs = analysis.outputs(actual, subtarget)?;
            goals.push(Goal { actual, is_subtarget: !subtarget.is_empty(), outputs });
        }
        Ok(goals)
    }

    /// The action that makes each of `artifacts` that is no source, through any number of dynamic actions.
    pub fn producers(&self, artifacts: &[&Artifact]) -> Result<Vec<Arc<Action>>> {
        let analysis = self.analysis();
        let mut found = Vec::new();
        for &artifact in artifacts {
            if let Some(producer) = analysis.producer(artifact)? {
                found.push((artifact, producer));
            }
        }
        loop {
            let (mut actions, mut dynamic) = (Vec::new(), Vec::new());
            for (_, producer) in &found {
                match producer {
                    Producer::Action(action) => actions.push(action.dupe()),
                    Producer::Dynamic(action) => dynamic.push(action.dupe()),
                }
            }
            if dynamic.is_empty() {
                return Ok(actions);
            }
            self.prepare(dynamic)?;
            for (artifact, producer) in &mut found {
                if let Producer::Dynamic(action) = producer {
                    *producer = analysis.expand(action)?.producer(artifact)?.owned();
                }
            }
        }
    }

    /// Builds what the callbacks of these dynamic actions read, so that they can be expanded.
    pub fn prepare(&self, mut expansions: Vec<Arc<DynamicAction>>) -> Result<()> {
        let analysis = self.analysis();
        expansions.retain(|action| !analysis.can_expand(action));
        if expansions.is_empty() {
            return Ok(());
        }
        let builder = Builder::new(self.session, &BuildFlags::default())?;
        analysis.place_external_cells()?;
        if builder.run(&analysis, &Plan { expansions, ..Plan::default() })?.built {
            return Ok(());
        }
        Err(Diagnostic::error(
            "this needs the actions that a callback declares, and the callback could not run",
        ))
    }
}
