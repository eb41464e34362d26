//! The benchmark: the same question from a cold start, again, and after an edit.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::report::{self, Figures, Results, Samples};
use crate::tool::{Answer, Measurement, Tool};
use crate::workload::{self, Inputs, Shape, Workload};
use crate::{editor, formatting, ninja, watch};

const USUAL_WORKLOADS: &[(Shape, usize)] = &[
    (Shape::Monorepo, 100),
    (Shape::Monorepo, 10_000),
    (Shape::Monorepo, 100_000),
    (Shape::Native, 100_000),
    (Shape::Actions, 3_000),
    (Shape::Upstream, 1_000),
    (Shape::Analysis, 1_000),
];

/// Long enough for a daemon's file watcher to hear of an edit.
const AFTER_EDIT: Duration = Duration::from_millis(300);
/// Long enough that no cache must doubt the files' times, as it would not in a real checkout.
const AFTER_WRITING: Duration = Duration::from_secs(3);

/// Measure queries, analysis and builds on generated repositories, and print medians as Markdown
#[derive(clap::Args)]
pub struct Args {
    /// SHAPE:TARGETS [default: monorepo:100 monorepo:10000 monorepo:100000 native:100000 actions:3000, and
    /// upstream:1000 and analysis:1000 if there is a prelude]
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
    /// Also measure how soon the command answers an edit under `--watch`
    #[arg(long)]
    watch: bool,
    /// Also measure Ninja on the actions shape, as the floor for a build with nothing to do
    #[arg(long)]
    ninja: bool,
    #[command(flatten)]
    inputs: Inputs,
}

