//! Turns the values that a rule gave to an action into the plain data of `sika_action`.
//!
//! Command lines, JSON and transitive sets form one graph of [`Node`]s, which reaches into the providers of all
//! dependencies. What is computed for a frozen `cmd_args` or set is kept in that value, so each is lowered once and
//! the results share their parts as the values do.

mod fold;
mod inputs;
mod macro_use;
mod mentions;
mod shape;
mod text;

use std::sync::OnceLock;

pub use inputs::split_inputs;
pub use macro_use::MacroUse;
pub use mentions::Mentions;
pub use shape::Node;

/// What has been computed for one frozen value.
#[derive(Debug, Default)]
pub(super) struct Cache {
    text: OnceLock<sika_action::Arg>,
    reads: OnceLock<inputs::Reads>,
    macro_use: OnceLock<MacroUse>,
}
