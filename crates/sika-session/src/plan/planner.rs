//! A planner that answers from a stored plan, and asks a real analysis for the rest.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use dupe::Dupe;
use gazebo::prelude::*;
use parking_lot::Mutex;
use sika_action::{
    Action, ActionFailure, Actions, Artifact, BaseOwner, DynamicAction, Owner, Planner, SubError,
    TargetOutputs, Validation,
};
use sika_analysis::Analysis;
use sika_core::{ConfiguredLabel, Name, Result};
use sika_project::Digest;

use super::stored::{Keyed, Map, StoredPlan};
use crate::Session;

/// Configures the graph if need be, and gives the same analysis each time.
type Start<'a> = dyn Fn() -> Result<&'a Analysis<'a>> + Sync + 'a;

/// No lock is held while the analysis is asked, so two threads may ask it the same. It gives both one answer.
pub struct CachedPlanner<'a> {
    session: &'a Session,
    start: &'a Start<'a>,
    analysis: OnceLock<&'a Analysis<'a>>,
    plan: Mutex<StoredPlan>,
    digest: Option<Digest>,
    /// The anonymous targets and the expansions that this run has answered with. The others in the
    /// plan have not been checked.
    answered: Mutex<Map<Owner, Keyed>>,
    /// Whether the plan now holds something that is worth storing.
    has_grown: AtomicBool,
}

