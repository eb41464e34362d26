//! Finding packages, listing them, and globs.

use sika_project::Project;

use crate::{assert_fails, open, path, texts};

fn project(config: &str, files: &[&str]) -> Project {
    let config = format!("[cells]\nroot = .\nlib = vendor/lib\n{config}");
    let files = files.iter().map(|&file| (file, ""));
    open(&files.chain([(".buckconfig", config.as_str())]).collect::<Vec<_>>())
}

#[test]
fn a_search_skips_ignored_folders_outputs_and_other_cells() {
    let project = project(
        "[project]\nignore = tmp/, **/cache",
        &[
            "BUCK",
            ".a/BUCK",
            "a/b/BUCK",
            "a-b/BUCK.v2",
            "a/cache/BUCK",
            "tmp/x/BUCK",
            "tmpl/BUCK",
            "buck-out/BUCK",
            "vendor/lib/BUCK",
        ],
    );
    let below = |folder| project.packages_below(path(folder)).map(texts);
    assert_eq!(
        below("root//").unwrap(),
        ["root//", "root//.a", "root//a-b", "root//a/b", "root//tmpl"]
    );
    assert_eq!(below("root//tmp"), Ok(vec![]));
    assert_fails(below("root//tmpll"), "did you mean `root//tmpl`?");
}

#[test]
fn the_first_listed_name_that_exists_is_the_build_file() {
    let files = ["a/X", "a/Y.v2", "b/X", "b/X.v2"];
    let found = |config, folder| project(config, &files).build_file(path(folder)).unwrap();
    assert_eq!(found("[buildfile]\nname = X,Y", "root//a"), Some(path("root//a/X")));
    assert_eq!(found("[buildfile]\nname = X,Y", "root//b"), Some(path("root//b/X.v2")));
    assert_eq!(found("[buildfile]\nname = Y\nname_v2 = X", "root//b"), Some(path("root//b/X")));
    assert_eq!(found("", "root//a"), None);
}

#[test]
fn a_missing_package_says_why() {
    let files = [
        "app/BUCK",
        "app/x.c",
        "bazel/BUILD",
        "case/buck.txt",
        "tmp/BUCK",
        "tree/x/BUCK",
        "vendor/lib/x/BUCK",
    ];
    let project = project("[project]\nignore = tmp", &files);
    for (package, mention) in [
        ("root//tere/x", "did you mean `root//tree/x`?"),
        ("root//app/server", "is written `root//app:server`"),
        ("root//app/x.c", "is a file"),
        ("root//bazel", "it has `BUILD`: rename that to `BUCK`"),
        ("root//case", "it has `buck.txt`"),
        ("root//tmp", "hidden by `tmp`"),
        ("root//tree", "`root//tree/...` names the packages below it"),
        ("root//vendor/lib/x", "did you mean `lib//x`?"),
    ] {
        assert_fails(project.listing(path(package)), mention);
    }
}

#[test]
fn a_listing_stops_at_subpackages() {
    let project =
        project("", &["p/BUCK", "p/a.c", "p/a/b.c", "p/a/sub/BUCK", "p/a/sub/c.c", "p/ab/d.c"]);
    let listing = project.listing(path("root//p")).unwrap();
    assert_eq!(texts(listing.files()), ["BUCK", "a.c", "a/b.c", "ab/d.c"]);
    assert_eq!(texts(listing.files_within("a")), ["a/b.c"]);
    assert_eq!(texts(listing.subpackages_within("a")), ["a/sub"]);
    assert!(listing.has_folder("a") && !listing.has_folder("a/sub") && !listing.has_file("a"));
}

#[test]
fn wildcards_ignore_case_and_skip_dotfiles() {
    let project =
        project("", &["p/BUCK", "p/.h.c", "p/a.c", "p/B.C", "p/d/e.c", "p/.f/g.c", "p/[x].c"]);
    let listing = project.listing(path("root//p")).unwrap();
    for (include, exclude, expected) in [
        (&["*.c"][..], &[][..], &["B.C", "[x].c", "a.c"][..]),
        (&["**/*.c"], &["?.c", "[[]*"], &["d/e.c"]),
        (&[".*", ".f/*"], &[], &[".f/g.c", ".h.c"]),
        (&["A.c", "?.c", "[x].c", "absent"], &[], &["[x].c"]),
    ] {
        assert_eq!(listing.glob(include, exclude).unwrap(), expected, "{include:?}");
    }
    for pattern in ["../*", "./a.c", "/*", "d/", "d//*"] {
        assert_fails(listing.glob(&[pattern], &[""; 0]), "can match no file");
    }
    assert_fails(listing.glob(&["**.c"], &[""; 0]), "`**` stands alone");
}

#[test]
fn a_boundary_exception_lets_outer_packages_own_a_file() {
    let files = ["BUCK", "a/BUCK", "a/b/BUCK", "a/b/c/x.c"];
    let around =
        |config| texts(project(config, &files).packages_around(path("root//a/b/c/x.c")).unwrap());
    assert_eq!(around(""), ["root//a/b"]);
    assert_eq!(around("[project]\npackage_boundary_exceptions = z, a"), ["root//a/b", "root//a"]);
    assert_eq!(
        around("[project]\npackage_boundary_exceptions = ."),
        ["root//a/b", "root//a", "root//"]
    );
    let untidy = project("[project]\npackage_boundary_exceptions = a/", &files);
    assert_fails(untidy.boundary_exception(path("root//a")), "`a/` is not a folder");
}
