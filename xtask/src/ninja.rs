//! The floor for a build with nothing to do: Ninja, on the same actions.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::tool::Tool;

/// Ninja's outputs lie beside sika's, so that neither makes the other run anything.
const OUTPUTS: [&str; 2] = ["buck-out/sika/", "buck-out/ninja/"];
const FILE: &str = "buck-out/ninja/build.ninja";

/// Writes a Ninja file from `aquery`, and builds it.
///
/// An action's inputs there are the files on its command line. Ninja cannot share a transitive set, so the hidden
/// headers are left out: with them its file would grow with the square of the graph, and be no floor.
pub fn prepare(sika: &Tool, root: &Path) -> Result<()> {
    let query = ["aquery", "deps(//src/...)", "--json", "-a", "^(arguments|contents|outputs)$"];
    let output = sika.command().args(query).output()?;
    ensure!(output.status.success(), "aquery failed:\n{}", String::from_utf8_lossy(&output.stderr));
    let actions: BTreeMap<String, Value> = serde_json::from_slice(&output.stdout)?;
    let outputs: HashSet<String> =
        actions.values().flat_map(|action| strings(&action["outputs"])).collect();

    let mut text = "builddir = buck-out/ninja\nrule run\n  command = $command_line\n".to_owned();
    for action in actions.values() {
        let own = strings(&action["outputs"]);
        let mut arguments = strings(&action["arguments"]);
        if let Some(contents) = action["contents"].as_str() {
            arguments =
                ["sh", "-c", r#"printf %s "$1" >"$0""#, &own[0], contents].map(String::from).into();
        }
        let mut inputs = Vec::new();
        for argument in &arguments {
            if !own.contains(argument)
                && (outputs.contains(argument) || root.join(argument).is_file())
            {
                inputs.push(argument.as_str());
            }
        }
        // No path of the workload has a space, a colon or a dollar sign.
        writeln!(text, "build {}: run {}", own.join(" "), inputs.join(" "))?;
        let command = shlex::try_join(arguments.iter().map(String::as_str))?;
        writeln!(text, "  command_line = {}", command.replace('$', "$$"))?;
    }
    fs::create_dir_all(root.join(OUTPUTS[1]))?;
    fs::write(root.join(FILE), text)?;
    run(root)?;
    Ok(())
}

/// The time of a run that has nothing to do.
pub fn seconds_with_nothing_to_do(root: &Path) -> Result<f64> {
    let start = Instant::now();
    let said = run(root)?;
    let seconds = start.elapsed().as_secs_f64();
    ensure!(said.contains("no work to do"), "Ninja had something to do:\n{said}");
    Ok(seconds)
}

fn run(root: &Path) -> Result<String> {
    let mut ninja = Command::new("ninja");
    let output =
        ninja.current_dir(root).args(["-f", FILE]).output().context("cannot start ninja")?;
    let said = String::from_utf8_lossy(&output.stdout).into_owned();
    ensure!(output.status.success(), "Ninja failed:\n{said}");
    Ok(said)
}

fn strings(list: &Value) -> Vec<String> {
    let texts = list.as_array().into_iter().flatten().filter_map(Value::as_str);
    texts.map(|text| text.replace(OUTPUTS[0], OUTPUTS[1])).collect()
}
