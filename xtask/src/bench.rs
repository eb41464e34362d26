//! The benchmark: the same question from a cold start, again, and after an edit.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::editor;
use crate::report::{self, Figures, Results};
use crate::tool::{Answer, Measurement, Tool};
use crate::workload::{self, EDITED_FILE, Inputs, Shape, Workload};

const USUAL_WORKLOADS: &[(Shape, usize)] = &[
    (Shape::Monorepo, 100),
    (Shape::Monorepo, 10_000),
    (Shape::Monorepo, 100_000),
    (Shape::Native, 100_000),
    (Shape::Upstream, 1_000),
];

/// Long enough for a daemon's file watcher to hear of an edit.
const AFTER_EDIT: Duration = Duration::from_millis(300);
/// Long enough that no cache must doubt the files' times, as it would not in a real checkout.
const AFTER_WRITING: Duration = Duration::from_secs(3);

/// Measure `cquery 'deps(//src/...)'` on generated repositories, and print medians as Markdown
#[derive(clap::Args)]
pub struct Args {
    /// SHAPE:TARGETS [default: monorepo:100 monorepo:10000 monorepo:100000 native:100000, and upstream:1000 if
    /// there is a prelude]
    workloads: Vec<Workload>,
    /// A `buck2` to run beside sika. The answers must be equal
    #[arg(long, value_name = "PATH")]
    peer: Option<PathBuf>,
    /// The sika to measure [default: a release build of this checkout]
    #[arg(long, value_name = "PATH")]
    sika: Option<PathBuf>,
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Also measure cold runs with each of these numbers of threads, as in `--threads 1,2`
    #[arg(long, value_name = "N", value_delimiter = ',')]
    threads: Vec<u16>,
    /// Also measure how soon `sika lsp` reports a mistake after it is typed
    #[arg(long)]
    editor: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Args {
    pub fn run(mut self) -> Result<()> {
        if self.workloads.is_empty() {
            let usual = USUAL_WORKLOADS.iter().map(|&(shape, targets)| Workload { shape, targets });
            self.workloads.extend(
                usual.filter(|it| it.shape != Shape::Upstream || self.inputs.prelude.is_some()),
            );
        }
        let sika = self.sika.as_deref().map_or_else(build_sika, program)?;
        let peer = self.peer.as_deref().map(program).transpose()?;
        let prepare = |&workload: &Workload| {
            let peer = peer.as_deref().filter(|_| workload.shape != Shape::Native);
            Trial::new(workload, &self, &sika, peer).with_context(|| format!("in {workload}"))
        };
        let mut trials = self.workloads.iter().map(prepare).collect::<Result<Vec<_>>>()?;
        // Or the system writes the files out during the first runs. Where there is no such program, so be it.
        let _ = Command::new("sync").status();
        thread::sleep(AFTER_WRITING);
        // Workloads take turns as the tools do, so that a machine whose speed drifts slows them all alike.
        for round in 1..=self.rounds {
            for (trial, workload) in trials.iter_mut().zip(&self.workloads) {
                eprintln!("{workload}: round {round} of {}", self.rounds);
                trial.round(&self).with_context(|| format!("in {workload}"))?;
            }
        }
        let results: Vec<Results> = trials.into_iter().map(|trial| trial.results).collect();
        print!("{}", report::markdown(&results, &self.threads));
        Ok(())
    }
}

/// One workload, with its figures so far.
struct Trial {
    sika: Tool,
    peer: Option<Tool>,
    repository: Repository,
    results: Results,
    /// Last, so that it outlives the peer's daemon.
    _scratch: TempDir,
}

impl Trial {
    fn new(workload: Workload, args: &Args, sika: &Path, peer: Option<&Path>) -> Result<Trial> {
        eprintln!("{workload}: writing");
        let scratch = tempfile::tempdir()?;
        let root = scratch.path().join("repository");
        workload.write(&root, &args.inputs)?;
        let original = fs::read_to_string(root.join(EDITED_FILE))?;
        Ok(Trial {
            sika: Tool::new(sika, false, &root, scratch.path()),
            peer: peer.map(|peer| Tool::new(peer, true, &root, scratch.path())),
            repository: Repository { root, original, answer: None },
            results: Results::new(workload, args.threads.len()),
            _scratch: scratch,
        })
    }

    fn round(&mut self, args: &Args) -> Result<()> {
        let Trial { sika, peer, repository, results, .. } = self;
        repository.measure(sika, &mut results.sika)?;
        if let Some(peer) = peer {
            repository.measure(peer, &mut results.peer).context("with the peer")?;
        }
        for (threads, seconds) in args.threads.iter().zip(&mut results.by_threads) {
            seconds.push(repository.ask_cold(sika, &["-j", &threads.to_string()])?.seconds);
        }
        if args.editor {
            sika.forget()?;
            let file = repository.root.join(EDITED_FILE);
            results.editor.push(editor::seconds_to_diagnostics(sika, &file)?);
        }
        results.lines = repository.answer.map_or(0, |answer| answer.lines);
        Ok(())
    }
}

/// The runs on one repository must all give one answer.
struct Repository {
    root: PathBuf,
    /// The text of [`EDITED_FILE`].
    original: String,
    answer: Option<Answer>,
}

impl Repository {
    fn measure(&mut self, tool: &Tool, figures: &mut Figures) -> Result<()> {
        let cold = self.ask_cold(tool, &[])?;
        figures.cold.push(cold.seconds);
        if let Some(bytes) = cold.peak_bytes {
            figures.peak_bytes.push(bytes as f64);
        }
        figures.again.push(self.ask(tool, &[])?.seconds);

        let file = self.root.join(EDITED_FILE);
        fs::write(&file, workload::edit(&self.original, r#"labels = ["edited"]"#))?;
        thread::sleep(AFTER_EDIT);
        figures.edited.push(self.ask(tool, &[])?.seconds);
        fs::write(&file, &self.original)?;
        tool.forget()
    }

    fn ask_cold(&mut self, tool: &Tool, flags: &[&str]) -> Result<Measurement> {
        tool.forget()?;
        read_through(&self.root)?;
        self.ask(tool, flags)
    }

    fn ask(&mut self, tool: &Tool, flags: &[&str]) -> Result<Measurement> {
        let measurement = tool.ask(flags)?;
        let (first, this) = (*self.answer.get_or_insert(measurement.answer), measurement.answer);
        ensure!(this.lines > 0, "the answer is empty");
        ensure!(
            this == first,
            "this answer ({} lines) differs from sika's first ({} lines); \
             write the repository with `cargo xtask generate`, and run `sika compare` in it",
            this.lines,
            first.lines
        );
        Ok(measurement)
    }
}

/// Puts a folder in the page cache. Some virtual machines drop what has lain there unused for a few seconds.
fn read_through(folder: &Path) -> io::Result<()> {
    fs::read_dir(folder)?.try_for_each(|entry| match entry? {
        entry if entry.file_type()?.is_dir() => read_through(&entry.path()),
        entry => fs::read(entry.path()).map(drop),
    })
}

/// A path that holds in any folder. A bare name is left for `PATH`.
fn program(path: &Path) -> Result<PathBuf> {
    Ok(if path.components().count() > 1 { std::path::absolute(path)? } else { path.into() })
}

fn build_sika() -> Result<PathBuf> {
    let output = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args([
            "build",
            "--release",
            "--package",
            "sika",
            "--message-format",
            "json-render-diagnostics",
        ])
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "sika did not build");
    serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter::<serde_json::Value>()
        .find_map(|message| Some(message.ok()?["executable"].as_str()?.into()))
        .context("cargo named no executable")
}
