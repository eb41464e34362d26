//! Whether the files behind a node, its sources and its rule's code, are the same in two revisions.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use rustc_hash::{FxHashMap, FxHashSet};
use sika_core::{Cell, CellPath, Request};
use sika_graph::{Symbol, Target};
use sika_project::trace::Trace;
use sika_project::{Input, Project, Revision};

use super::Side;

/// The project as it was at a revision.
#[derive(Clone, Copy)]
pub struct Edition<'e> {
    pub files: &'e Revision,
    pub project: &'e Project,
    /// What the command line meant then, which its aliases and argument files may make something else.
    pub requests: &'e [Request],
    pub side: Side<'e>,
}

impl Edition<'_> {
    /// Whether a file or folder of the project as it is `now` was anything else here. In doubt, it was.
    pub(super) fn differs(&self, now: &Project, file: CellPath) -> bool {
        match (self.project.disk_path(file), now.disk_path(file)) {
            // The built-in prelude.
            (Ok(None), Ok(None)) => false,
            (Ok(Some(old)), Ok(Some(new))) if old == new => {
                self.follows_cell(now, file.cell()) && self.files.differs(&new)
            }
            // Two commits of an external cell.
            (Ok(Some(old)), Ok(Some(new))) if self.project.is_external(file.cell()) => {
                !are_the_same(&old, &new).unwrap_or(false)
            }
            _ => true,
        }
    }

    /// Whether git follows a cell's files. An external cell's folder mostly holds one version for ever, but
    /// `--bundled-prelude` may name a folder of the repository.
    fn follows_cell(&self, now: &Project, cell: Cell) -> bool {
        !now.is_external(cell)
            || matches!(now.disk_path(cell.root()), Ok(Some(folder)) if self.files.has(&folder))
    }
}

/// Compares two files or folders on disk: their contents, their executable bits, and where their symlinks point.
fn are_the_same(one: &Path, other: &Path) -> io::Result<bool> {
    let mut pending = vec![(one.to_owned(), other.to_owned())];
    while let Some((one, other)) = pending.pop() {
        if fs::read_link(&one).ok() != fs::read_link(&other).ok() {
            return Ok(false);
        }
        // A symlink is followed too. One that leads in a cycle ends in an error.
        let (first, second) = (fs::metadata(&one)?, fs::metadata(&other)?);
        if first.is_dir() && second.is_dir() {
            if fs::read_dir(&one)?.count() != fs::read_dir(&other)?.count() {
                return Ok(false);
            }
            for entry in fs::read_dir(&one)? {
                let name = entry?.file_name();
                pending.push((one.join(&name), other.join(&name)));
            }
        } else if !first.is_file()
            || !second.is_file()
            || first.permissions() != second.permissions()
            || fs::read(&one)? != fs::read(&other)?
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Gives all that went into the Starlark which a target's analysis runs, as the project is now.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    pub rule: &'a dyn Fn(&Target) -> Arc<Trace>,
    /// For a target whose attributes hold functions.
    pub functions: &'a dyn Fn(&Target) -> Option<Arc<Trace>>,
}

/// Finds the rules whose code, or whatever that code read as it loaded, is another.
pub(super) struct RuleCode<'a> {
    base: &'a Project,
    code: Code<'a>,
    rules: FxHashMap<(Symbol, Cell), Option<Input>>,
    inputs: FxHashMap<Input, bool>,
}

impl<'a> RuleCode<'a> {
    pub fn new(base: &'a Project, code: Code<'a>) -> Self {
        RuleCode { base, code, rules: FxHashMap::default(), inputs: FxHashMap::default() }
    }

    /// The first input of a target's code that the base does not have.
    pub fn change(&mut self, target: &Target) -> Option<Input> {
        let key = (target.rule.symbol, target.label.cell());
        if !self.rules.contains_key(&key) {
            let found = self.search(&(self.code.rule)(target));
            self.rules.insert(key, found);
        }
        self.rules[&key].or_else(|| self.search(&(self.code.functions)(target)?))
    }

    fn search(&mut self, root: &Arc<Trace>) -> Option<Input> {
        let (mut pending, mut seen) = (vec![root], FxHashSet::default());
        while let Some(trace) = pending.pop() {
            for &(input, now) in &trace.reads {
                let reread =
                    || self.base.reread(input).is_none_or(|then| then.digest != now.digest);
                if *self.inputs.entry(input).or_insert_with(reread) {
                    return Some(input);
                }
            }
            pending.extend(trace.uses.iter().filter(|used| seen.insert(Arc::as_ptr(used))));
        }
        None
    }
}

pub(super) fn describe(input: Input) -> String {
    match input {
        Input::Key(_, section, key) => format!("the buckconfig `{section}.{key}`"),
        Input::Section(_, section) => format!("the buckconfig `[{section}]`"),
        Input::Naming(cell) => format!("the cell names of `{cell}`"),
        Input::File(path) | Input::Kind(path) => path.to_string(),
        Input::BuildFile(folder)
        | Input::Listing(folder)
        | Input::Entries(folder)
        | Input::Packages(folder) => {
            format!("the files in {folder}")
        }
    }
}
