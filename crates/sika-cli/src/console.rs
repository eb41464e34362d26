//! The two output streams: results on stdout, and everything for people on stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Once, OnceLock};
use std::time::Duration;

use anstream::{AutoStream, ColorChoice};
use dupe::Dupe;
use itertools::Itertools;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use serde::Serialize;
use sika_core::{CellPath, Diagnostic, Severity};
use sika_project::Project;

use super::Status;
use super::profile::{Phase, Profile};
use super::progress::Progress;
use super::transcript::{Recorder, Stream, Transcript};

const BUFFER_BYTES: usize = 128 << 10;
/// More would scroll the first, which is most often the cause of the rest, off the screen.
const MOST_ERRORS: usize = 5;

pub struct Console {
    /// Where a diagnostic's source line comes from.
    project: Mutex<Option<Arc<Project>>>,
    /// The command line, with each `@file` replaced by its lines.
    arguments: OnceLock<Vec<String>>,
    /// `None` unless one has been started, and not given up.
    transcript: Mutex<Option<Recorder>>,
    /// How many more times to pass over each of these pieces of stderr.
    replayed: Mutex<FxHashMap<Vec<u8>, usize>>,
    /// The first error of an [`Out`] that was flushed by being dropped.
    unflushed: Mutex<Option<io::Error>>,
    /// Set once a write has found that nobody reads stdout any more.
    closed_pipe: OnceLock<()>,
    last_chores: Mutex<Vec<Box<dyn FnOnce() + Send>>>,
    unread_config: Once,
    pub progress: Progress,
    rules_run: AtomicUsize,
    /// The user's working folder, which `-C` leaves.
    pub started_in: PathBuf,
    profile: OnceLock<&'static Profile>,
    empty_argfile: OnceLock<()>,
}

/// Buffered stdout. Dropping it flushes it, and the command fails if that does.
pub struct Out {
    buffer: BufWriter<RecordedStdout>,
    console: &'static Console,
}

impl Console {
    pub fn new() -> Console {
        Console {
            project: Mutex::new(None),
            arguments: OnceLock::new(),
            transcript: Mutex::new(None),
            replayed: Mutex::default(),
            unflushed: Mutex::new(None),
            closed_pipe: OnceLock::new(),
            last_chores: Mutex::default(),
            unread_config: Once::new(),
            progress: Progress::new(),
            rules_run: AtomicUsize::new(0),
            started_in: std::env::current_dir().unwrap_or_default(),
            profile: OnceLock::new(),
            empty_argfile: OnceLock::new(),
        }
    }

    /// From now on, diagnostics show lines of this project's files.
    pub fn show_sources_of(&self, project: &Arc<Project>) {
        *self.project.lock() = Some(project.dupe());
    }

    pub fn set_arguments(&self, arguments: Vec<String>) {
        self.arguments.get_or_init(|| arguments);
    }

    pub fn arguments(&self) -> &[String] {
        self.arguments.get().map_or(&[], Vec::as_slice)
    }

    pub fn start_transcript(&self, recorder: Recorder) {
        *self.transcript.lock() = Some(recorder);
    }

    /// All that was written to both streams since the transcript was started, unless that cannot be said again.
    pub fn take_transcript(&self) -> Option<Recorder> {
        self.transcript.lock().take()
    }

    /// Leaves out the next occurrence of each piece of stderr in a transcript that has been replayed.
    pub fn pass_over_repeats_of(&self, transcript: &Transcript) {
        let mut replayed = self.replayed.lock();
        for (_, text) in transcript.pieces().filter(|(stream, _)| *stream == Stream::Stderr) {
            *replayed.entry(text.to_vec()).or_default() += 1;
        }
    }

    /// For when what is written tells of this run alone, and would be untrue of the next.
    pub fn give_up_transcript(&self) {
        *self.transcript.lock() = None;
    }

    fn add_to_transcript(&self, stream: Stream, text: &[u8]) {
        let mut transcript = self.transcript.lock();
        if transcript.as_mut().is_some_and(|transcript| !transcript.add(stream, text)) {
            *transcript = None;
        }
    }

    pub fn note_empty_argfile(&self) {
        self.empty_argfile.get_or_init(|| ());
    }

    /// Whether an `@file` had no arguments in it. That is a list of no targets, to which no default applies.
    pub fn has_read_empty_argfile(&self) -> bool {
        self.empty_argfile.get().is_some()
    }

    pub fn start_profile(&self) {
        self.profile.get_or_init(Profile::start);
    }

