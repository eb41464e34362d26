//! Observes the sources of a build, each before the executor can have read it.

use std::path::Path;
use std::sync::Arc;

use dupe::Dupe;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sika_action::{
    Action, ActionFailure, Actions, DynamicAction, InputSet, Owner, Planner, SubError,
    TargetOutputs, Validation,
};
use sika_core::{ConfiguredLabel, Name, Result};
use sika_project::{FileKind, FileSystem, Observed};

/// A planner that looks at the sources of the actions that it hands on.
pub struct SourceWatcher<'a> {
    planner: &'a dyn Planner,
    sources: &'a Observed,
    root: &'a Path,
    /// By id. Holding a set keeps its id from being used again.
    seen: Mutex<FxHashMap<usize, InputSet>>,
}

impl<'a> SourceWatcher<'a> {
    pub fn new(
        planner: &'a dyn Planner,
        sources: &'a Observed,
        root: &'a Path,
    ) -> SourceWatcher<'a> {
        SourceWatcher { planner, sources, root, seen: Mutex::default() }
    }

    pub fn observe(&self, inputs: &InputSet) {
        // The lock is held throughout, or another thread could go on while a source is still to be looked at.
        let mut seen = self.seen.lock();
        let mut stack = vec![inputs];
        while let Some(set) = stack.pop() {
            if seen.insert(set.id(), set.dupe()).is_some() {
                continue;
            }
            stack.extend(set.children());
            for source in set.artifacts().iter().filter(|artifact| artifact.is_source()) {
                self.observe_tree(&self.root.join(source.path()));
            }
        }
    }

    /// A source may be a folder, and then all below it counts.
    fn observe_tree(&self, top: &Path) {
        let mut stack = vec![(top.to_owned(), top.is_dir())];
        while let Some((path, is_folder)) = stack.pop() {
            if !is_folder {
                // A file that has just been written has no stamp to trust, so its contents are noted.
                if self.sources.stamp(&path).is_none() {
                    let _ = self.sources.read(&path);
                }
                continue;
            }
            for entry in self.sources.list(&path).ok().flatten().unwrap_or_default() {
                // The build's own outputs must not start the next build.
                if path != self.root || &*entry.name != "buck-out" {
                    stack.push((path.join(&*entry.name), entry.kind == FileKind::Folder));
                }
            }
        }
    }

    fn observed(&self, actions: Arc<Actions>) -> Arc<Actions> {
        for action in actions.actions() {
            self.observe(&action.inputs);
        }
        for action in actions.dynamic_actions() {
            for source in action.reads.iter().filter(|artifact| artifact.is_source()) {
                self.observe_tree(&self.root.join(source.path()));
            }
        }
        actions
    }
}

impl Planner for SourceWatcher<'_> {
    fn outputs(&self, target: ConfiguredLabel, subtarget: &[Name]) -> Result<TargetOutputs> {
        self.planner.outputs(target, subtarget)
    }

    fn validations(&self, targets: &[ConfiguredLabel]) -> Result<Vec<Validation>> {
        self.planner.validations(targets)
    }

    fn actions(&self, owner: Owner) -> Result<Arc<Actions>> {
        Ok(self.observed(self.planner.actions(owner)?))
    }

    fn expand(&self, action: &DynamicAction) -> Result<Arc<Actions>> {
        Ok(self.observed(self.planner.expand(action)?))
    }

    fn explain_failure(
        &self,
        action: &Action,
        failure: ActionFailure<'_>,
    ) -> Result<Vec<SubError>> {
        self.planner.explain_failure(action, failure)
    }
}
