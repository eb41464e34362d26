//! The vocabulary of sika: labels, patterns, configurations, places and diagnostics.
//!
//! Nothing here reads a file or knows Starlark. Names, paths, labels and configurations are interned: they are
//! `Copy`, and compare and hash as integers. Their order is always that of their text.

mod configuration;
mod diagnostic;
mod dialect;
pub mod escape;
mod hash;
pub mod intern;
mod label;
mod path;
mod pattern;
mod plural;
mod render;
mod spelling;
mod target_map;
mod workspace;

pub use configuration::{Configuration, ConfiguredLabel, Constraint, Setting, SettingDefault};
pub use diagnostic::{Diagnostic, Frame, Place, Result, Severity};
pub use dialect::{
    Constraints, Dialect, Identity, Modifiers, NoExecutionPlatform, Prelude, QueriesSkip,
};
pub use intern::{Interned, Name};
pub use label::{Label, TargetLabel};
pub use path::{Cell, CellPath};
pub use pattern::{Pattern, Request};
pub use plural::plural;
pub use prefetch_index::prefetch_index as prefetch;
pub use spelling::nearest;
pub use target_map::TargetMap;
pub use workspace::Workspace;
