//! The syntax and layers of `.buckconfig`.

use sika_core::{Cell, Result, Severity, Workspace};
use sika_project::{ConfigOverride, OpenOptions, Project};

use crate::{assert_fails, open, options, texts};

fn value(project: &Project, cell: &str, name: &str) -> Result<Option<String>> {
    let (section, key) = name.split_once('.').unwrap();
    project.buckconfig(Cell::new(cell), section, key)
}

/// The value of `a.x`, given this `.buckconfig.local` and these other files.
fn read(text: &str, files: &[(&str, &str)]) -> Result<Option<String>> {
    let files = [&[(".buckconfig.local", text)], files].concat();
    value(&Project::open(&options(&files))?, "root", "a.x")
}

fn with_flags(files: &[(&str, &str)], flags: &[&str]) -> Result<Project> {
    let flag = |text: &&str| match text.strip_prefix("file:") {
        Some(file) => ConfigOverride::File(file.to_owned()),
        None => ConfigOverride::Value(text.to_string()),
    };
    Project::open(&OpenOptions {
        config_overrides: flags.iter().map(flag).collect(),
        ..options(files)
    })
}

#[test]
fn values_are_trimmed_joined_and_otherwise_left_alone() {
    for (text, expected) in [
        ("[a]\n  x  =  1 2  ", "1 2"),
        ("[a] # why\n# x = 0\n; x = 0\nx = \"q\" # kept", "\"q\" # kept"),
        ("[a]\nx = one \\\n   two\\\n three", "one twothree"),
        ("[a]\nx = one\\\n\ny = 2", "one"),
        ("[a]\nx = 1\n[b]\nx = 2\n[a]\nx = b=c", "b=c"),
        ("[a]\nx =", ""),
        ("\u{feff}[a]  \r\nx = one \\  \r\n two\r\n", "one two"),
    ] {
        assert_eq!(read(text, &[]).unwrap().as_deref(), Some(expected), "{text:?}");
    }
}

#[test]
fn a_bad_line_is_named_with_its_file_and_number() {
    assert_fails(read("[a]\n\nx: 1", &[]), ".buckconfig.local:3: expected");
    assert_fails(read("[a", &[]), ".buckconfig.local:1: a section's name");
    assert_fails(read("[a]\n= 1", &[]), "no key");
}

#[test]
fn an_include_continues_the_section_and_starts_from_its_own_file() {
    let files = [("c/one", "<file:../two>\n<?file:absent>"), ("two", "x = 2")];
    let project = open(&[&[(".buckconfig.local", "[a]\n<file:c/one>")], &files[..]].concat());
    let found = project.config(project.root_cell()).unwrap().value("a", "x").unwrap();
    assert_eq!(found.text(), "2");
    assert_eq!(texts(found.source().chain()), ["at two:1", "at c/one:1", "at .buckconfig.local:2"]);
}

#[test]
fn includes_that_cannot_end_are_refused() {
    assert_fails(read("<file:gone>", &[]), "no file `gone`");
    assert_fails(read("<file:../up>", &[]), "leads out of the project");
    assert_fails(read("<file:p>", &[("p", "<file:q>"), ("q", "<file:p>")]), "p -> q -> p");

    let doubling: Vec<_> =
        (0..40).map(|n| (n.to_string(), format!("<?file:{0}>\n<?file:{0}>", n + 1))).collect();
    let files: Vec<_> =
        doubling.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    assert_fails(read("<file:0>", &files), "limit of 10000 files");
}

#[test]
fn a_reference_sees_the_last_layer() {
    let files = [(
        ".buckconfig.local",
        "[a]\nx = <$(config a.y)|$(config no.key)>\ny = $(config a.z)\nz = 1",
    )];
    let project = with_flags(&files, &["a.z=2"]).unwrap();
    assert_eq!(value(&project, "root", "a.x").unwrap().unwrap(), "<2|>");
}

#[test]
fn references_that_cannot_end_are_refused() {
    assert_fails(read("[a]\nx = $(config a.y)\ny = $(config a.x)", &[]), "a.x -> a.y -> a.x");
    assert_fails(read("[a]\nx = $(config nodot)", &[]), "does not name a key");
    let chain = |length, times| -> String {
        let line = |n| format!("k{n} = .{}\n", format!("$(config a.k{})", n + 1).repeat(times));
        std::iter::once("[a]\n".to_owned()).chain((0..length).map(line)).collect()
    };
    assert_fails(read(&chain(10_000, 1), &[]), "nest deeper");
    assert_fails(read(&chain(60, 2), &[]), "expand past");
}

#[test]
fn each_layer_beats_those_before_it() {
    let layers = [
        "/home/me/.buckconfig.d/one",
        "/home/me/.buckconfig.local",
        ".buckconfig.d/a/z",
        ".buckconfig.d/b",
        ".buckconfig",
        ".buckconfig.local",
    ];
    let contents = layers.map(|name| format!("[cells]\nroot = .\n[a]\nx = {name}"));
    for count in 1..=layers.len() {
        let files: Vec<_> =
            layers.into_iter().zip(contents.iter().map(String::as_str)).take(count).collect();
        let project =
            Project::open(&OpenOptions { home: Some("/home/me".into()), ..options(&files) })
                .unwrap();
        assert_eq!(value(&project, "root", "a.x").unwrap().unwrap(), layers[count - 1]);
    }
}

#[test]
fn flags_apply_in_order_to_every_cell_or_to_one() {
    let files = [
        (".buckconfig", "[cells]\nroot = .\nlib = lib\n[a]\nx = file"),
        ("lib/mode", "[a]\nx = mode"),
    ];
    for (flags, expected) in [
        (&[][..], [Some("file"), None]),
        (&["a.x=//b:c=d"], [Some("//b:c=d"); 2]),
        (&["lib//a.x=1"], [Some("file"), Some("1")]),
        (&["//a.x="], [None, None]),
        (&["a.x=1", "file:lib/mode"], [Some("mode"); 2]),
        (&["file:lib//mode", "a.x=1"], [Some("1"); 2]),
    ] {
        let project = with_flags(&files, flags).unwrap();
        let found = ["root", "lib"].map(|cell| value(&project, cell, "a.x").unwrap());
        assert_eq!(found, expected.map(|text| text.map(str::to_owned)), "{flags:?}");
    }
}

#[test]
fn a_malformed_flag_is_wrong_usage() {
    for flag in ["a.x", "x=1", "a.=1", "a.x =1", "cells.lib=lib"] {
        assert_eq!(with_flags(&[], &[flag]).err().unwrap().severity, Severity::Usage, "{flag}");
    }
}

#[test]
fn a_missing_config_file_gets_a_warning() {
    let warnings = with_flags(&[], &["file:root//absent"]).unwrap().warnings();
    assert_eq!(texts(warnings), ["there is no config file `absent`"]);
}