impl<'a> CachedPlanner<'a> {
    /// `plan` must hold for the graph that `start` analyses. `digest` stands for it, if it is just as it was stored.
    pub fn new(
        session: &'a Session,
        plan: StoredPlan,
        digest: Option<Digest>,
        start: &'a Start<'a>,
    ) -> CachedPlanner<'a> {
        CachedPlanner {
            session,
            start,
            analysis: OnceLock::new(),
            plan: Mutex::new(plan),
            digest,
            answered: Mutex::default(),
            has_grown: AtomicBool::new(false),
        }
    }

    /// Runs the rules of those targets that the plan does not have, all together, which is quicker than one by one.
    pub fn prepare(&self, targets: impl Iterator<Item = ConfiguredLabel>) -> Result<()> {
        let mut missing: Vec<ConfiguredLabel> = targets.collect();
        {
            let plan = self.plan.lock();
            missing.retain(|&label| {
                plan.targets.get(&Owner::target(label)).is_none_or(|it| it.outputs.is_empty())
            });
        }
        if !missing.is_empty() {
            self.analyse(missing)?;
        }
        Ok(())
    }

    fn analyse(&self, targets: Vec<ConfiguredLabel>) -> Result<&'a Analysis<'a>> {
        let analysis = self.analysis()?;
        let nodes: Vec<_> =
            targets.into_iter().filter_map(|label| analysis.engine().find(label)).collect();
        analysis.analyse(&nodes);
        Ok(analysis)
    }

    /// Whether any answer came from the analysis, and may be stored.
    pub fn has_grown(&self) -> bool {
        self.has_grown.load(Ordering::Relaxed)
    }

    /// The plan, with all that was added to it.
    pub fn into_plan(self) -> StoredPlan {
        let mut plan = self.plan.into_inner();
        let Some(analysis) = self.analysis.get() else { return plan };
        plan.rules.add(&analysis.results().traces());

        // An expansion that was not reached is judged by its key when it is. An anonymous target has none that could
        // be worked out, so one that the analysis has run anew must not stay as it was.
        let answered = self.answered.into_inner();
        plan.others.retain(|&owner, _| {
            let is_in_graph = match owner.base() {
                BaseOwner::Target(label) => plan.targets.contains_key(&Owner::target(label)),
                BaseOwner::Anonymous(_) => true,
            };
            let is_outdated = owner.parent().is_none() && analysis.actions(owner).is_ok();
            answered.contains_key(&owner) || (is_in_graph && !is_outdated)
        });
        plan
    }

    fn analysis(&self) -> Result<&'a Analysis<'a>> {
        let analysis = (self.start)()?;
        Ok(self.analysis.get_or_init(|| analysis))
    }

    fn grow(&self, change: impl FnOnce(&mut StoredPlan)) {
        change(&mut self.plan.lock());
        self.has_grown.store(true, Ordering::Relaxed);
    }

    fn actions_of_target(&self, owner: Owner) -> Result<Arc<Actions>> {
        let stored = self.plan.lock().targets.get(&owner).and_then(|target| target.actions.dupe());
        if let Some(actions) = stored {
            return Ok(actions);
        }
        let actions = self.analysis()?.actions(owner)?;
        self.grow(|plan| {
            if let Some(target) = plan.targets.get_mut(&owner) {
                target.actions = Some(actions.dupe());
            }
        });
        Ok(actions)
    }

    /// An executor comes to an anonymous target through an artifact of whoever asked for it. If that one ran anew,
    /// the analysis knows the target. If it came from the plan, nothing that the target depends on has changed.
    fn actions_of_anonymous(&self, owner: Owner) -> Result<Arc<Actions>> {
        let analysed = self.analysis.get().and_then(|analysis| analysis.actions(owner).ok());
        let stored = self.plan.lock().others.get(&owner).cloned();
        let actions = match (analysed, stored) {
            (Some(actions), _) => actions,
            (None, Some(keyed)) => return Ok(self.answer(owner, keyed)),
            (None, None) => self.run_for(owner)?,
        };
        // A key that no other run has, so that the target's dynamic actions are expanded anew too.
        let key = Digest::of(&(SystemTime::now(), std::process::id()));
        let keyed = Keyed { key, actions };
        self.grow(|plan| drop(plan.others.insert(owner, keyed.clone())));
        Ok(self.answer(owner, keyed))
    }

    /// The first answer for an owner stands.
    fn answer(&self, owner: Owner, keyed: Keyed) -> Arc<Actions> {
        self.answered.lock().entry(owner).or_insert(keyed).actions.dupe()
    }

    fn key_of(&self, owner: Owner) -> Option<Digest> {
        let answered = self.answered.lock().get(&owner).map(|keyed| keyed.key);
        answered.or_else(|| Some(self.plan.lock().targets.get(&owner)?.key))
    }

    /// Of all that a callback can see: what its declarer saw, the files that it reads, and the values that it gets.
    fn key_of_expansion(&self, action: &DynamicAction) -> Option<Digest> {
        let (declarer, index) = action.owner.parent()?;
        let root = self.session.project().root();
        let reads = action.reads.map(|artifact| digest_of_file(root, artifact));
        let values: Option<Vec<Digest>> =
            action.values.iter().map(|&owner| self.key_of(owner)).collect();
        Some(Digest::of(&(self.key_of(declarer)?, index, reads, values?)))
    }

    /// Has the analysis give an owner's actions. It runs whatever led there, though the plan has answered for that: a
    /// callback needs its declarer's closure and other callbacks' values, which cannot be stored.
    fn run_for(&self, owner: Owner) -> Result<Arc<Actions>> {
        if let Ok(actions) = self.analysis()?.actions(owner) {
            return Ok(actions);
        }
        // The way may lead through an anonymous target, and the plan does not say who asked for that.
        let all = self.plan.lock().targets.keys().map(|owner| owner.label()).collect();
        self.analyse(all)?.actions(owner)
    }
}

/// A callback can read only a file, so all else is told apart no further than by the error of reading it.
fn digest_of_file(root: &Path, artifact: &Artifact) -> std::result::Result<[u8; 32], String> {
    let path = root.join(artifact.path());
    let hash = || -> io::Result<[u8; 32]> {
        // Opening a named pipe would wait for ever.
        if !path.metadata()?.is_file() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        Ok(blake3::Hasher::new().update_reader(File::open(&path)?)?.finalize().into())
    };
    hash().map_err(|error| error.to_string())
}

