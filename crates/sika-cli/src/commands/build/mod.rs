//! `sika build`: brings targets' outputs up to date.

mod out;

use std::io::Write;
use std::path::PathBuf;

use indexmap::IndexMap;
use itertools::Itertools;
use sika_action::{Artifact, InputSet};
use sika_exec::Plan;
use sika_project::Project;

use crate::building::{BuildFlags, Goal, Goals, LabelFlags, LastRound, Planning, Selection};
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status, WatchFlag};

/// Build targets
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika build //...
  sika build '//:app?dev' '//:app?opt,asan' --show-output
  sika build //:app --out app --explain
  sika build //:app --compile-commands")]
pub struct Args {
    /// The targets to build; a wildcard may have a subtarget, as in `//docs/...[html]` [default: //...]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    #[command(flatten)]
    show: Show,
    /// Copy the target's output to this path, or with `-` to stdout
    #[arg(long, value_name = "PATH", value_hint = clap::ValueHint::AnyPath)]
    out: Option<PathBuf>,
    /// Do not build the default outputs
    #[arg(long, conflicts_with = "out")]
    skip_default_info: bool,
    /// Do not build what it takes to run the targets
    #[arg(long)]
    skip_run_info: bool,
    /// Build what it takes to test the targets too
    #[arg(long)]
    build_test_info: bool,
    // Buck2's, which ask for what sika does anyway.
    #[arg(long, hide = true, aliases = ["build-run-info", "skip-test-info"], action = clap::ArgAction::Count)]
    build_default_info: u8,
    #[command(flatten)]
    labels: LabelFlags,
    #[command(flatten)]
    watch: WatchFlag,
    #[command(flatten)]
    build: BuildFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Show {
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
        let patterns = self.labels.patterns_or_all(&self.patterns, console)?;
        let last_round = &LastRound::default();
        self.watch.run(&self.project, console, |session| {
            let select = || {
                let mut selection =
                    Selection::new(session, &self.configuration, &patterns, &self.build)?;
                selection.filter(&self.labels);
                Ok(selection)
            };
            let keep_going = self.build.keep_going;
            let planning =
                Planning { session, patterns: &patterns, keep_going, select: &select, last_round };
            planning.run(|goals| self.build(session, goals))
        })
    }

    fn build(&self, session: &Session, goals: &Goals) -> Outcome {
        let console = session.console;
        let has_errors = goals.report_errors(session);
        let plan = Plan {
            outputs: goals.list.iter().map(|goal| self.files_of(goal)).collect(),
            validations: goals.validations(goals.list, &self.build)?,
            ..Plan::default()
        };
        let copied = match &self.out {
            Some(destination) if !has_errors => out::outputs(goals.list, destination)?,
            _ => Vec::new(),
        };

        let builder = goals.builder(session, &self.build)?;
        if self.build.compile_commands {
            let from_the_rules = builder.write_compile_commands(goals)?;
            // On the upstream prelude this is how an editor is set up, perhaps for code that does not compile yet.
            if from_the_rules && !self.show.is_wanted() && self.out.is_none() {
                return Ok(Status::failed_if(has_errors));
            }
        }
        let mut report = goals.build(&builder, &plan)?;
        report.built &= !has_errors;
        builder.summarise(&report);
        if !report.built {
            return Ok(Status::Failed);
        }
        if let Some(destination) = &self.out {
            out::deliver(&copied, session.project.root(), destination, console)?;
        }
        self.show.print(goals.list, &session.project, console)
    }

    fn files_of(&self, goal: &Goal) -> InputSet {
        let mut files = Vec::new();
        if !self.skip_default_info {
            files.push(goal.default_files());
        }
        if !self.skip_run_info {
            files.push(goal.run_files());
        }
        if self.build_test_info {
            files.push(goal.test_files());
        }
        InputSet::union(files)
    }
}

impl Show {
    pub fn is_wanted(&self) -> bool {
        self.show_output
            || self.show_full_output
            || self.show_simple_output
            || self.show_full_simple_output
            || self.show_json_output
            || self.show_full_json_output
    }

    pub fn print(&self, goals: &[Goal], project: &Project, console: &'static Console) -> Outcome {
        if !self.is_wanted() {
            return Ok(Status::Success);
        }
        let full =
            self.show_full_output || self.show_full_simple_output || self.show_full_json_output;
        let path = |file: &Artifact| match full {
            true => project.root().join(file.path()).display().to_string(),
            false => file.path(),
        };
        // With its modifiers, a name tells one configuration of a target from another.
        let name = |goal: &Goal| match goal.modifiers.as_slice() {
            [] => goal.label.to_string(),
            modifiers => format!("{}?{}", goal.label, modifiers.join("+")),
        };
        // In a target universe, one name may stand for several configurations.
        let mut shown = IndexMap::<String, Vec<String>>::new();
        for goal in goals.iter().unique_by(|goal| (name(goal), goal.actual)) {
            shown.entry(name(goal)).or_default().extend(goal.outputs.default.iter().map(path));
        }

        let mut out = console.out();
        if self.show_json_output || self.show_full_json_output {
            let first =
                shown.iter().map(|(name, paths)| (name, paths.first().map_or("", String::as_str)));
            out.json(&first.collect::<IndexMap<_, _>>())?;
        } else if self.show_simple_output || self.show_full_simple_output {
            shown.values().flatten().unique().try_for_each(|path| writeln!(out, "{path}"))?;
        } else {
            for (name, paths) in &shown {
                paths.iter().try_for_each(|path| writeln!(out, "{name} {path}"))?;
            }
        }
        Ok(Status::Success)
    }
}
