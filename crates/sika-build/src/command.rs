//! An action as a line for the shell.

use std::borrow::Cow;

use itertools::Itertools;
use sika_graph::{Action, Entry, Run, Transfer, Work};

/// Where [`SCRIPT`] is kept, from the project's root.
pub(crate) const SCRIPT_PATH: &str = "buck-out/sika/action.sh";
pub(crate) const SCRIPT: &str = include_str!("action.sh");

/// Whether sika makes the outputs itself before Ninja starts, because that needs no input's content.
pub(crate) fn is_prepared(work: &Work) -> bool {
    match work {
        Work::Run(_) => false,
        Work::Write { .. } => true,
        Work::Assemble(entries) => entries.iter().all(|entry| entry.transfer == Transfer::Link),
    }
}

/// What Ninja runs for an action.
pub(crate) fn line(action: &Action, stamp: &str) -> String {
    if is_prepared(&action.work) {
        return format!(": >{stamp}");
    }
    let (mode, words) = words(&action.work);
    let outputs = action.outputs.iter().map(|output| quote(&output.path)).format(" ");
    let words = words.iter().map(|word| quote(word)).format(" ");
    format!("/bin/sh {SCRIPT_PATH} {mode} {stamp} {outputs} -- {words}")
}

/// A command as one would type it in the project's root.
pub fn shell_line(run: &Run) -> String {
    invocation(run).iter().map(|word| quote(word)).join(" ")
}

/// A file name that changes with all that an action does and reads, except for what a dep file may tell.
pub(crate) fn fingerprint(action: &Action) -> String {
    let (mode, words) = words(&action.work);
    let files = action.inputs.iter().map(|file| file.path.as_str()).chain([""]);
    let files = files.chain(action.outputs.iter().map(|file| file.path.as_str()));
    let mut hasher = blake3::Hasher::new();
    for text in files.chain(["", mode]).chain(words.iter().map(|word| &**word)) {
        hasher.update(text.as_bytes()).update(&[0xFF]);
    }
    let plain = action.category.chars().filter(|&c| c.is_ascii_alphanumeric() || c == '_');
    format!("{}-{}", plain.take(32).collect::<String>(), &hasher.finalize().to_hex()[..24])
}

/// The script's mode, and its arguments after `--`. For a write, which the script never runs, they serve only the
/// fingerprint.
fn words(work: &Work) -> (&'static str, Vec<Cow<'_, str>>) {
    match work {
        Work::Run(run) => (if run.keep_outputs { "update" } else { "run" }, invocation(run)),
        Work::Write { content, executable } => {
            (if *executable { "write+x" } else { "write" }, vec![content.into()])
        }
        Work::Assemble(entries) => ("assemble", entries.iter().flat_map(transfer).collect()),
    }
}

fn invocation(run: &Run) -> Vec<Cow<'_, str>> {
    let mut words: Vec<Cow<str>> = Vec::new();
    if !run.env.is_empty() {
        words.extend(["env", "--"].map(Cow::from));
        words.extend(run.env.iter().map(|(name, value)| format!("{name}={value}").into()));
        // `env` would take such a program for one more variable.
        if run.arguments.first().is_some_and(|program| program.contains('=')) {
            words.extend(["/bin/sh", "-c", r#"exec "$0" "$@""#].map(Cow::from));
        }
    }
    words.extend(run.arguments.iter().map(Cow::from));
    words
}

fn transfer(entry: &Entry) -> [Cow<'_, str>; 3] {
    let from = Cow::from(entry.from.path.as_str());
    let (how, from) = match entry.transfer {
        Transfer::Link => ("link", link_target(entry).into()),
        Transfer::Copy { executable: None } => ("copy", from),
        Transfer::Copy { executable: Some(true) } => ("copy+x", from),
        Transfer::Copy { executable: Some(false) } => ("copy-x", from),
    };
    [how.into(), from, (&entry.path).into()]
}

/// Relative where it can be, so that a project can be moved with its outputs.
pub(crate) fn link_target(entry: &Entry) -> String {
    let depth = if entry.from.path.starts_with('/') { 0 } else { entry.path.matches('/').count() };
    "../".repeat(depth) + &entry.from.path
}

/// A word as a POSIX shell must be given it.
pub fn quote(word: &str) -> Cow<'_, str> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-+=%@:,./".contains(c);
    if !word.is_empty() && word.chars().all(plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''")).into()
    }
}
