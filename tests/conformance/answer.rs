//! Turns what a command printed and made into a text that does not show where a build tool keeps its outputs.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use fancy_regex::Regex;
use itertools::Itertools;
use serde_json::{Map, Value, json};

use crate::run::files_of;
use crate::suite::{Case, Result};

/// The end of a configuration's name.
pub static HASH: LazyLock<Regex> = LazyLock::new(|| Regex::new("#[0-9a-f]{16}").unwrap());

/// What `mask_paths` replaces, in order. A path keeps only its owner's name and its short path.
const PATH_MASKS: [(&str, &str); 8] = [
    ("%2F", "/"),
    (r"__action__\w+?__/", ""),
    // The part of a content-based path that stands for the contents.
    (
        r"/(?:[0-9a-f]{16}|aquery_placeholder|output_artifacts|relative_path_resolution|dep_files_placeholder)\b",
        "",
    ),
    (r#"buck-out/sika/[^\s"',:]*?/(__[^\s"',:]+?__)"#, "<out>/${1}"),
    // The way up to an output, in a relative path.
    (r#"(?<![\w/.])(?:\.\.?/)+(?:(?:[^\s"',:]*?/)?__[^\s"',:]+?__/)?"#, ""),
    // Buck2's own names for anonymous targets, promises and the files of functions.
    (r" \(anon: [0-9a-f]+\)", ""),
    (r"<promise artifact(?:.*?id: `\d+`\)|[^>]*)>", "<promise artifact>"),
    (r"(?<![\w<>/.-])[\w<>/.-]*/(\w+\.bzl\.\w)", "${1}"),
];

pub fn of(stdout: &str, case: &Case, project: &Path, repository: &Path) -> Result<String> {
    let mut answer = String::new();
    if case.actions && !stdout.is_empty() {
        answer = actions(stdout)?;
    } else if case.read_outputs {
        for output in stdout.split_whitespace() {
            let name = output.rsplit('/').next().unwrap_or(output);
            list(&project.join(output), name, "", &mut answer)?;
        }
    } else {
        answer.push_str(stdout);
    }
    for path in files_of(case, project)? {
        list(&path, &path.strip_prefix(project)?.to_string_lossy(), "", &mut answer)?;
    }

    answer = answer.replace(&*repository.to_string_lossy(), "<root>");
    // Buck2 and sika keep outputs at the same depth, so below these folders even relative paths agree.
    answer = answer.replace("buck-out/v2/art", "buck-out/sika/gen");
    if case.mask_paths {
        for (pattern, replacement) in PATH_MASKS {
            answer = Regex::new(pattern)?.replace_all(&answer, replacement).into_owned();
        }
    }
    Ok(answer)
}

/// Writes a file or a folder as lines, with `remark` after the first. Bars mark the ends of each line of a file, so
/// that no byte is lost.
fn list(path: &Path, name: &str, remark: &str, out: &mut String) -> Result<()> {
    if path.is_dir() {
        writeln!(out, "{name}/{remark}")?;
        let entries: Vec<_> = fs::read_dir(path)?.try_collect()?;
        for entry in entries.iter().sorted_by_key(|entry| entry.file_name()) {
            let name = format!("{name}/{}", entry.file_name().display());
            let remark = if entry.path().is_symlink() { " (link)" } else { "" };
            list(&entry.path(), &name, remark, out)?;
        }
    } else if path.exists() {
        let mode = if is_executable(path)? { " (executable)" } else { "" };
        writeln!(out, "{name}{mode}{remark}")?;
        for line in String::from_utf8_lossy(&fs::read(path)?).split('\n') {
            writeln!(out, "|{line}|")?;
        }
    } else {
        writeln!(out, "{name} (missing){remark}")?;
    }
    Ok(())
}

#[cfg(unix)]
fn is_executable(path: &Path) -> Result<bool> {
    use std::os::unix::fs::PermissionsExt;
    Ok(fs::metadata(path)?.permissions().mode() & 0o111 != 0)
}

#[cfg(not(unix))]
fn is_executable(_: &Path) -> Result<bool> {
    Ok(false)
}

/// What the JSON of sika's `aquery` has in common with that of Buck2's.
fn actions(stdout: &str) -> Result<String> {
    let mut rows = Vec::new();
    for (key, action) in serde_json::from_str::<Map<String, Value>>(stdout)? {
        if action["kind"] == "analysis" {
            continue;
        }
        let owner = action["target"].as_str().unwrap_or(key.trim_start_matches("(target: `"));
        let mut target = owner.split(' ').next().unwrap_or(owner).to_owned();
        for hash in HASH.find_iter(owner) {
            write!(target, " {}", hash?.as_str())?;
        }
        let category = match action["category"].as_str().unwrap_or_default() {
            "symlink" => "copy",
            "copied_dir" => "symlinked_dir",
            same => same,
        };
        let identifier = action["identifier"].as_str().unwrap_or_default();
        let mut row = json!({"target": target, "category": category, "identifier": identifier});

        let command = match action["arguments"].as_array() {
            Some(_) if category == "download_file" => Value::Null,
            Some(words) => {
                format!("[{}]", words.iter().filter_map(Value::as_str).join(", ")).into()
            }
            None => action["cmd"].clone(),
        };
        for (name, value) in [("cmd", command), ("contents", action["contents"].clone())] {
            if !value.is_null() {
                row[name] = value;
            }
        }
        rows.push(row);
    }
    Ok(serde_json::to_string_pretty(&rows)?)
}
