//! The worker process, as the server holds it.

use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::Sender;
use std::thread;

use crate::job::{Job, Reply};
use crate::server::Event;

pub(crate) struct WorkerProcess {
    child: Child,
    input: BufWriter<ChildStdin>,
}

impl WorkerProcess {
    /// Each of its replies becomes an event, and so does its end.
    pub fn start(command: &mut Command, events: Sender<Event>) -> io::Result<WorkerProcess> {
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let (Some(input), Some(output), Some(errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(io::Error::other("the worker has no pipes"));
        };
        let worker = WorkerProcess { child, input: BufWriter::new(input) };

        let last_words = thread::Builder::new().spawn(move || {
            let mut last = Vec::new();
            for line in BufReader::new(errors).lines().map_while(Result::ok) {
                // Editors keep a server's stderr as its log.
                let _ = writeln!(io::stderr(), "{line}");
                if line.starts_with("error") || line.starts_with("thread ") {
                    last.clear();
                }
                last.push(line);
            }
            last.join("\n")
        })?;
        thread::Builder::new().spawn(move || {
            for line in BufReader::new(output).lines().map_while(Result::ok) {
                if let Ok(reply) = serde_json::from_str::<Reply>(&line) {
                    let _ = events.send(Event::Reply(reply));
                }
            }
            let _ = events.send(Event::WorkerEnded(last_words.join().unwrap_or_default()));
        })?;
        Ok(worker)
    }

    /// A worker that has ended cannot take the job, and the event of its end says so.
    pub fn send(&mut self, job: &Job) {
        if serde_json::to_writer(&mut self.input, job).is_ok() {
            let _ = writeln!(self.input).and_then(|()| self.input.flush());
        }
    }
}

impl Drop for WorkerProcess {
    fn drop(&mut self) {
        // It holds nothing that must be saved, and may be in a loop that never ends.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
