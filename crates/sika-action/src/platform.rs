//! Where an action is meant to run.

use std::fmt;
use std::sync::Arc;

use dupe::Dupe;
use serde::{Deserialize, Serialize};
use sika_core::TargetLabel;

/// The execution platform that was chosen for an action's exec group.
#[derive(Clone, Dupe, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Platform {
    Registered {
        label: TargetLabel,
        executor: Arc<ExecutorConfig>,
    },
    /// The project registers no execution platforms, so the action runs on this machine.
    Unregistered,
    /// None of the registered platforms fits, and their list lets that pass. The action cannot run.
    Unspecified,
}

impl Platform {
    pub fn executor(&self) -> Option<&Arc<ExecutorConfig>> {
        match self {
            Platform::Registered { executor, .. } => Some(executor),
            Platform::Unregistered | Platform::Unspecified => None,
        }
    }
}

/// As `buck.execution_platform` prints it.
impl fmt::Display for Platform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Platform::Registered { label, .. } => label.fmt(f),
            Platform::Unregistered => f.write_str("<legacy_global_exec_platform>"),
            Platform::Unspecified => f.write_str("<NONE>"),
        }
    }
}

/// A `CommandExecutorConfig`. The fields have the names of its parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExecutorConfig {
    pub local_enabled: bool,
    pub remote_enabled: bool,
    /// Unless the platform says, this is `remote_enabled`.
    pub remote_cache_enabled: bool,
    pub use_limited_hybrid: bool,
    pub allow_limited_hybrid_fallbacks: bool,
    pub allow_hybrid_fallbacks_on_failure: bool,
    pub allow_cache_uploads: bool,
    pub max_cache_upload_mebibytes: Option<u64>,
    pub remote_execution_max_input_files_mebibytes: Option<u64>,
    pub remote_execution_queue_time_threshold_s: Option<u64>,
    pub remote_execution_use_case: Option<String>,
    /// In the order in which they were written.
    pub remote_execution_properties: Vec<(String, String)>,
    pub remote_output_paths: Option<OutputPaths>,
    pub use_windows_path_separators: bool,
    /// The options that only Buck2's own executor reads, sorted, with their values as Starlark prints them. They are
    /// kept so that `diff --base` sees them change.
    pub other_options: Vec<(String, String)>,
}

/// In which fields of the Remote Execution API's `Command` the outputs are named.
#[derive(Clone, Copy, Dupe, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OutputPaths {
    /// `"strict"`: in `output_files` or `output_directories`. One that may be either counts as a file.
    Strict,
    /// `"compatibility"`: the same, but one that may be either is in both.
    Compatibility,
    /// `"output_paths"`: all in `output_paths`.
    OutputPaths,
}
