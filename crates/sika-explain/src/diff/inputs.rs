//! Whether the files behind a node, its sources and its rule's code, are the same in two revisions.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use sika_core::{Cell, CellPath};
use sika_graph::{Symbol, Target};
use sika_project::trace::Trace;
use sika_project::{Disk, FileSystem, Input, Project, Revision};

use super::Side;

/// The project as it was at a revision.
#[derive(Clone, Copy)]
pub struct Edition<'e> {
    pub files: &'e Revision,
    pub project: &'e Project,
    pub side: Side<'e>,
}

impl Edition<'_> {
    /// Whether a file of the project as it is `now` has other contents here. In doubt, it has.
    pub(super) fn differs(&self, now: &Project, file: CellPath) -> bool {
        match (self.project.disk_path(file), now.disk_path(file)) {
            (Ok(None), Ok(None)) => false,
            (Ok(Some(old)), Ok(Some(new))) if old == new => {
                !now.is_external(file.cell()) && self.files.differs(&new)
            }
            // Two commits of an external cell.
            (Ok(Some(old)), Ok(Some(new))) if self.project.is_external(file.cell()) => {
                !matches!((Disk.read(&old), Disk.read(&new)), (Ok(Some(old)), Ok(Some(new))) if old.bytes == new.bytes)
            }
            _ => true,
        }
    }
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
