//! From the patterns of a command line to what is to be built.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use sika_action::{InputSet, Planner, TargetOutputs, Validation};
use sika_analysis::Analysis;
use sika_configure::{Engine, Node, NodeId, Skip, Status};
use sika_core::{ConfiguredLabel, Diagnostic, Label, Name, Pattern, Prelude, Request, Result};
use sika_graph::{AttrId, RuleKind, Value};

use super::{BuildFlags, Builder, LabelFlags};
use crate::{Failure, Session};

/// A target or subtarget that was asked for.
pub struct Goal {
    /// As it was asked for, so with no regard to aliases and transitions.
    pub label: Label,
    /// The words after its `?`.
    pub modifiers: Vec<String>,
    /// The label under which its rule ran.
    pub actual: ConfiguredLabel,
    pub outputs: TargetOutputs,
}

/// A configured node that a pattern matched.
#[derive(Clone)]
struct Match {
    node: NodeId,
    subtarget: Vec<Name>,
    modifiers: Vec<String>,
    /// A wildcard with a subtarget passes over the targets that lack it.
    by_wildcard: bool,
}

/// The configured nodes that a command line names. No rule has run yet.
pub struct Selection<'a> {
    session: &'a Session,
    engine: &'a mut Engine,
    skip: Skip,
    wants_closure: bool,
    matches: Vec<Match>,
    errors: Vec<Diagnostic>,
}

/// The goals of a command, and the planner that gives their actions.
pub struct Goals<'a> {
    analysis: Analysis<'a>,
    pub list: Vec<Goal>,
    /// Every target at or below the goals, if `--compile-commands` needs them.
    pub(super) closure: Vec<ConfiguredLabel>,
    /// About the targets that did not become goals.
    errors: Vec<Diagnostic>,
}

impl<'a> Selection<'a> {
    pub fn new(
        session: &'a Session,
        engine: &'a mut Engine,
        patterns: &[String],
        flags: &BuildFlags,
    ) -> Result<Selection<'a>, Failure> {
        let skip = if flags.skip_incompatible_targets { Skip::All } else { Skip::Wildcards };
        // The built-in rules' compile commands are read off their actions, which takes no build.
        let is_builtin = session.project.dialect().prelude == Prelude::Builtin;
        let wants_closure = flags.compile_commands && !is_builtin;
        let (matches, errors) = (Vec::new(), Vec::new());
        let mut selection = Selection { session, engine, skip, wants_closure, matches, errors };
        let (patterns, subtargets): (Vec<_>, Vec<_>) =
            patterns.iter().map(|pattern| split_wildcard_subtarget(pattern)).unzip();
        let requests = session.requests(&patterns)?;
        if flags.target_universe.is_empty() {
            selection.configure(&requests, &subtargets)?;
        } else {
            selection.look_up(&requests, &subtargets, &flags.target_universe)?;
        }
        Ok(selection)
    }

    /// `subtargets` holds those of the wildcards among the requests.
    fn configure(&mut self, requests: &[Request], subtargets: &[Vec<Name>]) -> Result<()> {
        let tops = self.engine.configure(requests)?;
        let sorted = self.engine.sort_out(&tops, self.skip);
        self.session.report_skipped(self.engine, &sorted.skipped);
        self.errors.extend(sorted.errors);
        for top in tops {
            if let Ok(node) = top.node {
                self.add(node, &requests[top.request], subtargets.get(top.request));
            }
        }
        Ok(())
    }

    /// Takes each target in every configuration that it has at or below the universe's targets.
    fn look_up(
        &mut self,
        requests: &[Request],
        subtargets: &[Vec<Name>],
        universe: &[String],
    ) -> Result<(), Failure> {
        let roots =
            self.session.nodes(self.engine, &self.session.requests(universe)?, self.skip)?;
        let members = at_or_below(self.engine, roots);
        for (request, subtarget) in requests.iter().zip(subtargets) {
            let pattern = request.pattern;
            if !request.modifiers.is_empty() {
                let message = format!("`{pattern}` has modifiers, but the universe configures it");
                return Err(Diagnostic::usage(message)
                    .hint("give them in `--target-universe`")
                    .into());
            }
            let before = self.matches.len();
            for &id in &members {
                let node = self.engine.node(id);
                // What a transition forwards to is a member too.
                if pattern.matches(node.label().target) && node.forward().is_none() {
                    self.add(id, request, Some(subtarget));
                }
            }
            if self.matches.len() == before {
                let message = format!("`{pattern}` matches nothing in the target universe");
                self.session.console.report(&Diagnostic::warning(message));
            }
        }
        Ok(())
    }

    /// Configuration targets have nothing to build.
    fn add(&mut self, id: NodeId, request: &Request, wildcard_subtarget: Option<&Vec<Name>>) {
        let node = self.engine.node(id);
        if node.status() != Status::Ready || node.target().rule.kind == RuleKind::Configuration {
            return;
        }
        let (subtarget, by_wildcard) = match request.pattern {
            Pattern::Target(label) => (label.subtarget().to_vec(), false),
            _ => (wildcard_subtarget.cloned().unwrap_or_default(), true),
        };
        let modifiers = request.modifiers.clone();
        self.matches.push(Match { node: id, subtarget, modifiers, by_wildcard });
    }

    /// Keeps the targets whose `labels` attribute the flags admit.
    pub fn filter(&mut self, flags: &LabelFlags) {
        if !flags.is_empty() {
            self.matches.retain(|found| flags.admit(&labels_of(self.engine.node(found.node))));
        }
    }

    /// Adds what the targets name in `tests`. Each is configured as if it stood on the command line, with the
    /// modifiers of the target that names it.
    pub fn add_tests(&mut self) -> Result<()> {
        let mut requests = Vec::new();
        for found in &self.matches {
            let node = self.engine.node(found.node).actual();
            if node.target().explicit_attr(AttrId::TESTS).is_none() {
                continue;
            }
            let tests = node.try_value(AttrId::TESTS).map_err(|error| error.to_diagnostic())?;
            for test in tests.items().iter().filter_map(Value::label) {
                let modifiers = found.modifiers.clone();
                requests.push(Request { pattern: Pattern::Target(test), modifiers });
            }
        }
        self.configure(&requests.into_iter().unique().collect_vec(), &[])
    }

    /// Runs the rules. With `keep_going`, a target that fails is left out, and [`Goals::report_errors`] tells.
    pub fn analyse(self, keep_going: bool) -> Result<Goals<'a>, Failure> {
        let Selection { session, engine, wants_closure, matches, mut errors, .. } = self;
        if !keep_going {
            Failure::if_any(std::mem::take(&mut errors))?;
        }
        let engine = &*engine;
        let roots = matches.iter().map(|found| found.node).collect_vec();
        let analysis = Analysis::new(session.interpreter(), engine);
        analysis.analyse(&roots);
        let results: Vec<_> =
            matches.par_iter().map(|found| goal_for(found, engine, &analysis)).collect();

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
        if !keep_going {
            Failure::if_any(std::mem::take(&mut errors))?;
        }
        let mut closure = Vec::new();
        if wants_closure {
            for node in at_or_below(engine, roots).into_iter().map(|id| engine.node(id)) {
                if node.forward().is_none() && node.target().rule.kind != RuleKind::Configuration {
                    closure.push(node.label());
                }
            }
        }
        Ok(Goals { analysis, list, closure, errors })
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

