//! What a build prints on stderr.
//!
//! A terminal shows what is running, and keeps only what is worth reading afterwards. A log gets a line for each
//! action instead.

use std::fmt::Write;
use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::Duration;

use clap::builder::styling::{AnsiColor, Style};
use parking_lot::Mutex;
use sika_action::RenderedCommand;
use sika_core::{Diagnostic, plural};
use sika_exec::{
    Counts, Failure, FinishedAction, Observer, Phase, Progress, RanOn, Report, TestResult, TestRun,
    TestStatus,
};

use crate::Console;
use crate::watch::SourceWatcher;

const GOOD: Style = AnsiColor::Green.on_default().bold();
const BAD: Style = AnsiColor::Red.on_default().bold();
const FAINT: Style = Style::new().dimmed();

const MOST_RUNNING_SHOWN: usize = 10;
const MOST_REASONS_SHOWN: usize = 10;

pub struct Display {
    console: &'static Console,
    is_terminal: bool,
    show_commands: bool,
    /// Whether to print the stdout of an action that succeeded. Its stderr, with any warnings, always is.
    pub show_stdout: bool,
    /// Whether to print what a test that passed has printed.
    pub show_test_output: bool,
    /// Under `--watch`.
    pub sources: Option<SourceWatcher>,
    /// The lock also keeps one action's lines together.
    progress: Mutex<Arc<Progress>>,
}

impl Display {
    pub fn new(console: &'static Console, show_commands: bool) -> Display {
        let is_terminal = io::stderr().is_terminal();
        let progress = Mutex::default();
        Display {
            console,
            is_terminal,
            show_commands,
            show_stdout: true,
            show_test_output: false,
            sources: None,
            progress,
        }
    }

    /// From now on, a terminal shows this build.
    pub fn follow(&self, progress: &Arc<Progress>) {
        *self.progress.lock() = Arc::clone(progress);
        let progress = Arc::clone(progress);
        self.console.progress.describe_with(move || frame(&progress));
    }
}

impl Observer for Display {
    fn reading_source(&self, path: &str) {
        if let Some(sources) = &self.sources {
            sources.observe(path);
        }
    }

    fn command_started(&self, command: &RenderedCommand) {
        if self.show_commands {
            self.console.note(command.shell_line());
        }
    }

    fn action_finished(&self, finished: &FinishedAction) {
        let FinishedAction { action, ran_on, stdout, stderr, reasons } = *finished;
        let stdout = if self.show_stdout { stdout } else { "" };
        if self.is_terminal && stdout.is_empty() && stderr.is_empty() && reasons.is_empty() {
            return;
        }
        let progress = self.progress.lock();
        let counts = progress.counts();
        let mut text = format!("[{}/{}] {action}", counts.finished(), counts.needed);
        text.push_str(match ran_on {
            RanOn::Local => "",
            RanOn::Remote => " [remote]",
            RanOn::Cache => " [cached]",
        });
        for reason in reasons.iter().take(MOST_REASONS_SHOWN) {
            let _ = write!(text, "\n  because {reason}");
        }
        if reasons.len() > MOST_REASONS_SHOWN {
            let _ = write!(text, "\n  and {} more", reasons.len() - MOST_REASONS_SHOWN);
        }
        self.console.note(with_output(with_output(text, stdout), stderr));
    }

    fn test_finished(&self, test: &TestRun, result: &TestResult) {
        let (style, word) = match result.status {
            TestStatus::Pass => (GOOD, "PASS"),
            TestStatus::Cached => (GOOD, "CACHED"),
            TestStatus::Fail => (BAD, "FAIL"),
            TestStatus::Timeout => (BAD, "TIMEOUT"),
        };
        let mut text = format!("{style}{word:7}{style:#} {}", test.name);
        if result.status != TestStatus::Cached {
            let _ = write!(text, " {FAINT}{}{FAINT:#}", seconds(result.duration));
        }
        if result.problem.is_some() || self.show_test_output {
            text = with_output(with_output(text, &result.stdout), &result.stderr);
        }
        if let Some(problem) = &result.problem {
            let _ = write!(text, "\n{FAINT}the test {problem}{FAINT:#}");
        }
        let _together = self.progress.lock();
        self.console.note(text);
    }

    fn failed(&self, failure: &Failure) {
        let _together = self.progress.lock();
        if !failure.printed.is_empty() {
            self.console.note(failure.printed.trim_end_matches('\n'));
        }
        self.console.report(&failure.error);
    }

    fn warned(&self, warning: &Diagnostic) {
        self.console.report(warning);
    }
}

fn with_output(heading: String, printed: &str) -> String {
    match printed.trim_end_matches('\n') {
        "" => heading,
        printed => format!("{heading}\n{printed}"),
    }
}

/// The counts, and below them what has been running longest.
fn frame(progress: &Progress) -> String {
    let (counts, mut running) = (progress.counts(), progress.running());
    let in_phase = |phase| running.iter().filter(|it| it.phase == phase).count();
    let mut parts = count_parts(&counts);
    if in_phase(Phase::Queued) > 0 {
        parts.push(format!("{} queued", in_phase(Phase::Queued)));
    }
    let mut text = format!("[{}/{}] {}", counts.finished(), counts.needed, parts.join(", "));

    running.retain(|it| it.phase != Phase::Waiting);
    for it in running.iter().take(MOST_RUNNING_SHOWN) {
        let phase = match it.phase {
            Phase::Local | Phase::Waiting => "",
            Phase::Uploading => " [uploading]",
            Phase::Queued => " [queued]",
            Phase::Remote => " [remote]",
            Phase::Downloading => " [downloading]",
        };
        let name = it.name.replace(char::is_control, " ");
        let _ = write!(text, "\n{:>9}  {name}{phase}", seconds(it.since.elapsed()));
    }
    if running.len() > MOST_RUNNING_SHOWN {
        let _ = write!(text, "\n{:9}  and {} more", "", running.len() - MOST_RUNNING_SHOWN);
    }
    text
}

/// `Built in 1.2 s: 9 actions, 3 run locally, 6 up to date`
pub fn summary(report: &Report, time: Duration) -> String {
    let (style, outcome) = if report.built { (GOOD, "Built") } else { (BAD, "Build failed") };
    let mut parts = vec![plural(report.counts.needed, "action")];
    parts.extend(count_parts(&report.counts));
    let left = report.counts.needed.saturating_sub(report.counts.finished());
    if left > 0 {
        parts.push(format!("{left} not run"));
    }
    format!("{style}{outcome}{style:#} in {}: {}", seconds(time), parts.join(", "))
}

fn count_parts(counts: &Counts) -> Vec<String> {
    let all = [
        (counts.local, "run locally"),
        (counts.remote, "run remotely"),
        (counts.cached, "cached"),
        (counts.up_to_date, "up to date"),
        (counts.failed, "failed"),
    ];
    let present = all.into_iter().filter(|(count, _)| *count > 0);
    present.map(|(count, what)| format!("{count} {what}")).collect()
}

pub fn seconds(time: Duration) -> String {
    format!("{:.1} s", time.as_secs_f64())
}
