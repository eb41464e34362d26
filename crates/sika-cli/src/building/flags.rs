//! The flags of every command that runs actions.

use super::remote::RemoteFlags;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Building")]
pub struct BuildFlags {
    /// After an action fails, go on with all that does not depend on it
    #[arg(long)]
    pub keep_going: bool,
    /// For each action that runs, say which input, argument or variable changed
    #[arg(long)]
    pub explain: bool,
    /// Print each command as it runs
    #[arg(long)]
    pub show_commands: bool,
    /// Write `compile_commands.json` in the project's root, for editors and linters
    #[arg(long)]
    pub compile_commands: bool,
    /// Skip incompatible targets even if they are named outright
    #[arg(long)]
    pub skip_incompatible_targets: bool,
    /// Run these optional validations too
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub enable_optional_validations: Vec<String>,
    /// Take each target in the configurations that it has below these targets
    #[arg(short = 'u', long, value_name = "PATTERN", value_delimiter = ',')]
    #[arg(help_heading = "Configuration")]
    pub target_universe: Vec<String>,
    /// 0 if `-j` was not given.
    #[arg(from_global)]
    pub num_threads: usize,
    // Buck2's, which ask for what sika does anyway.
    #[arg(long, hide = true, aliases = ["eager-dep-files", "deep"], action = clap::ArgAction::Count)]
    fail_fast: u8,
    #[command(flatten)]
    pub remote: RemoteFlags,
}
