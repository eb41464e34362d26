//! Finds faults in every configuration at once, and the few configurations that are worth building.
//!
//! `survey` finds a project's platforms and settings, and makes a [`Space`] of them. Two searches then propose
//! configurations in which something fails: `symbolic` walks the graph once with sets of them, and `sample` tries
//! them one by one where Starlark hides what it reads. Either way it is the engine, run on the proposed
//! configuration, that says what fails. So every error has a witness that has been seen to work.
//!
//! [`matrix`] uses the same two searches to learn where each branch of each select is taken.

#![expect(
    clippy::mutable_key_type,
    reason = "a set hashes by its id, not by the store that it points to"
)]

mod analyse;
mod baseline;
mod branches;
mod check;
mod finding;
pub mod format;
mod matrix;
mod pass;
mod sample;
mod search;
mod sets;
mod space;
mod survey;
mod symbolic;
mod warnings;
mod witness;

use std::rc::Rc;
use std::sync::Arc;

use sika_configure::{Engine, NodeId, Semantics};
use sika_core::{Cell, Diagnostic, Label, Pattern, Result};
use sika_graph::Target;

pub use baseline::Baseline;
pub use check::{Outcome, check};
pub use finding::{Finding, Kind};
pub use matrix::{Line, Matrix, matrix};
pub use space::{Space, Varied};
pub use survey::{Coverage, validate_configuration_target};
pub use witness::Witness;

/// An open project.
pub trait Project {
    fn semantics(&self) -> &Arc<Semantics>;

    /// The flags without which another command would not see the same project.
    fn flags(&self) -> Vec<String>;

    /// The same project with `[sika] configuration = native`, which its flags then include.
    fn with_native_model(&self) -> Result<Rc<dyn Project>>;

    /// Runs the rules of `roots` and of all their dependencies. Returns the nodes whose own rule failed.
    fn analyse(&self, engine: &Engine, roots: &[NodeId]) -> Vec<(NodeId, Diagnostic)>;
}

/// Where to look for platforms and settings, and what the user chose in place of the defaults.
pub struct Options<'a> {
    /// The cells that are the project's own: not the prelude, and not fetched from elsewhere.
    pub cells: Vec<Cell>,
    pub prelude: Option<Cell>,
    pub platforms: Option<Vec<Pattern>>,
    pub varied: Option<Vec<Label>>,
    /// How many configurations to try, where they have to be tried one by one.
    pub budget: usize,
    /// Is told how much of the work is done, and of how much.
    pub progress: &'a dyn Fn(usize, usize),
}

/// Distinct targets that were asked for with the same modifiers.
#[derive(Default)]
pub struct Selection {
    pub targets: Vec<Arc<Target>>,
    /// Modifiers as the command line gave them. They hold in every configuration.
    pub pinned: Vec<String>,
}
