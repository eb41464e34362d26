//! The project's root, its cells and their aliases.

use std::path::Path;

use sika_core::{Cell, Dialect, Result};
use sika_project::{OpenOptions, Project};

use crate::{ONE_CELL, assert_fails, open, options, path, texts};

const NESTED: &str =
    "[cells]\nroot = .\nlib = vendor/lib\nother = vendor/./lib\n[cell_aliases]\nthird = lib";

fn open_in(folder: &str, files: &[(&str, &str)]) -> Result<Project> {
    Project::open(&OpenOptions { working_dir: folder.into(), ..options(files) })
}

#[test]
fn the_outermost_buckconfig_is_the_root_unless_a_buckroot_hides_it() {
    let inner = ("in/.buckconfig", ONE_CELL);
    assert_eq!(open_in("/project/in/x", &[inner]).unwrap().root(), Path::new("/project"));
    let project = open_in("/project/in/x", &[inner, ("in/.buckroot", "")]).unwrap();
    assert_eq!(
        (project.root(), project.working_dir()),
        (Path::new("/project/in"), path("root//x"))
    );
}

#[test]
fn outside_a_project_the_error_says_how_to_get_one() {
    assert_fails(open_in("/elsewhere", &[]), "sika init");
    assert_fails(
        Project::open(&OpenOptions { home: Some("/project".into()), ..options(&[]) }),
        "not inside a project",
    );
}

#[test]
fn a_path_belongs_to_the_innermost_cell() {
    let project = open_in("/project/vendor/lib/a", &[(".buckconfig", NESTED)]).unwrap();
    assert_eq!(texts(project.cells()), ["lib", "root"]);
    assert_eq!(project.working_dir(), path("lib//a"));
    assert_eq!(project.cell_path("vendor/library"), path("root//vendor/library"));
    assert_eq!(project.relative_path(path("lib//b/BUCK")), "vendor/lib/b/BUCK");
    assert_eq!(project.display_path(path("lib//b/BUCK")), "../b/BUCK");
    assert_eq!(project.parse_file("../../x.c").unwrap(), path("root//vendor/x.c"));
    for text in ["/etc/x", "../../../../x", r"a\b"] {
        assert_fails(project.parse_file(text), "not a path within the project");
    }
}

#[test]
fn a_cell_has_the_aliases_of_the_root_and_its_own() {
    let project =
        open(&[(".buckconfig", NESTED), ("vendor/lib/.buckconfig", "[cell_aliases]\nup = root")]);
    let (root, lib) = (Cell::new("root"), Cell::new("lib"));
    for (alias, cell) in [("", lib), ("other", lib), ("third", lib), ("up", root)] {
        assert_eq!(project.resolve_cell(lib, alias), Ok(cell));
    }
    assert_fails(project.resolve_cell(root, "up"), "no cell `up`");
    assert_fails(project.resolve_cell(root, "thrid"), "did you mean `third`?");
}

#[test]
fn a_wrong_layout_is_refused() {
    for (config, mention) in [
        ("[cells]\nlib = lib", "root = ."),
        ("[cells]\nroot = . # the top", "a comment needs a line of its own"),
        ("[cells]\nroot = \".\"", "leave out the quotes"),
        ("[cells]\nroot = .\nup = ..", "inside the project"),
        ("[cells]\nroot = .\n[cell_aliases]\nx = nowhere", "no cell `nowhere`"),
        ("[cells]\nroot = .\nx = x\n[cell_aliases]\nx = root", "both a cell and an alias"),
        ("[cells]\nroot = .\nx = x\n[external_cells]\nx = bundled", "only the cell `prelude`"),
        (
            "[cells]\nroot = .\nprelude = p\n[external_cells]\nprelude = biultin",
            "did you mean `builtin`?",
        ),
        (
            "[cells]\nroot = .\nprelude = p\nq = p/q\n[external_cells]\nprelude = builtin",
            "`q` cannot lie inside",
        ),
    ] {
        assert_fails(Project::open(&options(&[(".buckconfig", config)])), mention);
    }
}

#[test]
fn the_prelude_picks_the_dialect() {
    for (kind, dialect) in
        [("builtin", &Dialect::NATIVE), ("bundled", &Dialect::BUCK2), ("disabled", &Dialect::BUCK2)]
    {
        let config =
            format!("[repositories]\nroot = .\nprelude = p\n[external_cells]\nprelude = {kind}");
        let project = open(&[(".buckconfig", &config)]);
        assert_eq!(
            (project.dialect(), project.prelude()),
            (dialect, Some(path("prelude//prelude.bzl")))
        );
    }
    assert_eq!(open(&[]).prelude(), None);
}
