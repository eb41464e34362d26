//! How an executor asks for the actions that it needs.

use std::fmt;
use std::sync::{Arc, OnceLock};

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

/// A [`Producer`] that is borrowed from its owner's [`Actions`].
#[derive(Clone, Copy, Dupe, Debug)]
pub enum ProducerRef<'a> {
    Action(&'a Arc<Action>),
    Dynamic(&'a Arc<DynamicAction>),
}

impl ProducerRef<'_> {
    pub fn owned(self) -> Producer {
        match self {
            ProducerRef::Action(action) => Producer::Action(action.dupe()),
            ProducerRef::Dynamic(action) => Producer::Dynamic(action.dupe()),
        }
    }
}

/// Up to this many outputs are searched one by one, which is quicker than making an index of them.
const MOST_WITHOUT_INDEX: usize = 8;

/// All that one owner declared.
#[derive(Debug)]
pub struct Actions {
    owner: Owner,
    actions: Vec<Arc<Action>>,
    dynamic: Vec<Arc<DynamicAction>>,
    /// For each output, the position of its producer in the two lists, taken as one.
    index: OnceLock<FxHashMap<Artifact, usize>>,
}

impl Actions {
    /// Both lists are in the order of declaration.
    pub fn new(owner: Owner, actions: Vec<Action>, dynamic: Vec<DynamicAction>) -> Actions {
        let actions = actions.into_iter().map(Arc::new).collect();
        let dynamic = dynamic.into_iter().map(Arc::new).collect();
        Actions { owner, actions, dynamic, index: OnceLock::new() }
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

    /// The one among them that `owner` is.
    pub fn dynamic_action(&self, owner: Owner) -> Result<&Arc<DynamicAction>> {
        let found = owner.parent().and_then(|(_, index)| self.dynamic.get(index as usize));
        found.ok_or_else(|| no_dynamic_action(owner))
    }

    /// What makes `artifact`, or the output that it is a projection of.
    pub fn producer(&self, artifact: &Artifact) -> Result<ProducerRef<'_>> {
        let Some(position) = self.position_of_producer(&artifact.base()) else {
            let message = format_args!("no action of `{}` makes `{artifact}`", self.owner);
            return Err(Diagnostic::error(message));
        };
        Ok(match self.actions.get(position) {
            Some(action) => ProducerRef::Action(action),
            None => ProducerRef::Dynamic(&self.dynamic[position - self.actions.len()]),
        })
    }

    fn position_of_producer(&self, output: &Artifact) -> Option<usize> {
        let of_actions = self.actions.iter().map(|action| &action.outputs);
        let mut lists = of_actions.chain(self.dynamic.iter().map(|action| &action.outputs));
        if self.actions.len() + self.dynamic.len() <= MOST_WITHOUT_INDEX
            && lists.clone().map(Vec::len).sum::<usize>() <= MOST_WITHOUT_INDEX
        {
            return lists.position(|outputs| outputs.contains(output));
        }
        let index = self.index.get_or_init(|| {
            let mut index = FxHashMap::default();
            for (position, outputs) in lists.enumerate() {
                index.extend(outputs.iter().map(|output| (output.dupe(), position)));
            }
            index
        });
        index.get(output).copied()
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
        Ok(Actions { owner, actions, dynamic, index: OnceLock::new() })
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

    /// The digest of a stored plan, for as long as every answer has come from that.
    fn digest(&self) -> Option<[u8; 16]> {
        None
    }

    /// What makes `artifact`, or `None` for a source.
    fn producer(&self, artifact: &Artifact) -> Result<Option<Producer>> {
        match artifact.owner() {
            Some(owner) => Ok(Some(self.actions(owner)?.producer(artifact)?.owned())),
            None => Ok(None),
        }
    }

    /// The dynamic action that `owner` is.
    fn dynamic_action(&self, owner: Owner) -> Result<Arc<DynamicAction>> {
        let (parent, _) = owner.parent().ok_or_else(|| no_dynamic_action(owner))?;
        Ok(self.actions(parent)?.dynamic_action(owner)?.dupe())
    }
}

fn no_dynamic_action(owner: Owner) -> Diagnostic {
    Diagnostic::error(format_args!("`{owner}` has no such dynamic action"))
}
