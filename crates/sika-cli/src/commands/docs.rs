//! `sika docs`: the documentation of rules, macros, providers and builtins.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use sika_core::Diagnostic;
use sika_docs::export::FileDocs;

use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// The width of the list of all names.
const COLUMNS: usize = 100;

/// Show the documentation of a rule, a macro, a provider or a builtin
#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
#[command(after_help = "\
Examples:
  sika docs                          list the names that every build file has
  sika docs cxx_library
  sika docs ctx.actions.run
  sika docs //tools:defs.bzl:service")]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// A name, such as `genrule` or `attrs.list`; a `.bzl` file; or `FILE:NAME`
    #[arg(value_name = "SYMBOL")]
    name: Option<String>,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(clap::Subcommand)]
enum Command {
    Starlark(StarlarkArgs),
}

/// Export the documentation of `.bzl` files, as JSON or Markdown
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  sika docs starlark //tools:defs.bzl
  sika docs starlark //tools:defs.bzl --format markdown_files --output-dir site")]
struct StarlarkArgs {
    /// Files as a `load` names them, each perhaps followed by `:NAME`
    #[arg(value_name = "BZL")]
    patterns: Vec<String>,
    /// What to write
    #[arg(long, default_value = "json", ignore_case = true)]
    format: Format,
    /// Where `markdown_files` writes a page for each file
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    #[arg(required_if_eq("format", "markdown_files"))]
    output_dir: Option<PathBuf>,
    #[command(flatten)]
    project: ProjectFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Format {
    Json,
    MarkdownFiles,
}

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        if let Some(Command::Starlark(args)) = self.command {
            return args.run(console);
        }
        let session = Session::open(&self.project, console)?;
        let (project, loader) = (&session.project, session.interpreter().loader());
        let text = match &self.name {
            Some(name) => sika_docs::look_up(project, loader, name)?.iter().join("\n"),
            None => {
                let groups = sika_docs::overview(project, loader)?;
                let groups = groups.iter().filter(|(_, names)| !names.is_empty());
                groups.map(|(heading, names)| format!("{heading}\n{}", wrapped(names))).join("\n")
            }
        };
        console.out().write_all(text.as_bytes())?;
        Ok(Status::Success)
    }
}

/// Indented lines that each hold as many names as fit.
fn wrapped(names: &[String]) -> String {
    let mut text = String::new();
    let mut width = 0;
    for name in names {
        if width > 0 && width + 2 + name.len() > COLUMNS {
            text.push('\n');
            width = 0;
        }
        text.extend(["  ", name]);
        width += 2 + name.len();
    }
    text + "\n"
}

impl StarlarkArgs {
    fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.project, console)?;
        let mut files = Vec::new();
        for pattern in self.patterns.iter().unique() {
            files.push(FileDocs::load(&session.project, session.interpreter().loader(), pattern)?);
        }
        match (self.format, &self.output_dir) {
            (Format::MarkdownFiles, Some(folder)) => write_pages(&files, folder)?,
            _ => {
                let entries = files.iter().flat_map(FileDocs::json_entries).collect_vec();
                writeln!(console.out(), "{}", serde_json::to_string(&entries)?)?;
            }
        }
        Ok(Status::Success)
    }
}

/// Several names of one file share its page.
fn write_pages(files: &[FileDocs], folder: &Path) -> Result<(), Diagnostic> {
    for file in files.iter().map(|docs| docs.file).unique() {
        let text =
            files.iter().filter(|docs| docs.file == file).map(FileDocs::markdown).join("\n\n");
        let page = folder.join(file.cell().as_str()).join(format!("{}.md", file.path()));
        let written = fs::create_dir_all(page.parent().unwrap_or(folder))
            .and_then(|()| fs::write(&page, text + "\n"));
        written.map_err(|error| {
            Diagnostic::error(format_args!("cannot write `{}`: {error}", page.display()))
        })?;
    }
    Ok(())
}
