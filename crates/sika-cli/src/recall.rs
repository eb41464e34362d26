//! Answers a command that was asked before, at the cost of looking at the files that it read.

use std::io::{self, IsTerminal};

use anstream::{AutoStream, ColorChoice};
use serde::Serialize;
use sika_cache::ResultFile;

use super::transcript::{Recorder, Transcript};
use super::{Outcome, Session, Status};

impl Session {
    /// The file for this very command's result, unless the cache is off.
    ///
    /// Call it before anything is loaded. The key holds all that a result depends on apart from files: the arguments,
    /// the working folder, the environment's part in opening the project, how the two streams are shown,
    /// and `more`.
    pub fn result_file(&self, more: &impl Serialize) -> Option<ResultFile<'_>> {
        let opened_with = self.opened_with.as_ref()?;
        let arguments = self.console.arguments();
        let folders = (self.project.working_dir(), self.console.started_in.to_string_lossy());
        let streams = [
            io::stdout().is_terminal(),
            AutoStream::choice(&io::stdout()) == ColorChoice::Never,
            AutoStream::choice(&io::stderr()) == ColorChoice::Never,
        ];
        Some(ResultFile::new(&self.project, &(arguments, folders, opened_with, streams, more)))
    }

    /// Says what the same command said last time, if no file that it looked at has changed. Otherwise calls `answer`.
    ///
    /// `answer` must read only through the project, and do nothing but write to the console.
    pub fn recall_or(&self, answer: impl FnOnce() -> Outcome) -> Outcome {
        let Some(file) = self.result_file(&()) else { return answer() };
        if let Some(mut stored) = file.read()
            && self.files.all_hold(&stored.observations)
            && let Some(transcript) = stored.body()
        {
            self.project.adopt_config_reads(&stored.config_reads);
            if self.is_watching() {
                self.files.adopt(stored.observations);
            }
            Transcript(transcript).replay(self.console)?;
            return Ok(Status::Success);
        }

        let Ok(writer) = file.begin() else { return answer() };
        self.console.start_transcript(Recorder::new(Some(writer)));
        let outcome = answer();
        let writer = self.console.take_transcript().and_then(|recorder| recorder.file);
        // An error is found afresh each time, since it may come from the machine and not from the files.
        if let (Ok(Status::Success), Some(writer)) = (&outcome, writer) {
            let _ = file.finish(writer, &self.files);
        }
        outcome
    }
}
