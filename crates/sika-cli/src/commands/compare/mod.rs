//! `sika compare`: asks sika and a `buck2` the same questions, so that nobody need take exactness on trust.

mod difference;

use std::collections::VecDeque;
use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use itertools::Itertools;
use sika_core::{Diagnostic, Result};
use sika_project::Project;

use self::difference::Verdict;
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Status};

/// The comparison has a daemon of its own, so that the user's keeps its state and its flags.
const ISOLATION: [&str; 2] = ["--isolation-dir", "sika-compare"];
/// How many of the last lines of a failure to show.
const ERROR_LINES: usize = 12;
/// So many labels fit on a command line on any Unix.
const TARGETS_PER_QUESTION: usize = 1_000;
/// In words.
const LONGEST_QUESTION: usize = 5;
const DIFFERENT: &str = "DIFFERENT";

/// Ask sika and a `buck2` program the same questions about this project, and show where they differ
#[derive(clap::Args)]
#[command(after_help = "\
It exits with 1 if any answer differs, and with 3 if both programs failed on every question about targets.

Examples:
  sika compare buck2
  sika compare buck2 //app/... --target-platforms //platforms:linux
  sika compare buck2 -- cquery 'rdeps(//..., //lib:z)'")]
pub struct Args {
    /// The program to compare with
    #[arg(value_hint = clap::ValueHint::ExecutablePath)]
    buck2: PathBuf,
    /// The targets to ask about
    #[arg(value_name = "PATTERN", default_value = "//...")]
    patterns: Vec<String>,
    /// Run this one command in place of the usual ones
    #[arg(last = true)]
    command: Vec<String>,
    /// How many differences to show for each question
    #[arg(long, value_name = "N", default_value_t = 10)]
    show: usize,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

struct Answer {
    /// stdout; or stderr, if it failed.
    text: Result<String, String>,
    time: Duration,
}

/// Stops the daemon, however the comparison ends.
struct Daemon<'a>(&'a Path);

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        // If it never started, there is nothing to stop.
        let _ = Command::new(self.0).args(ISOLATION).arg("kill").stdin(Stdio::null()).output();
    }
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        // Outside a project the two would agree, in failing.
        Project::open(&self.project.options())?;
        let (sika, daemon) = (env::current_exe()?, Daemon(&self.buck2));
        let mut for_sika = [self.configuration.words(), self.project.words()].concat();
        if self.project.no_cache {
            for_sika.push("--no-cache".to_owned());
        }
        let for_buck2 = [self.configuration.words(), self.project.words_for_buck2()].concat();
        let (mut differ, mut answered) = (false, false);
        let mut out = console.out();
        let mut questions = VecDeque::from(self.questions());
        while let Some(question) = questions.pop_front() {
            let ours = ask(Command::new(&sika).args(&question).args(&for_sika))?;
            let theirs =
                ask(Command::new(daemon.0).args(ISOLATION).args(&question).args(&for_buck2))?;
            let (word, details) = match (&ours.text, &theirs.text) {
                (Ok(ours), Ok(theirs)) => match difference::judge(ours, theirs) {
                    Verdict::Same => ("same", Vec::new()),
                    Verdict::Reordered => ("same but for order", Vec::new()),
                    Verdict::Different(all) => (DIFFERENT, self.first_of(all)),
                },
                (Err(error), Ok(_)) => (DIFFERENT, failure("only sika failed", error)),
                (Ok(_), Err(error)) => (DIFFERENT, failure("only buck2 failed", error)),
                // They may have failed for different reasons, which only a reader can tell.
                (Err(ours), Err(theirs)) => (
                    "both failed",
                    [failure("sika said", ours), failure("buck2 said", theirs)].concat(),
                ),
            };
            if self.command.is_empty()
                && question[0] == "ctargets"
                && let Ok(compatible) = &ours.text
            {
                questions.extend(questions_about_providers(compatible));
            }
            differ |= word == DIFFERENT;
            answered |= ours.text.is_ok() && (question[0] != "audit" || !self.command.is_empty());
            writeln!(out, "{word}: {}", shown(&question))?;
            details
                .iter()
                .flat_map(|detail| detail.lines())
                .try_for_each(|line| writeln!(out, "    {line}"))?;
            out.flush()?;
            console.note(format_args!(
                "    sika took {:.2?}, and buck2 {:.2?}",
                ours.time, theirs.time
            ));
        }
        Ok(if differ { Status::Found } else { Status::failed_if(!answered) })
    }

    fn questions(&self) -> Vec<Vec<String>> {
        if !self.command.is_empty() {
            return vec![self.command.clone()];
        }
        let patterns = self.patterns.iter().map(String::as_str).collect_vec();
        let set =
            format!("set({})", patterns.iter().map(|pattern| format!("\"{pattern}\"")).join(" "));
        let deps = format!("deps({set})");
        let questions = [
            vec!["audit", "cell", "--json"],
            vec!["audit", "config", "--json"],
            [&["targets"], &*patterns].concat(),
            [&["targets", "--json-lines", "--package-values"], &*patterns].concat(),
            vec!["uquery", &set, "-A"],
            [&["ctargets"], &*patterns].concat(),
            vec!["cquery", &deps],
            vec!["cquery", &deps, "-A"],
        ];
        questions.into_iter().map(|words| words.into_iter().map(str::to_owned).collect()).collect()
    }

    fn first_of(&self, mut differences: Vec<String>) -> Vec<String> {
        let hidden = differences.len().saturating_sub(self.show);
        differences.truncate(self.show);
        if hidden > 0 {
            differences.push(format!("… and {hidden} more"));
        }
        differences
    }
}

/// Buck2 refuses to analyse a pattern that matches an incompatible target, so these name the targets of `ctargets`.
fn questions_about_providers(ctargets: &str) -> Vec<Vec<String>> {
    let labels = ctargets.lines().filter_map(|line| line.split(' ').next()).unique().collect_vec();
    let mut questions = Vec::new();
    for labels in labels.chunks(TARGETS_PER_QUESTION) {
        for command in [&["audit", "providers", "--list"][..], &["audit", "subtargets"]] {
            questions.push(command.iter().chain(labels).map(|&word| word.to_owned()).collect());
        }
    }
    questions
}

/// A question as it would be typed, but without the end of a long list of targets.
fn shown(question: &[String]) -> String {
    let is_long = question.len() > LONGEST_QUESTION && question[0] == "audit";
    let words = if is_long { &question[..LONGEST_QUESTION] } else { question };
    let quoted = shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default();
    if is_long { format!("{quoted} … ({} more)", question.len() - words.len()) } else { quoted }
}

fn ask(command: &mut Command) -> Result<Answer> {
    let start = Instant::now();
    let output = command.stdin(Stdio::null()).output().map_err(|error| {
        Diagnostic::usage(format_args!(
            "cannot start `{}`: {error}",
            command.get_program().display()
        ))
    })?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    let text =
        if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) };
    Ok(Answer { text, time: start.elapsed() })
}

fn failure(title: &str, stderr: &str) -> Vec<String> {
    let last = stderr.lines().tail(ERROR_LINES).map(|line| format!("  {line}"));
    [format!("{title}:")].into_iter().chain(last).collect()
}
