//! What a command is to build: the outputs of the nodes that it selected.

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sika_action::{InputSet, Owner, Planner, TargetOutputs, Validation};
use sika_configure::Engine;
use sika_core::{ConfiguredLabel, Diagnostic, Label, Result};
use sika_exec::{IdleBuild, JournalReadAhead, Plan, Report};
use sika_graph::RuleKind;
use sika_session::CachedPlanner;

use super::selection::{Match, Selection, at_or_below};
use super::{BuildFlags, Builder};
use crate::Session;
use crate::threads::Ahead;

/// A target or subtarget that was asked for.
#[derive(Serialize, Deserialize)]
pub struct Goal {
    /// As it was asked for, so with no regard to aliases and transitions.
    pub label: Label,
    /// The words after its `?`.
    pub modifiers: Vec<String>,
    /// The label under which its rule ran.
    #[serde(with = "sika_action::stored::label")]
    pub actual: ConfiguredLabel,
    pub outputs: TargetOutputs,
}

/// The goals of a command, as plain data that the plan cache keeps.
#[derive(Serialize, Deserialize)]
pub(super) struct GoalList {
    pub goals: Vec<Goal>,
    /// Every target at or below the goals, if `--compile-commands` needs them.
    closure: Vec<Owner>,
}

/// The goals of a command, and the planner that gives their actions.
pub struct Goals<'a> {
    planner: &'a dyn Planner,
    pub list: &'a [Goal],
    pub(super) closure: &'a [Owner],
    /// About the targets that did not become goals.
    errors: Vec<Diagnostic>,
    journal: Ahead<JournalReadAhead>,
}

impl GoalList {
    /// Runs the rules that the planner has no answers for. A target that fails is left out, and gives an error.
    pub fn new(
        selection: &Selection,
        planner: &CachedPlanner,
    ) -> Result<(GoalList, Vec<Diagnostic>)> {
        let Selection { engine, wants_closure, matches, .. } = selection;
        let mut errors = selection.errors.clone();
        planner.prepare(matches.iter().map(|found| engine.node(found.node).actual().label()))?;
        let results: Vec<_> =
            matches.par_iter().map(|found| goal_for(found, engine, planner)).collect();

        let mut list = Vec::new();
        let mut lacking = None;
        for result in results {
            match result {
                Ok(goal) => list.push(goal),
                Err(NoGoal::LacksSubtarget(error)) => lacking = lacking.or(Some(error)),
                Err(NoGoal::Failed(error)) => errors.push(error),
            }
        }
        // A subtarget that no target has is most likely misspelt.
        if list.is_empty() {
            errors.extend(lacking);
        }
        // One bad rule fails all its dependents in the same words.
        errors =
            errors.into_iter().unique_by(|error| (error.message.clone(), error.place)).collect();
        let mut closure = Vec::new();
        if *wants_closure {
            for node in at_or_below(engine, selection.roots()).into_iter().map(|id| engine.node(id))
            {
                if node.forward().is_none() && node.target().rule.kind != RuleKind::Configuration {
                    closure.push(Owner::target(node.label()));
                }
            }
        }
        Ok((GoalList { goals: list, closure }, errors))
    }
}

enum NoGoal {
    LacksSubtarget(Diagnostic),
    Failed(Diagnostic),
}

fn goal_for(found: &Match, engine: &Engine, planner: &dyn Planner) -> Result<Goal, NoGoal> {
    let node = engine.node(found.node);
    let actual = node.actual().label();
    let outputs = planner.outputs(actual, &found.subtarget).map_err(|error| {
        match found.by_wildcard && planner.outputs(actual, &[]).is_ok() {
            true => NoGoal::LacksSubtarget(error),
            false => NoGoal::Failed(error),
        }
    })?;
    let label = node.label().target.with_subtarget(&found.subtarget);
    Ok(Goal { label, modifiers: found.modifiers.clone(), actual, outputs })
}

impl<'a> Goals<'a> {
    pub(super) fn new(
        planner: &'a dyn Planner,
        list: &'a GoalList,
        errors: Vec<Diagnostic>,
        journal: Ahead<JournalReadAhead>,
    ) -> Goals<'a> {
        Goals { planner, list: &list.goals, closure: &list.closure, errors, journal }
    }

    pub fn planner(&self) -> &dyn Planner {
        self.planner
    }

    /// Waits for the build lock, and puts the external cells where actions expect them.
    pub fn builder(&self, session: &Session, flags: &BuildFlags) -> Result<Builder> {
        let mut builder = Builder::new(session, flags)?;
        if let Some(journal) = self.journal.take() {
            builder.folder.offer(journal);
        }
        session.project.place_external_cells()?;
        Ok(builder)
    }

    /// Runs the command's own plan, which must follow from its arguments and its goals alone.
    pub fn build(&self, builder: &Builder, plan: &Plan) -> Result<Report> {
        if let Some(digest) = self.planner.digest()
            && let Some(actions) = IdleBuild::recall(&builder.folder, digest)
        {
            return Ok(Report::up_to_date(actions));
        }
        let mut report = builder.run(self.planner, plan)?;
        if let (Some(idle), Some(digest)) = (report.idle.take(), self.planner.digest()) {
            idle.save(&builder.folder, digest);
        }
        Ok(report)
    }

    pub fn errors(&self) -> &[Diagnostic] {
        &self.errors
    }

    /// Prints the errors that `keep_going` has put off, and says whether there were any.
    pub fn report_errors(&self, session: &Session) -> bool {
        if !self.errors.is_empty() {
            session.console.fail(&self.errors);
        }
        !self.errors.is_empty()
    }

    /// The validations of `goals` and of all below them, but for the optional ones that no flag names.
    pub fn validations<'g>(
        &self,
        goals: impl IntoIterator<Item = &'g Goal>,
        flags: &BuildFlags,
    ) -> Result<Vec<Validation>> {
        let targets = goals.into_iter().map(|goal| goal.actual).unique().collect_vec();
        let mut validations = self.planner.validations(&targets)?;
        validations
            .retain(|it| !it.optional || flags.enable_optional_validations.contains(&it.name));
        Ok(validations)
    }
}

impl Goal {
    /// Its default outputs, with those that are built along with them.
    pub fn default_files(&self) -> InputSet {
        InputSet::new(self.outputs.default.clone(), vec![self.outputs.other.clone()])
    }

    /// What it takes to run it.
    pub fn run_files(&self) -> InputSet {
        self.outputs.run.as_ref().map(|program| program.inputs.clone()).unwrap_or_default()
    }

    pub fn test_files(&self) -> InputSet {
        self.outputs.test.as_ref().map(|test| test.program.inputs.clone()).unwrap_or_default()
    }
}
