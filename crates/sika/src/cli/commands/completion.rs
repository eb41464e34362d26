//! `sika completion`: a script that teaches a shell sika's commands and flags.

use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::cli::{Cli, Console, Outcome, Status};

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
        clap_complete::generate(self.shell, &mut Cli::command(), "sika", &mut script);
        console.out().write_all(&script)?;
        Ok(Status::Success)
    }
}
