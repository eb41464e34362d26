//! What `audit providers` and `audit subtargets` share: from patterns to the nodes to analyse.

use indexmap::IndexMap;
use itertools::Itertools;
use sika_configure::{Engine, NodeId, Skip, Status as NodeStatus};
use sika_core::{CellPath, ConfiguredLabel, Diagnostic, Name, Pattern, Request};

use crate::building::at_or_below;
use crate::{ConfigurationFlags, Failure, Outcome, Session, Status};

#[derive(clap::Args)]
pub struct AnalysedTargets {
    /// The targets or subtargets to analyse
    #[arg(value_name = "PATTERN", required = true)]
    patterns: Vec<String>,
    /// Take each target in the configurations that it has at or below these targets
    #[arg(
        short = 'u',
        long,
        value_name = "PATTERN",
        value_delimiter = ',',
        help_heading = "Configuration"
    )]
    target_universe: Vec<String>,
    #[command(flatten)]
    configuration: ConfigurationFlags,
}

/// A target or subtarget that was asked for.
pub struct Subject {
    pub node: NodeId,
    /// The node's label as it is printed.
    pub label: ConfiguredLabel,
    pub subtarget: Vec<Name>,
}

/// What the patterns name, configured.
pub struct Subjects {
    pub engine: Engine,
    pub list: Vec<Subject>,
    /// About the targets that could not be configured. Add those whose analysis fails.
    pub errors: Vec<Diagnostic>,
}

impl Subjects {
    pub fn nodes(&self) -> Vec<NodeId> {
        self.list.iter().map(|subject| subject.node).collect()
    }

    /// Ends the command, with the errors if there are any.
    pub fn finish(self, session: &Session) -> Outcome {
        session.release(self.engine);
        // One bad rule fails all its dependents in the same words.
        let errors =
            self.errors.into_iter().unique_by(|error| (error.message.clone(), error.place));
        Failure::if_any(errors.collect())?;
        Ok(Status::Success)
    }
}

impl AnalysedTargets {
    pub fn configure(&self, session: &Session) -> Result<Subjects, Failure> {
        let mut engine = session.owned_engine(&self.configuration)?;
        let requests = session.requests(&self.patterns)?;
        let (matches, errors) = self.find(session, &mut engine, &requests)?;
        let mut list = Vec::new();
        for (node, subtarget) in matches {
            let mut label = engine.node(node).label();
            // Buck2 names a toolchain here without its execution platform.
            if !session.project.dialect().full_toolchain_labels {
                label.execution = None;
            }
            list.push(Subject { node, label, subtarget: subtarget.to_vec() });
        }
        Ok(Subjects { engine, list, errors })
    }

    /// The nodes that the requests name, with their subtargets, and the errors of those that cannot be analysed.
    fn find<'r>(
        &self,
        session: &Session,
        engine: &mut Engine,
        requests: &'r [Request],
    ) -> Result<(Vec<Match<'r>>, Vec<Diagnostic>), Failure> {
        let mut matches = Vec::new();
        let mut errors = Vec::new();
        if self.target_universe.is_empty() {
            let tops = engine.configure(requests)?;
            let sorted = engine.sort_out(&tops, Skip::Wildcards);
            session.report_skipped(engine, &sorted.skipped);
            errors = sorted.errors;
            for top in tops {
                if let Ok(node) = top.node {
                    matches.push((node, subtarget_of(&requests[top.request])));
                }
            }
        } else {
            let universe = session.nodes(
                engine,
                &session.requests(&self.target_universe)?,
                Skip::Wildcards,
            )?;
            let members = at_or_below(engine, universe);
            for request in requests {
                for node in members.iter().map(|&id| engine.node(id)) {
                    if request.pattern.matches(node.label().target) && node.forward().is_none() {
                        matches.push((node.id, subtarget_of(request)));
                    }
                }
            }
        }

        // Buck2 gathers the targets of one package, where the first of them was named.
        let mut by_package = IndexMap::<CellPath, Vec<Match>>::new();
        for (id, subtarget) in matches.into_iter().unique() {
            let node = engine.node(id);
            if node.status() == NodeStatus::Ready {
                by_package.entry(node.label().target.package()).or_default().push((id, subtarget));
            }
        }
        Ok((by_package.into_values().flatten().collect(), errors))
    }
}

type Match<'r> = (NodeId, &'r [Name]);

fn subtarget_of(request: &Request) -> &[Name] {
    match &request.pattern {
        Pattern::Target(label) => label.subtarget(),
        _ => &[],
    }
}
