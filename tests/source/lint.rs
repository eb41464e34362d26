//! `sika lint` and `sika starlark typecheck`.

use super::read;
use crate::fixture::Fixture;

const FAULTY: &str = r#"
    -- app/main.c --
    -- app/BUCK --
    load("//:defs.bzl", "SPARE", "USED", "MISSING")
    load("//:nowhere.bzl", "OTHER")  # @unused

    LEFTOVER = 1

    filegroup(
        name = "app",
        srcs = glob(["*.c"]) + glob(["*.cc"]) + USDE + USED + MISSING,
        visibility = [":a", "//app:a"],
        tests = select({":k": [":t"], "DEFAULT": [":t"]}),
    )
    -- defs.bzl --
    SPARE = 1
    USED = []

    def _never():
        pass

    def _helper(needed, spare):
        local = {"a": 1, "a": 2}
        return needed
        ghost()

    def macro(unused_but_public):
        _helper(1, 2)
    "#;

#[test]
fn one_run_finds_every_fault() {
    insta::assert_snapshot!(Fixture::native(FAULTY).run("lint"), @r#"
    app/BUCK:1:21: warning[unused-load]: `SPARE` is loaded and never used
    app/BUCK:1:38: error[broken-load]: `root//defs.bzl` does not export `MISSING`
    app/BUCK:2:6: error[broken-load]: there is no file `root//nowhere.bzl`
    app/BUCK:4:1: warning[unused-name]: the variable `LEFTOVER` is never used
    app/BUCK:8:28: warning[empty-glob]: this glob matches no file
    app/BUCK:8:45: error[undefined-name]: `USDE` is not defined
      help: did you mean `USED`?
    app/BUCK:9:25: warning[duplicate-label]: `//app:a` is already in this list
    app/BUCK:10:13: warning[redundant-select]: all branches of this select are equal
    defs.bzl:4:5: warning[unused-name]: the function `_never` is never used
    defs.bzl:7:21: warning[unused-name]: the parameter `spare` is never used
    defs.bzl:8:5: warning[unused-name]: the variable `local` is never used
    defs.bzl:8:14: error[duplicate-key]: this dict has the key `"a"` twice
    defs.bzl:10:5: error[undefined-name]: `ghost` is not defined
    defs.bzl:10:5: warning[unreachable]: this statement can never run
    -- stderr --
    5 errors and 9 warnings in 2 files; `--fix` fixes 3
    -- status 1 --
    "#);
}

#[test]
fn what_only_looks_like_a_fault_is_none() {
    let project = Fixture::native(
        r#"
        -- types.bzl --
        Thing, Old = record(), record()
        -- bazel/BUILD.bazel --
        -- bazel/rules.bzl --
        load("@rules_cc//cc:defs.bzl", "cc_library")
        -- defs.bzl --
        load(":types.bzl", "Old", "Thing")

        _LATER = 1

        def _impl(ctx):
            return [DefaultInfo()]

        my_rule = rule(impl = _impl, attrs = {})

        def macro(a: Thing, b: Old.type, names):
            _ignored = 1
            shared = names
            shared += [f"{_LATER}"]
            kept = 1  # starlark-lint-disable unused-name
            first, second = [(x, y) for x in names for y in x]
            native.genrule(cmd = ["cp", ":a", ":a"], srcs = native.glob(["*.none"]), out = select({"DEFAULT": first}))
        "#,
    );
    assert_eq!(project.ok("lint"), "");
}

#[test]
fn fix_makes_the_safe_fixes_and_keeps_comments() {
    let project = Fixture::native(
        r#"
        -- defs.bzl --
        A, B, C = 1, 2, []
        -- BUCK --
        load(":defs.bzl", "A", "B")
        load(
            ":defs.bzl",
            "C",
            also = "A",  # why
        )

        cxx_library(
            name = "x",
            deps = [
                ":a",
                ":b",
                ":a",
            ] + C,
            srcs = select({
                ":k": [
                    "a.c",
                ],
                "DEFAULT": ["a.c"],
            }),
            headers = select({":k": [], ":l": []}),
        )
        "#,
    );
    let run = project.run("lint --fix");
    assert_eq!((run.status, run.stdout.matches("warning[").count()), (1, 1), "{run}");
    insta::assert_snapshot!(read(&project, "BUCK"), @r#"
    load(
        ":defs.bzl",
        "C",
        # why
    )

    cxx_library(
        name = "x",
        deps = [
            ":a",
            ":b",
        ] + C,
        srcs = [
            "a.c",
        ],
        headers = select({":k": [], ":l": []}),
    )
    "#);
}

#[test]
fn the_formats_for_programs() {
    let project = Fixture::native("-- a,b/BUCK --\nfilegroup(name = ghost)\n");
    let json: serde_json::Value =
        serde_json::from_str(&project.run("lint --format json").stdout).unwrap();
    assert_eq!(json["findings"][0]["kind"], "undefined-name");
    assert_eq!(json["findings"][0]["file"], "root//a,b/BUCK");
    let sarif: serde_json::Value =
        serde_json::from_str(&project.run("starlark lint --format sarif").stdout).unwrap();
    assert_eq!(
        sarif["runs"][0]["results"][0]["locations"][0]["physicalLocation"]["region"]["startColumn"],
        18
    );
    assert!(
        project
            .run("lint --format github")
            .stdout
            .contains("a%2Cb/BUCK,line=1,col=18,title=undefined-name::`ghost` is not defined")
    );
}

#[test]
fn typecheck_follows_loads_into_functions_that_nothing_calls() {
    let project = Fixture::native(
        r#"
        -- sizes.bzl --
        def size(name: str) -> int:
            return len(name)
        -- crate.bzl --
        load(":sizes.bzl", "size")

        def heavy(name: str) -> bool:
            return size(3) > name.wieght
        "#,
    );
    assert_eq!(project.ok("starlark typecheck sizes.bzl"), "");
    insta::assert_snapshot!(project.run("starlark typecheck"), @r"
    crate.bzl:4:17: error[type-error]: Expected type `str` but got `int`
    crate.bzl:4:27: error[type-error]: The attribute `wieght` is not available on the type `str`
    -- stderr --
    2 errors and 0 warnings in 2 files
    -- status 1 --
    ");
}
