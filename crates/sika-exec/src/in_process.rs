//! Actions that need no program: writes, copies, symlinks and downloads.

use std::fs;
use std::path::Path;

use sika_action::{Action, Artifact, Download, Transfer, Work};
use sika_core::{Diagnostic, Result};

use crate::action::{Made, reads_its_inputs};
use crate::build::{Build, TaskError};
use crate::disk::{self, IoContext};
use crate::download::Checksum;
use crate::entry::Entry;
use crate::executor::RanOn;
use crate::scanner::Scanner;
use crate::value::InputFiles;
use crate::{paths, process};

pub(crate) fn make(build: &Build, action: &Action, inputs: &InputFiles) -> Result<Made, TaskError> {
    let scanner = build.machine.scanner;
    let output = &action.outputs[0];
    for output in &action.outputs {
        disk::make_room(scanner.root, &output.path())?;
    }
    match &action.work {
        Work::Write(write) => {
            for (output, text) in
                action.outputs.iter().zip(action.render_files(write, scanner.root)?)
            {
                let file = scanner.root.join(output.path());
                fs::write(&file, text).writing(&file)?;
                disk::set_executable(&file, write.executable).writing(&file)?;
            }
        }
        Work::Assemble(entries) => {
            if reads_its_inputs(action) {
                build.machine.materialize(inputs.values())?;
            }
            assemble(scanner, output, entries)?;
        }
        Work::Download(download) => fetch(build, download, &scanner.root.join(output.path()))?,
        Work::CasArtifact(artifact) => {
            let entries = vec![build.services.executor.cas_artifact(artifact)?];
            return Ok(Made {
                entries,
                ran_on: RanOn::Cache,
                stdout: Vec::new(),
                stderr: Vec::new(),
            });
        }
        Work::Run(_) => unreachable!("a command goes to the executor"),
    }
    process::wait_for_spawns();

    let mut entries = Vec::new();
    for output in &action.outputs {
        let gone = || Diagnostic::error(format_args!("`{output}` vanished as it was written"));
        entries.push(scanner.output(&output.path())?.ok_or_else(gone)?);
    }
    Ok(Made { entries, ran_on: RanOn::Local, stdout: Vec::new(), stderr: Vec::new() })
}

fn fetch(build: &Build, download: &Download, file: &Path) -> Result<()> {
    let checksum = match (&download.sha256, &download.sha1) {
        (Some(hex), _) => Checksum::Sha256(hex),
        (None, Some(hex)) => Checksum::Sha1(hex),
        (None, None) => return Err(Diagnostic::error("a download needs a `sha256` or a `sha1`")),
    };
    build.services.downloads.fetch(&download.url, checksum, file)?;
    disk::set_executable(file, download.executable).writing(file)
}

fn assemble(scanner: Scanner, output: &Artifact, entries: &[sika_action::Entry]) -> Result<()> {
    let root = scanner.root;
    if entries.is_empty() {
        let directory = root.join(output.path());
        return fs::create_dir(&directory).writing(&directory);
    }
    for entry in entries {
        let destination = entry.destination(output);
        let absolute = root.join(&destination);
        // No entry lies inside another, and the output has just been removed, so no symlink is on the way.
        if let Some(parent) = absolute.parent() {
            fs::create_dir_all(parent).writing(parent)?;
        }
        match entry.transfer {
            Transfer::Link => {
                let target = paths::link_target(&destination, &entry.from.path());
                disk::symlink(&target, &absolute).writing(&absolute)?;
            }
            Transfer::Copy { executable } => {
                let from = entry.from.path();
                let original = match entry.from.is_source() {
                    true => scanner.source(&from)?.map(|(original, _)| original),
                    false => scanner.output(&from)?,
                };
                let absent = || Diagnostic::error(format_args!("`{from}` does not exist"));
                let copy = Copy { root, top: &from, executable };
                copy.entry(&original.ok_or_else(absent)?, &from, &destination)?;
            }
        }
    }
    Ok(())
}

/// The copying of one file or directory.
struct Copy<'a> {
    root: &'a Path,
    top: &'a str,
    /// `None` keeps the mode of each file.
    executable: Option<bool>,
}

impl Copy<'_> {
    fn entry(&self, entry: &Entry, from: &str, to: &str) -> Result<()> {
        let absolute = self.root.join(to);
        match entry {
            Entry::File { executable, .. } => {
                fs::copy(self.root.join(from), &absolute).writing(&absolute)?;
                let executable = self.executable.unwrap_or(*executable);
                disk::set_executable(&absolute, executable).writing(&absolute)
            }
            Entry::Symlink { target } => {
                // A link within what is copied goes along with it. Any other still leads to the same place.
                let destination = paths::destination(from, target, self.root);
                let stays =
                    target.starts_with('/') || paths::inside(&destination, self.top).is_some();
                let target =
                    if stays { target.to_string() } else { paths::link_target(to, &destination) };
                disk::symlink(&target, &absolute).writing(&absolute)
            }
            Entry::Directory(directory) => {
                fs::create_dir(&absolute).writing(&absolute)?;
                for (name, entry) in directory.entries() {
                    self.entry(entry, &paths::join(from, name), &paths::join(to, name))?;
                }
                Ok(())
            }
        }
    }
}
