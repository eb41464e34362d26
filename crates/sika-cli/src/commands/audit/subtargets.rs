//! `sika audit subtargets`: what can be written in brackets after some targets.

use std::io::Write;

use serde_json::{Map, Value};
use sika_analysis::{Analysis, Providers};
use sika_core::Name;

use super::analysed::{AnalysedTargets, Subject};
use crate::{Console, Outcome, ProjectFlags, Session};

/// Run the rules of some targets, and list their subtargets
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit subtargets //app:server
  sika audit subtargets //docs/... --shallow")]
pub struct Args {
    /// Leave out the subtargets of subtargets
    #[arg(long)]
    shallow: bool,
    /// Print JSON, in which each subtarget is an object that holds those below it
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    targets: AnalysedTargets,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let mut tree = Map::new();
        let mut lines = Vec::new();
        let mut subjects = self.targets.configure(session)?;
        let analysis = Analysis::new(session.interpreter(), &subjects.engine).without_actions();
        analysis.analyse(&subjects.nodes());
        for Subject { node, label, subtarget } in &subjects.list {
            let below = match analysis.providers_of(*node, subtarget) {
                Ok(providers) => self.tree_of(&providers),
                Err(error) => {
                    subjects.errors.push(error);
                    continue;
                }
            };
            list(&below, &mut subtarget.clone(), &mut |path| {
                lines.push(label.with_subtarget(path).to_string());
            });
            tree.insert(label.with_subtarget(subtarget).to_string(), below.into());
        }
        session.release_analysis(analysis);

        let mut out = console.out();
        if self.json {
            out.json(&tree)?;
        } else {
            for line in lines {
                writeln!(out, "{line}")?;
            }
        }
        subjects.finish(session)
    }

    fn tree_of(&self, providers: &Providers) -> Map<String, Value> {
        let mut tree = Map::new();
        for (name, inner) in providers.subtargets() {
            let below = if self.shallow { Map::new() } else { self.tree_of(&inner) };
            tree.insert(name, below.into());
        }
        tree
    }
}

/// Visits each subtarget before those below it.
fn list(tree: &Map<String, Value>, path: &mut Vec<Name>, visit: &mut impl FnMut(&[Name])) {
    for (name, below) in tree {
        path.push(Name::new(name));
        visit(path);
        if let Some(below) = below.as_object() {
            list(below, path, visit);
        }
        path.pop();
    }
}
