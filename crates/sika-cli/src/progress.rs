//! A spinner for commands that take long enough to be wondered about.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use parking_lot::Mutex;

/// Most commands are over sooner, and should not flicker.
const DELAY: Duration = Duration::from_millis(400);
const FRAME: Duration = Duration::from_millis(100);

enum Spinner {
    NotYet,
    Shown(ProgressBar),
    Finished,
}

pub struct Progress {
    spinner: Mutex<Spinner>,
    files: AtomicUsize,
    /// How much of a task of known size is done, and that size; 0 while there is none.
    task: [AtomicUsize; 2],
    /// Gives the text to show in place of the count of files.
    describe: Mutex<Option<Box<dyn Fn() -> String + Send>>>,
}

impl Progress {
    pub fn new() -> Progress {
        Progress {
            spinner: Mutex::new(Spinner::NotYet),
            files: AtomicUsize::new(0),
            task: Default::default(),
            describe: Mutex::default(),
        }
    }

    /// Does nothing unless stderr is a terminal.
    pub fn start(&'static self) {
        // Under `--watch` each round starts anew.
        *self.spinner.lock() = Spinner::NotYet;
        self.files.store(0, Ordering::Relaxed);
        self.show_bar(0, 0);
        if io::stderr().is_terminal() {
            // The command can do without it.
            let _ = thread::Builder::new().spawn(move || {
                thread::sleep(DELAY);
                while self.draw() {
                    thread::sleep(FRAME);
                }
            });
        }
    }

    pub fn files_evaluated(&self) -> usize {
        self.files.load(Ordering::Relaxed)
    }

    pub fn count_file(&self) {
        self.files.fetch_add(1, Ordering::Relaxed);
    }

    /// Turns the spinner into a bar.
    pub fn show_bar(&self, done: usize, total: usize) {
        self.task[0].store(done, Ordering::Relaxed);
        self.task[1].store(total, Ordering::Relaxed);
    }

    /// From now on each frame shows this text, which may have several lines.
    pub fn describe_with(&self, describe: impl Fn() -> String + Send + 'static) {
        *self.describe.lock() = Some(Box::new(describe));
    }

    /// Whether there will be another frame.
    fn draw(&self) -> bool {
        let mut spinner = self.spinner.lock();
        if let Spinner::NotYet = *spinner {
            let style = ProgressStyle::with_template("{spinner:.cyan} {msg}");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
            *spinner = Spinner::Shown(ProgressBar::new_spinner().with_style(style));
        }
        let Spinner::Shown(bar) = &*spinner else { return false };
        let files = HumanCount(self.files.load(Ordering::Relaxed) as u64);
        bar.set_message(match &*self.describe.lock() {
            Some(describe) => describe(),
            None => format!("{files} files evaluated"),
        });
        if let [done, total @ (1..)] =
            self.task.each_ref().map(|part| part.load(Ordering::Relaxed) as u64)
        {
            bar.set_style(ProgressStyle::default_bar());
            bar.set_length(total);
            bar.set_position(done);
        }
        bar.tick();
        true
    }

    /// Hides the spinner while something is written to stderr.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match &*self.spinner.lock() {
            Spinner::Shown(bar) => bar.suspend(write),
            Spinner::NotYet | Spinner::Finished => write(),
        }
    }

    /// Removes the spinner for good. Call it before handing the terminal to another program.
    pub fn finish(&self) {
        if let Spinner::Shown(bar) = std::mem::replace(&mut *self.spinner.lock(), Spinner::Finished)
        {
            bar.finish_and_clear();
        }
    }
}
