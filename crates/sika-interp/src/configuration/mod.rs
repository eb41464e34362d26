//! Configurations in Starlark: their providers, and the transitions, overrides and hooks that make them.

mod constraint;
mod execution;
mod hooks;
mod info;
mod opaque;
mod overrides;
mod subject;
mod summary;
mod transition;
mod unresolved;

use sika_core::{Dialect, Modifiers};
use starlark::environment::GlobalsBuilder;

pub(crate) use constraint::{CONSTRAINT_VALUE_INFO, HeldValue};
pub(crate) use info::ConfigurationInfo;
pub(crate) use summary::summarise;
pub(crate) use transition::transition_id;
pub(crate) use unresolved::UnresolvedSelect;

use crate::providers::register_constructors;

pub(crate) fn register(globals: &mut GlobalsBuilder, dialect: &Dialect) {
    register_constructors(globals, constraint::constructors);
    register_constructors(globals, info::constructors);
    execution::register(globals);
    transition::register(globals);
    if dialect.opaque_constraints {
        opaque::register(globals);
    }
    if dialect.modifiers == Modifiers::Layered {
        overrides::register(globals);
    }
}
