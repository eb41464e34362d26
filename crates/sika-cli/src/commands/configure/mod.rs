//! `sika configure`: the configured graph of some targets.

mod json;
mod tree;

use std::io::Write;

use indicatif::HumanCount;
use itertools::Itertools;
use rustc_hash::FxHashSet;
use sika_configure::{Engine, Node, NodeId, Skip, TopLevel};
use sika_core::{Diagnostic, plural};
use sika_graph::RuleKind;

use crate::{ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status, reach};

/// Configure targets and all that they depend on
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika configure                         every target of this cell
  sika configure '//:app?opt,asan' --tree
  sika configure //server/... --target-platforms //config:windows --json")]
pub struct Args {
    /// Targets, each perhaps with `?modifiers`
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    /// Draw the dependencies too
    #[arg(long, conflicts_with = "json")]
    tree: bool,
    /// Print the whole graph, with attributes, for a back end
    #[arg(long)]
    json: bool,
    /// Skip an incompatible target even if it is named literally
    #[arg(long)]
    skip_incompatible_targets: bool,
    /// Report every error, and print the targets that have none
    #[arg(long)]
    keep_going: bool,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let engine = session.engine(&self.configuration)?;
        let skip = if self.skip_incompatible_targets { Skip::All } else { Skip::Wildcards };
        let mut tops = engine.configure(&session.requests(&self.patterns)?)?;
        report_broken_configuration_targets(engine, &mut tops);
        tops.retain(|top| !top.node.as_ref().is_ok_and(|&id| is_configuration(engine.node(id))));
        let selection = engine.sort_out(&tops, skip);
        let skipped =
            sorted(engine, selection.skipped).into_iter().map(|(_, node)| node.id).collect_vec();
        session.report_skipped(engine, &skipped);
        if !self.keep_going && !selection.errors.is_empty() {
            return Err(first_few(selection.errors));
        }

        let engine = &*engine;
        let targets = sorted(engine, selection.nodes);
        let roots = targets.iter().map(|(_, node)| node.id);
        let reached = reach::configured(engine, roots, |node| !is_configuration(node));
        let mut out = console.out();
        if self.json {
            let nodes = sorted(engine, reached.iter().copied());
            let graph =
                json::Graph::new(&targets, skipped.iter().map(|&id| engine.node(id)), &nodes);
            out.json(&graph).map_err(|error| json::blame(&nodes, error))?;
        } else if self.tree {
            tree::draw(&mut out, engine, targets.iter().map(|(_, node)| *node))?;
        } else {
            targets.iter().try_for_each(|(label, _)| writeln!(out, "{label}"))?;
        }
        out.flush()?;

        selection.errors.iter().for_each(|error| console.report(error));
        let configurations: FxHashSet<_> =
            reached.iter().map(|&id| engine.node(id).label().configuration).collect();
        let mut summary = format!(
            "configured {}: {} in {}",
            count(targets.len(), "target"),
            count(reached.len(), "node"),
            count(configurations.len(), "configuration")
        );
        if !skipped.is_empty() {
            summary += &format!("; skipped {}", HumanCount(skipped.len() as u64));
        }
        if !selection.errors.is_empty() {
            summary += &format!("; {}", count(selection.errors.len(), "error"));
        }
        console.note(summary);
        Ok(Status::failed_if(!selection.errors.is_empty()))
    }
}

/// Enough errors to show what is wrong, and not so many that they scroll away.
fn first_few(mut errors: Vec<Diagnostic>) -> Failure {
    const SHOWN: usize = 5;
    let more = errors.drain(errors.len().min(SHOWN)..).len();
    if more > 0
        && let Some(last) = errors.last_mut()
    {
        *last =
            last.clone().note(format_args!("`--keep-going` shows {}", count(more, "more error")));
    }
    Failure::Several(errors)
}

/// Configuration targets are left out of the answer, but one that is named outright has to work.
fn report_broken_configuration_targets(engine: &Engine, tops: &mut [TopLevel]) {
    for top in tops.iter_mut().filter(|top| top.literal) {
        if let Ok(id) = top.node
            && is_configuration(engine.node(id))
            && let Err(error) = sika_check::validate_configuration_target(
                engine.semantics(),
                engine.node(id).target(),
            )
        {
            top.node = Err(error);
        }
    }
}

fn is_configuration(node: Node) -> bool {
    node.target().rule.kind == RuleKind::Configuration
}

/// Nodes with their labels, in the order of those.
fn sorted(engine: &Engine, ids: impl IntoIterator<Item = NodeId>) -> Vec<(String, Node<'_>)> {
    let mut nodes = ids
        .into_iter()
        .map(|id| (engine.node(id).label().to_string(), engine.node(id)))
        .collect_vec();
    nodes.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
    nodes
}

fn count(number: usize, noun: &str) -> String {
    plural(HumanCount(number as u64), noun)
}
