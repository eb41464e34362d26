//! `sika lsp`: the language server.

use sika_lsp::Settings;

use crate::{ConfigurationFlags, Outcome, ProjectFlags, Status};

/// Serve an editor over the Language Server Protocol, on stdin and stdout
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika lsp
  sika lsp -m windows,opt     hovers and branch marks are for these modifiers")]
pub struct Args {
    /// Some editors add this; there is no other transport
    #[arg(long, hide = true)]
    stdio: bool,
    #[command(flatten)]
    configuration: ConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self) -> Outcome {
        let ConfigurationFlags { target_platforms, modifiers, .. } = self.configuration;
        sika_lsp::serve(
            self.project.options(),
            Settings { modifiers, target_platform: target_platforms },
        )?;
        Ok(Status::Success)
    }
}
