//! `sika audit package-values`: what the `PACKAGE` files above a folder add up to.

use indexmap::IndexMap;
use itertools::Itertools;
use serde_json::{Map, json};
use sika_core::{CellPath, Diagnostic, Interned, Result};
use sika_graph::{Value, Visibility};
use sika_project::{FileKind, Project, is_normal_path};

use crate::flags::UnusedConfigurationFlags;
use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// Print the values and the visibility that `PACKAGE` files give a folder
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika audit package-values //")]
pub struct Args {
    /// Folders, written as `//a/b` or `cell//a/b`
    #[arg(value_name = "PACKAGE")]
    packages: Vec<String>,
    #[command(flatten)]
    configuration: UnusedConfigurationFlags,
    #[command(flatten)]
    project: ProjectFlags,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let mut all = IndexMap::new();
        for text in &self.packages {
            let folder = parse_folder(&session.project, text)?;
            let settings = session.interpreter().loader().package_settings(folder)?;
            let printed = |visibility| json!(Value::Visibility(visibility).printed(folder));
            let cap = match *settings.visibility_caps {
                [] => printed(Interned::new(Visibility::Public)),
                [only] => printed(only),
                ref several => {
                    json!({"intersection": several.iter().copied().map(printed).collect_vec()})
                }
            };
            let mut entries: Map<_, _> = settings
                .values
                .iter()
                .map(|(key, value)| (key.to_string(), value.parse()))
                .collect();
            entries.insert("visibility".to_owned(), printed(settings.visibility));
            entries.insert("within_view".to_owned(), printed(settings.within_view));
            entries.insert("visibility_cap".to_owned(), cap);
            all.insert(folder.to_string(), entries);
        }
        console.out().json(&all)?;
        Ok(Status::Success)
    }
}

fn parse_folder(project: &Project, text: &str) -> Result<CellPath> {
    let is_folder = |path: &str| path.is_empty() || is_normal_path(path);
    let Some((cell, path)) = text.split_once("//").filter(|(_, path)| is_folder(path)) else {
        return Err(Diagnostic::usage(format_args!("`{text}` is not a package"))
            .hint("write it as `//a/b`"));
    };
    let folder = CellPath::new(project.resolve_cell(project.working_dir().cell(), cell)?, path);
    match project.file_kind(folder)? {
        Some(FileKind::Folder | FileKind::Symlink) => Ok(folder),
        _ => Err(Diagnostic::error(format_args!("there is no folder `{folder}`"))),
    }
}
