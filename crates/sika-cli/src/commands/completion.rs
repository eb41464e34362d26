//! `sika completion`: a script that teaches a shell sika's commands and flags.

use std::io::Write;

use clap::{Command, CommandFactory};
use clap_complete::Shell;

use crate::{Cli, Console, Outcome, Status};

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  source <(sika completion bash)
  sika completion zsh > \"${fpath[1]}/_sika\"
  sika completion fish > ~/.config/fish/completions/sika.fish")]
pub struct Args {
    shell: Shell,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        // The generator panics if it cannot write, as into a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut visible(&Cli::command()), "sika", &mut script);
        console.out().write_all(&script)?;
        Ok(Status::Success)
    }
}

/// The generator would also offer the commands and flags that are accepted only for Buck2's sake.
fn visible(command: &Command) -> Command {
    Command::new(command.get_name().to_owned())
        .about(command.get_about().cloned().unwrap_or_default())
        .version(command.get_version().map(|_| env!("CARGO_PKG_VERSION")))
        .visible_aliases(command.get_visible_aliases().map(str::to_owned))
        .groups(command.get_groups().map(|group| clap::ArgGroup::new(group.get_id().clone())))
        .args(command.get_arguments().filter(|arg| !arg.is_hide_set()))
        .subcommands(command.get_subcommands().filter(|sub| !sub.is_hide_set()).map(visible))
}
