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

/// Finds the rules whose code, or whatever that code read as it loaded, is another.
pub(super) struct RuleCode<'a> {
    base: &'a Project,
    /// All that went into a target's rule, as the project is now.
    trace_of: &'a dyn Fn(&Target) -> Arc<Trace>,
    rules: FxHashMap<(Symbol, Cell), Option<Input>>,
    inputs: FxHashMap<Input, bool>,
}

impl<'a> RuleCode<'a> {
    pub fn new(base: &'a Project, trace_of: &'a dyn Fn(&Target) -> Arc<Trace>) -> Self {
        RuleCode { base, trace_of, rules: FxHashMap::default(), inputs: FxHashMap::default() }
    }

    /// The first input of a target's rule that the base does not have.
    pub fn change(&mut self, target: &Target) -> Option<Input> {
        let key = (target.rule.symbol, target.label.cell());
        if let Some(&known) = self.rules.get(&key) {
            return known;
        }
        let found = self.search(&(self.trace_of)(target));
        *self.rules.entry(key).or_insert(found)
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
        Input::File(path)
        | Input::Kind(path)
        | Input::BuildFile(path)
        | Input::Listing(path)
        | Input::Entries(path)
        | Input::Packages(path) => path.to_string(),
    }
}
