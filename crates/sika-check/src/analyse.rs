//! `check --analyse`: runs the rules' implementations in a few configurations.

use dupe::Dupe;
use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use sika_configure::{NodeId, Status};
use sika_core::{Diagnostic, TargetLabel};

use crate::branches::nodes_below;
use crate::pass::Pass;
use crate::search::{Error, Search};
use crate::space::Point;
use crate::{Finding, Kind, Witness};

/// Each step of shrinking a witness analyses a graph again, so a check takes only this many steps in all.
const MOST_SHRINKING_STEPS: usize = 200;

/// A finding for each target whose rule fails at any of `points`.
pub(crate) fn find_failures(pass: &Pass, points: &[Point]) -> Vec<Finding> {
    let mut search = Search::new(pass);
    let mut errors: IndexMap<TargetLabel, Error> = IndexMap::new();
    let everything = (0..pass.targets.len()).collect_vec();
    for (done, point) in points.iter().enumerate() {
        (pass.options.progress)(done, points.len());
        for error in analyse(&mut search, point, &everything) {
            errors.entry(error.finding.target).or_insert(error);
        }
    }
    let mut errors = errors.into_values().collect_vec();
    errors.sort_by_key(|error| error.finding.place);
    let mut steps_left = MOST_SHRINKING_STEPS;
    errors.into_iter().map(|error| shrink(&mut search, error, &mut steps_left).finding).collect()
}

/// Analyses the pass's targets at these positions. Those that do not configure have been reported by the search.
fn analyse(search: &mut Search, point: &Point, positions: &[usize]) -> Vec<Error> {
    let pass = search.pass;
    search.make_room();
    let targets = positions.iter().map(|&position| pass.targets[position].dupe()).collect_vec();
    let nodes = search.configure(point, &targets);
    let engine = &search.engine;
    let mut roots: Vec<(NodeId, usize)> = Vec::new();
    for (node, &position) in nodes.into_iter().zip(positions) {
        if let Ok(id) = node
            && engine.node(id).status() == Status::Ready
        {
            roots.push((id, position));
        }
    }
    let failures: Vec<(NodeId, Diagnostic)> =
        pass.survey.project.analyse(engine, &roots.iter().map(|&(id, _)| id).collect_vec());
    if failures.is_empty() {
        return Vec::new();
    }

    // A witness asks for the node that failed, or else for the first target that depends on it.
    let mut reached_from: FxHashMap<NodeId, usize> =
        roots.iter().map(|&(id, position)| (engine.node(id).actual().id, position)).collect();
    let mut seen = FxHashSet::default();
    for &(root, position) in &roots {
        for node in nodes_below(engine, vec![root], &mut seen) {
            reached_from.entry(node.id).or_insert(position);
        }
    }
    let mut errors = Vec::new();
    for (id, error) in failures {
        let node = engine.node(id).actual();
        let target = reached_from.get(&node.id).copied().unwrap_or(positions[0]);
        let witness = Witness { needs_analysis: true, ..pass.witness(point, target) };
        let finding = Finding::of_error(Kind::AnalysisFailed, node.target(), &error, witness);
        errors.push(Error { finding, point: point.clone(), target });
    }
    errors
}

/// A line of the matrix mentions far more than one fault needs. Drops the modifiers that can go.
fn shrink(search: &mut Search, mut error: Error, steps_left: &mut usize) -> Error {
    let mut next = 0;
    while next < error.point.values.len() && *steps_left > 0 {
        *steps_left -= 1;
        let mut smaller = error.point.clone();
        smaller.values.remove(next);
        let found = analyse(search, &smaller, &[error.target]);
        match found.into_iter().find(|found| found.finding.target == error.finding.target) {
            Some(same) => error = same,
            None => next += 1,
        }
    }
    error
}
