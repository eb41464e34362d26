//! Runs the commands in each example's README and in the tutorial, and compares what they print with what is shown.
//!
//! `UPDATE_DOCS=1` writes the output into the pages instead.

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
/// A block marked `file=PATH` is added to the end of that file.
fn replay(fixture: &Fixture, readme: &str) -> String {
    let mut replayed = String::new();
    let (mut in_console, mut file) = (false, None);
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
            file = line.trim_end().split_once(" file=").map(|(_, path)| path);
        } else if let Some(path) = file {
            let before = fs::read_to_string(fixture.root().join(path)).unwrap_or_default();
            fixture.write(path, before + line);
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
    check_page(&examples().join(example).join("README.md"), &copy_of(example));
}

fn check_page(path: &Path, fixture: &Fixture) {
    let shown = fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(shown.contains("```console\n$ sika "), "{} runs nothing", path.display());
    let printed = replay(fixture, &shown);
    let same_length = shown.lines().count() == printed.lines().count();
    if same_length && shown.lines().zip(printed.lines()).all(|(a, b)| line_matches(a, b)) {
        return;
    }
    assert!(env::var_os("UPDATE_DOCS").is_some(), "{} should be:\n{printed}", path.display());
    fs::write(path, printed).unwrap();
}

#[test]
fn tutorial() {
    if have(&["c++", "ar"]) {
        check_page(&examples().join("../docs/tutorial.md"), &Fixture::new(""));
    }
}

#[test]
fn looking_things_up() {
    check_page(&examples().join("../docs/looking-up.md"), &copy_of("tour"));
}

#[test]
fn the_readme_and_its_example() {
    check_page(&examples().join("../README.md"), &copy_of("server"));
    check_readme("server");

    let readme = fs::read_to_string(examples().join("../README.md")).unwrap().replace("\r\n", "\n");
    let (_, rest) = readme.split_once("```python\n").unwrap();
    let (shown, _) = rest.split_once("```").unwrap();
    let build_file = fs::read_to_string(examples().join("server/BUCK")).unwrap();
    assert!(build_file.replace("\r\n", "\n").contains(shown), "the README shows another target");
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
    if cfg!(target_os = "linux") && have(&["g++", "aarch64-linux-gnu-g++", "qemu-aarch64"]) {
        check_readme("cross-compile");
    }
}

#[test]
fn exec_groups() {
    check_readme("exec-groups");
}

#[test]
fn remote() {
    if have(&[]) {
        check_readme("remote");
    }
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

#[test]
fn explaining() {
    let (tour, other) = (copy_of("tour"), copy_of("exec-groups"));
    fs::rename(other.root(), tour.root().with_file_name("exec-groups")).unwrap();
    check_page(&examples().join("../docs/explaining.md"), &tour);
}

#[test]
fn drawing_and_the_picture_of_the_tour() {
    let tour = copy_of("tour");
    check_page(&examples().join("../docs/drawing.md"), &tour);

    let drawn = fs::read_to_string(tour.root().join("tour.svg")).unwrap();
    let path = examples().join("../docs/tour.svg");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &drawn).unwrap();
    }
    let shown = fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(shown == drawn, "docs/tour.svg is stale: run this test with UPDATE_DOCS=1");
}

#[test]
fn check_passes_on_every_example_but_the_one_that_shows_its_findings() {
    for entry in std::fs::read_dir(examples()).unwrap() {
        let example = entry.unwrap().file_name().into_string().unwrap();
        if examples().join(&example).join(".buckconfig").exists() {
            let run = copy_of(&example).run("check --deny inexact");
            assert_eq!(run.status, i32::from(example == "check"), "{example}:\n{run}");
        }
    }
}
