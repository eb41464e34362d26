//! Loading, on projects in memory.

mod attributes;
mod deferred;
mod files;
mod plain;

use std::fmt::Write;
use std::sync::{Arc, Mutex};

use dupe::Dupe;
use sika_analysis::{Interpreter, Options};
use sika_configure::Frontend;
use sika_core::{Cell, CellPath, Result};
use sika_project::{OpenOptions, Project};

const BUCKCONFIG: &str = "[cells]\nroot = .\nprelude = prelude\nother = other\n";

const PRELUDE: &str = r#"
def make(**attributes):
    return rule(impl = lambda ctx: [], attrs = attributes)
probe = make(got = attrs.any(default = None), deps = attrs.list(attrs.dep(), default = []))
"#;

struct Loaded {
    interpreter: Interpreter,
    printed: Arc<Mutex<Vec<String>>>,
}

/// A small Buck2 project with these files, which may replace its own.
fn project(files: &[(&str, &str)], shortcuts: bool) -> Loaded {
    // The last is what marks a prelude as Buck2's, whose functions are deferred.
    let base = [
        (".buckconfig", BUCKCONFIG),
        ("prelude/prelude.bzl", PRELUDE),
        ("prelude/rules_impl.bzl", ""),
    ];
    let project =
        Project::open(&OpenOptions::in_memory(base.iter().chain(files).copied())).unwrap();
    let printed = Arc::new(Mutex::new(Vec::new()));
    let lines = printed.dupe();
    let print = Arc::new(move |line: &str| lines.lock().unwrap().push(line.to_owned()));
    let options = Options { print, shortcuts, ..Options::default() };
    Loaded { interpreter: Interpreter::new(Arc::new(project), options), printed }
}

fn path(text: &str) -> CellPath {
    let (cell, path) = text.split_once("//").unwrap();
    CellPath::new(Cell::new(cell), path)
}

/// All that can be seen of loading the root package: targets with their lines and places, prints, or the error.
fn outcome(files: &[(&str, &str)], shortcuts: bool) -> String {
    let loaded = project(files, shortcuts);
    let package = loaded.interpreter.package(path("root//"));
    let targets = package.map(|package| {
        let targets = package.targets().iter();
        targets
            .map(|target| format!("{} {:?}", target.line, target.explicit_attrs))
            .collect::<Vec<_>>()
    });
    format!("{targets:?} {:?}", loaded.printed.lock().unwrap())
}

#[track_caller]
fn agreed_outcome(files: &[(&str, &str)]) -> String {
    let outcome_with = outcome(files, true);
    assert_eq!(outcome_with, outcome(files, false), "{files:#?}");
    outcome_with
}

impl Loaded {
    /// One attribute of each target of a package, a line each.
    fn attribute(&self, package: &str, name: &str) -> Result<String> {
        let mut text = String::new();
        for target in self.interpreter.package(path(package))?.targets() {
            writeln!(text, "{}", target.attr(name).unwrap().printed(path(package))).unwrap();
        }
        Ok(text.trim_end().to_owned())
    }
}
