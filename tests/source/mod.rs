//! The commands that read and edit build files as text: `fmt`, `lint`, `starlark typecheck`, `rename` and `migrate`.

mod lint;
mod migrate;
mod random_migrations;
mod rename;
mod writing;

use crate::fixture::Fixture;

#[track_caller]
fn read(project: &Fixture, path: &str) -> String {
    std::fs::read_to_string(project.root().join(path)).unwrap()
}
