//! Configurations in Starlark: their providers, and the values that transitions and overrides handle.

pub mod conditional;
pub mod constraint;
pub mod execution;
pub mod info;
pub mod opaque;
pub mod overrides;
pub mod subject;
pub mod tracked_dict;
pub mod transition;
mod unresolved;

use sika_core::{Dialect, Modifiers};
use starlark::environment::GlobalsBuilder;

pub use constraint::{CONSTRAINT_VALUE_INFO, HeldValue};
pub use info::ConfigurationInfo;
pub use unresolved::UnresolvedSelect;

use crate::providers::register_constructors;

pub(crate) fn register(globals: &mut GlobalsBuilder, dialect: &Dialect) {
    register_constructors(globals, constraint::constructors);
    register_constructors(globals, info::constructors);
    execution::register(globals);
    transition::register(globals);
    if dialect.tracks_reads() {
        opaque::register(globals);
    }
    if dialect.modifiers == Modifiers::Layered {
        overrides::register(globals);
    }
}
