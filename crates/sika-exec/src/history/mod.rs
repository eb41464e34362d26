//! Why an action ran.
//!
//! The journal holds only hashes, since every build reads it. Each action that runs also leaves a file with its
//! command and the name of its input set, which nothing reads unless it is asked to explain.

mod sets;

use std::collections::BTreeMap;
use std::path::Path;
use std::{fmt, fs};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use sika_action::{Action, RenderedCommand, Work, Write};

pub(crate) use self::sets::InputHistory;
use crate::digest::Fingerprint;
use crate::disk;
use crate::journal::Reads;
use crate::reads;
use crate::scanner::Scanner;
use crate::value::{InputFiles, InputValues};

const FOLDER: &str = "buck-out/sika/history";
const LONGEST_REASON: usize = 400;

/// One reason why an action was not up to date.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    NeverBuilt,
    OutputMissing(String),
    OutputModified(String),
    InputChanged(String),
    InputAdded(String),
    InputRemoved(String),
    ArgumentAdded(String),
    ArgumentRemoved(String),
    ArgumentsReordered,
    /// These two are about the text of a write.
    LineAdded(String),
    LineRemoved(String),
    Variable {
        name: String,
        before: Option<String>,
        now: Option<String>,
    },
    /// An input has come or gone that has the same name as a file that the action read.
    Namesake,
    /// Something else in its declaration. The text says what that can be for this kind of action.
    Declaration(&'static str),
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Reason::NeverBuilt => write!(f, "it has not been built before"),
            Reason::OutputMissing(path) => write!(f, "the output `{path}` was missing"),
            Reason::OutputModified(path) => write!(f, "the output `{path}` had been modified"),
            Reason::InputChanged(path) => write!(f, "the input `{path}` changed"),
            Reason::InputAdded(path) => write!(f, "the input `{path}` is new"),
            Reason::InputRemoved(path) => write!(f, "`{path}` is no longer an input"),
            Reason::ArgumentAdded(word) => write!(f, "the argument `{word}` is new"),
            Reason::ArgumentRemoved(word) => write!(f, "the argument `{word}` is gone"),
            Reason::ArgumentsReordered => write!(f, "its arguments are in another order"),
            Reason::LineAdded(line) => write!(f, "the line `{line}` is new"),
            Reason::LineRemoved(line) => write!(f, "the line `{line}` is gone"),
            Reason::Variable { name, before, now } => match (before, now) {
                (Some(before), Some(now)) => {
                    write!(f, "the variable `{name}` changed from `{before}` to `{now}`")
                }
                (None, _) => write!(f, "the variable `{name}` is new"),
                (_, None) => write!(f, "the variable `{name}` is gone"),
            },
            Reason::Namesake => write!(f, "an input came or went with the name of a file it read"),
            Reason::Declaration(what) => write!(f, "{what} changed"),
        }
    }
}

impl Reason {
    pub(crate) fn declaration(action: &Action) -> Reason {
        Reason::Declaration(match action.work {
            Work::Run(_) => "its outputs, its platform, or the way its command is put together",
            Work::Write(_) => "its text",
            Work::Assemble(_) => "the list of what it copies or links",
            Work::Download(_) | Work::CasArtifact(_) => "what it fetches",
        })
    }
}

/// How the text of a write differs from the file that it is about to replace. Rules pass many flags in such files.
pub(crate) fn changed_lines(root: &Path, action: &Action, write: &Write) -> Vec<Reason> {
    let lines = |text: &str| -> Vec<String> { text.lines().map(str::to_owned).collect() };
    let texts = action.render_files(write, root).unwrap_or_default();
    let mut reasons = Vec::new();
    for (output, text) in action.outputs.iter().zip(texts) {
        let Ok(old_text) = fs::read_to_string(root.join(output.path())) else { continue };
        let (before, now) = (lines(&old_text), lines(&text));
        reasons.extend(surplus(&before, &now).into_iter().map(Reason::LineRemoved));
        reasons.extend(surplus(&now, &before).into_iter().map(Reason::LineAdded));
    }
    // A JSON file may be one line of any length, which would tell nobody anything.
    reasons.retain(|reason| reason.to_string().len() <= LONGEST_REASON);
    reasons
}

