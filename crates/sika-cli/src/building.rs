//! What `build` and `run` share: from patterns to outputs that are up to date.

use itertools::Itertools;
use sika_analysis::AnalysedGraph;
use sika_build::{Folder, Plan};
use sika_configure::{Engine, ExecPlatformResolution, NodeId, Skip, Status, TopLevel};
use sika_core::{ConfiguredLabel, Diagnostic, Label, Name, Pattern, Request, Result};
use sika_graph::{Action, Artifact, Outputs, RuleKind};

use super::{Failure, Session};

#[derive(clap::Args)]
#[command(next_help_heading = "Building")]
pub struct BuildFlags {
    /// After an action fails, go on with all that does not depend on it
    #[arg(long)]
    keep_going: bool,
    /// Print each command as it runs
    #[arg(long)]
    show_commands: bool,
    /// Write `compile_commands.json` in the project's root, for editors and linters
    #[arg(long)]
    compile_commands: bool,
    /// Skip incompatible targets even if they are named outright
    #[arg(long)]
    skip_incompatible_targets: bool,
    // Buck2's, which ask for what sika does anyway.
    #[arg(long, hide = true, aliases = ["prefer-local", "no-remote-cache", "fail-fast"], action = clap::ArgAction::Count)]
    local_only: u8,
}

/// A target or subtarget that was asked for.
pub struct Goal {
    /// As it was asked for, so with no regard to aliases and transitions.
    pub label: Label,
    /// The words after its `?`.
    pub modifiers: Vec<String>,
    pub node: NodeId,
    pub outputs: Outputs,
}

/// Goals, with the actions of all that they depend on.
pub struct Goals<'a> {
    session: &'a Session,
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
            let Request { pattern, modifiers } = &requests[request];
            let subtarget: &[Name] = match pattern {
                Pattern::Target(label) => label.subtarget(),
                _ => &[],
            };
            Ok(Goal {
                label: node.label().target.with_subtarget(subtarget),
                modifiers: modifiers.clone(),
                node: node.id,
                outputs: graph.outputs(node.id, subtarget)?,
            })
        });
        let (list, errors): (Vec<Goal>, Vec<Diagnostic>) = goals.partition_result();
        // One bad rule fails all its dependents in the same words.
        let errors = errors.into_iter().unique_by(|error| (error.message.clone(), error.place));
        Failure::if_any(errors.collect())?;
        Ok(Goals { session, engine, graph, list })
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

    /// Brings these files up to date.
    pub fn build(
        &self,
        files: impl IntoIterator<Item = Artifact>,
        flags: &BuildFlags,
    ) -> Result<(), Failure> {
        let Session { project, console, .. } = self.session;
        let plan = Plan::new(files, |node| self.actions_of(node))?;
        // A target's last action says most about it.
        let refusals = plan.actions().rev().unique_by(|action| (action.owner, action.exec_group));
        Failure::if_any(refusals.filter_map(|action| self.refusal(action)).collect())?;

        console.progress.finish();
        let options = sika_build::Options {
            jobs: rayon::current_num_threads(),
            keep_going: flags.keep_going,
            show_commands: flags.show_commands,
        };
        let build = || {
            if flags.compile_commands {
                sika_build::write_compile_commands(&plan, project.root())?;
            }
            Folder::lock(project.root(), || console.note(WAITING))?.build(&plan, options)
        };
        Ok(build().map_err(Diagnostic::from)?)
    }

    /// Why an action cannot run on this machine.
    fn refusal(&self, action: &Action) -> Option<Diagnostic> {
        let error = match self.host_of(action)? {
            ExecPlatformResolution::Platform(platform) if !platform.executor.local_enabled => {
                Diagnostic::error(format_args!(
                    "`{action}` runs on the execution platform `{}`, which is not `local_enabled`",
                    platform.label
                ))
                .note("sika runs actions only on this machine")
                .hint("`sika explain` says why that platform was chosen")
            }
            ExecPlatformResolution::Unspecified => {
                Diagnostic::error(format_args!("no execution platform fits `{action}`"))
                    .hint("`sika explain` says why each one lost")
            }
            ExecPlatformResolution::Platform(_) | ExecPlatformResolution::Legacy(_) => return None,
        };
        Some(error.at(self.engine.node(self.engine.find(action.owner)?).target().place()))
    }
}

pub const WAITING: &str = "waiting for another build in this project to end";

impl BuildFlags {
    pub fn skip(&self) -> Skip {
        if self.skip_incompatible_targets { Skip::All } else { Skip::Wildcards }
    }
}

impl Goal {
    /// All that building it makes: its outputs, and what it takes to run it.
    pub fn files(&self) -> impl Iterator<Item = Artifact> {
        let Outputs { default, other, program } = &self.outputs;
        default
            .iter()
            .chain(other)
            .chain(program.iter().flat_map(|program| &program.inputs))
            .copied()
    }
}
