//! `sika run`: builds a program, and becomes it.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Child, Command};

use itertools::Itertools;
use sika_action::{PathStyle, Program, RenderedCommand};
use sika_core::{Diagnostic, Prelude, Result};
use sika_exec::Plan;

use crate::building::{BuildFlags, Goal, Goals, LastRound, Planning, Selection};
use crate::{
    ConfigurationFlags, Console, Failure, Outcome, ProjectFlags, Session, Status, WatchFlag,
};

/// Build a program and run it in the current folder, with its exit status as sika's
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika run //:hello
  sika run '//app:server?opt,asan' -- --port 8080")]
pub struct Args {
    /// The program, or a pattern that matches only one [default: the current package]
    #[arg(value_name = "TARGET")]
    target: Option<String>,
    /// The program's arguments
    #[arg(value_name = "ARGUMENT")]
    words: Vec<OsString>,
    /// More of them, which may look like options
    #[arg(value_name = "ARGUMENT", last = true)]
    escaped: Vec<OsString>,
    /// Run it in this folder
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    chdir: Option<PathBuf>,
    /// Build it, and print the command for a shell instead of running it
    #[arg(long, conflicts_with = "chdir")]
    emit_shell: bool,
    #[command(flatten)]
    watch: WatchFlag,
    #[command(flatten)]
    build: BuildFlags,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let target = match &self.target {
            Some(target) => target.clone(),
            None if console.has_read_empty_argfile() => {
                return Err(Diagnostic::usage("the argument file names no program to run").into());
            }
            None => ":".to_owned(),
        };
        // Under `--watch`, the program that the last round started.
        let mut running: Option<Running> = None;
        let last_round = &LastRound::default();
        self.watch.run(&self.project, console, |session| {
            // A program cannot be replaced while it runs, and it should not serve code that is out of date.
            running = None;
            let patterns = std::slice::from_ref(&target);
            let select = || Selection::new(session, &self.configuration, patterns, &self.build);
            let planning =
                Planning { session, patterns, keep_going: false, select: &select, last_round };
            let Some(line) = planning.run(|goals| self.build(session, goals, &target))? else {
                return Ok(Status::Failed);
            };
            self.start(session, line, &mut running)
        })
    }

    /// Builds the program, and gives its command unless that failed.
    fn build(
        &self,
        session: &Session,
        goals: &Goals,
        target: &str,
    ) -> Result<Option<RenderedCommand>, Failure> {
        let (goal, program) = the_program(goals.list, target)?;
        let rendered = program.command.render(PathStyle::absolute(session.project.root()));
        let line = rendered
            .map_err(|error| error.note(format_args!("in the `RunInfo` of `{}`", goal.label)))?;

        let mut plan = Plan::default();
        plan.outputs.push(goal.run_files());
        // Buck2 builds only what `RunInfo` names. Rules on the built-in prelude may count on their outputs too.
        if session.project.dialect().prelude == Prelude::Builtin {
            plan.outputs.push(goal.default_files());
        }
        plan.validations = goals.validations([goal], &self.build)?;
        let builder = goals.builder(session, &self.build)?;
        if self.build.compile_commands {
            builder.write_compile_commands(goals)?;
        }
        let report = goals.build(&builder, &plan)?;
        if !report.built {
            builder.summarise(&report);
            return Ok(None);
        }
        Ok(Some(line))
    }

    /// The build's lock has been let go by now, since the program may well start a build of its own.
    fn start(
        &self,
        session: &Session,
        line: RenderedCommand,
        running: &mut Option<Running>,
    ) -> Outcome {
        let console = session.console;
        let RenderedCommand { mut arguments, env } = line;
        let more = self.words.iter().chain(&self.escaped);
        if self.emit_shell {
            arguments.extend(more.map(|word| word.to_string_lossy().into_owned()));
            writeln!(console.out(), "{}", RenderedCommand { arguments, env }.shell_line())?;
            return Ok(Status::Success);
        }
        let mut command = Command::new(&arguments[0]);
        command.args(&arguments[1..]).args(more).envs(env);
        if let Some(folder) = &self.chdir {
            command.current_dir(folder);
        }
        console.finish()?;
        let error = if session.is_watching() {
            match command.spawn() {
                Ok(child) => {
                    *running = Some(Running(child));
                    return Ok(Status::Success);
                }
                Err(error) => error,
            }
        } else {
            hand_over(command)
        };
        Err(Diagnostic::error(format_args!("cannot run `{}`: {error}", arguments[0])).into())
    }
}

/// A program that is stopped when this is dropped.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn the_program<'g>(goals: &'g [Goal], pattern: &str) -> Result<(&'g Goal, &'g Program)> {
    let programs = goals.iter().filter_map(|goal| Some((goal, goal.outputs.run.as_ref()?)));
    let mut programs = programs.collect_vec();
    // A test can be run too, but beside another program it is not what was meant.
    if programs.iter().any(|(goal, _)| goal.outputs.test.is_none()) {
        programs.retain(|(goal, _)| goal.outputs.test.is_none());
    }
    match (programs.as_slice(), goals) {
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
