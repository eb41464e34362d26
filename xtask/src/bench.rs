//! The benchmark: the same question from a cold start, again, and after an edit.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};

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
        let measure = |&workload: &Workload| {
            let peer = peer.as_deref().filter(|_| workload.shape != Shape::Native);
            self.measure(workload, &sika, peer).with_context(|| format!("in {workload}"))
        };
        let results = self.workloads.iter().map(measure).collect::<Result<Vec<_>>>()?;
        print!("{}", report::markdown(&results, &self.threads));
        Ok(())
    }

    fn measure(&self, workload: Workload, sika: &Path, peer: Option<&Path>) -> Result<Results> {
        eprintln!("{workload}: writing");
        let scratch = tempfile::tempdir()?;
        let repository = scratch.path().join("repository");
        workload.write(&repository, &self.inputs)?;
        // Or the system writes the files out during the first runs. Where there is no such program, so be it.
        let _ = Command::new("sync").status();
        thread::sleep(AFTER_WRITING);
        let sika = Tool::new(sika, false, &repository, scratch.path());
        let peer = peer.map(|peer| Tool::new(peer, true, &repository, scratch.path()));
        let edited_file = repository.join(EDITED_FILE);
        let mut trial =
            Trial { original: fs::read_to_string(&edited_file)?, edited_file, answer: None };

        let mut results = Results::new(workload, self.threads.len());
        for round in 1..=self.rounds {
            eprintln!("{workload}: round {round} of {}", self.rounds);
            trial.round(&sika, &mut results.sika)?;
            if let Some(peer) = &peer {
                trial.round(peer, &mut results.peer).context("with the peer")?;
            }
            for (threads, seconds) in self.threads.iter().zip(&mut results.by_threads) {
                seconds.push(trial.ask(&sika, &["-j", &threads.to_string()])?.seconds);
                sika.forget()?;
            }
            if self.editor {
                results.editor.push(editor::seconds_to_diagnostics(&sika, &trial.edited_file)?);
                sika.forget()?;
            }
        }
        results.lines = trial.answer.map_or(0, |answer| answer.lines);
        Ok(results)
    }
}

/// The runs on one repository, which must all give one answer.
struct Trial {
    edited_file: PathBuf,
    original: String,
    answer: Option<Answer>,
}

impl Trial {
    fn round(&mut self, tool: &Tool, figures: &mut Figures) -> Result<()> {
        tool.forget()?;
        let cold = self.ask(tool, &[])?;
        figures.cold.push(cold.seconds);
        if let Some(bytes) = cold.peak_bytes {
            figures.peak_bytes.push(bytes as f64);
        }
        figures.again.push(self.ask(tool, &[])?.seconds);

        fs::write(&self.edited_file, workload::edit(&self.original, r#"labels = ["edited"]"#))?;
        thread::sleep(AFTER_EDIT);
        figures.edited.push(self.ask(tool, &[])?.seconds);
        fs::write(&self.edited_file, &self.original)?;
        tool.forget()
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
