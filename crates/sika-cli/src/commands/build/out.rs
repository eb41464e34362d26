//! `--out`: an output at a path of the user's choice.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sika_action::Artifact;
use sika_core::{Diagnostic, Result};

use crate::building::Goal;
use crate::{Console, Failure};

/// The one default output of each goal. This is asked before the build, so that a mistake costs no time.
pub fn outputs<'g>(goals: &'g [Goal], destination: &Path) -> Result<Vec<&'g Artifact>> {
    if goals.len() != 1 && !is_stdout(destination) {
        let message = format!("`--out` takes one target, and {} were named", goals.len());
        return Err(Diagnostic::error(message));
    }
    let mut outputs = Vec::new();
    for goal in goals {
        let [output] = &goal.outputs.default[..] else {
            let (label, count) = (goal.label, goal.outputs.default.len());
            let message = format!("`--out` takes one output, and `{label}` has {count}");
            return Err(Diagnostic::error(message).hint("`--show-output` lists them"));
        };
        outputs.push(output);
    }
    Ok(outputs)
}

pub fn deliver(
    outputs: &[&Artifact],
    root: &Path,
    destination: &Path,
    console: &'static Console,
) -> Result<(), Failure> {
    for output in outputs {
        let from = root.join(output.path());
        let failed = |error: io::Error| {
            let destination = destination.display();
            Diagnostic::error(format_args!("cannot copy `{output}` to `{destination}`: {error}"))
        };
        if !is_stdout(destination) {
            copy(&from, destination).map_err(failed)?;
        } else if from.is_dir() {
            return Err(failed(io::ErrorKind::IsADirectory.into()).into());
        } else {
            let mut out = console.out();
            io::copy(&mut File::open(&from).map_err(failed)?, &mut out)?;
            out.flush()?;
        }
    }
    Ok(())
}

fn is_stdout(destination: &Path) -> bool {
    destination.as_os_str() == "-"
}

/// A file goes into `to` if that is a directory. A directory's contents are added to what `to` holds.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    let top = from.canonicalize()?;
    if !top.is_dir() {
        let is_directory = to.is_dir() || to.to_string_lossy().ends_with('/');
        let name = from.file_name().unwrap_or_default();
        return copy_file(&top, &if is_directory { to.join(name) } else { to.to_owned() });
    }
    fs::create_dir_all(to)?;
    if to.canonicalize()?.starts_with(&top) {
        return Err(io::Error::other("that lies in the output itself"));
    }
    let mut directories = vec![(top.clone(), to.to_owned())];
    while let Some((from, to)) = directories.pop() {
        fs::create_dir_all(&to)?;
        for entry in fs::read_dir(&from)? {
            let entry = entry?;
            let (from, to, kind) = (entry.path(), to.join(entry.file_name()), entry.file_type()?);
            if kind.is_dir() {
                directories.push((from, to));
            } else if kind.is_symlink() {
                copy_symlink(&from, &to, &top)?;
            } else {
                copy_file(&from, &to)?;
            }
        }
    }
    Ok(())
}

fn copy_file(from: &Path, to: &Path) -> io::Result<()> {
    let directory = to.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(directory)?;
    // A device or a pipe, such as `/dev/stdout`, is written to and never replaced.
    if fs::metadata(to).is_ok_and(|found| !found.is_file()) || to.starts_with("/dev") {
        return io::copy(&mut File::open(from)?, &mut File::create(to)?).map(drop);
    }
    // Renaming replaces even a program that is running, and never leaves half a file.
    let draft = directory.join(format!(".sika-out-{}", std::process::id()));
    let copied = fs::copy(from, &draft).and_then(|_| fs::rename(&draft, to));
    if copied.is_err() {
        let _ = fs::remove_file(&draft);
    }
    copied
}

/// A symlink that leaves the output becomes absolute, so that it still leads to the same place.
fn copy_symlink(link: &Path, to: &Path, top: &Path) -> io::Result<()> {
    let target: PathBuf = match link.canonicalize() {
        Ok(real) if !real.starts_with(top) => real,
        _ => fs::read_link(link)?,
    };
    // The destination may be the folder that the link leads into.
    if to.canonicalize().is_ok_and(|present| present == target) {
        return Ok(());
    }
    if to.symlink_metadata().is_ok() {
        fs::remove_file(to)?;
    }
    #[cfg(unix)]
    return std::os::unix::fs::symlink(target, to);
    #[cfg(not(unix))]
    fs::copy(link, to).map(drop)
}
