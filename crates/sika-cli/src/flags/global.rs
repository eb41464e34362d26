//! The flags that every command takes, before or after its name.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command};

/// Buck2's flags that concern only its daemon, console and logs, and take a value.
const IGNORED_OPTIONS: &[&str] = &[
    "agent-context",
    "client-metadata",
    "command-report-path",
    "console",
    "event-log",
    "exit-when",
    "isolation-dir",
    "oncall",
    "preemptible",
    "setting",
    "unstable-write-invocation-record",
    "write-build-id",
];

/// Those of them that take none.
const IGNORED_SWITCHES: &[&str] =
    &["no-buckd", "no-event-log", "no-interactive-console", "unstable-typecheck"];

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct GlobalFlags {
    /// Start in this folder
    // It is taken out of the arguments before `@file`s are read, and stands here for the help.
    #[arg(short = 'C', value_name = "DIR", global = true, value_hint = clap::ValueHint::DirPath)]
    directory: Option<PathBuf>,
    /// Use this many threads [default: one for each core]
    #[arg(short = 'j', long, value_name = "N", global = true, overrides_with = "num_threads")]
    #[arg(default_value_t = 0, hide_default_value = true)]
    pub num_threads: usize,
    /// Say where the time and the memory went, and which files were slowest
    #[arg(long, global = true)]
    pub profile: bool,
    #[command(flatten)]
    ignored: Ignored,
}

/// Accepted so that scripts carry over from Buck2.
struct Ignored;

impl clap::Args for Ignored {
    fn augment_args(command: Command) -> Command {
        let flag = |name| Arg::new(name).long(name).hide(true).global(true);
        let option = |name| flag(name).action(ArgAction::Append);
        command
            .args(IGNORED_OPTIONS.iter().copied().map(option))
            .args(IGNORED_SWITCHES.iter().map(|name| flag(name).action(ArgAction::Count)))
            .arg(option("verbose").short('v'))
            .arg(option("ui").num_args(1..))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Ignored {
    fn from_arg_matches(_: &ArgMatches) -> Result<Ignored, clap::Error> {
        Ok(Ignored)
    }

    fn update_from_arg_matches(&mut self, _: &ArgMatches) -> Result<(), clap::Error> {
        Ok(())
    }
}
