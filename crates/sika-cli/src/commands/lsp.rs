//! `sika lsp`: the language server.

use std::env;
use std::process::Command;

use sika_lsp::{Ending, Settings};

use crate::{ConfigurationFlags, Console, Outcome, ProjectFlags, Status};

/// Serve an editor over the Language Server Protocol, on stdin and stdout
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika lsp
  sika lsp -m windows,opt     hovers and branch marks are for these modifiers")]
pub struct Args {
    /// Some editors add this; there is no other transport
    #[arg(long, hide = true)]
    stdio: bool,
    /// Be the process that evaluates for a server
    #[arg(long, hide = true)]
    worker: bool,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &Console) -> Outcome {
        if self.worker {
            sika_lsp::work(self.project.options())?;
            return Ok(Status::Success);
        }
        // The worker reads the same arguments from the same folder, `-C` and `@file`s among them.
        let mut worker = Command::new(env::current_exe()?);
        worker.args(env::args_os().skip(1)).arg("--worker").current_dir(&console.started_in);

        let ConfigurationFlags { target_platforms, modifiers, .. } = self.configuration;
        let settings = Settings { modifiers, target_platform: target_platforms };
        Ok(match sika_lsp::serve(worker, settings)? {
            Ending::Orderly => Status::Success,
            Ending::Abrupt => Status::Found,
        })
    }
}
