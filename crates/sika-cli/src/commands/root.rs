//! `sika root`: the top folder of a cell or of the project.

use std::io::Write;
use std::path::PathBuf;

use sika_core::Diagnostic;
use sika_project::{OpenOptions, Project};

use crate::{Console, Outcome, Status};

/// Print the top folder of the current cell, or of the project
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika root
  sika root --kind project")]
pub struct Args {
    /// Whose top folder to print
    #[arg(short, long, default_value = "cell")]
    kind: Kind,
    /// Answer for this folder in place of the current one
    #[arg(long, default_value = ".", hide_default_value = true)]
    dir: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Cell,
    Project,
    #[value(hide = true)]
    Daemon,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let project = Project::open(&OpenOptions::new(self.dir))?;
        let root = match self.kind {
            Kind::Cell => project.absolute_path(project.working_dir().cell().root()),
            Kind::Project => project.root().to_owned(),
            Kind::Daemon => {
                let error =
                    Diagnostic::usage("`--kind daemon` is a choice of Buck2 that sika lacks");
                return Err(error
                    .hint("sika has no daemon, and keeps its files in `buck-out/sika`")
                    .into());
            }
        };
        writeln!(console.out(), "{}", root.display())?;
        Ok(Status::Success)
    }
}
