//! `allbuildfiles()` and `rbuildfiles()`: the graph of `load`s.

use rustc_hash::FxHashSet;
use sika_core::{CellPath, Diagnostic, Result};

use crate::{FileSet, Graph};

fn loads(graph: &impl Graph, file: CellPath) -> Result<Vec<CellPath>> {
    graph.loads(file).unwrap_or_else(|| {
        Err(Diagnostic::error("only `uquery` and `cquery` know what a build file loads"))
    })
}

/// All that these build files load, at any depth.
fn loaded_by(graph: &impl Graph, build_files: &FileSet) -> Result<Vec<CellPath>> {
    let mut roots = Vec::new();
    for &file in build_files {
        roots.extend(loads(graph, file)?);
    }
    in_load_order(roots, |file| loads(graph, file))
}

/// These files and all that they load, each after what it loads itself. As in Buck2, a file's last load comes first.
pub fn in_load_order(
    roots: Vec<CellPath>,
    loads: impl Fn(CellPath) -> Result<Vec<CellPath>>,
) -> Result<Vec<CellPath>> {
    let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
    let mut stack = vec![(None, roots)];
    while let Some((file, rest)) = stack.last_mut() {
        match rest.pop() {
            Some(next) if seen.insert(next) => stack.push((Some(next), loads(next)?)),
            Some(_) => {}
            None => {
                order.extend(*file);
                stack.pop();
            }
        }
    }
    Ok(order)
}

pub(crate) fn with_loads(graph: &impl Graph, mut build_files: FileSet) -> Result<FileSet> {
    build_files.extend(loaded_by(graph, &build_files)?);
    Ok(build_files)
}

/// As in Buck2, this goes up two steps and no further: to the `.bzl` files that load one of `files`, and to the
/// build files of `universe` that load one of either.
pub(crate) fn loaders(graph: &impl Graph, universe: &FileSet, files: &FileSet) -> Result<FileSet> {
    let mut build_files = FileSet::default();
    for &file in universe {
        if graph.is_build_file(file)? {
            build_files.insert(file);
        }
    }
    let mut found = FileSet::default();
    for file in loaded_by(graph, &build_files)? {
        if files.contains(&file) || loads(graph, file)?.iter().any(|load| files.contains(load)) {
            found.insert(file);
        }
    }
    for file in build_files {
        if files.contains(&file) || loads(graph, file)?.iter().any(|load| found.contains(load)) {
            found.insert(file);
        }
    }
    Ok(found)
}
