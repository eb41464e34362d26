//! External cells, fetched from repositories that the tests make.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use sika_core::{Cell, Diagnostic, Place, Result, Workspace};
use sika_project::{OpenOptions, Project};
use tempfile::TempDir;

use crate::{assert_fails, on_disk, options, path, texts};

const BUNDLED: &str = "[cells]\nroot = .\nprelude = prelude\n[external_cells]\nprelude = bundled\n";

fn git_cell(origin: &str, commit: &str) -> String {
    format!(
        "[cells]\nroot = .\nlib = lib\n[external_cells]\nlib = git\n\
         [external_cell_lib]\ngit_origin = {origin}\ncommit_hash = {commit}\n"
    )
}

fn git(folder: &Path, arguments: &str) -> String {
    let settings =
        "-c user.name=A -c user.email=a@example.com -c commit.gpgsign=false -c tag.gpgsign=false";
    let mut command = Command::new("git");
    command.current_dir(folder).args(settings.split(' ')).args(arguments.split(' '));
    let output = command.env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE").output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// A folder that holds `origin`, a repository whose first commit is tagged `v1`, beside a project and a cache.
struct World {
    folder: TempDir,
    first_commit: String,
}

impl World {
    fn new() -> World {
        let folder = tempfile::tempdir().unwrap();
        let origin = folder.path().join("origin");
        on_disk(
            &origin,
            &[
                (".buckconfig", "[a]\nx = fetched"),
                ("p/BUCK", "first"),
                ("prelude/prelude.bzl", "first"),
            ],
        );
        for step in ["init -q", "add .", "commit -qm first", "tag v1"] {
            git(&origin, step);
        }
        let first_commit = git(&origin, "rev-parse HEAD");
        fs::write(origin.join("p/BUCK"), "second").unwrap();
        git(&origin, "commit -qam second");
        World { folder, first_commit }
    }

    fn options(&self, config: &str) -> OpenOptions {
        OpenOptions {
            user_cache: Some(self.folder.path().join("cache")),
            buck2_origin: "../origin".to_owned(),
            ..on_disk(&self.folder.path().join("project"), &[(".buckconfig", config)])
        }
    }
}

fn read(options: &OpenOptions, file: &str) -> Result<String> {
    Ok(Project::open(options)?.read_source(path(file))?.unwrap().to_string())
}

#[test]
fn a_git_cell_is_its_commit_and_is_fetched_only_once() {
    let world = World::new();
    let options = world.options(&git_cell("../origin", &world.first_commit));
    let project = Project::open(&options).unwrap();
    assert_eq!(project.packages_below(path("root//")), Ok(vec![]));
    assert!(!world.folder.path().join("cache").exists(), "nothing has needed the cell yet");

    assert_eq!(texts(project.packages_below(path("lib//")).unwrap()), ["lib//p"]);
    assert_eq!(project.buckconfig(Cell::new("lib"), "a", "x").unwrap().unwrap(), "fetched");
    let file = project.disk_path(path("lib//p/BUCK")).unwrap().unwrap();
    assert_eq!(project.locate(&file), Some(path("lib//p/BUCK")));

    fs::remove_dir_all(world.folder.path().join("origin")).unwrap();
    assert_eq!(read(&options, "lib//p/BUCK").unwrap(), "first");
}

#[test]
fn fetches_at_once_share_one_checkout_whatever_a_killed_one_left() {
    static FETCHES: AtomicUsize = AtomicUsize::new(0);
    let world = World::new();
    let mut options = world.options(&git_cell("../origin", &world.first_commit));
    options.on_fetch = std::sync::Arc::new(|_| _ = FETCHES.fetch_add(1, Ordering::Relaxed));
    let partial = world.folder.path().join("cache/git").join(&world.first_commit).join("partial");
    on_disk(&partial.join("tree"), &[("stray/BUCK", "")]);

    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let found = Project::open(&options).unwrap().packages_below(path("lib//"));
                assert_eq!(texts(found.unwrap()), ["lib//p"]);
            });
        }
    });
    assert_eq!(FETCHES.load(Ordering::Relaxed), 1);
    assert!(!partial.exists());
}

#[test]
fn a_failed_fetch_leaves_no_checkout() {
    let world = World::new();
    let options = world.options(&git_cell("../origin", &"1".repeat(40)));
    for _ in 0..2 {
        assert_fails(read(&options, "lib//p/BUCK"), "cannot fetch the cell `lib`");
    }
}

