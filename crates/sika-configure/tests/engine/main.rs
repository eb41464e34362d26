//! The engine by itself, with no Starlark and no disk.

mod compatibility;
mod execution;
mod fake;
mod graph;
mod modifiers;
mod properties;
mod selects;
