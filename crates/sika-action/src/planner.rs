//! How an executor asks for the actions that it needs.

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use sika_core::{ConfiguredLabel, Diagnostic, Name, Place, Result};

use crate::{Action, Artifact, Owner, TargetOutputs, Validation};

/// A callback that declares actions once some artifacts have been built: `dynamic_output` or `dynamic_output_new`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DynamicAction {
    /// The dynamic action itself, which owns what the callback declares.
    pub owner: Owner,
    /// The call that declared it.
    pub place: Option<Place>,
    /// The files that the callback may read. They are no inputs of the actions that it declares.
    pub reads: Vec<Artifact>,
    /// The dynamic actions whose values the callback gets. [`Planner::dynamic_action`] finds each.
    pub values: Vec<Owner>,
    /// The outputs that the callback must give actions to. One that only computes a value has none.
    pub outputs: Vec<Artifact>,
}

impl fmt::Display for DynamicAction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.outputs.first() {
            Some(output) => write!(f, "{} (dynamic {})", self.owner, output.path_in_owner()),
            None => write!(f, "{} (dynamic value)", self.owner),
        }
    }
}

/// What makes an output.
#[derive(Clone, Dupe, Debug)]
pub enum Producer {
    Action(Arc<Action>),
    /// Expand it, and ask the result for the producer again. That may be another dynamic action.
    Dynamic(Arc<DynamicAction>),
}

/// All that one owner declared.
#[derive(Debug)]
pub struct Actions {
    owner: Owner,
    actions: Vec<Arc<Action>>,
    dynamic: Vec<Arc<DynamicAction>>,
    producers: FxHashMap<Artifact, Producer>,
}

impl Actions {
    /// Both lists are in the order of declaration.
    pub fn new(owner: Owner, actions: Vec<Action>, dynamic: Vec<DynamicAction>) -> Actions {
        let actions: Vec<_> = actions.into_iter().map(Arc::new).collect();
        let dynamic: Vec<_> = dynamic.into_iter().map(Arc::new).collect();
        let mut producers = FxHashMap::default();
        for action in &actions {
            for output in &action.outputs {
                producers.insert(output.dupe(), Producer::Action(action.dupe()));
            }
        }
        for action in &dynamic {
            for output in &action.outputs {
                producers.insert(output.dupe(), Producer::Dynamic(action.dupe()));
            }
        }
        Actions { owner, actions, dynamic, producers }
    }

    pub fn owner(&self) -> Owner {
        self.owner
    }

    pub fn actions(&self) -> &[Arc<Action>] {
        &self.actions
    }

    pub fn dynamic_actions(&self) -> &[Arc<DynamicAction>] {
        &self.dynamic
    }

    /// What makes `artifact`, or the output that it is a projection of.
    pub fn producer(&self, artifact: &Artifact) -> Result<&Producer> {
        self.producers.get(&artifact.base()).ok_or_else(|| {
            Diagnostic::error(format_args!("no action of `{}` makes `{artifact}`", self.owner))
        })
    }
}

impl Serialize for Actions {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.owner, &self.actions, &self.dynamic).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Actions {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Actions, D::Error> {
        let (owner, actions, dynamic) = Deserialize::deserialize(deserializer)?;
        Ok(Actions::new(owner, actions, dynamic))
    }
}

/// What a command that failed left behind.
#[derive(Clone, Copy, Debug)]
pub struct ActionFailure<'a> {
    pub stdout: &'a str,
    pub stderr: &'a str,
}

/// One finding of an action's `error_handler`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SubError {
    pub category: String,
    pub message: Option<String>,
    pub file: Option<String>,
    pub line: Option<u64>,
    pub column: Option<u64>,
    pub remediation: Option<String>,
    /// Whether it belongs in the report that the user sees.
    pub show_in_stderr: bool,
}

/// Gives actions on demand, from analysis or from a cache of it.
///
/// Any thread may call it. Each answer is computed once and kept, so asking again is cheap and gives the same nodes.
pub trait Planner: Sync {
    /// What building, running or testing a target means, or one of its subtargets.
    fn outputs(&self, target: ConfiguredLabel, subtarget: &[Name]) -> Result<TargetOutputs>;

    /// The validations of `targets` and of all that they depend on, each once.
    fn validations(&self, targets: &[ConfiguredLabel]) -> Result<Vec<Validation>>;

    /// What `owner` declared. An executor learns of a dynamic action's own artifacts only from an expansion, so it
    /// never has to expand an owner before it asks this.
    fn actions(&self, owner: Owner) -> Result<Arc<Actions>>;

    /// Runs a callback. Its `reads` must be built and on disk, and its `values` must have been expanded.
    ///
    /// This evaluates Starlark, which needs a large stack: call it on a thread of the global `rayon` pool.
    fn expand(&self, action: &DynamicAction) -> Result<Arc<Actions>>;

    /// Runs the `error_handler` of an action that failed. This evaluates Starlark too.
    fn explain_failure(&self, action: &Action, failure: ActionFailure<'_>)
    -> Result<Vec<SubError>>;

    /// What makes `artifact`, or `None` for a source.
    fn producer(&self, artifact: &Artifact) -> Result<Option<Producer>> {
        match artifact.owner() {
            Some(owner) => Ok(Some(self.actions(owner)?.producer(artifact)?.dupe())),
            None => Ok(None),
        }
    }

    /// The dynamic action that `owner` is.
    fn dynamic_action(&self, owner: Owner) -> Result<Arc<DynamicAction>> {
        if let Some((parent, index)) = owner.parent()
            && let Some(action) = self.actions(parent)?.dynamic.get(index as usize)
        {
            return Ok(action.dupe());
        }
        Err(Diagnostic::error(format_args!("`{owner}` has no such dynamic action")))
    }
}
