//! `fmt` on the command line, and what every command that edits promises about the files.

use std::fs;

use sika_source::{Rewrite, write_all};

use super::read;
use crate::fixture::Fixture;

#[test]
fn fmt_finds_the_projects_own_files() {
    let project = Fixture::buck2(
        "
        -- app/BUCK --
        lib(name='app')
        -- app/PACKAGE --
        x=1
        -- app/notes.txt --
        x=1
        -- vendor/defs.bzl --
        x=1
        -- prelude/extra.bzl --
        x=1
        ",
    );
    let check = project.run("fmt --check -c project.ignore=vendor");
    assert_eq!(
        (check.status, &*check.stderr),
        (1, "would reformat app/BUCK\nwould reformat app/PACKAGE\n2 of 3 files would change\n")
    );
    assert_eq!(project.ok("fmt --stdout app/BUCK"), "lib(name = \"app\")\n");
    assert_eq!(read(&project, "app/BUCK"), "lib(name='app')\n");

    project.ok("fmt -c project.ignore=vendor");
    assert_eq!(read(&project, "app/PACKAGE"), "x = 1\n");
    for untouched in ["app/notes.txt", "vendor/defs.bzl", "prelude/extra.bzl"] {
        assert_eq!(read(&project, untouched), "x=1\n");
    }
    project.ok("fmt --check app");
}

#[test]
fn fmt_leaves_an_external_cell_alone() {
    let project = Fixture::native("-- prelude/stale.bzl --\nx=1\n");
    assert!(project.fails("fmt prelude").contains("external cell"));
}

#[test]
fn a_formatted_file_stays_formatted() {
    let project = Fixture::native(
        "-- BUCK --\nfilegroup(name = \"a\")\nalias(name = \"b\", actual = \":a\")\n",
    );
    project.ok(&format!("rename //:a {}", "a".repeat(150)));
    project.ok("fmt --check");
}

#[test]
fn a_file_with_a_syntax_error_is_reported_and_left() {
    let project = Fixture::native("-- a/BUCK --\nx=1\nf(,\n-- b/BUCK --\nx=1\n");
    assert!(project.fails("fmt").contains("a/BUCK:2:3: unexpected symbol ','"));
    assert!(project.run("lint --fix").stdout.contains("a/BUCK:2:3: error[syntax-error]"));
    assert_eq!(
        (read(&project, "a/BUCK"), read(&project, "b/BUCK")),
        ("x=1\nf(,\n".into(), "x = 1\n".into())
    );
}

#[test]
fn edits_keep_the_encoding_and_the_line_ends() {
    let utf16 =
        |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    type Encode<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let encodings: [Encode; 5] = [
        &|text| text.replace('\n', "\r\n").into(),
        &|text| text.replace('\n', "\r").into(),
        &|text| text.replacen('\n', "\r\n", 1).into(),
        &|text| format!("\u{feff}{text}").into(),
        &|text| utf16(&text.replace('\n', "\r\n")),
    ];
    let load = "load(\":x.bzl\", \"X\")\n";
    for encode in encodings {
        let project = Fixture::native("-- x.bzl --\nX = 1\n");
        project.write("BUCK", encode(&format!("# é\n{load}constraint_setting(name='old')\nconstraint_value(name='v', constraint_setting=':old')\n")));
        for command in ["fmt", "lint --fix", "rename //:old new", "migrate constraints --write"] {
            project.ok(command);
        }
        let expected = "# é\nconstraint(\n    name = \"new\",\n    values = [\n        \"v\",\n    ],\n    default = None,\n)\n";
        assert_eq!(fs::read(project.root().join("BUCK")).unwrap(), encode(expected));
    }
}

#[cfg(unix)]
#[test]
fn a_file_keeps_its_mode_and_a_symlink_stays_one() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let project = Fixture::native("-- real.bzl --\nx=1\n");
    let (real, link) = (project.root().join("real.bzl"), project.root().join("link.bzl"));
    fs::set_permissions(&real, fs::Permissions::from_mode(0o750)).unwrap();
    symlink("real.bzl", &link).unwrap();
    project.ok("fmt link.bzl");
    assert_eq!(read(&project, "real.bzl"), "x = 1\n");
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o750);
    assert!(link.is_symlink());
}

#[test]
fn one_file_that_cannot_be_written_stops_all() {
    let project = Fixture::native(
        "-- a/BUCK --\nfilegroup(name = 'old')\n-- b/BUCK --\nalias(name = 'b', actual = '//a:old')\n",
    );
    let path = project.root().join("b/BUCK");
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();

    assert!(project.fails("rename //a:old new").contains("cannot write `b/BUCK`: it is read-only"));
    assert_eq!(read(&project, "a/BUCK"), "filegroup(name = 'old')\n");
    assert_eq!(
        fs::read_dir(project.root().join("a")).unwrap().count(),
        1,
        "a temporary file is left"
    );
}

#[test]
fn a_file_that_changed_meanwhile_stops_all() {
    let project = Fixture::new("-- a --\nold\n-- b --\nedited meanwhile\n");
    let rewrite = |name: &str, before| Rewrite {
        path: project.root().join(name),
        name: name.into(),
        before,
        after: "new\n",
    };
    for stale in [rewrite("b", Some("old\n")), rewrite("b", None), rewrite("gone", Some("old\n"))] {
        let error = write_all(&[rewrite("a", Some("old\n")), stale]).unwrap_err();
        assert!(error.message.ends_with("changed while sika was working on it"));
        assert_eq!(
            (read(&project, "a"), read(&project, "b")),
            ("old\n".into(), "edited meanwhile\n".into())
        );
    }
}
