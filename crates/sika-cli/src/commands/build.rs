//! `sika build`: brings targets' outputs up to date.

use std::io::Write;

use indexmap::IndexMap;
use itertools::Itertools;
use sika_graph::Artifact;
use sika_project::Project;

use crate::building::{BuildFlags, Goal, Goals};
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status};

/// Build targets with Ninja
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika build //...
  sika build '//:app?dev' '//:app?opt,asan' --show-output
  sika build //:app --compile-commands")]
pub struct Args {
    /// The targets to build
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    #[command(flatten)]
    show: Show,
    #[command(flatten)]
    build: BuildFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Show {
    /// Print each target with the path of its output, from the project's root
    #[arg(long)]
    show_output: bool,
    /// The same, with absolute paths
    #[arg(long)]
    show_full_output: bool,
    /// Print only the paths
    #[arg(long)]
    show_simple_output: bool,
    /// The same, with absolute paths
    #[arg(long)]
    show_full_simple_output: bool,
    /// Print a JSON object from each target to the path of its first output
    #[arg(long)]
    show_json_output: bool,
    /// The same, with absolute paths
    #[arg(long)]
    show_full_json_output: bool,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let engine = session.engine(&self.configuration)?;
        let goals =
            Goals::new(session, engine, &session.requests(&self.patterns)?, self.build.skip())?;
        goals.build(goals.list.iter().flat_map(Goal::files), &self.build)?;
        self.show.print(&goals.list, &session.project, console)
    }
}

impl Show {
    fn print(&self, goals: &[Goal], project: &Project, console: &'static Console) -> Outcome {
        let full =
            self.show_full_output || self.show_full_simple_output || self.show_full_json_output;
        let path = |file: &Artifact| match full {
            true => project.root().join(&*file.path).display().to_string(),
            false => file.path.to_string(),
        };
        // With its modifiers, a name tells one configuration of a target from another.
        let name = |goal: &Goal| match goal.modifiers.as_slice() {
            [] => goal.label.to_string(),
            modifiers => format!("{}?{}", goal.label, modifiers.join("+")),
        };
        let shown: IndexMap<String, Vec<String>> = goals
            .iter()
            .map(|goal| (name(goal), goal.outputs.default.iter().map(path).collect()))
            .collect();

        let mut out = console.out();
        if self.show_json_output || self.show_full_json_output {
            let first =
                shown.iter().map(|(name, paths)| (name, paths.first().map_or("", String::as_str)));
            out.json(&first.collect::<IndexMap<_, _>>())?;
        } else if self.show_simple_output || self.show_full_simple_output {
            shown.values().flatten().unique().try_for_each(|path| writeln!(out, "{path}"))?;
        } else if self.show_output || self.show_full_output {
            for (name, paths) in &shown {
                paths.iter().try_for_each(|path| writeln!(out, "{name} {path}"))?;
            }
        }
        Ok(Status::Success)
    }
}
