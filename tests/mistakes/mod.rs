//! The mistakes that a new user is most likely to make, and what sika says about each.

mod attributes;
mod configuration;
mod labels;
mod language;

use crate::fixture::Fixture;

/// What a command says of a project on the built-in prelude that has these files.
#[track_caller]
fn complaint(arguments: &str, files: &str) -> String {
    Fixture::native(files).fails(arguments)
}
