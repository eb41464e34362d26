//! Measures how soon a command under `--watch` answers after an edit.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::tool::Tool;

/// What sika says after each answer.
const WAITING: &str = "waiting for a change";
const PATIENCE: Duration = Duration::from_secs(600);
const BETWEEN_EDITS: Duration = Duration::from_millis(300);

/// The time from `edit` to the end of the next answer.
///
/// The first answer may come from the cache with nothing evaluated, so one edit goes before the one that counts, as in
/// a day's work. `edit` is given the number of the edit, and must write something new for each.
pub fn seconds_to_answer(sika: &Tool, edit: impl Fn(u32) -> Result<()>) -> Result<f64> {
    let mut command = sika.question();
    let mut watcher =
        command.arg("--watch").stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?;
    let seconds = time_edits(&mut watcher, edit);
    watcher.kill()?;
    watcher.wait()?;
    seconds
}

fn time_edits(watcher: &mut Child, edit: impl Fn(u32) -> Result<()>) -> Result<f64> {
    let lines = BufReader::new(watcher.stderr.take().context("no pipe")?).lines();
    let (sender, answers) = mpsc::channel();
    thread::spawn(move || {
        for line in lines.map_while(Result::ok) {
            if line.contains(WAITING) && sender.send(Instant::now()).is_err() {
                return;
            }
        }
    });
    let next_answer = || answers.recv_timeout(PATIENCE).context("`--watch` gave no answer");

    next_answer()?;
    edit(0)?;
    next_answer()?;
    thread::sleep(BETWEEN_EDITS);
    let start = Instant::now();
    edit(1)?;
    Ok(next_answer()?.duration_since(start).as_secs_f64())
}
