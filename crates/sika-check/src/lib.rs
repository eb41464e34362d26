//! Finds faults in every configuration at once.
//!
//! Two searches propose configurations in which something fails: `symbolic` walks the graph once with sets of
//! them, and `sample` tries them one by one where Starlark hides what it reads. Either way it is the engine, run on
//! the proposed configuration, that says what fails. So every error has a witness that has been seen to work.

mod baseline;
mod branches;
mod finding;
pub mod format;
mod sample;
mod search;
mod space;
mod survey;
mod symbolic;

use std::sync::Arc;

use num_bigint::BigUint;
use sika_configure::Semantics;
use sika_core::{Cell, Modifiers, Result};
use sika_graph::{RuleKind, Target};

pub use baseline::Baseline;
pub use finding::{Finding, Kind, Witness};
pub use space::{Space, Varied};
pub use survey::Survey;

use crate::search::Search;

pub struct Options<'a> {
    /// How many configurations to try, where they have to be tried one by one.
    pub budget: usize,
    /// The cell whose selects may have branches that no configuration takes.
    pub prelude: Option<Cell>,
    /// The flags without which another command would not see the same project, for the witnesses.
    pub flags: &'a [String],
    /// Is told how much of the work is done, and of how much.
    pub progress: &'a dyn Fn(usize, usize),
}

/// What a check found, and how far that can be trusted.
#[derive(Debug)]
pub struct Outcome {
    /// Errors first, and then by place.
    pub findings: Vec<Finding>,
    /// How many targets were checked.
    pub targets: usize,
    /// The size of the space.
    pub configurations: BigUint,
    /// What was not covered exactly.
    pub gaps: Vec<String>,
    /// What else the reader should know about the space.
    pub remarks: Vec<String>,
    /// How many findings a baseline hid.
    pub hidden: usize,
}

/// Checks each of these targets, other than configuration targets, in every configuration of the space.
pub fn check(
    semantics: &Arc<Semantics>,
    targets: &[Arc<Target>],
    space: &Space,
    options: &Options,
) -> Result<Outcome> {
    let targets: Vec<_> = targets
        .iter()
        .filter(|target| target.rule.kind != RuleKind::Configuration)
        .cloned()
        .collect();
    let configurations = space.size(semantics, &targets)?;
    let mut search = Search::new(semantics, &targets, space, options);
    let reads_are_known =
        semantics.dialect.tracks_reads() && semantics.dialect.modifiers == Modifiers::Layered;
    if !(reads_are_known && symbolic::search(&mut search).is_ok()) {
        sample::search(&mut search);
    }
    let (findings, gaps) = search.finish();
    Ok(Outcome {
        findings,
        targets: targets.len(),
        configurations,
        gaps,
        remarks: space.remarks.clone(),
        hidden: 0,
    })
}