impl Planner for CachedPlanner<'_> {
    fn outputs(&self, target: ConfiguredLabel, subtarget: &[Name]) -> Result<TargetOutputs> {
        let owner = Owner::target(target);
        if let Some(target) = self.plan.lock().targets.get(&owner)
            && let Some((_, outputs)) = target.outputs.iter().find(|(names, _)| names == subtarget)
        {
            return Ok(outputs.clone());
        }
        let outputs = self.analysis()?.outputs(target, subtarget)?;
        self.grow(|plan| {
            if let Some(target) = plan.targets.get_mut(&owner) {
                target.outputs.push((subtarget.to_vec(), outputs.clone()));
            }
        });
        Ok(outputs)
    }

    fn validations(&self, targets: &[ConfiguredLabel]) -> Result<Vec<Validation>> {
        // Few graphs have any, so leaving out the targets that are known to have none usually leaves only those that
        // an edit reached.
        let mut owners = targets.map(|&target| Owner::target(target));
        {
            let plan = self.plan.lock();
            owners.retain(|owner| !plan.targets.get(owner).is_some_and(|it| it.has_no_validations));
            if owners.is_empty() {
                return Ok(Vec::new());
            }
            if let Some((_, stored)) = plan.validations.iter().find(|(asked, _)| *asked == owners) {
                return Ok(stored.clone());
            }
        }
        let validations = self.analysis()?.validations(&owners.map(|owner| owner.label()))?;
        self.grow(|plan| {
            if validations.is_empty() {
                for owner in owners {
                    plan.targets.entry(owner).and_modify(|target| target.has_no_validations = true);
                }
            } else {
                plan.validations.push((owners, validations.clone()));
            }
        });
        Ok(validations)
    }

    fn actions(&self, owner: Owner) -> Result<Arc<Actions>> {
        if let (None, BaseOwner::Target(_)) = (owner.parent(), owner.base()) {
            return self.actions_of_target(owner);
        }
        if let Some(keyed) = self.answered.lock().get(&owner) {
            return Ok(keyed.actions.dupe());
        }
        match owner.parent() {
            None => self.actions_of_anonymous(owner),
            Some(_) => self.expand(&*self.dynamic_action(owner)?),
        }
    }

    fn expand(&self, action: &DynamicAction) -> Result<Arc<Actions>> {
        let owner = action.owner;
        if let Some(keyed) = self.answered.lock().get(&owner) {
            return Ok(keyed.actions.dupe());
        }
        let key = self.key_of_expansion(action);
        let stored = self.plan.lock().others.get(&owner).cloned();
        if let Some(keyed) = stored
            && Some(keyed.key) == key
        {
            return Ok(self.answer(owner, keyed));
        }

        // What led to the callback runs first, so that its lines are not taken for the callback's own.
        for earlier in owner.parent().map(|(declarer, _)| declarer).iter().chain(&action.values) {
            self.run_for(*earlier)?;
        }
        let lines_before = self.session.lines_printed();
        let actions = self.run_for(owner)?;

        // A callback that prints is not stored, so that it prints in each build, as it would without a cache. One
        // whose files changed while it ran gets a key that no later build computes.
        let key = match key {
            Some(key) if self.key_of_expansion(action) == Some(key) => key,
            _ => Digest::of(&SystemTime::now()),
        };
        let keyed = Keyed { key, actions };
        if self.session.lines_printed() == lines_before {
            self.grow(|plan| drop(plan.others.insert(owner, keyed.clone())));
        }
        Ok(self.answer(owner, keyed))
    }

    fn digest(&self) -> Option<[u8; 16]> {
        if self.analysis.get().is_some() { None } else { Some(self.digest?.0) }
    }

    fn explain_failure(
        &self,
        action: &Action,
        failure: ActionFailure<'_>,
    ) -> Result<Vec<SubError>> {
        self.run_for(action.owner)?;
        self.analysis()?.explain_failure(action, failure)
    }
}
