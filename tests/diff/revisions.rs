//! `sika diff --base`: each way in which a target can change, and each way in which git can hold a file.

use std::fs;
use std::path::Path;
use std::process::Command;

use insta::assert_snapshot;

use crate::explain::project_with;
use crate::fixture::Fixture;

/// Runs git without the user's settings.
pub fn git(folder: &Path, arguments: &str) -> String {
    let mut command = Command::new("git");
    command
        .env_clear()
        .envs(std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "SYSTEMROOT"));
    command.env("GIT_CONFIG_NOSYSTEM", "1").args([
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
    ]);
    let output = command.args(arguments.split(' ')).current_dir(folder).output().unwrap();
    assert!(
        output.status.success(),
        "git {arguments}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

pub fn commit(folder: &Path) {
    if !folder.join(".git").exists() {
        git(folder, "init -q");
    }
    git(folder, "add -A");
    git(folder, "commit -q --allow-empty -m step");
}

fn affected(fixture: &Fixture, arguments: &str) -> String {
    fixture
        .ok(&format!("diff --base HEAD --targets {arguments}"))
        .replace("root//", "")
        .trim_end()
        .replace('\n', " ")
}

/// Two targets, of which `a` has the sources `a.txt` and all in `data`.
fn sources() -> Fixture {
    Fixture::buck2(
        r#"
        -- BUCK --
        lib(name = "a", srcs = ["a.txt"] + glob(["data/**"]))
        lib(name = "b", srcs = ["b.txt"])
        -- a.txt --
        a
        -- b.txt --
        b
        "#,
    )
}

#[test]
fn each_target_comes_with_its_reason() {
    let fixture = project_with(&[
        "lib(name = 'old')",
        "lib(name = 'doc', srcs = glob(['*.md']))",
        "lib(name = 'moved')",
    ]);
    fixture.write("more/a.md", "a");
    commit(fixture.root());
    fixture.write("more/a.md", "b");
    fixture.edit("more/BUCK", "'old'", "'new'");
    fixture.edit("more/BUCK", "'moved'", "'moved', default_cfg = ['//config:mode[dev]']");
    fixture.edit("lib/BUCK", "-flto", "-flto=thin");
    fixture.edit("lib/BUCK", "[\"//config:os[windows]\"]", "[]");
    assert_snapshot!(fixture.run("diff --base HEAD --exit-code"), @"
    Since HEAD: 2 added, 1 removed, 4 changed, 3 unchanged

    Added
      + root//lib:gdi   was skipped: root//lib:gdi needs root//config:os[windows]  lib/BUCK:4
      + root//more:new                                                             more/BUCK:2

    Removed
      - root//more:old  more/BUCK:2

    Changed
      root//more:doc    source more/a.md                                                more/BUCK:3
      root//more:moved  configuration: root//config:mode[opt] → root//config:mode[dev]  more/BUCK:4

    Changed through a dependency
      root//app:app  root//lib:core: attribute flags  app/BUCK:2
      root//lib:cc   root//lib:core: attribute flags  lib/BUCK:6
    -- status 1 --
    ");
    assert_eq!(
        fixture.json("diff --base HEAD //more:doc --json")["changed"][0]["reasons"][0]["details"]
            [0],
        "root//more/a.md"
    );
}

#[test]
fn the_answer_is_for_the_platform_and_modifiers_given() {
    let fixture = project_with(&[]);
    commit(fixture.root());
    fixture.edit("app/BUCK", "/O2", "/Ox");
    assert_eq!(affected(&fixture, "//..."), "");
    assert_eq!(affected(&fixture, "//... --target-platforms //config:win"), "");
    assert_eq!(affected(&fixture, "//...?opt --target-platforms //config:win"), "app:app?opt");
}

#[test]
fn a_default_or_an_executor_changes_only_what_it_reaches() {
    let fixture = project_with(&["lib(name = 'signed', tools = ['//lib:gdi'])"]);
    commit(fixture.root());
    fixture.edit(
        "config/BUCK",
        "platform = \":win\"",
        "platform = \":win\", remote_enabled = True",
    );
    assert_eq!(affected(&fixture, "//..."), "more:signed");
    commit(fixture.root());
    fixture.edit("config/BUCK", "\":mode[dev]\": \"off\"", "\":mode[dev]\": \"thin\"");
    assert_eq!(affected(&fixture, "//..."), "app:app lib:core lib:gen");
}

#[test]
fn a_function_in_an_attribute_is_code() {
    let fixture = Fixture::native(
        r#"
        -- defs.bzl --
        hook = rule(impl = lambda _ctx: [DefaultInfo()], attrs = {"run": attrs.function()})
        -- BUCK --
        load(":defs.bzl", "hook")
        hook(name = "hook", run = lambda: 1)
        filegroup(name = "other", srcs = [])
        "#,
    );
    commit(fixture.root());
    assert_eq!(affected(&fixture, "//:"), "");
    fixture.edit("BUCK", "lambda: 1", "lambda: 2");
    assert_eq!(affected(&fixture, "//:"), ":hook");
}

#[test]
fn nothing_is_written() {
    let fixture = sources();
    commit(fixture.root());
    // The same bytes at a later time: `git diff` would refresh the index.
    fixture.write("a.txt", "a\n");
    let index = || fs::read(fixture.root().join(".git/index")).unwrap();
    let before = index();
    assert_eq!(fixture.run("diff --base HEAD --exit-code").status, 0);
    assert!(index() == before);
    assert_eq!(git(fixture.root(), "status --porcelain --ignored"), "");
}

#[test]
fn a_file_that_git_does_not_watch_is_not_missed() {
    let fixture = sources().with("-- .gitignore --\n*.gen\n.buckconfig.local\n");
    fixture.write(
        ".buckconfig.local",
        "[parser]\ntarget_platform_detector_spec = target:root//...->root//config:macos\n",
    );
    commit(fixture.root());
    assert_eq!(affected(&fixture, "//:"), "");
    fixture.write("data/x.gen", "ignored");
    assert_eq!(affected(&fixture, "//:"), ":a");
    git(fixture.root(), "update-index --assume-unchanged b.txt");
    fixture.write("b.txt", "hidden");
    assert_eq!(affected(&fixture, "//:"), ":a :b");
}

#[cfg(unix)]
#[test]
fn symlinks_are_followed_and_modes_count() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let fixture = sources().with("-- elsewhere/deep/x --\n1\n-- other/deep/x --\n1\n");
    fs::create_dir(fixture.root().join("data")).unwrap();
    let link = fixture.root().join("data/link");
    symlink("../elsewhere", &link).unwrap();
    symlink("..", fixture.root().join("elsewhere/deep/up")).unwrap();
    let changes: [(&dyn Fn(), &str); 5] = [
        (&|| fixture.write("other/deep/x", "2"), ""),
        (&|| fixture.write("elsewhere/deep/x", "2"), ":a"),
        (&|| fixture.write("elsewhere/deep/y", "new"), ":a"),
        (&|| fs::remove_file(&link).and_then(|()| symlink("../other", &link)).unwrap(), ":a"),
        (
            &|| {
                fs::set_permissions(fixture.root().join("b.txt"), PermissionsExt::from_mode(0o755))
                    .unwrap()
            },
            ":b",
        ),
    ];
    for (step, (change, expected)) in changes.into_iter().enumerate() {
        commit(fixture.root());
        change();
        assert_eq!(affected(&fixture, "//:"), expected, "step {step}");
    }
}

#[test]
fn a_submodule_is_read_at_the_commit_that_the_base_pins() {
    let fixture = sources();
    let prelude = fixture.root().join("prelude");
    commit(&prelude);
    commit(fixture.root());
    assert!(git(fixture.root(), "ls-tree HEAD prelude").starts_with("160000"));
    fixture.write("prelude/notes.txt", "no code");
    commit(&prelude);
    assert_eq!(affected(&fixture, "//:"), "");
    fixture.edit(
        "prelude/prelude.bzl",
        "return [DefaultInfo()]",
        "return [DefaultInfo(), RunInfo()]",
    );
    commit(&prelude);
    assert_eq!(affected(&fixture, "//:"), ":a :b");
}

#[test]
fn a_base_that_is_broken_or_has_no_project_hides_nothing() {
    let fixture = sources();
    let above = fixture.root().parent().unwrap();
    git(above, "init -q");
    git(above, "commit -q --allow-empty -m empty");
    assert_eq!(affected(&fixture, "//:"), ":a :b");
    fixture.edit("BUCK", "lib(name = \"b\"", "oops(name = \"b\"");
    commit(above);
    assert!(fixture.fails("diff --base HEAD").contains("oops"));
    fixture.edit("BUCK", "oops", "lib");
    assert_snapshot!(fixture.run("diff --base HEAD //:"), @"
    Since HEAD: 0 added, 0 removed, 2 changed, 0 unchanged

    Changed
      root//:a  it did not configure at the base  BUCK:1
      root//:b  it did not configure at the base  BUCK:2
    ");
}

#[test]
fn a_revision_that_is_none_is_wrong_usage() {
    let fixture = sources();
    commit(fixture.root());
    for revision in ["nowhere", "--output=x"] {
        let run = fixture.run(&format!("diff --base={revision}"));
        assert!(run.status == 2 && run.stderr.contains(revision), "{run}");
    }
}

#[test]
fn the_targets_keep_their_modifiers_for_the_command_that_builds_them() {
    let fixture = Fixture::native(
        r#"
        -- BUCK --
        constraint(name = "mode", values = ["dev", "opt", "asan"], default = "dev")
        filegroup(name = "app", labels = select({":mode[dev]": ["same"], "DEFAULT": ["old"]}))
        "#,
    );
    commit(fixture.root());
    fixture.edit("BUCK", "old", "new");
    let named = fixture.ok("diff --base HEAD --targets //:app //:?:mode[opt] //...?:mode[asan]");
    assert_eq!(named, "root//:app?:mode[opt]\nroot//:app?:mode[asan]\n");
    assert_eq!(fixture.ok(&format!("configure {named}")).lines().count(), 2);
}

#[test]
fn the_base_reads_argument_files_and_aliases_as_they_were() {
    let fixture = Fixture::native(
        r#"
        -- BUCK --
        filegroup(name = "tuned", labels = [read_config("app", "level", "0")])
        filegroup(name = "plain")
        -- mode/release --
        @mode/common
        -- mode/common --
        --config=app.level=1
        -- .buckconfig.local --
        [alias]
        app = root//:tuned
        "#,
    );
    commit(fixture.root());
    assert_eq!(affected(&fixture, "@mode/release"), "");
    fixture.edit("mode/common", "=1", "=2");
    assert_eq!(affected(&fixture, "@mode/release"), ":tuned");
    assert_eq!(affected(&fixture, "-C mode @//mode/release //..."), ":tuned");

    // The same flags from other files are no change.
    fs::remove_file(fixture.root().join("mode/common")).unwrap();
    fixture.write("mode/release", "--config=app.level=1");
    assert_eq!(affected(&fixture, "@mode/release"), "");

    fixture.write("mode/new", "--config=app.level=3");
    assert!(
        fixture
            .run("diff --base HEAD @mode/new")
            .stderr
            .contains("`HEAD` does not have `@mode/new`")
    );

    fixture.edit(".buckconfig.local", "tuned", "plain");
    assert!(
        fixture
            .ok("diff --base HEAD app")
            .contains("root//:plain  the command line did not name it")
    );
}

#[test]
fn a_change_of_line_endings_changes_the_files_that_it_converts() {
    let fixture = sources();
    commit(fixture.root());
    fixture.write(".gitattributes", "a.txt text eol=crlf\nb.txt diff=text\n");
    assert_eq!(affected(&fixture, "//:"), ":a");
    commit(fixture.root());
    assert_eq!(affected(&fixture, "//:"), "");
    git(fixture.root(), "rm -q .gitattributes");
    assert_eq!(affected(&fixture, "//:"), ":a");
}

#[test]
#[cfg(target_os = "linux")]
fn a_folder_is_compared_whole_and_modes_count_whatever_git_is_told() {
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::fs::PermissionsExt;

    let fixture = Fixture::native(
        r#"
        -- BUCK --
        filegroup(name = "a", srcs = ["data"])
        filegroup(name = "b", srcs = ["b.txt"])
        -- b.txt --
        "#,
    );
    fixture.write("data/plain", "");
    let latin1 = fixture.root().join("data").join(std::ffi::OsStr::from_bytes(b"caf\xe9"));
    fs::write(&latin1, "1").unwrap();
    commit(fixture.root());
    assert_eq!(affected(&fixture, "//:"), "");
    fs::write(&latin1, "2").unwrap();
    assert_eq!(affected(&fixture, "//:"), ":a");

    commit(fixture.root());
    git(fixture.root(), "config core.fileMode false");
    fs::set_permissions(fixture.root().join("b.txt"), fs::Permissions::from_mode(0o755)).unwrap();
    assert_eq!(affected(&fixture, "//:"), ":b");
}

#[test]
#[cfg(unix)]
fn a_symlink_out_of_the_repository_is_owned_up_to() {
    let fixture = sources();
    fixture.write("../elsewhere.txt", "");
    fs::remove_file(fixture.root().join("b.txt")).unwrap();
    std::os::unix::fs::symlink("../elsewhere.txt", fixture.root().join("b.txt")).unwrap();
    commit(fixture.root());
    let run = fixture.run("diff --base HEAD --targets");
    assert!(
        run.stdout.is_empty() && run.stderr.contains("`b.txt` leads out of the repository"),
        "{run}"
    );
}

#[test]
fn a_bundled_prelude_in_the_repository_has_sources_too() {
    let fixture = Fixture::new(
        r#"
        -- .buckconfig --
        [cells]
        root = .
        prelude = prelude
        [external_cells]
        prelude = bundled
        [project]
        ignore = vendor
        -- vendor/prelude.bzl --
        node = rule(impl = lambda _: [DefaultInfo()], attrs = {"srcs": attrs.list(attrs.source())})
        native = struct(node = node)
        -- vendor/tools/BUCK --
        load("//:prelude.bzl", "node")
        node(name = "tool", srcs = ["tool.py"], visibility = ["PUBLIC"])
        -- vendor/tools/tool.py --
        -- BUCK --
        node(name = "app", srcs = ["prelude//tools:tool"])
        "#,
    );
    commit(fixture.root());
    assert_eq!(affected(&fixture, "--bundled-prelude vendor"), "");
    fixture.write("vendor/tools/tool.py", "new");
    assert_eq!(affected(&fixture, "--bundled-prelude vendor"), ":app");
}

#[test]
#[cfg(unix)]
fn test_runs_only_what_changed_since_a_revision() {
    let fixture = Fixture::native(
        r#"
        -- .gitignore --
        buck-out
        -- defs.bzl --
        check = rule(attrs = {"srcs": attrs.list(attrs.source())}, impl = lambda ctx: [
            DefaultInfo(),
            ExternalRunnerTestInfo(type = "custom", command = ["grep", "-q", "good"] + ctx.attrs.srcs),
        ])
        -- BUCK --
        filegroup(name = "lib", srcs = ["lib.txt"], tests = ["//tests:of-lib"])
        -- lib.txt --
        -- tests/BUCK --
        load("//:defs.bzl", "check")
        check(name = "of-lib", srcs = ["one.txt"])
        check(name = "other", srcs = ["two.txt"])
        -- tests/one.txt --
        good
        -- tests/two.txt --
        bad
        "#,
    );
    commit(fixture.root());
    let ran = |patterns: &str| {
        let run = fixture.run(&format!("test --changed-since HEAD {patterns}"));
        let said = run.to_string();
        (run.status, ["of-lib", "other"].map(|name| said.contains(&format!("tests:{name}"))))
    };
    assert_eq!(ran(""), (0, [false, false]));
    fixture.write("lib.txt", "new");
    assert_eq!(ran(""), (0, [true, false]));

    commit(fixture.root());
    fixture.write("tests/one.txt", "bad");
    assert_eq!(ran("//:lib"), (32, [true, false]));
    assert_eq!(ran("//:lib --ignore-tests-attribute"), (0, [false, false]));
}

#[test]
fn every_option_of_an_executor_counts() {
    let fixture = sources();
    fixture.edit(
        "prelude/prelude.bzl",
        "remote_enabled = False",
        "remote_enabled = False, **ctx.attrs.options",
    );
    fixture.edit(
        "prelude/prelude.bzl",
        "{\"platforms\": ",
        "{\"options\": attrs.dict(attrs.string(), attrs.bool()), \"platforms\": ",
    );
    fixture.edit("config/BUCK", "platforms = ", "options = {}, platforms = ");
    for option in ["use_windows_path_separators", "use_persistent_workers"] {
        commit(fixture.root());
        fixture.edit("config/BUCK", "options = {", &format!("options = {{'{option}': True, "));
        assert_eq!(affected(&fixture, "//:"), ":a :b");
    }
}