impl Goals<'_> {
    pub fn planner(&self) -> &dyn Planner {
        &self.analysis
    }

    /// Waits for the build lock, and puts the external cells where actions expect them.
    pub fn builder(&self, session: &Session, flags: &BuildFlags) -> Result<Builder> {
        let builder = Builder::new(session, flags)?;
        self.analysis.place_external_cells()?;
        Ok(builder)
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
        let mut validations = self.analysis.validations(&targets)?;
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

/// The roots and all that they depend on, each once.
fn at_or_below(engine: &Engine, roots: Vec<NodeId>) -> Vec<NodeId> {
    let mut seen = FxHashSet::default();
    let mut nodes: Vec<NodeId> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
    let mut next = 0;
    while let Some(&id) = nodes.get(next) {
        nodes.extend(engine.node(id).links().map(|link| link.node).filter(|&id| seen.insert(id)));
        next += 1;
    }
    nodes
}

fn labels_of(node: Node) -> Vec<&'static str> {
    let mut labels = Vec::new();
    for item in node.actual().attr("labels").as_ref().map_or(&[][..], Value::items) {
        if let Value::String(label) = item {
            labels.push(label.as_str());
        }
    }
    labels
}

/// Takes `//notes:[spelling]?opt` apart into `//notes:?opt` and `spelling`. Any other pattern stays whole.
fn split_wildcard_subtarget(text: &str) -> (String, Vec<Name>) {
    let (pattern, modifiers) = text.split_at(text.find('?').unwrap_or(text.len()));
    if let Some((wildcard, brackets)) = pattern.split_once('[')
        && (wildcard.ends_with(':') || wildcard.ends_with("..."))
        && let Some(names) = brackets.strip_suffix(']')
    {
        return (format!("{wildcard}{modifiers}"), names.split("][").map(Name::new).collect());
    }
    (text.to_owned(), Vec::new())
}
