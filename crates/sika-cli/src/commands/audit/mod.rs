//! `sika audit`: single facts about a project.

mod analysed;
mod cell;
mod cfg_modifiers;
mod config;
mod configurations;
mod execution_platforms;
mod includes;
mod output;
mod package_values;
mod providers;
mod subtargets;
mod visibility;

use crate::{Console, Outcome};

/// Look at cells, buckconfig, loads, visibility, and how targets were configured
#[derive(clap::Subcommand)]
#[command(after_help = "\
Examples:
  sika audit cell
  sika audit config cells")]
pub enum Command {
    CfgModifiers(cfg_modifiers::Args),
    Cell(cell::Args),
    Config(config::Args),
    Configurations(configurations::Args),
    ExecutionPlatformResolution(execution_platforms::Args),
    Includes(includes::Args),
    Output(output::Args),
    PackageValues(package_values::Args),
    Providers(providers::Args),
    Subtargets(subtargets::Args),
    Visibility(visibility::Args),
}

impl Command {
    pub fn run(self, console: &'static Console) -> Outcome {
        match self {
            Command::CfgModifiers(args) => args.run(console),
            Command::Cell(args) => args.run(console),
            Command::Config(args) => args.run(console),
            Command::Configurations(args) => args.run(console),
            Command::ExecutionPlatformResolution(args) => args.run(console),
            Command::Includes(args) => args.run(console),
            Command::Output(args) => args.run(console),
            Command::PackageValues(args) => args.run(console),
            Command::Providers(args) => args.run(console),
            Command::Subtargets(args) => args.run(console),
            Command::Visibility(args) => args.run(console),
        }
    }
}
