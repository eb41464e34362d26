//! JSON keeps its keys and their types. Configuration hashes, output paths and the built-in rules' names stay too.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde_json::Value;

use super::{project, record, recorded};
use crate::fixture::Fixture;

/// The commands to record. The test runs those that each record names.
const COMMANDS: &[&str] = &[
    "aquery deps(//:app) -A --json",
    "audit cell --json",
    "audit cfg-modifiers //:app --json",
    "audit config --json",
    "audit includes BUCK --json",
    "audit package-values //",
    "build //:text --show-json-output",
    "build //:text --show-output",
    "check //faults: --format json",
    "check //faults: --format sarif",
    "configure //: --json",
    "cquery deps(//:app)",
    "cquery //:app -A",
    "ctargets //: --json",
    "ctargets //: --json-report",
    "ctargets //:app?//config:mode[opt] --target-platforms //config:macos",
    "diff //:app //:app?//config:mode[opt] --json",
    "duplicates //:app --json",
    "explain //:app --json",
    "explain //:mac --json",
    "targets //: --json",
    "targets //: --streaming --json-lines --imports --show-unconfigured-target-hash",
    "targets //rules:",
    "uquery //:app -A",
];

/// What a command's output promises: the path and type of each value of JSON, or the lines of any other text.
fn promises_of(fixture: &Fixture, command: &str) -> BTreeSet<String> {
    let run = fixture.run(command);
    assert!(run.status <= 1 && !run.stdout.is_empty(), "`sika {command}` failed:\n{run}");
    let mut lines = BTreeSet::new();
    if run.stdout.starts_with(['{', '[']) {
        for document in serde_json::Deserializer::from_str(&run.stdout).into_iter() {
            shape(&document.unwrap(), "", &mut lines);
        }
    } else {
        lines.extend(run.stdout.lines().map(String::from));
    }
    lines
}

fn shape(value: &Value, path: &str, lines: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "bool",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(items) => {
            for item in items {
                shape(item, &format!("{path}[]"), lines);
            }
            "list"
        }
        Value::Object(entries) => {
            for (key, value) in entries {
                // Labels and configurations are data, and no part of the schema.
                let key = if key.contains("//") || key.contains('#') { "*" } else { key };
                shape(value, &format!("{path}.{key}"), lines);
            }
            "object"
        }
    };
    lines.insert(format!("{path}: {kind}"));
}

/// A key that was `null` may have gained a value.
fn is_kept(line: &str, now: &BTreeSet<String>) -> bool {
    match line.strip_suffix(": null") {
        Some(path) => now.iter().any(|line| line.starts_with(&format!("{path}: "))),
        None => now.contains(line),
    }
}

#[test]
#[cfg(unix)]
fn each_command_still_prints_all_that_it_did() {
    let fixture = project();
    record("outputs.txt", || {
        let section = |command| {
            format!("$ {command}\n{}\n", promises_of(&fixture, command).iter().join("\n"))
        };
        COMMANDS.iter().copied().map(section).collect()
    });
    let mut broken = Vec::new();
    for release in recorded("outputs.txt") {
        let (mut command, mut now) = ("", BTreeSet::new());
        for line in release.lines() {
            if let Some(next) = line.strip_prefix("$ ") {
                (command, now) = (next, promises_of(&fixture, next));
            } else if !is_kept(line, &now) {
                broken.push(format!("sika {command}: {line}"));
            }
        }
    }
    assert!(broken.is_empty(), "these are gone:\n{}", broken.join("\n"));
}
