//! The commands that read and edit build files as text: `fmt`, `lint`, `starlark typecheck`, `rename` and `migrate`.

mod lint;
mod migrate;
mod random_migrations;
mod rename;
mod writing;

use std::fs;
use std::path::Path;

use crate::fixture::Fixture;

#[track_caller]
fn read(project: &Fixture, path: &str) -> String {
    fs::read_to_string(project.root().join(path)).unwrap()
}

#[test]
fn the_built_in_prelude_is_formatted() {
    let prelude = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../prelude");
    let project = Fixture::new("-- .buckconfig --\n[cells]\nroot = .\n");
    let mut folders = vec![prelude.clone()];
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else {
                let name = path.strip_prefix(&prelude).unwrap().to_str().unwrap();
                project.write(name, fs::read(&path).unwrap());
            }
        }
    }
    let run = project.run("fmt --check");
    assert!(run.status == 0 && !run.stderr.contains("of 0 files"), "{run}");
}
