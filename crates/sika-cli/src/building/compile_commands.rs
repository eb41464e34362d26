//! `compile_commands.json`, from which editors and linters learn how each C or C++ file is compiled.
//!
//! The upstream prelude's rules make their own part of it, as a subtarget. For any other rule it is read off the
//! actions.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value, json};
use sika_action::{Action, Artifact, InputSet, Planner, Producer, Work};
use sika_core::{Diagnostic, Name, Result, plural};
use sika_exec::Plan;

use super::{Builder, Goals};

const EXTENSIONS: &[&str] = &["c", "cc", "cpp", "cxx", "c++", "C", "m", "mm", "cu", "S"];
const SUBTARGET: &str = "compilation-database";

impl Builder {
    /// Writes the file for the goals and all below them. Says whether any rule made its own part.
    pub fn write_compile_commands(&self, goals: &Goals) -> Result<bool> {
        let (root, planner) = (self.folder.root(), goals.planner());
        let (databases, plan) = rules_own_databases(goals);
        let mut entries = Vec::new();
        if !databases.is_empty() && !self.run(planner, &plan)?.built {
            return Err(Diagnostic::error("cannot make `compile_commands.json`"));
        }
        for database in &databases {
            entries.extend(read_database(root, database)?);
        }

        let described: FxHashSet<_> = databases.iter().map(Artifact::owner).collect();
        let wanted = goals.list.iter().flat_map(|goal| [goal.default_files(), goal.run_files()]);
        for action in actions_needed(planner, wanted.collect())? {
            if action.category.contains("compile") && !described.contains(&Some(action.owner)) {
                entries.extend(entries_of(root, &action)?);
            }
        }

        let (path, count) = (root.join("compile_commands.json"), entries.len());
        fs::write(&path, format!("{:#}\n", Value::Array(entries))).map_err(|error| {
            Diagnostic::error(format_args!("cannot write `{}`: {error}", path.display()))
        })?;
        self.console
            .note(format_args!("wrote {} to compile_commands.json", plural(count, "command")));
        Ok(!databases.is_empty())
    }
}

/// The rules' own databases, and a plan that makes them with the header trees that they name.
fn rules_own_databases(goals: &Goals) -> (IndexSet<Artifact>, Plan) {
    let mut databases = IndexSet::new();
    let mut plan = Plan::default();
    for target in goals.closure.iter().map(|owner| owner.label()) {
        if let Ok(outputs) = goals.planner().outputs(target, &[Name::new(SUBTARGET)]) {
            databases.extend(outputs.default.iter().cloned());
            plan.outputs.push(InputSet::new(outputs.default, vec![outputs.other]));
        }
    }
    (databases, plan)
}

fn read_database(root: &Path, database: &Artifact) -> Result<Vec<Value>> {
    let unreadable =
        |reason: String| Diagnostic::error(format!("cannot read `{database}`: {reason}"));
    let bytes = fs::read(root.join(database.path())).map_err(|it| unreadable(it.to_string()))?;
    let mut entries: Vec<Value> =
        serde_json::from_slice(&bytes).map_err(|it| unreadable(it.to_string()))?;
    for entry in &mut entries {
        // Tools want an absolute path here, and an action's output must not hold one.
        if let Some(directory) = entry.get_mut("directory")
            && let Some(relative) = directory.as_str()
        {
            let absolute: std::path::PathBuf = root.join(relative).components().collect();
            *directory = absolute.to_string_lossy().into();
        }
    }
    Ok(entries)
}

/// The actions that `sets` need, as far as they are known without running any.
fn actions_needed(planner: &dyn Planner, mut sets: Vec<InputSet>) -> Result<Vec<Arc<Action>>> {
    // It also keeps each set alive, so that no other gets its id.
    let mut visited = FxHashMap::default();
    let mut seen = FxHashSet::default();
    let mut actions = Vec::new();
    while let Some(set) = sets.pop() {
        if visited.insert(set.id(), set.clone()).is_some() {
            continue;
        }
        sets.extend(set.children().iter().cloned());
        for artifact in set.artifacts() {
            if let Some(Producer::Action(action)) = planner.producer(artifact)?
                && seen.insert((action.owner, action.index))
            {
                sets.push(action.inputs.clone());
                actions.push(action);
            }
        }
    }
    Ok(actions)
}

/// One entry for each C or C++ input that stands in the command line.
fn entries_of(root: &Path, action: &Action) -> Result<Vec<Value>> {
    let Work::Run(run) = &action.work else { return Ok(Vec::new()) };
    let arguments = action.render_command(run)?.arguments;
    let is_dep_file = |output: &Artifact| run.dep_files.iter().any(|it| it.output == *output);
    let output = action.outputs.iter().find(|output| !is_dep_file(output)).map(Artifact::path);
    let mut entries = Vec::new();
    for file in run.untagged_inputs.flatten().into_iter().map(Artifact::path) {
        let extension = file.rsplit_once('.').map_or("", |(_, extension)| extension);
        let mut words = arguments.iter().map(|word| word.strip_prefix("./").unwrap_or(word));
        if EXTENSIONS.contains(&extension) && words.contains(&file.as_str()) {
            let directory = root.to_string_lossy();
            entries.push(
                json!({"directory": directory, "file": file, "arguments": arguments, "output": output}),
            );
        }
    }
    Ok(entries)
}
