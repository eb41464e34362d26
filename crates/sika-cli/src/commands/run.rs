//! `sika run`: builds a program, and becomes it.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::Command;

use itertools::Itertools;
use sika_core::{Diagnostic, Result};
use sika_graph::Program;

use crate::building::{BuildFlags, Goal, Goals};
use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Session};

/// Build a program and run it in the current folder, with its exit status as sika's
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika run //:hello
  sika run '//app:server?opt,asan' -- --port 8080")]
pub struct Args {
    /// The program, or a pattern that matches only one [default: the current package]
    #[arg(value_name = "TARGET", default_value = ":", hide_default_value = true)]
    target: String,
    /// The program's arguments
    #[arg(value_name = "ARGUMENT")]
    words: Vec<OsString>,
    /// More of them, which may look like options
    #[arg(value_name = "ARGUMENT", last = true)]
    escaped: Vec<OsString>,
    /// Run it in this folder
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    chdir: Option<PathBuf>,
    #[command(flatten)]
    build: BuildFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let engine = session.engine(&self.configuration)?;
        let request = session.project.parse_request(&self.target)?;
        let goals = Goals::new(session, engine, &[request], self.build.skip())?;
        let (goal, program) = the_program(&goals.list, &self.target)?;
        goals.build(goal.files(), &self.build)?;

        let words = program.arguments.iter().map(OsString::from);
        let mut words = words.chain(self.words).chain(self.escaped);
        let name = words.next().ok_or_else(|| {
            Diagnostic::error(format_args!("the `RunInfo` of `{}` is empty", goal.label))
        })?;
        let mut command = Command::new(&name);
        command.args(words);
        if let Some(folder) = &self.chdir {
            command.current_dir(folder);
        }
        console.finish()?;
        let error = hand_over(command);
        Err(Diagnostic::error(format_args!("cannot run `{}`: {error}", name.display())).into())
    }
}

fn the_program<'g>(goals: &'g [Goal], pattern: &str) -> Result<(&'g Goal, &'g Program)> {
    let programs = goals.iter().filter_map(|goal| Some((goal, goal.outputs.program.as_ref()?)));
    match (programs.collect_vec().as_slice(), goals) {
        ([program], _) => Ok(*program),
        ([], [goal]) => Err(Diagnostic::error(format_args!("`{}` is not a program", goal.label))
            .note("its rule gives no `RunInfo`")
            .hint("`sika build` builds it")),
        ([], _) => Err(Diagnostic::error(format_args!("`{pattern}` matches no program"))),
        (several, _) => {
            let labels = several.iter().map(|(goal, _)| goal.label).take(8).join(", ");
            Err(Diagnostic::usage(format_args!("`{pattern}` matches {} programs", several.len()))
                .hint(format_args!("name one, such as: {labels}")))
        }
    }
}

/// Returns only if the program cannot start. Otherwise it takes this process's place, and so gets its signals.
#[cfg(unix)]
fn hand_over(mut command: Command) -> io::Error {
    std::os::unix::process::CommandExt::exec(&mut command)
}

#[cfg(not(unix))]
fn hand_over(mut command: Command) -> io::Error {
    match command.status() {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    }
}
