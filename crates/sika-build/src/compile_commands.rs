//! `compile_commands.json`, from which editors and linters learn how each C or C++ file is compiled.

use std::fs;
use std::path::Path;

use serde_json::json;
use sika_graph::{Artifact, Work};

use crate::Plan;
use crate::error::{At, Error};

const EXTENSIONS: &[&str] = &["c", "cc", "cpp", "cxx", "c++", "C", "m", "mm", "cu", "S"];

/// Lists each such input that stands in the command line of an action with `compile` in its category.
pub fn write_compile_commands(plan: &Plan, project_root: &Path) -> Result<(), Error> {
    let directory = project_root.to_string_lossy();
    let mut entries = Vec::new();
    for action in plan.actions().filter(|action| action.category.contains("compile")) {
        let Work::Run(run) = &action.work else { continue };
        let is_named = |file: &&Artifact| {
            run.arguments.iter().any(|word| word.strip_prefix("./").unwrap_or(word) == &*file.path)
        };
        let output = action.outputs.iter().find(|file| !run.dep_files.contains(file));
        entries.extend(action.inputs.iter().filter(is_c_family).filter(is_named).map(|file| {
            json!({
                "directory": directory,
                "file": &*file.path,
                "arguments": run.arguments,
                "output": output.map(|output| &*output.path),
            })
        }));
    }
    let path = project_root.join("compile_commands.json");
    fs::write(&path, format!("{:#}\n", json!(entries))).at(&path)
}

fn is_c_family(file: &&Artifact) -> bool {
    file.path.rsplit_once('.').is_some_and(|(_, extension)| EXTENSIONS.contains(&extension))
}
