//! What it means to build, run, test and validate a target: its built-in providers as data.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sika_core::ConfiguredLabel;

use crate::{Artifact, Command, ExecutorConfig, InputSet, Platform};

/// The `DefaultInfo`, `RunInfo` and `ExternalRunnerTestInfo` of a target or a subtarget.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TargetOutputs {
    pub default: Vec<Artifact>,
    /// What is built along with those and not shown: `other_outputs`, and the artifacts associated with either.
    pub other: InputSet,
    pub run: Option<Program>,
    pub test: Option<Box<Test>>,
}

/// A command that is no action, with what must be built before it runs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    /// `sika run` renders it with absolute paths, since it runs in the user's folder.
    pub command: Command,
    pub inputs: InputSet,
}

/// An `ExternalRunnerTestInfo`. The fields have the names of its parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Test {
    pub test_type: String,
    pub program: Program,
    pub labels: Vec<String>,
    pub contacts: Vec<String>,
    /// If not, the command has absolute paths.
    pub use_project_relative_paths: bool,
    /// If not, it runs in the root of the target's cell.
    pub run_from_project_root: bool,
    pub supports_test_execution_caching: bool,
    /// The target's own execution platform.
    #[serde(with = "crate::stored::platform")]
    pub platform: Platform,
    /// Takes the place of that platform's executor.
    pub default_executor: Option<Arc<ExecutorConfig>>,
}

/// A `ValidationSpec`: an output that says, as JSON, whether a build may succeed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Validation {
    /// The target that provides it.
    #[serde(with = "crate::stored::label")]
    pub target: ConfiguredLabel,
    pub name: String,
    pub result: Artifact,
    /// Whether it runs only when it is asked for by name.
    pub optional: bool,
}
