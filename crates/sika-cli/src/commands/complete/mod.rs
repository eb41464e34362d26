//! `sika complete`: the hidden command that a shell runs to complete a target, a modifier or a name.

mod labels;
mod line;

use std::io::Write;
use std::time::Duration;
use std::{env, thread};

use clap::CommandFactory;
use sika_core::Result;

use self::labels::{Completer, Wanted};
use self::line::{Argument, Typed};
use crate::{Cli, Console, Outcome, ProjectFlags, Session, Status};

/// Print the ways to go on from a word that is being typed
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("what").required(true))]
pub struct Args {
    /// The start of a target pattern
    #[arg(long, group = "what")]
    target: Option<String>,
    /// A whole command, up to the cursor. The exit status is 1 if its last word is nothing that the project names
    #[arg(long, group = "what", allow_hyphen_values = true)]
    line: Option<String>,
    /// The end of the line that the shell will replace, if that is not the whole word. Each answer starts with it
    #[arg(long, requires = "line", allow_hyphen_values = true)]
    replacing: Option<String>,
    /// Give up after this many milliseconds, so that the shell does not hang
    #[arg(long, env = "BUCK2_COMPLETION_TIMEOUT", default_value_t = 3000)]
    timeout: u64,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let timeout = Duration::from_millis(self.timeout);
        thread::Builder::new().spawn(move || {
            thread::sleep(timeout);
            Status::Failed.exit()
        })?;

        let (typed, project) = match (self.target, &self.line) {
            (Some(word), _) => (Typed::pattern(word), self.project),
            (None, line) => {
                let Some(typed) = Typed::read(&Cli::command(), line.as_deref().unwrap_or_default())
                else {
                    return Ok(Status::Found);
                };
                for folder in &typed.folders {
                    env::set_current_dir(folder)?;
                }
                let project = typed.project_flags().unwrap_or(self.project);
                (typed, project)
            }
        };
        let session = Session::open(&project, console)?;
        let mut out = console.out();
        for ending in endings(session, &typed)? {
            writeln!(out, "{}{ending}", self.replacing.as_ref().unwrap_or(&typed.word))?;
        }
        Ok(Status::Success)
    }
}

/// What may be added to the word.
fn endings(session: &Session, typed: &Typed) -> Result<Vec<String>> {
    let completer = Completer::new(session);
    let mut start = typed.value();
    if typed.argument == Argument::Query {
        start = after_last(start, &['(', ',', ' ', '"', '\'']).unwrap_or(start);
    }
    let takes_modifiers = matches!(typed.argument, Argument::Pattern | Argument::Query);
    let candidates = match typed.argument {
        _ if takes_modifiers && start.contains('?') => {
            start = after_last(start, &['?', ',', '+']).unwrap_or(start);
            completer.modifiers(start)?
        }
        Argument::Modifier => {
            start = after_last(start, &[',', '+']).unwrap_or(start);
            completer.modifiers(start)?
        }
        Argument::Pattern | Argument::Query => {
            start = after_last(start, &[',']).unwrap_or(start);
            completer.labels(start, Wanted::Any)?
        }
        Argument::ConfigurationTarget => completer.labels(start, Wanted::Configuration)?,
        Argument::Symbol => {
            let groups = sika_docs::overview(&session.project, session.interpreter().loader())?;
            groups.into_iter().flat_map(|(_, names)| names).collect()
        }
    };

    let mut endings = Vec::new();
    for candidate in candidates {
        // A line break in a folder's name would read as two answers.
        if let Some(ending) = candidate.strip_prefix(start)
            && !ending.contains(char::is_control)
        {
            endings.push(ending.to_owned());
        }
    }
    endings.sort();
    endings.dedup();
    Ok(endings)
}

fn after_last<'t>(text: &'t str, marks: &[char]) -> Option<&'t str> {
    text.rsplit_once(marks).map(|(_, after)| after)
}
