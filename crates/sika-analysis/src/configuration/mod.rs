//! Runs the functions that make configurations: transitions, overrides and the root `PACKAGE` file's hooks.

mod hooks;
mod overrides;
mod summary;
mod transition;

pub(crate) use summary::summarise;