/// An action's key, spelt out.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Details {
    pub key: Fingerprint,
    arguments: Vec<String>,
    env: BTreeMap<String, String>,
    /// Names the inputs that count whatever the dep files say, in the [`InputHistory`].
    untagged: Fingerprint,
    /// The files that dep files named.
    inputs: BTreeMap<String, Fingerprint>,
}

impl Details {
    pub fn new(
        key: Fingerprint,
        command: Option<&RenderedCommand>,
        untagged: &InputValues,
    ) -> Details {
        let mut details = Details { key, untagged: untagged.fingerprint, ..Details::default() };
        if let Some(command) = command {
            details.arguments = command.arguments.clone();
            details.env = command.env.iter().cloned().collect();
        }
        details
    }

    /// Adds the present contents of the files that dep files have named.
    pub fn add_reads(&mut self, scanner: Scanner, reads: &Reads, inputs: &InputFiles) {
        for path in &reads.declared {
            if let Some((_, contents)) = reads::find_declared(inputs, path, scanner.root) {
                self.inputs.entry(path.to_string()).or_insert(contents);
            }
        }
        for path in &reads.undeclared {
            self.inputs.insert(path.to_string(), reads::contents_on_disk(scanner, path));
        }
    }

    /// A build can do without the file, so a failure is ignored.
    pub fn save(
        &self,
        scanner: Scanner,
        action: Fingerprint,
        untagged: &InputValues,
        history: &InputHistory,
    ) {
        history.save(untagged);
        let path = path_of(action);
        if let Ok(bytes) = postcard::to_stdvec(self)
            && disk::make_parents(scanner.root, &path).is_ok()
        {
            let _ = fs::write(scanner.root.join(path), bytes);
        }
    }

    /// Those of an action's last run, with every input spelt out.
    pub fn load(scanner: Scanner, action: Fingerprint, history: &InputHistory) -> Option<Details> {
        let mut details = Details::read(&scanner.root.join(path_of(action)))?;
        details.inputs.extend(history.spell_out(details.untagged)?);
        Some(details)
    }

    fn read(path: &Path) -> Option<Details> {
        postcard::from_bytes(&fs::read(path).ok()?).ok()
    }

    /// Spells out every input, for a comparison with what [`Details::load`] gives.
    pub fn add_untagged(&mut self, untagged: &InputValues) {
        self.inputs.extend(sets::spell_out(untagged));
    }

    pub fn changes_since(&self, before: &Details) -> Vec<Reason> {
        let mut reasons = Vec::new();
        for (path, contents) in &self.inputs {
            match before.inputs.get(path) {
                None => reasons.push(Reason::InputAdded(path.clone())),
                Some(old) if old != contents => reasons.push(Reason::InputChanged(path.clone())),
                Some(_) => {}
            }
        }
        for path in before.inputs.keys() {
            if !self.inputs.contains_key(path) {
                reasons.push(Reason::InputRemoved(path.clone()));
            }
        }

        let added = surplus(&self.arguments, &before.arguments);
        let removed = surplus(&before.arguments, &self.arguments);
        if added.is_empty() && removed.is_empty() && self.arguments != before.arguments {
            reasons.push(Reason::ArgumentsReordered);
        }
        reasons.extend(removed.into_iter().map(Reason::ArgumentRemoved));
        reasons.extend(added.into_iter().map(Reason::ArgumentAdded));

        let dropped = before.env.keys().filter(|name| !self.env.contains_key(*name));
        for name in self.env.keys().chain(dropped) {
            let (before, now) = (before.env.get(name).cloned(), self.env.get(name).cloned());
            if before != now {
                reasons.push(Reason::Variable { name: name.clone(), before, now });
            }
        }
        reasons
    }
}

fn path_of(action: Fingerprint) -> String {
    format!("{FOLDER}/{action}")
}

/// What `words` has more often than `others` does.
fn surplus(words: &[String], others: &[String]) -> Vec<String> {
    let mut unmatched = FxHashMap::<&str, usize>::default();
    for word in others {
        *unmatched.entry(word).or_default() += 1;
    }
    let mut surplus = Vec::new();
    for word in words {
        match unmatched.get_mut(word.as_str()) {
            Some(count @ 1..) => *count -= 1,
            _ => surplus.push(word.clone()),
        }
    }
    surplus
}
