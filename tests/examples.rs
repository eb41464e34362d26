//! Runs the commands in each example's README, and compares what they print with what it shows.
//!
//! `SIKA_BLESS=1` writes the output into the READMEs instead.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::fixture::Fixture;
use crate::programs::{have, is_progress};

fn examples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples")
}

/// A copy, so that no run leaves anything in the repository.
fn copy_of(example: &str) -> Fixture {
    let fixture = Fixture::new("");
    let source = examples().join(example);
    let mut folders = vec![source.clone()];
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let copy = fixture.root().join(path.strip_prefix(&source).unwrap());
            if !path.is_dir() {
                fs::copy(path, copy).unwrap();
            } else if !path.ends_with("buck-out") {
                fs::create_dir(copy).unwrap();
                folders.push(path);
            }
        }
    }
    fixture
}

/// Expands `a{b,c}` to `ab ac`, as a shell does.
fn expand_braces(word: &str) -> String {
    let parts = word.split_once('{').and_then(|(start, rest)| Some((start, rest.split_once('}')?)));
    let Some((start, (choices, end))) = parts else { return word.to_owned() };
    let words = choices.split(',').map(|choice| expand_braces(&[start, choice, end].concat()));
    words.collect::<Vec<_>>().join(" ")
}

/// The README, with what each `$ sika …` of its `console` blocks prints now: stdout, then stderr.
fn replay(fixture: &Fixture, readme: &str) -> String {
    let mut replayed = String::new();
    let mut in_console = false;
    for line in readme.split_inclusive('\n') {
        let command = line.strip_prefix("$ sika ").filter(|_| in_console);
        if !in_console || command.is_some() || line.starts_with("```") {
            replayed += line;
        }
        if let Some(command) = command {
            let words: Vec<String> = command.trim_end().split(' ').map(expand_braces).collect();
            let run = fixture.run(&words.join(" "));
            assert!(run.status <= 1, "`{}` failed:\n{run}", line.trim_end());
            replayed += &run.stdout;
            replayed.extend(run.stderr.split_inclusive('\n').filter(|line| !is_progress(line)));
        } else if line.starts_with("```") {
            in_console = line.trim_end() == "```console";
        }
    }
    replayed
}

/// In a line that is shown, `…` stands for any text.
fn line_matches(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once('…') else { return shown == printed };
    let Some(printed) = printed.strip_prefix(start) else { return false };
    (0..=printed.len()).filter_map(|at| printed.get(at..)).any(|end| line_matches(rest, end))
}

fn check_readme(example: &str) {
    let path = examples().join(example).join("README.md");
    let shown = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    assert!(shown.contains("```console\n$ sika "), "the README of {example} runs nothing");
    let printed = replay(&copy_of(example), &shown);
    let same_length = shown.lines().count() == printed.lines().count();
    if same_length && shown.lines().zip(printed.lines()).all(|(a, b)| line_matches(a, b)) {
        return;
    }
    assert!(env::var_os("SIKA_BLESS").is_some(), "the README of {example} should be:\n{printed}");
    fs::write(path, printed).unwrap();
}

#[test]
fn tour() {
    check_readme("tour");
}

#[test]
fn modifiers() {
    check_readme("modifiers");
}

#[test]
fn constraint_defaults() {
    check_readme("constraint-defaults");
}

#[test]
fn cfg_override() {
    check_readme("cfg-override");
}

#[test]
fn transitions() {
    check_readme("transitions");
}

#[test]
fn cross_compile() {
    check_readme("cross-compile");
}

#[test]
fn check() {
    check_readme("check");
}

#[test]
fn cxx() {
    if have(&["c++", "ar"]) {
        check_readme("cxx");
    }
}

#[test]
fn rust() {
    if have(&["rustc"]) {
        check_readme("rust");
    }
}

#[test]
fn python() {
    if have(&["python3"]) {
        check_readme("python");
    }
}
