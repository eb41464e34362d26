//! Tests of the crate's public interface, in one binary.

mod cells;
mod config;
mod external;
mod files;
mod names;
mod packages;

use std::fmt::Debug;
use std::fs;
use std::path::Path;

use sika_core::{Cell, CellPath, Result};
use sika_project::{OpenOptions, Project};

const ONE_CELL: &str = "[cells]\nroot = .\n";

fn open(files: &[(&str, &str)]) -> Project {
    Project::open(&options(files)).unwrap()
}

/// A project of one cell, unless `files` has a `.buckconfig` of its own.
fn options(files: &[(&str, &str)]) -> OpenOptions {
    OpenOptions::in_memory([(".buckconfig", ONE_CELL)].iter().chain(files).copied())
}

/// Writes `files` below `root`, and opens them without looking at the user's own folders.
fn on_disk(root: &Path, files: &[(&str, &str)]) -> OpenOptions {
    for (path, text) in [(".buckroot", ""), (".buckconfig", ONE_CELL)].iter().chain(files) {
        fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
        fs::write(root.join(path), text).unwrap();
    }
    OpenOptions { home: None, user_cache: None, bundled_prelude: None, ..OpenOptions::new(root) }
}

fn path(text: &str) -> CellPath {
    let (cell, path) = text.split_once("//").unwrap();
    CellPath::new(Cell::new(cell), path)
}

fn texts(items: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, mentions: impl AsRef<str> + Debug) {
    let Err(error) = result else { panic!("expected an error that mentions {mentions:?}") };
    assert!(error.to_string().contains(mentions.as_ref()), "{mentions:?} is not in: {error}");
}