impl Args {
    pub fn run(mut self) -> Result<()> {
        if self.workloads.is_empty() {
            let usual = USUAL_WORKLOADS.iter().map(|&(shape, targets)| Workload { shape, targets });
            self.workloads.extend(
                usual.filter(|it| !it.shape.needs_prelude() || self.inputs.prelude.is_some()),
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
        // Last, since reading all the actions makes this process large, and a child's peak memory starts from that.
        for (trial, workload) in trials.iter_mut().zip(&self.workloads) {
            if self.ninja && workload.shape == Shape::Actions {
                eprintln!("{workload}: beside Ninja");
                trial.run_beside_ninja(self.rounds).with_context(|| format!("in {workload}"))?;
            }
        }
        let results: Vec<Results> = trials.into_iter().map(|trial| trial.results).collect();
        print!("{}", report::markdown(&results, &self.threads));

        if let Some(prelude) = &self.inputs.prelude {
            let (mut files, mut times) = (0, Samples::default());
            for _ in 0..self.rounds {
                let (count, seconds) = formatting::seconds_to_format(&sika, prelude)?;
                files = count;
                times.push(seconds);
            }
            println!("\n`sika fmt --check` on the prelude's {files} files: {}", times.time());
        }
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
        let build_file = root.join(workload.edited_package()).join("BUCK");
        let original = fs::read_to_string(&build_file)?;
        let source =
            (workload.shape == Shape::Actions).then(|| build_file.with_file_name("lib7.c"));
        Ok(Trial {
            sika: Tool::new(sika, false, workload, &root, scratch.path()),
            peer: peer.map(|peer| Tool::new(peer, true, workload, &root, scratch.path())),
            repository: Repository { root, build_file, original, source, answers: [None; 2] },
            results: Results::new(workload, args.threads.len()),
            _scratch: scratch,
        })
    }

    fn round(&mut self, args: &Args) -> Result<()> {
        let Trial { sika, peer, repository, results, .. } = self;
        repository.measure(sika, &mut results.sika)?;
        if args.watch {
            let edit = |number| repository.add_label(&format!("watched{number}"));
            results.watch.push(watch::seconds_to_answer(sika, edit)?);
        }
        repository.restore(sika)?;
        if let Some(peer) = peer {
            repository.measure(peer, &mut results.peer).context("with the peer")?;
            repository.restore(peer)?;
        }
        for (threads, seconds) in args.threads.iter().zip(&mut results.by_threads) {
            seconds.push(repository.ask_cold(sika, &["-j", &threads.to_string()])?.seconds);
        }
        if args.editor {
            sika.forget()?;
            results.editor.push(editor::seconds_to_diagnostics(sika, &repository.build_file)?);
        }
        results.lines = repository.answers[AS_WRITTEN].map_or(0, |answer| answer.lines);
        Ok(())
    }

    fn run_beside_ninja(&mut self, rounds: u16) -> Result<()> {
        let Trial { sika, repository, results, .. } = self;
        repository.ask_cold(sika, &[])?;
        ninja::prepare(sika, &repository.root)?;
        repository.ask(sika, &[], AS_WRITTEN)?;
        let [own, floor] = &mut results.beside_ninja;
        for _ in 0..rounds {
            own.push(repository.ask(sika, &[], AS_WRITTEN)?.seconds);
            floor.push(ninja::seconds_with_nothing_to_do(&repository.root)?);
        }
        Ok(())
    }
}

/// The two states of a repository that have different answers. A label in a build file changes no answer.
const AS_WRITTEN: usize = 0;
const SOURCE_EDITED: usize = 1;

/// The runs on one state of a repository must all give one answer.
struct Repository {
    root: PathBuf,
    /// The build file that is edited, and its text before that.
    build_file: PathBuf,
    original: String,
    /// The source that is edited, which starts empty. Only a build reads one.
    source: Option<PathBuf>,
    answers: [Option<Answer>; 2],
}

impl Repository {
    fn measure(&mut self, tool: &Tool, figures: &mut Figures) -> Result<()> {
        let cold = self.ask_cold(tool, &[])?;
        figures.cold.push(cold.seconds);
        if let Some(bytes) = cold.peak_bytes {
            figures.peak_bytes.push(bytes as f64);
        }
        // The second run of a build still hashes the outputs whose times were too recent to trust.
        if self.source.is_some() {
            self.ask(tool, &[], AS_WRITTEN)?;
        }
        let again = self.ask(tool, &[], AS_WRITTEN)?;
        figures.again.push(again.seconds);
        if let Some(bytes) = again.peak_bytes {
            figures.peak_bytes_again.push(bytes as f64);
        }

        let mut state = AS_WRITTEN;
        if let Some(source) = &self.source {
            fs::write(source, "edited")?;
            thread::sleep(AFTER_EDIT);
            state = SOURCE_EDITED;
            figures.source_edited.push(self.ask(tool, &[], state)?.seconds);
            ensure!(self.answers[state] != self.answers[AS_WRITTEN], "the edit rebuilt nothing");
        }
        self.add_label("edited")?;
        thread::sleep(AFTER_EDIT);
        figures.build_file_edited.push(self.ask(tool, &[], state)?.seconds);
        Ok(())
    }

    fn add_label(&self, label: &str) -> Result<()> {
        let text = workload::edit(&self.original, &format!("labels = [{label:?}]"));
        Ok(fs::write(&self.build_file, text)?)
    }

    /// Undoes the edits, and removes what `tool` left.
    fn restore(&self, tool: &Tool) -> Result<()> {
        fs::write(&self.build_file, &self.original)?;
        if let Some(source) = &self.source {
            fs::write(source, "")?;
        }
        tool.forget()
    }

    fn ask_cold(&mut self, tool: &Tool, flags: &[&str]) -> Result<Measurement> {
        tool.forget()?;
        read_through(&self.root)?;
        self.ask(tool, flags, AS_WRITTEN)
    }

    fn ask(&mut self, tool: &Tool, flags: &[&str], state: usize) -> Result<Measurement> {
        let measurement = tool.ask(flags)?;
        let this = measurement.answer;
        let first = *self.answers[state].get_or_insert(this);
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
