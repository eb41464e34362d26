//! Actions that run a program, with all that steers an executor.

use std::time::Duration;

use dupe::Dupe;
use serde::{Deserialize, Serialize};

use crate::{Artifact, Command, InputSet};

/// A program to run in the project's root. The fields have the names of the parameters of `ctx.actions.run()`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub command: Command,
    pub preference: ExecutorPreference,
    pub weight: Weight,
    pub timeout: Option<Duration>,
    pub dep_files: Vec<DepFile>,
    /// The inputs that count whatever the dep files say. An input may be both here and in a dep file's set.
    /// Without dep files these are all the inputs.
    pub untagged_inputs: InputSet,
    pub metadata: Option<Metadata>,
    /// Whether the outputs of an earlier run stay in place, for a tool that works incrementally.
    pub no_outputs_cleanup: bool,
    /// Whether a local result may go to the remote cache, if the rule says.
    pub allow_cache_upload: Option<bool>,
    /// Whether to behave as on a full hybrid platform, where the platform is a limited one.
    pub force_full_hybrid_if_capable: bool,
    pub always_print_stderr: bool,
    /// Whether [`Planner::explain_failure`](crate::Planner::explain_failure) has anything to say.
    pub has_error_handler: bool,
}

impl Run {
    /// With the defaults of `ctx.actions.run()`. `inputs` are those of the action.
    pub fn new(command: Command, inputs: InputSet) -> Run {
        Run {
            command,
            preference: ExecutorPreference::Default,
            weight: Weight::Permits(1),
            timeout: None,
            dep_files: Vec::new(),
            untagged_inputs: inputs,
            metadata: None,
            no_outputs_cleanup: false,
            allow_cache_upload: None,
            force_full_hybrid_if_capable: false,
            always_print_stderr: false,
            has_error_handler: false,
        }
    }
}

#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ExecutorPreference {
    Default,
    LocalOnly,
    PreferLocal,
    PreferRemote,
}

/// How much of this machine an action takes while it runs.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Weight {
    /// As much as so many ordinary actions: at least 1, and perhaps more than the machine has.
    Permits(u32),
    /// From 0 to 100.
    Percentage(u8),
}

/// An output in which the program lists which of some inputs it read. A change to the others is no reason to run it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DepFile {
    /// Its key in `dep_files`.
    pub name: String,
    /// One of the action's outputs, or a projection of one.
    pub output: Artifact,
    /// The inputs that carry its tag.
    pub inputs: InputSet,
}

/// A JSON file of the inputs' paths and digests, which the executor writes for the program.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Metadata {
    /// The variable that holds the file's path.
    pub env_var: String,
    /// A path in the owner's folder that no output overlaps. It is not among the outputs.
    pub file: Artifact,
    /// The inputs to list: all but those under `incremental_metadata_ignore_tags`.
    pub inputs: InputSet,
}
