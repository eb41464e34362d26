//! Finds out what each action left last time, and readies those that must run.

use std::path::Path;
use std::{fs, io};

use itertools::Itertools;
use rustc_hash::FxHashMap;
use sika_graph::{Action, Work};

use crate::error::{At, Error};
use crate::stale::remove;
use crate::{command, dep_file};

pub(crate) struct Preparer<'a> {
    root: &'a Path,
    /// Whether each file that a dep file names exists. Many name the same.
    exists: FxHashMap<String, bool>,
}

impl<'a> Preparer<'a> {
    pub(crate) fn new(root: &'a Path) -> Preparer<'a> {
        Preparer { root, exists: FxHashMap::default() }
    }

    /// Gives the files that the action read last time, by its dep files. If that run's results are gone or out of
    /// date in a way that Ninja cannot see, it removes the stamp instead.
    pub(crate) fn prepare(&mut self, action: &Action, stamp: &str) -> Result<Vec<String>, Error> {
        let stamp = self.root.join(stamp);
        let outputs =
            action.outputs.iter().map(|output| self.root.join(&*output.path)).collect_vec();
        if stamp.exists()
            && outputs.iter().all(|output| output.symlink_metadata().is_ok())
            && let Some(read) = self.files_read(action)
        {
            return Ok(read);
        }
        remove(&stamp)?;
        for output in outputs {
            make_parent(&output)?;
            if command::is_prepared(&action.work) {
                remove(&output)?;
                self.make(&output, &action.work)?;
            }
        }
        Ok(Vec::new())
    }

    /// `None` if one of them is no longer there.
    fn files_read(&mut self, action: &Action) -> Option<Vec<String>> {
        let Work::Run(run) = &action.work else { return Some(Vec::new()) };
        let root = self.root.to_string_lossy();
        let mut read = Vec::new();
        for file in &run.dep_files {
            let text = fs::read(self.root.join(&*file.path)).ok()?;
            let paths = dep_file::parse(&String::from_utf8_lossy(&text));
            read.extend(paths.iter().map(|path| dep_file::normalise(path, &root)));
        }
        read.retain(|path| !path.is_empty());
        let exists = |path: &String| match self.exists.get(path) {
            Some(&known) => known,
            None => *self.exists.entry(path.clone()).or_insert(self.root.join(path).exists()),
        };
        read.iter().all(exists).then(|| read.into_iter().unique().collect())
    }

    fn make(&self, output: &Path, work: &Work) -> Result<(), Error> {
        match work {
            Work::Run(_) => Ok(()),
            Work::Write { content, executable } => {
                fs::write(output, content).at(output)?;
                if *executable { make_executable(output).at(output) } else { Ok(()) }
            }
            Work::Assemble(entries) if entries.is_empty() => fs::create_dir(output).at(output),
            Work::Assemble(entries) => entries.iter().try_for_each(|entry| {
                let link = self.root.join(&entry.path);
                make_parent(&link)?;
                symlink(command::link_target(entry), &link).at(&link)
            }),
        }
    }
}

fn make_parent(path: &Path) -> Result<(), Error> {
    path.parent().map_or(Ok(()), |parent| fs::create_dir_all(parent).at(parent))
}

#[cfg(unix)]
fn make_executable(path: &Path) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    fs::set_permissions(path, fs::Permissions::from_mode(0o755))
}

#[cfg(unix)]
use std::os::unix::fs::symlink;

#[cfg(not(unix))]
fn make_executable(_: &Path) -> io::Result<()> {
    Ok(())
}

#[cfg(not(unix))]
fn symlink(_: String, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
