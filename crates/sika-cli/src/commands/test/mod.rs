//! `sika test`: builds tests and runs them.

mod junit;

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use itertools::Itertools;
use sika_action::InputSet;
use sika_core::{Diagnostic, Result, plural};
use sika_exec::{Plan, TestResult, TestRun, TestStatus};
use sika_project::Project;

use crate::building::{BuildFlags, Goal, Goals, LabelFlags, LastRound, Planning, Selection};
use crate::changes::{self, Question};
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session, Status, WatchFlag};

/// The summary names no more than this many tests that did not pass, and as many that were not run again.
const MOST_LISTED: usize = 20;

/// Build tests and run them
#[derive(clap::Args)]
#[command(after_help = "\
After `--` come the runner's own arguments:
  --env NAME=VALUE   Set a variable for every test; repeatable
  --timeout SECONDS  Stop a test after this long [default: 600]
  --test-arg WORD…   Give all that follows to every test

Exit status: 0 all passed, 32 a test failed or timed out, 3 something could not be built.

Examples:
  sika test
  sika test '//...?dev' '//...?opt,asan' --junit results.xml
  sika test --changed-since origin/main
  sika test //lib: --exclude slow --cached -- --timeout 30")]
pub struct Args {
    /// The tests, and the targets whose `tests` attribute names more [default: //...]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Arguments for the runner
    #[arg(value_name = "RUNNER_ARGUMENT", last = true)]
    runner: Vec<String>,
    /// Run only the tests that were added or have changed since this git revision, as `sika diff --base` finds them
    #[arg(long, value_name = "REV", conflicts_with = "target_universe", conflicts_with = "watch")]
    changed_since: Option<String>,
    /// Do not run a test again that has passed with the same command and inputs
    #[arg(long)]
    cached: bool,
    /// Write the results to this file as JUnit XML
    #[arg(long, aliases = ["junit-xml", "xml"], value_name = "FILE")]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    junit: Option<PathBuf>,
    /// Print the output of the tests that pass too
    #[arg(long)]
    show_test_output: bool,
    /// Do not follow the `tests` attribute
    #[arg(long)]
    ignore_tests_attribute: bool,
    /// Build the tests that labels leave out, without running them
    #[arg(long)]
    build_filtered: bool,
    /// Build each target's default outputs too, as `sika build` does
    #[arg(long)]
    build_default_info: bool,
    /// Build what it takes to run each target too
    #[arg(long)]
    build_run_info: bool,
    // Buck2's, which ask for what sika does anyway.
    #[arg(long, hide = true, action = clap::ArgAction::Count)]
    #[arg(aliases = ["skip-run-info", "unstable-allow-compatible-tests-on-re", "unstable-allow-tests-on-re"])]
    skip_default_info: u8,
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

/// The arguments of Buck2's own test runner.
#[derive(Parser)]
#[command(name = "sika test --", no_binary_name = true, disable_help_flag = true)]
struct RunnerArgs {
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_variable)]
    env: Vec<(String, String)>,
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    timeout: u32,
    #[arg(long, value_name = "WORD", num_args = 1.., allow_hyphen_values = true)]
    test_arg: Vec<String>,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let runner = RunnerArgs::read(&self.runner)?;
        let patterns = self.labels.patterns_or_all(&self.patterns, console)?;
        let last_round = &LastRound::default();
        self.watch.run(&self.project, console, |session| {
            let mut patterns = patterns.clone();
            if let Some(revision) = &self.changed_since
                && !patterns.is_empty()
            {
                patterns = changes::since(revision, self.question(), session)?.patterns;
                let count = plural(patterns.len(), "target");
                console.note(format_args!("{count} changed since {revision}"));
            }
            let select = || {
                let mut selection =
                    Selection::new(session, &self.configuration, &patterns, &self.build)?;
                if !self.ignore_tests_attribute {
                    selection.add_tests()?;
                }
                Ok(selection)
            };
            // As in Buck2, one broken target does not keep the other tests from running.
            let planning = Planning {
                session,
                patterns: &patterns,
                keep_going: true,
                select: &select,
                last_round,
            };
            planning.run(|goals| self.test(session, goals, &runner))
        })
    }

    fn test(&self, session: &Session, goals: &Goals, runner: &RunnerArgs) -> Outcome {
        let console = session.console;
        let has_errors = goals.report_errors(session);

        let mut plan = Plan::default();
        let mut built = Vec::new();
        for goal in goals.list.iter().unique_by(|goal| (goal.label, goal.actual)) {
            let run = runner.test_run(goal, &session.project);
            let is_left_out = run.as_ref().is_some_and(|run| !self.labels.admit(&run.test.labels));
            if is_left_out && !self.build_filtered {
                continue;
            }
            let files = self.files_besides_the_run(goal, is_left_out);
            if run.is_some() || !files.is_empty() {
                built.push(goal);
                plan.outputs.push(files);
            }
            if !is_left_out {
                plan.tests.extend(run);
            }
        }
        plan.validations = goals.validations(built, &self.build)?;

        let mut builder = goals.builder(session, &self.build)?;
        if self.build.compile_commands {
            builder.write_compile_commands(goals)?;
        }
        builder.options.keep_going = true;
        builder.options.cache_tests = self.cached;
        builder.display.show_test_output = self.show_test_output;
        let report = goals.build(&builder, &plan)?;
        console.progress.finish();
        if !report.built || report.counts.needed > report.counts.up_to_date {
            builder.summarise(&report);
        }

        let results = plan.tests.iter().zip(report.tests.iter().map(Option::as_ref)).collect_vec();
        console.note(summary(&results));
        if let Some(path) = &self.junit {
            junit::write(path, &results, goals.errors())?;
        }
        Ok(if has_errors || !report.built {
            Status::Failed
        } else if report.tests.iter().flatten().any(|result| result.problem.is_some()) {
            Status::TestsFailed
        } else {
            Status::Success
        })
    }

    pub fn question(&self) -> Question<'_> {
        Question {
            patterns: &self.patterns,
            configuration: &self.configuration,
            project: &self.project,
            follows_tests: !self.ignore_tests_attribute,
        }
    }

    fn files_besides_the_run(&self, goal: &Goal, is_left_out: bool) -> InputSet {
        let mut files = Vec::new();
        if self.build_default_info {
            files.push(goal.default_files());
        }
        if self.build_run_info {
            files.push(goal.run_files());
        }
        if is_left_out {
            files.push(goal.test_files());
        }
        InputSet::union(files)
    }
}

