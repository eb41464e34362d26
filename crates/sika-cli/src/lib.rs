//! The command line: reads the arguments, runs one command, and turns its outcome into an exit status.

mod allocator;
mod argfile;
mod building;
mod call_stacks;
mod changes;
mod commands;
mod console;
mod flags;
mod follow_up;
mod missing;
mod outcome;
mod profile;
mod progress;
mod reach;
mod recall;
mod records;
mod session;
mod skipped;
mod threads;
mod transcript;
mod watch;

use clap::Parser;
use clap::builder::Styles;
use clap::builder::styling::AnsiColor;
use sika_core::Diagnostic;

pub use self::allocator::{ALLOCATOR, Allocator};
use self::commands::Command;
use self::console::Console;
use self::flags::{ConfigurationFlags, GlobalFlags, ProjectFlags};
use self::outcome::{Failure, Outcome, Status};
use self::session::Session;
use self::watch::WatchFlag;

const STYLES: Styles = Styles::styled()
    .header(AnsiColor::Green.on_default().bold())
    .usage(AnsiColor::Green.on_default().bold())
    .literal(AnsiColor::Cyan.on_default().bold())
    .placeholder(AnsiColor::Cyan.on_default());

/// From BUCK files to a configured target graph, with no daemon
#[derive(Parser)]
#[command(name = "sika", bin_name = "sika", version, styles = STYLES, max_term_width = 110)]
#[command(after_help = "\
An argument @FILE stands for the lines of FILE.

Exit status: 0 success, 1 something was found, 2 wrong usage, 3 an error in the project or a failed build.

Examples:
  sika init
  sika configure //... --tree")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    flags: GlobalFlags,
}

/// Every command and flag, for tests that look them over.
pub fn command() -> clap::Command {
    <Cli as clap::CommandFactory>::command()
}

pub fn main() -> ! {
    let is_cold =
        std::env::current_dir().is_ok_and(|here| !sika_cache::Cache::may_exist_around(&here));
    if is_cold {
        // On a small project this is a third of the run. If the thread cannot start, the interpreter does it.
        let _ = std::thread::Builder::new().spawn(sika_analysis::warm_up);
    }
    let console: &'static Console = Box::leak(Box::new(Console::new()));
    let Err(error) = threads::on_large_stack(|| end(run(console), console));
    end(Err(error.into()), console)
}

/// From the thread that ran the command, since waiting for that to tidy up would only cost time.
fn end(outcome: Outcome, console: &Console) -> ! {
    let status = match outcome {
        Ok(status) => status,
        Err(Failure::Io(error)) => console.fail(&[Diagnostic::error(error)]),
        Err(Failure::Diagnostic(error)) => console.fail(&[error]),
        Err(Failure::Several(errors)) => console.fail(&errors),
    };
    console.report_profile();
    status.exit()
}

fn run(console: &'static Console) -> Outcome {
    let arguments = argfile::expand(std::env::args_os(), console)?;
    let cli = match Cli::try_parse_from(&arguments) {
        Ok(cli) => cli,
        Err(error) => {
            if let Some(missing) = missing::recognise(&error) {
                return Err(missing.into());
            }
            console.allow_closed_pipe(error.print())?;
            return Ok(if error.use_stderr() { Status::Usage } else { Status::Success });
        }
    };
    console.set_arguments(arguments);
    if cli.flags.profile {
        console.start_profile();
    }
    threads::start_workers(cli.flags.num_threads)?;
    sika_analysis::guard_process()?;
    let outcome = cli.command.run(console);
    console.warn_of_unread_config(matches!(outcome, Ok(Status::Success)));
    let flushed = console.finish();
    outcome.and_then(|status| Ok(flushed.map(|()| status)?))
}
