//! `sika fmt`: one layout for build files.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use rayon::prelude::*;
use sika_core::{Diagnostic, Result, plural};
use sika_project::{Disk, FileSystem, Project, TextError};
use sika_source::{FormatError, Rewrite};

use crate::{Console, Outcome, ProjectFlags, Status};

const STDIN: &str = "-";

/// Format BUCK, PACKAGE and .bzl files
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika fmt
  sika fmt --check
  sika fmt --stdout app/BUCK")]
pub struct Args {
    /// Files, and folders to search; `-` formats standard input to standard output
    #[arg(value_name = "PATH", default_value = ".", value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<PathBuf>,
    /// Change nothing: name the files that would change, and exit with 1 if there are any
    #[arg(long, conflicts_with = "stdout")]
    check: bool,
    /// Change nothing: print the formatted text
    #[arg(long)]
    stdout: bool,
    #[command(flatten)]
    project: ProjectFlags,
}

struct Formatted {
    changed: bool,
    /// The bytes for standard output.
    to_print: Option<Vec<u8>>,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let files = self.files()?;
        let results: Vec<_> = files.par_iter().map(|file| self.format(file)).collect();

        let mut out = console.out();
        let (mut changed, mut failed) = (0, 0);
        for (file, result) in files.iter().zip(results) {
            match result {
                Ok(formatted) => {
                    out.write_all(&formatted.to_print.unwrap_or_default())?;
                    changed += usize::from(formatted.changed);
                    if formatted.changed && self.check {
                        console.note(format_args!("would reformat {}", file.display()));
                    }
                }
                Err(error) => {
                    console.report(&error);
                    failed += 1;
                }
            }
        }
        out.flush()?;

        if !self.stdout && files != [Path::new(STDIN)] {
            let verb = if self.check { "would change" } else { "changed" };
            console.note(format_args!("{changed} of {} {verb}", plural(files.len(), "file")));
        }
        Ok(if failed == 0 && changed > 0 && self.check {
            Status::Found
        } else {
            Status::failed_if(failed > 0)
        })
    }

    /// Only a folder needs a project, which knows its build files' names and what it ignores.
    fn files(&self) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for path in &self.paths {
            if !path.is_dir() {
                files.push(path.clone());
                continue;
            }
            let mut options = self.project.options();
            options.working_dir.clone_from(path);
            let project = Project::open(&options)?;
            if project.is_external(project.working_dir().cell()) {
                let message = format!(
                    "`{}` is the folder of an external cell, which sika does not edit",
                    path.display()
                );
                return Err(Diagnostic::error(message));
            }
            for file in sika_source::source_files(&project, project.working_dir())? {
                let file = path.join(project.display_path(file));
                files.push(file.strip_prefix(".").unwrap_or(&file).to_owned());
            }
        }
        // Two threads must not write one file.
        Ok(files
            .into_iter()
            .unique_by(|file| file.canonicalize().unwrap_or_else(|_| file.clone()))
            .collect())
    }

    fn format(&self, path: &Path) -> Result<Formatted> {
        let name = path.display().to_string();
        let bytes = read(path).map_err(|error| TextError::from(error).in_file(&name))?;
        let before =
            sika_project::decode_text(bytes.clone()).map_err(|error| error.in_file(&name))?;
        let after =
            sika_source::format(&before).map_err(|error| cannot_format(&name, &before, &error))?;

        let mut formatted = Formatted { changed: after != before, to_print: None };
        if self.check {
            return Ok(formatted);
        }
        if self.stdout || name == STDIN {
            formatted.to_print = Some(sika_source::encode_like(&bytes, &before, &after));
        } else if formatted.changed {
            sika_source::write_all(&[Rewrite {
                path: path.to_owned(),
                name,
                before: Some(&before),
                after: &after,
            }])?;
        }
        Ok(formatted)
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    if path == Path::new(STDIN) {
        let mut bytes = Vec::new();
        io::stdin().read_to_end(&mut bytes)?;
        return Ok(bytes);
    }
    match Disk.read(path)? {
        Some(contents) => Ok(contents.bytes),
        None => Err(io::Error::new(io::ErrorKind::NotFound, "there is no such file")),
    }
}

fn cannot_format(name: &str, text: &str, error: &FormatError) -> Diagnostic {
    let place = match error {
        FormatError::Syntax(error) => {
            let (line, column) = sika_source::line_and_column(text, error.range.start);
            format!("{name}:{line}:{column}")
        }
        FormatError::Unsafe => name.to_owned(),
    };
    Diagnostic::error(format_args!("{place}: {error}")).note("the file is left as it is")
}