impl RunnerArgs {
    fn read(words: &[String]) -> Result<RunnerArgs> {
        RunnerArgs::try_parse_from(words).map_err(|error| {
            let text = error.to_string();
            let reason = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
            Diagnostic::usage(format_args!("after `--`: {reason}")).hint(
                "the runner takes `--env NAME=VALUE`, `--timeout SECONDS` and `--test-arg WORD…`",
            )
        })
    }

    /// `None` if the goal is no test.
    fn test_run(&self, goal: &Goal, project: &Project) -> Option<TestRun> {
        Some(TestRun {
            name: format!("{} ({})", goal.label, goal.actual.configuration),
            test: (**goal.outputs.test.as_ref()?).clone(),
            cell_root: project.relative_path(goal.actual.target.cell().root()),
            more_arguments: self.test_arg.clone(),
            more_variables: self.env.clone(),
            timeout: Duration::from_secs(self.timeout.into()),
        })
    }
}

fn parse_variable(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("it must be NAME=VALUE"),
    }
}

/// Counts the tests by their status, and names those that did not run and pass.
fn summary(results: &[(&TestRun, Option<&TestResult>)]) -> String {
    if results.is_empty() {
        return "No tests were found".to_owned();
    }
    let kinds = [
        (Some(TestStatus::Pass), "passed"),
        (Some(TestStatus::Cached), "cached"),
        (Some(TestStatus::Fail), "failed"),
        (Some(TestStatus::Timeout), "timed out"),
        (None, "not built"),
    ];
    let (mut counts, mut lines) = (Vec::new(), String::new());
    for (status, words) in kinds {
        let of_kind = results.iter().filter(|(_, result)| result.map(|it| it.status) == status);
        let names = of_kind.map(|(run, _)| &run.name).collect_vec();
        if !names.is_empty() {
            counts.push(format!("{} {words}", names.len()));
        }
        if status != Some(TestStatus::Pass) {
            for name in names.iter().take(MOST_LISTED) {
                lines.push_str(&format!("\n  {words}: {name}"));
            }
            if names.len() > MOST_LISTED {
                lines.push_str(&format!("\n  {words}: {} more", names.len() - MOST_LISTED));
            }
        }
    }
    format!("{}: {}{lines}", plural(results.len(), "test"), counts.join(", "))
}
