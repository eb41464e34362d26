//! `sika lint`: the faults of build files, without running them.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;
use sika_core::{Cell, CellPath, Diagnostic, Result, plural};
use sika_project::Project;
use sika_source::{FileKind, Finding, Report, Rewrite};

use super::check::{Format, way_from_repository};
use crate::{Console, Outcome, ProjectFlags, Session, Status};

/// Find undefined and unused names, and other faults, without running anything
#[derive(clap::Args)]
#[command(after_help = "Examples:
  sika lint
  sika lint --fix app/BUCK tools
  sika starlark lint --format github")]
pub struct Args {
    #[command(flatten)]
    files: FileArgs,
    /// Make the fixes that cannot change what is built
    #[arg(long)]
    fix: bool,
}

/// What `lint` shares with `starlark typecheck`.
#[derive(clap::Args)]
pub struct FileArgs {
    /// Files, and folders to search
    #[arg(value_name = "PATH", default_value = ".", value_hint = clap::ValueHint::AnyPath)]
    paths: Vec<String>,
    /// How to write the findings
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    pub project: ProjectFlags,
}

/// The names that files have without a `load`, unless the prelude failed to load.
type Globals = HashMap<(Cell, FileKind), Option<HashSet<String>>>;

impl Args {
    pub fn run(self, console: &'static Console) -> Outcome {
        let session = Session::open(&self.files.project, console)?;
        let project = &*session.project;
        let files = self.files.find(project)?;
        let globals = globals(session, &files);
        let results: Vec<_> =
            files.par_iter().map(|&file| self.lint(project, file, &globals)).collect();

        let mut report = Report::default();
        let (mut fixed, mut failed) = (0, false);
        for (file, result) in files.into_iter().zip(results) {
            match result {
                Ok(Linted { text, findings, was_fixed }) => {
                    report.add(file, &text, findings);
                    fixed += usize::from(was_fixed);
                }
                Err(error) => {
                    console.report(&error);
                    failed = true;
                }
            }
        }
        if fixed > 0 {
            console.note(format_args!("fixed {}", plural(fixed, "file")));
        }
        let status = self.files.print(&report, session)?;
        Ok(if failed { Status::Failed } else { status })
    }

    fn lint(&self, project: &Project, file: CellPath, globals: &Globals) -> Result<Linted> {
        let text = read(project, file)?;
        let globals = globals[&(file.cell(), FileKind::of(file))].as_ref();
        if !self.fix || project.is_external(file.cell()) {
            let findings = sika_source::lint(project, file, &text, globals);
            return Ok(Linted { text, findings, was_fixed: false });
        }
        let (fixed, findings) = sika_source::fix(project, file, &text, globals);
        let was_fixed = fixed != *text;
        if was_fixed {
            let (path, name) = (project.absolute_path(file), project.display_path(file));
            sika_source::write_all(&[Rewrite { path, name, before: Some(&text), after: &fixed }])?;
        }
        Ok(Linted { text: fixed.into(), findings, was_fixed })
    }
}

struct Linted {
    text: Arc<str>,
    findings: Vec<Finding>,
    was_fixed: bool,
}

fn globals(session: &Session, files: &[CellPath]) -> Globals {
    let mut globals = Globals::new();
    let mut errors = Vec::new();
    for &file in files {
        globals.entry((file.cell(), FileKind::of(file))).or_insert_with(|| {
            match session.interpreter().loader().globals_of(stand_in(file)) {
                Ok(values) => Some(values.into_keys().collect()),
                Err(error) => {
                    errors.push(error);
                    None
                }
            }
        });
    }
    for error in errors.into_iter().unique() {
        let warning = Diagnostic::warning(
            "undefined names are not looked for, since the prelude does not load",
        );
        session.console.report(&warning.at(error.place).note(&error.message));
    }
    globals
}

/// A file that has the same globals as `file`, and that the loader knows: it takes no `.bxl` file.
pub fn stand_in(file: CellPath) -> CellPath {
    match FileKind::of(file) {
        FileKind::Module => file.cell().root().join("any.bzl"),
        _ => file,
    }
}

pub fn read(project: &Project, file: CellPath) -> Result<Arc<str>> {
    let missing =
        || Diagnostic::error(format_args!("there is no file `{}`", project.display_path(file)));
    project.read_source(file)?.ok_or_else(missing)
}

impl FileArgs {
    pub fn find(&self, project: &Project) -> Result<Vec<CellPath>> {
        let mut files = Vec::new();
        for path in &self.paths {
            // A path with `..` or a symlink in it has a place in the project only once it is made canonical.
            let canonical = Path::new(path).canonicalize().ok();
            let found = match canonical.and_then(|path| project.locate(&path)) {
                Some(found) => found,
                None => project.parse_file(path)?,
            };
            if project.disk_path(found)?.is_some_and(|path| path.is_dir()) {
                let below = sika_source::source_files(project, found)?.into_iter();
                files.extend(below.filter(|file| !sika_source::belongs_to_bazel(project, *file)));
            } else {
                files.push(found);
            }
        }
        Ok(files.into_iter().unique().collect())
    }

    pub fn print(&self, report: &Report, session: &Session) -> Outcome {
        let project = &session.project;
        let mut out = session.console.out();
        let way_in = way_from_repository(project.root());
        let from_top = |file| format!("{way_in}{}", project.relative_path(file));
        match self.format {
            Format::Text => report.text(&mut out, &|file| project.display_path(file))?,
            Format::Json => out.json(&report.json())?,
            Format::Sarif => out.json(&report.sarif(&from_top))?,
            Format::Github => report.github(&mut out, &from_top)?,
        }
        out.flush()?;
        session.console.note(report.summary());
        Ok(if report.is_empty() { Status::Success } else { Status::Found })
    }
}
