//! `--help`, and the command reference that is made from it.

use std::path::Path;
use std::{env, fs};

use crate::fixture::Fixture;

/// Sections that many commands share word for word. The reference has each once.
const SHARED: [&str; 3] = ["Global options:", "Project:", "Configuration:"];

const PREFACE: &str = "\
# Commands

<!-- Generated from `--help`. Update it with `UPDATE_DOCS=1 cargo test help`. -->

This page has what `sika COMMAND --help` prints, for every command.
";

/// Each command with its help, a parent before its children.
fn all_help() -> Vec<(String, String)> {
    let nowhere = Fixture::new("");
    let (mut found, mut stack) = (Vec::new(), vec![String::new()]);
    while let Some(command) = stack.pop() {
        let help = nowhere.ok(&format!("{command} --help")).replace("\r\n", "\n");
        let children = section(&help, "Commands:")
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        let children: Vec<_> = children.filter(|name| !["", "help"].contains(name)).collect();
        stack.extend(children.iter().rev().map(|child| format!("{command} {child}")));
        found.push((format!("sika{command}"), help));
    }
    found
}

/// The lines below a heading, up to the next.
fn section<'a>(help: &'a str, heading: &str) -> impl Iterator<Item = &'a str> {
    let below = help.lines().skip_while(move |line| *line != heading).skip(1);
    below.take_while(|line| line.is_empty() || line.starts_with(' '))
}

#[test]
fn each_command_has_an_example_of_itself() {
    let all = all_help();
    assert!(all.len() > 15);
    for (command, help) in all {
        let mut examples = section(&help, "Examples:").chain(section(&help, "Example:"));
        assert!(examples.any(|line| line.contains(&command)), "`{command} --help` has no example");
    }
}

#[test]
fn the_reference_is_up_to_date() {
    let (mut contents, mut pages, mut shared) = (String::new(), String::new(), Vec::new());
    for (command, help) in all_help() {
        let (about, rest) = help.split_once("\n\n").unwrap();
        let about = about.replace('\n', " ");
        let (mut own, mut takes, mut is_shared) = (String::new(), Vec::new(), false);
        for line in rest.lines() {
            if !line.is_empty() && !line.starts_with(' ') {
                is_shared = SHARED.contains(&line);
                if is_shared {
                    let title = line.trim_end_matches(':');
                    takes.push(format!("[{}](#{})", title.to_lowercase(), anchor(title)));
                    if shared.iter().all(|(known, _)| known != title) {
                        shared.push((title.to_owned(), block(section(rest, line))));
                    }
                }
            }
            if !is_shared {
                own.extend([line, "\n"]);
            }
        }
        contents += &format!("| [`{command}`](#{}) | {about} |\n", anchor(&command));
        pages += &format!(
            "\n## {command}\n\n{about}.\n\n{}\nShared flags: {}.\n",
            block(own.lines()),
            takes.join(", ")
        );
    }
    let shared: String =
        shared.iter().map(|(title, text)| format!("\n### {title}\n\n{text}")).collect();
    let reference = format!(
        "{PREFACE}\n| command | does |\n|---|---|\n{contents}{pages}\n## Shared flags\n{shared}"
    );

    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/commands.md");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &reference).unwrap();
    }
    let written = fs::read_to_string(path).unwrap_or_default().replace("\r\n", "\n");
    assert!(
        written == reference,
        "docs/commands.md is out of date: run `UPDATE_DOCS=1 cargo test help`"
    );
}

fn anchor(title: &str) -> String {
    title.to_lowercase().replace(' ', "-")
}

fn block<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    format!(
        "```text\n{}\n```\n",
        lines.map(str::trim_end).collect::<Vec<_>>().join("\n").trim_end()
    )
}
