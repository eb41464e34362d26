//! What happens to the arguments before they are parsed: `-C` moves to a folder, and each `@file` is read.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{env, vec};

use itertools::Itertools;
use sika_core::{Diagnostic, Result};
use sika_project::{Disk, OpenOptions, Project, Revision, TextError, decode_text, read_text};

use super::Console;

/// Files that each name the next one twice would otherwise expand for ever.
const MOST_FILES: usize = 10_000;
const MOST_BYTES: usize = 64 << 20;

/// What `@-` read, since standard input cannot be read twice.
static STDIN: OnceLock<String> = OnceLock::new();

/// A file's one true path, which standard input lacks, and its text.
type File = (Option<PathBuf>, String);

/// The arguments with each `@file` and `--flagfile file` replaced by the file's lines. `-C` has been obeyed.
pub fn expand(arguments: impl Iterator<Item = OsString>, console: &Console) -> Result<Vec<String>> {
    let read_now = |name: &str| {
        let (path, text) = read(name, Some(console))?;
        if text.lines().all(|line| line.trim_end().is_empty() || line.starts_with("--#")) {
            console.note_empty_argfile();
        }
        Ok((path, text))
    };
    expand_with(arguments, enter, &read_now)
}

/// The same once more, with the files as they were at a git revision. `on_lacking` is told of each that the revision
/// does not have, which is then read as it is now.
pub fn expand_at(revision: &Revision, on_lacking: &dyn Fn(&str)) -> Result<Vec<String>> {
    let read_then = |name: &str| {
        if let Some(file) = read_at(revision, name)? {
            return Ok(file);
        }
        on_lacking(&format!("@{name}"));
        read(name, None)
    };
    // The first expansion has moved to the right folder already.
    expand_with(env::args_os(), |_| Ok(()), &read_then)
}

fn expand_with(
    arguments: impl Iterator<Item = OsString>,
    enter: fn(&str) -> Result<()>,
    read: &dyn Fn(&str) -> Result<File>,
) -> Result<Vec<String>> {
    let arguments = arguments.map(|argument| {
        argument.into_string().map_err(|argument| {
            Diagnostic::usage(format_args!("the argument `{}` is not Unicode", argument.display()))
        })
    });
    let mut expanded = Vec::new();
    let mut open = vec![Source::new(None, arguments.try_collect()?, enter)?];
    let (mut files, mut bytes) = (0, 0);
    while let Some(source) = open.last_mut() {
        let Some(argument) = source.arguments.next() else {
            open.pop();
            continue;
        };
        let name = match argument.strip_prefix('@') {
            Some(name) => name.to_owned(),
            None if argument == "--flagfile" => source.arguments.next().unwrap_or_default(),
            None if argument.starts_with("--#") => continue,
            None if argument == "--" => {
                expanded.extend([argument].into_iter().chain(&mut source.arguments));
                continue;
            }
            None => {
                expanded.push(argument);
                continue;
            }
        };
        let (path, text) = read(&name)?;
        if let Some(start) = open.iter().position(|source| path.is_some() && source.path == path) {
            let circle = open[start..].iter().map(|source| &source.path).chain([&path]).flatten();
            return Err(Diagnostic::usage(format_args!(
                "the argument file `{name}` includes itself"
            ))
            .note(circle.map(|path| path.display()).join(" -> ")));
        }
        (files, bytes) = (files + 1, bytes + text.len());
        if files > MOST_FILES || bytes > MOST_BYTES {
            return Err(Diagnostic::usage(format_args!(
                "argument files may be read {MOST_FILES} times and hold {} MiB in all, and `{name}` is past that",
                MOST_BYTES >> 20
            )));
        }
        let lines = text.lines().map(str::trim_end).filter(|line| !line.is_empty());
        open.push(Source::new(path, lines.map(str::to_owned).collect(), enter)?);
    }
    Ok(expanded)
}

/// The command line or a file, with the arguments that are left of it.
struct Source {
    path: Option<PathBuf>,
    arguments: vec::IntoIter<String>,
}

