//! The two output streams: results on stdout, and everything for people on stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, Stdout, Write};
use std::sync::{Arc, OnceLock};

use anstream::{AutoStream, ColorChoice};
use parking_lot::Mutex;
use serde::Serialize;
use sika_core::{CellPath, Diagnostic, Severity};
use sika_project::Project;

use super::Status;
use super::progress::Progress;

const BUFFER_BYTES: usize = 128 << 10;
/// More would scroll the first, which is most often the cause of the rest, off the screen.
const MOST_ERRORS: usize = 5;

pub struct Console {
    /// Where a diagnostic's source line comes from.
    project: OnceLock<Arc<Project>>,
    /// The first error of an [`Out`] that was flushed by being dropped.
    unflushed: Mutex<Option<io::Error>>,
    pub progress: Progress,
}

/// Buffered stdout. Dropping it flushes it, and the command fails if that does.
pub struct Out {
    buffer: BufWriter<Stdout>,
    console: &'static Console,
}

impl Console {
    pub fn new() -> Console {
        Console { project: OnceLock::new(), unflushed: Mutex::new(None), progress: Progress::new() }
    }

    /// From now on, diagnostics show lines of this project's files.
    pub fn show_sources_of(&self, project: &Arc<Project>) {
        self.project.get_or_init(|| project.clone());
    }

    /// Ends the display of progress, since results and a spinner cannot share a terminal.
    pub fn out(&'static self) -> Out {
        self.progress.finish();
        Out { buffer: BufWriter::with_capacity(BUFFER_BYTES, io::stdout()), console: self }
    }

    /// A line on stderr, whose styles are kept only on a terminal.
    pub fn note(&self, line: impl Display) {
        let text = format!("{line}\n");
        // With stderr gone there is nowhere to say so.
        let _ = self.progress.suspend(|| anstream::stderr().write_all(text.as_bytes()));
    }

    pub fn report(&self, diagnostic: &Diagnostic) {
        let colour = AutoStream::choice(&io::stderr()) != ColorChoice::Never;
        self.note(self.render(diagnostic, colour));
    }

    /// Reports the errors that end a command.
    pub fn fail(&self, errors: &[Diagnostic]) -> Status {
        errors.iter().take(MOST_ERRORS).for_each(|error| self.report(error));
        if errors.len() > MOST_ERRORS {
            self.note(format_args!("… and {} more errors", errors.len() - MOST_ERRORS));
        }
        let usage = errors.iter().any(|error| error.severity == Severity::Usage);
        if usage { Status::Usage } else { Status::Failed }
    }

    pub fn render(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        let project = self.project.get();
        let path =
            |file: CellPath| project.map_or_else(|| file.to_string(), |p| p.display_path(file));
        let source = |file| Some(project?.read_source(file).ok()??.to_string());
        let suspected = project.map(|project| project.suspect_prelude(diagnostic.clone()));
        suspected.as_ref().unwrap_or(diagnostic).render(colour, &path, &source)
    }

    /// Clears the terminal's last line, and says whether all results were written.
    pub fn finish(&self) -> io::Result<()> {
        self.progress.finish();
        self.unflushed.lock().take().map_or(Ok(()), Err)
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