#[test]
fn an_origin_or_a_commit_is_never_an_option_or_a_command() {
    let open = |config: &str| Project::open(&options(&[(".buckconfig", config)]));
    let commit = "a".repeat(40);
    for origin in ["--upload-pack=true", "ext::true", "helper://x", ""] {
        assert_fails(open(&git_cell(origin, &commit)), "not the address of a repository");
    }
    for origin in ["https://example.com/a::b", "me@example.com:a", "ssh://[::1]/a", "/a/b"] {
        assert!(open(&git_cell(origin, &commit)).is_ok(), "{origin}");
    }
    for commit in ["main", "--all", &format!("-{}", &commit[1..])] {
        assert_fails(open(&git_cell("../origin", commit)), "must be a whole hash");
    }
    for version in ["--all", "../up", "a:b"] {
        assert_fails(open(&format!("{BUNDLED}[sika]\nbuck2_version = {version}")), "release tag");
    }
}

#[test]
fn the_bundled_prelude_is_a_given_folder_or_else_fetched() {
    let world = World::new();
    for version in ["v1", &world.first_commit] {
        let options = world.options(&format!("{BUNDLED}[sika]\nbuck2_version = {version}"));
        assert_eq!(read(&options, "prelude//prelude.bzl").unwrap(), "first");
    }

    let mut options = world.options(BUNDLED);
    assert_fails(read(&options, "prelude//prelude.bzl"), "git clone ../origin buck2");
    let inside = Diagnostic::error("broken").at(Place::line(path("prelude//x.bzl"), 1));
    assert_fails::<()>(
        Err(Project::open(&options).unwrap().suspect_prelude(inside)),
        "buck2_version",
    );

    options.bundled_prelude = Some(world.folder.path().join("origin/prelude"));
    assert_eq!(read(&options, "prelude//prelude.bzl").unwrap(), "first");
    options.bundled_prelude = Some(world.folder.path().join("origin"));
    assert_fails(read(&options, "prelude//prelude.bzl"), "holds no `prelude.bzl`");
}

#[test]
fn the_bundled_prelude_is_that_of_the_release_that_a_launcher_pins() {
    let dotslash = |owner: &str| {
        format!(
            "#!/usr/bin/env dotslash\n// https://github.com/facebook/buck2/releases/download/old/x\n\
             {{\"url\": \"https://github.com/{owner}/buck2/releases/download/v1/buck2.zst\"}}"
        )
    };
    let pins = [
        (".buckversion", "v1\n".to_owned(), true),
        (".buckleconfig.toml", "buck2_version = \"v1\"".to_owned(), true),
        ("buck2", dotslash("facebook"), true),
        ("buck/bin/buck2", dotslash("facebook"), true),
        ("buck2", dotslash("a-fork"), false),
        (".buckversion", "latest".to_owned(), false),
        (".buckversion", "--all".to_owned(), false),
        (".buckversion", "1".repeat(40), false),
        (".buckleconfig.toml", "buck2_version = v1".to_owned(), false),
    ];
    let world = World::new();
    let project = world.folder.path().join("project");
    for (file, text, is_taken) in pins {
        on_disk(&project, &[(file, &text)]);
        let mut options = world.options(BUNDLED);
        let said = std::sync::Arc::new(std::sync::Mutex::new(String::new()));
        let log = std::sync::Arc::clone(&said);
        options.on_fetch = std::sync::Arc::new(move |line| log.lock().unwrap().push_str(line));
        // The origin lacks the commit that sika takes by default.
        assert_eq!(read(&options, "prelude//prelude.bzl").is_ok(), is_taken, "{file}: {text}");
        assert_eq!(said.lock().unwrap().contains(&format!("v1, which `{file}` names")), is_taken);
        let is_malformed = !is_taken && file.starts_with('.') && text != "latest";
        assert_eq!(said.lock().unwrap().contains("ignoring"), is_malformed, "{file}: {text}");
        fs::remove_file(project.join(file)).unwrap();
    }

    on_disk(&project, &[(".buckversion", "no-such-release")]);
    let options = world.options(&format!("{BUNDLED}[sika]\nbuck2_version = v1"));
    assert_eq!(read(&options, "prelude//prelude.bzl").unwrap(), "first");
}
