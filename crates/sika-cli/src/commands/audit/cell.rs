//! `sika audit cell`: where each cell is.

use std::io::Write;

use indexmap::IndexMap;
use itertools::Itertools;
use sika_core::{Cell, Result};
use sika_project::Project;

use crate::flags::UnusedConfigurationFlags;
use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// Print the folders of cells
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit cell
  sika audit cell prelude --paths-only")]
pub struct Args {
    /// Cells, as the current cell names them [default: all]
    #[arg(value_name = "CELL")]
    names: Vec<String>,
    /// List every name that the current cell has for a cell, not only the cells' own
    #[arg(long)]
    aliases: bool,
    /// Leave out the names
    #[arg(long)]
    paths_only: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let project = &Session::open(&self.project, console)?.project;
        let folder = |cell: Cell| project.absolute_path(cell.root()).display().to_string();
        let folders: IndexMap<&str, String> =
            self.cells(project)?.into_iter().map(|(name, cell)| (name, folder(cell))).collect();
        let mut out = console.out();
        match (self.json, self.paths_only) {
            (true, true) => out.json(&folders.values().collect_vec())?,
            (true, false) => out.json(&folders)?,
            (false, true) => folders.values().try_for_each(|folder| writeln!(out, "{folder}"))?,
            (false, false) => {
                folders.iter().try_for_each(|(name, folder)| writeln!(out, "{name}: {folder}"))?
            }
        }
        Ok(Status::Success)
    }

    fn cells<'a>(&'a self, project: &'a Project) -> Result<Vec<(&'a str, Cell)>> {
        let here = project.working_dir().cell();
        match self.names.as_slice() {
            [] if self.aliases => Ok(project.cell_aliases(here)?.collect()),
            [] => Ok(project.cells().map(|cell| (cell.as_str(), cell)).collect()),
            names => {
                names.iter().map(|name| Ok((&**name, project.resolve_cell(here, name)?))).collect()
            }
        }
    }
}