    pub fn profile(&self) -> Option<&'static Profile> {
        self.profile.get().copied()
    }

    pub fn begin(&self, phase: Phase) {
        self.profile().inspect(|profile| profile.begin(phase));
    }

    /// Counts a file that Starlark has evaluated.
    pub fn add_file(&self, file: CellPath, time: Duration) {
        self.progress.count_file();
        self.profile().inspect(|profile| profile.add_file(file, time));
    }

    /// Counts rules and callbacks that have run.
    pub fn count_rules(&self, count: usize) {
        self.rules_run.fetch_add(count, Ordering::Relaxed);
    }

    /// How many have been counted since this was last called.
    pub fn take_rules_run(&self) -> usize {
        self.rules_run.swap(0, Ordering::Relaxed)
    }

    pub fn report_profile(&self) {
        let project = self.project.lock().clone();
        if let Some((profile, project)) = self.profile().zip(project) {
            self.note(profile.report(self.take_rules_run(), |file| project.display_path(file)));
        }
    }

    /// Ends the display of progress, since results and a spinner cannot share a terminal.
    pub fn out(&'static self) -> Out {
        self.progress.finish();
        self.begin(Phase::Print);
        Out { buffer: BufWriter::with_capacity(BUFFER_BYTES, RecordedStdout(self)), console: self }
    }

    /// Whether the reader of stdout has left, as `head` does. What is written after that is dropped, so that the command
    /// still ends with the status that it would have had.
    pub fn is_pipe_closed(&self) -> bool {
        self.closed_pipe.get().is_some()
    }

    /// Takes the result of a write to stdout, for which a closed pipe is no error.
    pub fn allow_closed_pipe(&self, written: io::Result<()>) -> io::Result<()> {
        match written {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.closed_pipe.get_or_init(|| ());
                Ok(())
            }
            other => other,
        }
    }

    /// A line on stderr, whose styles are kept only on a terminal.
    pub fn note(&self, line: impl Display) {
        self.write_stderr(format!("{line}\n").as_bytes());
    }

    pub fn write_stderr(&self, text: &[u8]) {
        if let Some(count @ 1..) = self.replayed.lock().get_mut(text) {
            *count -= 1;
            return;
        }
        self.add_to_transcript(Stream::Stderr, text);
        // With stderr gone there is nowhere to say so.
        let _ = self.progress.suspend(|| anstream::stderr().write_all(text));
    }

    pub fn report(&self, diagnostic: &Diagnostic) {
        let colour = AutoStream::choice(&io::stderr()) != ColorChoice::Never;
        let project = self.project.lock().clone();
        self.note(sika_project::render(project.as_deref(), diagnostic, colour));
    }

    /// Warns of each `-c` that had no effect, once. `succeeded` says whether the command ran to its end.
    pub fn warn_of_unread_config(&self, succeeded: bool) {
        let Some(project) = self.project.lock().clone() else { return };
        self.unread_config.call_once(|| {
            for warning in project.unread_config_warnings(succeeded) {
                self.report(&warning);
            }
        });
    }

    /// Reports the errors that end a command.
    pub fn fail(&self, errors: &[Diagnostic]) -> Status {
        let mut distinct = errors.iter().unique();
        distinct.by_ref().take(MOST_ERRORS).for_each(|error| self.report(error));
        match distinct.count() {
            0 => {}
            1 => self.note("… and 1 more error"),
            more => self.note(format_args!("… and {more} more errors")),
        }
        let usage = errors.iter().any(|error| error.severity == Severity::Usage);
        if usage { Status::Usage } else { Status::Failed }
    }

    /// Leaves something for when the results are out, whether the command succeeds or not.
    pub fn at_finish(&self, chore: impl FnOnce() + Send + 'static) {
        self.last_chores.lock().push(Box::new(chore));
    }

    /// Clears the terminal's last line, does the last chores, and says whether all results were written.
    pub fn finish(&self) -> io::Result<()> {
        self.progress.finish();
        self.warn_of_unread_config(true);
        self.give_up_transcript();
        self.replayed.lock().clear();
        self.last_chores.lock().drain(..).for_each(|chore| chore());
        self.unflushed.lock().take().map_or(Ok(()), Err)
    }
}

/// Stdout, with a copy for the transcript.
struct RecordedStdout(&'static Console);

impl Write for RecordedStdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = io::stdout().write_all(bytes).inspect_err(|_| self.0.give_up_transcript());
        self.0.allow_closed_pipe(written)?;
        self.0.add_to_transcript(Stream::Stdout, bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.allow_closed_pipe(io::stdout().flush())
    }
}

impl Out {
    /// Writes one indented JSON document, and ends the line.
    pub fn json(&mut self, value: &impl Serialize) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *self, value)?;
        writeln!(self)
    }
}

impl Write for Out {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.write(bytes)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.buffer.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.buffer.flush()
    }
}

impl Drop for Out {
    fn drop(&mut self) {
        if let Err(error) = self.flush() {
            self.console.unflushed.lock().get_or_insert(error);
        }
    }
}
