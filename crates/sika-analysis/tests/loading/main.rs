//! Loading, on projects in memory.

mod attributes;
mod files;
mod shortcuts;

use std::fmt::Write;
use std::sync::{Arc, Mutex};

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
    let base = [(".buckconfig", BUCKCONFIG), ("prelude/prelude.bzl", PRELUDE)];
    let project =
        Project::open(&OpenOptions::in_memory(base.iter().chain(files).copied())).unwrap();
    let printed = Arc::new(Mutex::new(Vec::new()));
    let lines = printed.clone();
    let print = Arc::new(move |line: &str| lines.lock().unwrap().push(line.to_owned()));
    let options = Options { print, shortcuts, ..Options::default() };
    Loaded { interpreter: Interpreter::new(Arc::new(project), options), printed }
}

fn path(text: &str) -> CellPath {
    let (cell, path) = text.split_once("//").unwrap();
    CellPath::new(Cell::new(cell), path)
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
