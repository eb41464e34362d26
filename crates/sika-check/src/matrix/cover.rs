//! Finds a few regions of the space such that each of many sets contains one of them whole.
//!
//! The fewest are as hard to find as a graph's colouring, and this uses the same method as colourers do. Each set goes
//! to the first region that it overlaps, and narrows it. The sets are then dealt out again, region by region in
//! another order, which never needs more regions and often needs fewer.

use biodivine_lib_bdd::{Bdd, BddPartialValuation, BddVariable, BddVariableSet, op_function};
use itertools::Itertools;

/// A region whose diagram would grow past this many nodes gives up some of its points instead.
const LARGEST_REGION: usize = 2_000;
const MOST_ROUNDS: usize = 40;
/// Dealing again stops once the rounds together have compared about this many sets with regions.
const MOST_COMPARISONS: usize = 50_000;

struct Goal<'a> {
    points: &'a Bdd,
    /// The variables that all its points agree on. They settle most comparisons without the diagrams.
    necessary: Vec<(BddVariable, bool)>,
}

struct Region<'a> {
    points: Bdd,
    necessary: BddPartialValuation,
    goals: Vec<&'a Goal<'a>>,
}

/// None of `sets` is empty, and so none of the regions.
pub(super) fn cover(sets: &[Bdd]) -> Vec<Bdd> {
    let mut goals = Vec::new();
    for points in sets {
        let necessary =
            points.necessary_clause().map(|clause| clause.to_values()).unwrap_or_default();
        goals.push((points.cardinality(), Goal { points, necessary }));
    }
    // The smallest sets are the hardest to place, so they go first.
    goals.sort_by(|(one, _), (other, _)| one.total_cmp(other));

    let mut regions = deal(goals.iter().map(|(_, goal)| goal));
    let rounds = MOST_ROUNDS.min(MOST_COMPARISONS / (1 + goals.len() * regions.len()));
    let mut random = fastrand::Rng::with_seed(0);
    for round in 0..rounds {
        if regions.len() <= 1 {
            break;
        }
        if round % 2 == 0 {
            regions.reverse();
        } else {
            random.shuffle(&mut regions);
        }
        let again = deal(regions.iter().flat_map(|region| region.goals.iter().copied()));
        // Only a region that gave up points can make it worse.
        if again.len() <= regions.len() {
            regions = again;
        }
    }
    regions.into_iter().map(|region| region.points).collect_vec()
}

fn deal<'a>(goals: impl Iterator<Item = &'a Goal<'a>>) -> Vec<Region<'a>> {
    let mut regions: Vec<Region> = Vec::new();
    for goal in goals {
        if !regions.iter_mut().any(|region| region.try_to_add(goal)) {
            let necessary = BddPartialValuation::from_values(&goal.necessary);
            regions.push(Region { points: goal.points.clone(), necessary, goals: vec![goal] });
        }
    }
    regions
}

impl<'a> Region<'a> {
    fn try_to_add(&mut self, goal: &'a Goal<'a>) -> bool {
        if goal
            .necessary
            .iter()
            .any(|&(variable, value)| self.necessary.get_value(variable) == Some(!value))
        {
            return false;
        }
        let limit = LARGEST_REGION.max(2 * goal.points.size());
        let both = Bdd::binary_op_with_limit(limit, &self.points, goal.points, op_function::and)
            .unwrap_or_else(|| simplest_part(&self.points).and(goal.points));
        if both.is_false() {
            return false;
        }
        self.points = both;
        for &(variable, value) in &goal.necessary {
            self.necessary.set_value(variable, value);
        }
        self.goals.push(goal);
        true
    }
}

/// The largest part of a set that only fixes some variables, and so has a diagram of one path.
fn simplest_part(points: &Bdd) -> Bdd {
    let clause = points.most_free_clause().expect("a region is not empty");
    BddVariableSet::new_anonymous(points.num_vars()).mk_conjunctive_clause(&clause)
}
