//! `sika completion`: a script that teaches a shell sika's commands and flags, and to ask for targets.

use std::io::Write;

use clap::{Command, CommandFactory};
use clap_complete::Shell;

use crate::{Cli, Console, Outcome, Status};

/// Print a script that completes commands, flags, targets and modifiers in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  source <(sika completion bash)
  sika completion zsh > \"${fpath[1]}/_sika\"
  sika completion fish > ~/.config/fish/completions/sika.fish")]
pub struct Args {
    /// Targets and modifiers complete in bash, zsh and fish
    shell: Shell,
    /// Complete only commands and flags
    #[arg(long)]
    options_only: bool,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        // The generator panics if it cannot write, as into a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut visible(&Cli::command()), "sika", &mut script);
        let mut script = String::from_utf8_lossy(&script).into_owned();
        if !self.options_only {
            script = with_project(self.shell, script);
        }
        console.out().write_all(script.as_bytes())?;
        Ok(Status::Success)
    }
}

/// Adds to the generator's script the part that runs `sika complete`.
fn with_project(shell: Shell, options: String) -> String {
    match shell {
        Shell::Bash => options + include_str!("project.bash"),
        Shell::Zsh => {
            // zsh loads the file as the function `_sika`. The generator's last lines run or register its own.
            let end = options.rfind("\nif [ \"$funcstack[1]\"").unwrap_or(options.len());
            options[..end].replacen("\n_sika() {", "\n_sika_options() {", 1)
                + include_str!("project.zsh")
        }
        Shell::Fish => {
            // After an option that takes a value, fish looks only at that option's own line.
            let mut script = String::new();
            for line in options.lines() {
                script.push_str(line);
                if line.starts_with("complete ") && line.ends_with(" -r") {
                    script.push_str(
                        " -a '(__fish_sika_asks_project; string join \\n -- $__fish_sika_answers)'",
                    );
                }
                script.push('\n');
            }
            script + include_str!("project.fish")
        }
        _ => options,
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
