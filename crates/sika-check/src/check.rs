//! A whole check: its passes, and the findings of them all.

use std::rc::Rc;

use indexmap::IndexMap;
use itertools::Itertools;
use num_bigint::BigUint;
use sika_core::Result;

use crate::finding::Identity;
use crate::pass::{Pass, Surveys};
use crate::search::{Results, Search};
use crate::{
    Coverage, Finding, Options, Project, Selection, Space, analyse, matrix, sample, warnings,
};

/// What a check found, and how far that can be trusted.
#[derive(Debug, Default)]
pub struct Outcome {
    /// Errors first, and then by place.
    pub findings: Vec<Finding>,
    /// How many targets were checked.
    pub targets: usize,
    /// The space of each selection.
    pub spaces: Vec<Space>,
    /// The size of those together.
    pub configurations: BigUint,
    /// In how many configurations the rules were run, if that was asked for.
    pub analysed: Option<usize>,
    pub coverage: Coverage,
    /// How many findings a baseline hid.
    pub hidden: usize,
}

/// Checks the selected targets in every configuration of the space. With `run_rules`, it also analyses them in the
/// configurations that [`matrix`](crate::matrix) lists.
pub fn check(
    project: Rc<dyn Project>,
    selections: &[Selection],
    options: &Options,
    run_rules: bool,
) -> Result<Outcome> {
    let mut surveys = Surveys::new(project, options, selections)?;
    let mut outcome = Outcome::default();
    let mut findings =
        surveys.plain.broken.iter().map(|(finding, _)| finding.clone()).collect_vec();
    let mut checked = Vec::new();
    for selection in selections {
        let mut passes = surveys.passes(selection)?;
        let last = passes.len() - 1;
        for (position, pass) in passes.iter_mut().enumerate() {
            let results = search(pass)?;
            // Only the widest space can show that something never happens.
            if position == last {
                findings.extend(warnings::find(pass, &results));
            }
            findings.extend(results.errors.into_values().map(|error| error.finding));
            outcome.coverage.gaps.extend(results.gaps);
        }

        let widest = &mut passes[last];
        if run_rules {
            let points = matrix::choose_points(widest, false)?.points;
            *outcome.analysed.get_or_insert(0) += points.len();
            findings.extend(analyse::find_failures(widest, &points));
        }
        let coverage = widest.coverage();
        outcome.coverage.fixed.extend(coverage.fixed);
        outcome.coverage.gaps.extend(coverage.gaps);
        outcome.coverage.execution_only = coverage.execution_only;
        outcome.coverage.unloaded = coverage.unloaded;
        outcome.configurations += widest.space.size(&widest.semantics, &widest.targets)?;
        outcome.spaces.push(widest.space.clone());
        checked.extend(widest.targets.iter().map(|target| target.label));
    }

    // Of two passes that find one fault, the first has the plainer witness.
    let mut distinct: IndexMap<Identity, Finding> = IndexMap::new();
    for finding in findings {
        distinct.entry(finding.identity()).or_insert(finding);
    }
    outcome.findings = distinct.into_values().collect();
    outcome.findings.sort_by_cached_key(|finding| {
        (!finding.kind.is_error(), finding.place, finding.identity())
    });
    outcome.targets = checked.into_iter().unique().count();
    Ok(outcome)
}

fn search(pass: &mut Pass) -> Result<Results> {
    let walked = pass.walk(|pass, walk| {
        let mut search = Search::new(pass);
        walk.find_faults(&mut search)?;
        Ok(search.results)
    })?;
    if let Some(results) = walked {
        return Ok(results);
    }
    let mut search = Search::new(pass);
    sample::find_faults(&mut search);
    Ok(search.results)
}
