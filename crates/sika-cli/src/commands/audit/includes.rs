//! `sika audit includes`: every file that a build file loads, at any depth.

use std::io::Write;

use dupe::Dupe;
use indexmap::IndexMap;
use itertools::Itertools;
use serde_json::json;
use sika_core::{CellPath, Diagnostic, Result};
use sika_project::{Disk, FileSystem};
use sika_query::in_load_order;

use crate::flags::UnusedConfigurationFlags;
use crate::{Console, Failure, Outcome, ProjectFlags, Session, Status};

/// Print every file that a build file loads, each after those that it loads itself
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit includes BUCK")]
pub struct Args {
    /// Build files, from the top of the current cell
    #[arg(value_name = "FILE")]
    files: Vec<String>,
    /// Print JSON: a list for one file, and an object for several
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let results: IndexMap<&String, Result<Vec<String>>> =
            self.files.iter().map(|file| (file, includes(session, file))).collect();
        let mut out = console.out();
        match results.values().exactly_one() {
            Ok(Ok(only)) if self.json => out.json(only)?,
            _ if self.json => {
                let entries = results.iter().map(|(file, result)| match result {
                    Ok(includes) => (file, json!({"includes": includes})),
                    Err(error) => (file, json!({"$error": error.to_string()})),
                });
                out.json(&entries.collect::<IndexMap<_, _>>())?;
            }
            _ => results.iter().try_for_each(|(file, result)| match result {
                Ok(includes) => {
                    writeln!(out, "# {file}\n")?;
                    includes.iter().try_for_each(|include| writeln!(out, "{include}"))
                }
                Err(error) => writeln!(out, "! {file}\n\n{error}"),
            })?,
        }
        Failure::if_any(results.into_values().filter_map(Result::err).collect())?;
        Ok(Status::Success)
    }
}

/// As absolute paths.
fn includes(session: &Session, name: &str) -> Result<Vec<String>> {
    let file = locate(session, name)?;
    let info = session.frontend().package(file.parent().unwrap_or(file))?.info.dupe();
    if info.build_file != file {
        return Err(Diagnostic::error(format_args!("`{file}` is not a build file"))
            .note(format_args!("that of its package is `{}`", info.build_file)));
    }
    let found =
        in_load_order(info.imports.clone(), |file| session.interpreter().loader().imports(file))?;
    let absolute = |file| session.project.absolute_path(file).display().to_string();
    Ok(found.into_iter().map(absolute).collect())
}

fn locate(session: &Session, name: &str) -> Result<CellPath> {
    let project = &session.project;
    let path = project.absolute_path(project.working_dir().cell().root()).join(name);
    let path = Disk
        .canonical(&path)
        .map_err(|error| Diagnostic::error(format_args!("cannot find `{name}`: {error}")))?;
    project
        .locate(&path)
        .ok_or_else(|| Diagnostic::error(format_args!("`{name}` is outside the project")))
}