impl Source {
    /// Obeys and removes each `-C` first, so that it holds for all the files named beside it.
    fn new(
        path: Option<PathBuf>,
        arguments: Vec<String>,
        enter: fn(&str) -> Result<()>,
    ) -> Result<Source> {
        let (mut kept, mut arguments) = (Vec::new(), arguments.into_iter());
        while let Some(argument) = arguments.next() {
            match argument.strip_prefix("-C") {
                Some("") if arguments.len() > 0 => {
                    arguments.next().map_or(Ok(()), |to| enter(&to))?
                }
                Some(to) if !to.is_empty() => enter(to.strip_prefix('=').unwrap_or(to))?,
                _ if argument == "--" => kept.extend([argument].into_iter().chain(&mut arguments)),
                _ => kept.push(argument),
            }
        }
        Ok(Source { path, arguments: kept.into_iter() })
    }
}

fn enter(folder: &str) -> Result<()> {
    env::set_current_dir(folder)
        .map_err(|error| Diagnostic::usage(format_args!("cannot start in `{folder}`: {error}")))
}

/// `None` if the revision does not have the file.
fn read_at(revision: &Revision, name: &str) -> Result<Option<File>> {
    let name = name.split_once('#').map_or(name, |(name, _)| name);
    // The work tree may no longer have it, or have it behind another symlink.
    let here = if name.contains("//") { None } else { Some(PathBuf::from(name)) };
    for path in [here, locate(name, None)?].into_iter().flatten() {
        let Ok(path) = std::path::absolute(path) else { continue };
        if revision.has_file_behind(&path)
            && let Some(text) = read_text(revision, &path).map_err(|error| error.in_file(name))?
        {
            return Ok(Some((Some(path), text)));
        }
    }
    Ok(None)
}

/// Warnings go to the console, if there is one.
fn read(name: &str, console: Option<&Console>) -> Result<File> {
    if name == "-" {
        let text = read_stdin().map_err(|error| error.in_file("standard input"))?;
        return Ok((None, STDIN.get_or_init(|| text).clone()));
    }
    if name.is_empty() {
        return Err(Diagnostic::usage("`@` and `--flagfile` need the name of a file"));
    }
    // What follows a `#` is for a program, and means nothing to a file.
    let name = name.split_once('#').map_or(name, |(name, _)| name);
    if Path::new(name).extension().is_some_and(|extension| extension == "py") {
        return Err(Diagnostic::usage(format_args!(
            "`{name}` is a program, and sika does not run it"
        ))
        .hint(format_args!(
            "run it yourself, and read its output with `@-`: `python3 {name} | sika … @-`"
        )));
    }
    let missing = || Diagnostic::usage(format_args!("there is no argument file `{name}`"));
    let path = locate(name, console)?.ok_or_else(missing)?;
    let text = read_text(&Disk, &path).map_err(|error| error.in_file(name))?.ok_or_else(missing)?;
    Ok((Some(path.canonicalize().unwrap_or(path)), text))
}

fn read_stdin() -> Result<String, TextError> {
    if let Some(text) = STDIN.get() {
        return Ok(text.clone());
    }
    let mut bytes = Vec::new();
    // One byte too many is enough to pass the limit.
    io::stdin().take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    decode_text(bytes)
}

/// Looks from the working folder, and then, as Buck2 does, from the top of its cell.
fn locate(name: &str, console: Option<&Console>) -> Result<Option<PathBuf>> {
    let open = || Project::open(&OpenOptions::new("."));
    if name.contains("//") {
        let project = open()?;
        return project.disk_path(project.parse_file(name)?);
    }
    if Path::new(name).exists() {
        return Ok(Some(name.into()));
    }
    let Ok(project) = open() else { return Ok(None) };
    let top = project.disk_path(project.working_dir().cell().root())?;
    Ok(top.map(|top| top.join(name)).filter(|path| path.exists()).inspect(|_| {
        let warning = Diagnostic::warning(format_args!(
            "`{name}` is not in this folder, so `//{name}` is read"
        ));
        if let Some(console) = console {
            console.report(&warning.hint(format_args!("write `@//{name}`")));
        }
    }))
}
