//! The built-in rules of sika, in Starlark.

/// Each `.bzl`, `BUCK` and `PACKAGE` file, as its path within the cell and its text, sorted by path.
pub static FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));
