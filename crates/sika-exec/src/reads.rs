//! Dep files: of an action's tagged inputs, only those that it read last time count.
//!
//! A file that it read without declaring it counts too, which covers the system's headers.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use sika_core::{Name, Result};

use crate::build::Build;
use crate::digest::{Fingerprint, Fingerprinter};
use crate::disk::IoContext;
use crate::entry::Entry;
use crate::executor::Request;
use crate::journal::Reads;
use crate::scanner::Scanner;
use crate::value::{ArtifactValue, InputFiles, InputValues};
use crate::{dep_file, paths};

/// As many as Linux follows in one path.
const MOST_SYMLINKS: usize = 40;

/// What an action's dep files name, each once.
#[derive(Default)]
pub(crate) struct NamedFiles {
    pub declared: Vec<Name>,
    pub undeclared: Vec<Name>,
}

/// Reads the request's dep files, which are on disk.
pub(crate) fn named_files(
    root: &Path,
    request: &Request,
    inputs: &InputFiles,
) -> Result<NamedFiles> {
    let mut names = IndexSet::<String, FxBuildHasher>::default();
    for path in &request.dep_files {
        let bytes = fs::read(root.join(path)).reading(Path::new(path))?;
        for name in dep_file::parse(&String::from_utf8_lossy(&bytes)) {
            names.insert(resolve(&name, root));
        }
    }
    let mut own: Vec<String> = request.outputs.iter().map(|output| output.path()).collect();
    own.push(request.scratch.clone());

    let mut named = NamedFiles::default();
    for name in names {
        // Some tools list what they made themselves.
        if name.is_empty() || own.iter().any(|path| paths::inside(&name, path).is_some()) {
            continue;
        }
        match find_declared(inputs, &name, root) {
            Some(_) => named.declared.push(Name::new(&name)),
            None => named.undeclared.push(Name::new(&name)),
        }
    }
    Ok(named)
}

/// A path of a dep file as an artifact would have it.
fn resolve(name: &str, root: &Path) -> String {
    let normal = paths::normalise(name, root);
    // After a symlink to a directory, `..` leads elsewhere than the text suggests.
    if name.contains("/../")
        && let Ok(real) = root.join(name).canonicalize()
        && !root.join(&normal).canonicalize().is_ok_and(|assumed| assumed == real)
    {
        return paths::normalise(&real.to_string_lossy(), root);
    }
    normal
}

/// Whether a path of a dep file is one of the project's sources.
pub(crate) fn is_in_project(path: &str) -> bool {
    !(path.starts_with('/') || path.starts_with("../") || path.starts_with("buck-out/"))
}

/// Follows `path` through the inputs and their symlinks, without touching the disk, where a remote output may not
/// be. Returns the input in which it ends, and a fingerprint of what is there.
pub(crate) fn find_declared<'a>(
    inputs: &'a InputFiles,
    path: &str,
    root: &Path,
) -> Option<(&'a Arc<ArtifactValue>, Fingerprint)> {
    let mut path = path.to_owned();
    for _ in 0..MOST_SYMLINKS {
        let (input, rest) = inputs.holding(&path)?;
        match input.entry().descend(rest)? {
            (Entry::Symlink { target }, beyond) => {
                let link = path[..path.len() - beyond.len()].trim_end_matches('/');
                let destination = paths::destination(link, target, root);
                path = paths::normalise(&format!("{destination}/{beyond}"), root);
            }
            (directory, _) if directory.has_symlinks() => {
                return Some((input, input.fingerprint()));
            }
            (entry, _) => return Some((input, entry.fingerprint())),
        }
    }
    None
}

/// Stands for what the action would read of its inputs if it ran again.
fn declared_contents(
    inputs: &InputFiles,
    declared: &[Name],
    undeclared: &[Name],
    root: &Path,
) -> Fingerprint {
    let mut all = Fingerprinter::new();
    for path in declared {
        let found = find_declared(inputs, path, root);
        all.part(found.map_or_else(Fingerprint::default, |(_, contents)| contents));
    }
    // A new input with the name of a file that was read may be found before it on the search path.
    let names: FxHashSet<&str> =
        declared.iter().chain(undeclared).map(|path| paths::file_name(path)).collect();
    for input in inputs.values() {
        input.entry().for_each_leaf(input.path(), |path, _| {
            if names.contains(paths::file_name(path)) {
                all.text(path);
            }
        });
    }
    all.finish()
}

/// What is at an undeclared path now. A file that is absent or unreadable has the default fingerprint.
pub(crate) fn contents_on_disk(scanner: Scanner, path: &str) -> Fingerprint {
    match scanner.source(path) {
        Ok(Some((_, contents))) => contents,
        _ => Fingerprint::default(),
    }
}

pub(crate) fn are_undeclared_files_unchanged(build: &Build, reads: &Reads) -> bool {
    let scanner = build.machine.scanner;
    let mut all = Fingerprinter::new();
    for path in &reads.undeclared {
        let known = build.undeclared_contents.get(path).map(|contents| *contents);
        if known.is_none() && is_in_project(path) {
            build.services.observer.reading_source(path);
        }
        let contents = known.unwrap_or_else(|| contents_on_disk(scanner, path));
        // Another action's output may still change in this build.
        if known.is_none() && !path.starts_with("buck-out/sika/gen") {
            build.undeclared_contents.insert(*path, contents);
        }
        all.part(contents);
    }
    all.finish() == reads.undeclared_contents
}

/// Asked only when some tagged input has changed, since it flattens the inputs.
pub(crate) fn are_declared_files_unchanged(
    root: &Path,
    reads: &Reads,
    inputs: &InputValues,
) -> bool {
    let now = declared_contents(&inputs.flatten(), &reads.declared, &reads.undeclared, root);
    now == reads.declared_contents
}

/// The record of a run that began at `start`, or `None` if a file that it read has been edited since.
pub(crate) fn record(
    scanner: Scanner,
    named: &NamedFiles,
    all: &InputValues,
    inputs: &InputFiles,
    start: SystemTime,
) -> Option<Reads> {
    let mut checked = FxHashSet::default();
    for path in &named.declared {
        let (input, _) = find_declared(inputs, path, scanner.root)?;
        if checked.insert(input.fingerprint()) && !scanner.is_unchanged(input) {
            return None;
        }
    }
    let mut undeclared_contents = Fingerprinter::new();
    for path in &named.undeclared {
        undeclared_contents.part(contents_on_disk(scanner, path));
        // Nobody looked at it before the run, so only its time can tell.
        let modified = fs::metadata(scanner.root.join(&**path)).and_then(|file| file.modified());
        if modified.is_ok_and(|time| start < time && time <= SystemTime::now()) {
            return None;
        }
    }
    let NamedFiles { declared, undeclared } = named;
    Some(Reads {
        all_tagged: all.fingerprint,
        declared_contents: declared_contents(inputs, declared, undeclared, scanner.root),
        declared: declared.clone(),
        undeclared_contents: undeclared_contents.finish(),
        undeclared: undeclared.clone(),
    })
}
